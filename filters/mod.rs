//! The built-in filters. They see only the public [`crate::filter`] interface, as any plugin does.

mod coder;
#[allow(unsafe_code)]
mod kernel;
mod numeric;
mod partition;
mod transform;
