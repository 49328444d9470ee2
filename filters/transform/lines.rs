//! Lines of text, and what they share with others.

/// The length of the line that `bytes` start with, its end included.
pub fn line_len(bytes: &[u8]) -> usize {
    memchr::memchr(b'\n', bytes).map_or(bytes.len(), |len| len + 1)
}

/// How many bytes `first` and `second` both start with.
#[inline]
pub fn common_prefix_len(first: &[u8], second: &[u8]) -> usize {
    let words = first
        .as_chunks::<8>()
        .0
        .iter()
        .zip(second.as_chunks::<8>().0);
    let len = 8 * words.take_while(|(a, b)| a == b).count();
    let bytes = first[len..].iter().zip(&second[len..]);
    len + bytes.take_while(|(a, b)| a == b).count()
}
