//! The stores behind a network: a web server and a bucket. Only this folder knows of tokio.

#[cfg(feature = "s3")]
mod bucket;
#[cfg(feature = "s3")]
mod bucket_settings;
#[cfg(feature = "s3")]
mod bucket_transport;
mod failure;
mod network;
mod probing;
mod ranges;
mod tls;
mod web;

#[cfg(feature = "s3")]
pub use bucket::Bucket;
pub use web::WebServer;
