//! The texts of range requests, as RFC 9110 has them in section 14.

use std::ops::Range;

use memchr::memmem;

/// The value of a `Range` header. No range may be empty.
pub fn header_for<'a>(ranges: impl IntoIterator<Item = &'a Range<u64>>) -> String {
    let each = ranges
        .into_iter()
        .map(|range| format!("{}-{}", range.start, range.end - 1));
    format!("bytes={}", Vec::from_iter(each).join(","))
}

/// The range and the file's length in the value of a `Content-Range` header.
pub fn parse_content_range(value: &[u8]) -> Option<(Range<u64>, u64)> {
    let text = str::from_utf8(value).ok()?.trim().to_ascii_lowercase();
    let (range, len) = text.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let (first, last, len): (u64, u64, u64) =
        (first.parse().ok()?, last.parse().ok()?, len.parse().ok()?);
    (first <= last && last < len).then(|| (first..last + 1, len))
}

/// The parts of a `multipart/byteranges` body of a file with `len` bytes, each with its offset.
/// Each part's header gives its length, so the boundaries need not be looked for.
pub fn parse_parts(mut body: &[u8], len: u64) -> Vec<(u64, &[u8])> {
    let next = || {
        let (head, rest) = body.split_at(memmem::find(body, b"\r\n\r\n")? + 4);
        let (range, file_len) = head.split(|&byte| byte == b'\n').find_map(|line| {
            let (name, value) = line.split_at_checked("content-range:".len())?;
            parse_content_range(value).filter(|_| name.eq_ignore_ascii_case(b"content-range:"))
        })?;
        let (bytes, rest) =
            rest.split_at_checked(usize::try_from(range.end - range.start).ok()?)?;
        body = rest;
        (file_len == len).then_some((range.start, bytes))
    };
    std::iter::from_fn(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_cut_by_their_lengths_whatever_they_hold() {
        let body =
            b"\r\n--X\r\nContent-Type: a/b\r\nContent-Range: bytes 2-8/100\r\n\r\n\r\n\r\n--X\
            \r\n--X\r\ncontent-range: bytes 99-99/100\r\n\r\nz\r\n--X--\r\n";
        let expected = [(2, &b"\r\n\r\n--X"[..]), (99, b"z")];
        assert_eq!(parse_parts(body, 100), expected);
        assert_eq!(parse_parts(body, 101), []);
        for len in 0..body.len() {
            assert!(expected.starts_with(&parse_parts(&body[..len], 100)));
        }
    }

    #[test]
    fn a_range_past_its_file_is_refused() {
        assert_eq!(parse_content_range(b"bytes 0-9/10"), Some((0..10, 10)));
        for value in [
            "bytes 0-10/10",
            "bytes 5-4/10",
            "bytes 0-9/*",
            "bytes */10",
            "0-9/10",
        ] {
            assert_eq!(parse_content_range(value.as_bytes()), None, "{value}");
        }
    }
}
