//! Writing and reading whole archives: packing, threads, selection, verification and salvage.

mod monitor;
mod pause;
mod pool;
mod read;
mod selection;
mod stats;
mod write;

pub use monitor::{Metered, Monitor};
pub use pause::Pause;
pub use pool::{Pool, Ticket};
pub use read::{Bookmark, Joined, Links, ReadOptions, Reader, Sink, Verifier, read_stream};
pub use selection::{Globs, Selection};
pub use stats::{BlockStats, PhaseStats, Stats};
pub use write::{Contents, Loaded, WriteOptions, Writer};

use sha2::{Digest, Sha256};

/// What holes are hashed and written out from.
pub static ZEROS: [u8; 64 << 10] = [0; 64 << 10];

/// `len` zeros, in slices.
pub fn zeros(len: u64) -> impl Iterator<Item = &'static [u8]> {
    let whole = ZEROS.len() as u64;
    (0..len.div_ceil(whole)).map(move |index| &ZEROS[..(len - index * whole).min(whole) as usize])
}

fn hash_zeros(hasher: &mut Sha256, len: u64) {
    zeros(len).for_each(|zeros| hasher.update(zeros));
}
