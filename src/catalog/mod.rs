//! What an archive holds: its members, their paths and extents, and the snapshots that each belongs to.
//!
//! A [`Catalog`] joins records as they are read, and builds the [`History`] of every member. That of
//! a storage then becomes a [`SnapshotView`] and a [`BlockTable`], which never change again.

mod block_table;
mod choosing;
mod difference;
mod history;
mod joining;
mod links;
pub mod path;
mod path_table;
mod selection;
mod sequence;
mod snapshot;
mod summary;
mod view;

pub use block_table::BlockTable;
pub use choosing::{snapshot_at, snapshot_numbered};
pub use difference::{Change, Difference};
pub use history::{History, memory_of};
pub use joining::{Catalog, CatalogBatch, CatalogChange};
pub use links::{Links, MemberRef};
pub use path::CleanPath;
pub use selection::{GlobTexts, Globs, Selection};
pub use snapshot::Snapshot;
pub use summary::SummaryPlan;
pub use view::SnapshotView;
