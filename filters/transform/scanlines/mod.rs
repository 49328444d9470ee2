//! The filtered rows of a PNG image. `deflate` labels them, and `png` finds them by that label.

pub mod label;
pub mod passes;
pub mod row_filters;
