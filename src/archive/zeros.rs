//! The zeros that holes stand for.

use sha2::{Digest, Sha256};

/// What holes are hashed and written out from.
pub static ZEROS: [u8; 64 << 10] = [0; 64 << 10];

/// `len` zeros, in slices.
pub fn zeros(len: u64) -> impl Iterator<Item = &'static [u8]> {
    let whole = ZEROS.len() as u64;
    (0..len.div_ceil(whole)).map(move |index| &ZEROS[..(len - index * whole).min(whole) as usize])
}

pub fn hash_zeros(hasher: &mut Sha256, len: u64) {
    for slice in zeros(len) {
        hasher.update(slice);
    }
}
