#[cfg(feature = "s3")]
pub mod bucket;
#[cfg(feature = "s3")]
mod bucket_writers;
mod damaged_volumes;
mod names;
#[cfg(feature = "s3")]
mod recipes;
mod volumes;
#[cfg(feature = "s3")]
mod web;
