//! What the tests share. It holds no tests.

pub mod access;
pub mod archives;
pub mod assemble;
pub mod data;
pub mod fixtures;
pub mod framing;
pub mod imports;
pub mod keys;
pub mod modules;
pub mod needs;
#[cfg(feature = "s3")]
pub mod proxy;
pub mod scene;
#[cfg(feature = "s3")]
pub mod servers;
pub mod snapshots;
pub mod strategies;
pub mod tars;
pub mod transforms;
pub mod trees;
pub mod volumes;
pub mod zip_parts;
