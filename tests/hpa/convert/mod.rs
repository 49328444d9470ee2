//! Tar, zip and 7z, in and out.

mod export;
mod import_7z;
mod import_tar;
mod import_zip;
mod slow;
mod zip_directory;
mod zip_links;
mod zip_surroundings;
