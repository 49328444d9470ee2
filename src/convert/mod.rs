//! Tar, zip and 7z in; tar and zip out. Members stream from archive to archive, never through
//! unpacked files.
//!
//! `import` picks a format's reader, which hands each member to the `intake`, which feeds a
//! [`Writer`](crate::Writer). `export` has an [`Archive`](crate::Archive) deliver members to a
//! format's writer.

mod acl;
mod decompress;
mod encoding;
mod export;
mod fields;
mod format;
mod import;
mod intake;
mod lookahead;
mod recognise;
mod seekable;
mod seven_zip;
mod tar;
mod windows;
mod wrapping;
mod zip;

pub use encoding::NameEncoding;
pub use export::{ExportOptions, export};
pub use format::ExportFormat;
pub use import::{ImportOptions, import, import_bytes};
