//! Entropy coding that the stored formats of several filters share.
//!
//! **It is frozen.** A change to the bits that anything here reads or writes makes the archives of
//! every filter in its row unreadable. A filter that needs other bits gets code of its own.
//!
//! | module | used by |
//! | --- | --- |
//! | [`alphabet`] | `adaptive`, `cm`, `huffman` |
//! | [`arithmetic`] | `cm`, `deflate` |
//! | [`huffman`] | `huffman`, `mrbh`, `pretrained`, `rbh`, `sarbh`; `adaptive` takes only the estimate |
//! | [`logistic`] | `cm`, `jpeg` |
//!
//! The order of the bits in [`kernel::bits`](super::kernel::bits) and
//! [`kernel::transposed`](super::kernel::transposed), on which these are built, is frozen too.

pub mod alphabet;
pub mod arithmetic;
pub mod huffman;
pub mod logistic;
