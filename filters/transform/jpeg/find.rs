//! Finds pictures among other bytes, by their markers alone.

use std::ops::Range;

use super::segments::{EOI, ParseStop, SOI, SOS, Segments};

/// The start-of-image marker, and the first byte of the marker after it.
const SIGNATURE: [u8; 3] = [0xff, SOI, 0xff];
/// Less scan data than this cannot pay for a picture's notes.
const MIN_SCAN_BYTES: usize = 128;

/// What [`find`] found.
#[derive(Debug, PartialEq, Eq)]
pub enum FoundPicture {
    /// A picture, from its start-of-image marker through its end-of-image marker.
    Whole(Range<usize>),
    /// The start of a picture that runs on past the end of the bytes.
    Cut(usize),
}

/// The first picture at or after `from`.
///
/// After a false start the search goes on from where that one failed, so it takes linear time.
pub fn find(bytes: &[u8], mut from: usize) -> Option<FoundPicture> {
    let signatures = memchr::memmem::Finder::new(&SIGNATURE);
    loop {
        let start = from + signatures.find(bytes.get(from..)?)?;
        let mut segments = Segments::new(bytes, start + 2);
        match count_scan_bytes(&mut segments) {
            Ok(MIN_SCAN_BYTES..) => return Some(FoundPicture::Whole(start..segments.position())),
            Err(ParseStop::Cut) => return Some(FoundPicture::Cut(start)),
            Ok(_) | Err(ParseStop::Foreign) => from = segments.position(),
        }
    }
}

/// Reads on through the end-of-image marker, and adds up the bytes that follow scans' headers.
fn count_scan_bytes(segments: &mut Segments<'_>) -> Result<usize, ParseStop> {
    let mut scan_bytes = 0;
    let mut last_marker = SOI;
    while last_marker != EOI {
        let segment = segments.read()?;
        if last_marker == SOS {
            scan_bytes += segment.skipped;
        }
        last_marker = segment.marker;
    }
    Ok(scan_bytes)
}

/// The thumbnails in the metadata that `file` starts with, and the offset at which that metadata ends.
///
/// Each starts after its start-of-image marker.
pub fn thumbnails(file: &[u8]) -> (Vec<Range<usize>>, usize) {
    let mut thumbnails = Vec::new();
    let mut segments = Segments::new(file, file.len().min(2));
    let mut end = segments.position();
    while let Ok(segment) = segments.read()
        && segment.is_metadata()
    {
        end = segments.position();
        let mut from = end - segment.body.len();
        while let Some(FoundPicture::Whole(thumbnail)) = find(&file[..end], from) {
            from = thumbnail.end;
            thumbnails.push(thumbnail.start + 2..thumbnail.end);
        }
    }
    (thumbnails, end)
}
