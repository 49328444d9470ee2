//! Tuned inner loops: pure functions over slices, and the only `unsafe` in the product.
//!
//! Every path gives the same bytes. `HPA_CPU=avx2` or `HPA_CPU=portable` forces a lower one.

pub mod bits;
pub mod cpu;
pub mod differences;
pub mod entropy;
pub mod lanes;
pub mod memory;
pub mod planes;
pub mod ranking;
mod sums;
pub mod transposed;
