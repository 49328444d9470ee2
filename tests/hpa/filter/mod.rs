//! The built-in filters, and a third party's.

mod deflate;
mod fields;
mod jpeg;
mod papers;
mod plugin;
mod registered;
mod text_transforms;
