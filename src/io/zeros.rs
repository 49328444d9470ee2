//! The zeros that holes stand for.

/// What holes are hashed and written out from.
pub static ZEROS: [u8; 64 << 10] = [0; 64 << 10];

/// `len` zeros, in slices.
pub fn zeros(len: u64) -> impl Iterator<Item = &'static [u8]> {
    let whole = ZEROS.len() as u64;
    (0..len.div_ceil(whole)).map(move |index| &ZEROS[..(len - index * whole).min(whole) as usize])
}
