//! Tar and zip, in and out. Members stream from archive to archive, never through unpacked files.

mod encoding;
mod export;
mod import;
mod tar;
mod wrapping;
mod zip;

pub use encoding::NameEncoding;
pub use export::{Format, export};
pub use import::{ImportOptions, import, import_tar, looks_foreign};
