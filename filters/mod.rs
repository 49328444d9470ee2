//! The built-in filters. They see only the public [`crate::filter`] interface, as any plugin does.
//!
//! What several of them share is in [`entropy`], [`kernel`], [`numeric`] and the modules of
//! [`transform`] that register no filter. Only `sqlite` imports another filter: it is built on `columns`.

mod coder;
mod entropy;
#[allow(unsafe_code)]
mod kernel;
mod numeric;
mod partition;
mod transform;
