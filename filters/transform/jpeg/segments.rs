//! The markers of a JPEG, and the segments that they start (ITU-T T.81, annex B).

use crate::filter::Cursor;

pub const SOF_BASELINE: u8 = 0xc0;
pub const SOF_PROGRESSIVE: u8 = 0xc2;
pub const DHT: u8 = 0xc4;
pub const RST0: u8 = 0xd0;
pub const RST7: u8 = 0xd7;
pub const SOI: u8 = 0xd8;
pub const EOI: u8 = 0xd9;
pub const SOS: u8 = 0xda;
pub const DQT: u8 = 0xdb;
pub const DRI: u8 = 0xdd;

/// A marker, and the fields that follow its length.
pub struct Segment<'a> {
    pub marker: u8,
    pub body: &'a [u8],
    /// How many bytes were passed over to reach the marker. After a scan's header, they are its data.
    pub skipped: usize,
}

impl Segment<'_> {
    /// Whether it is an application segment or a comment.
    pub const fn is_metadata(&self) -> bool {
        is_metadata(self.marker)
    }
}

/// Why there is no next segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParseStop {
    /// The bytes end first.
    Cut,
    /// The marker or its length has no place in a picture that this transform handles.
    Foreign,
}

const fn is_metadata(marker: u8) -> bool {
    matches!(marker, 0xe0..=0xef | 0xfe)
}

/// Reads segment after segment, and passes over whatever lies between them.
///
/// So it reads a whole file, and the same file with its scans' data taken out, alike.
pub struct Segments<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Segments<'a> {
    pub const fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, at }
    }

    /// The end of the last segment. After [`ParseStop::Foreign`], the start of the marker at fault.
    pub const fn position(&self) -> usize {
        self.at
    }

    /// The next segment. The end-of-image marker is one with no body.
    pub fn read(&mut self) -> Result<Segment<'a>, ParseStop> {
        let rest = &self.bytes[self.at..];
        let skipped = find_marker(rest).ok_or(ParseStop::Cut)?;
        self.at += skipped;

        let mut fields = Cursor::new(&rest[skipped..]);
        let [_, marker] = fields.array().or(Err(ParseStop::Cut))?;
        let has_body = matches!(
            marker,
            SOF_BASELINE..=SOF_PROGRESSIVE | DHT | SOS | DQT | DRI
        );
        let body = if has_body || is_metadata(marker) {
            let len = u16::from_be_bytes(fields.array().or(Err(ParseStop::Cut))?);
            let body_len = len.checked_sub(2).ok_or(ParseStop::Foreign)?;
            fields.bytes(body_len.into()).or(Err(ParseStop::Cut))?
        } else if marker == EOI {
            &[]
        } else {
            return Err(ParseStop::Foreign);
        };

        self.at = self.bytes.len() - fields.rest().len();
        Ok(Segment {
            marker,
            body,
            skipped,
        })
    }
}

/// The offset of the first marker that is not a restart.
fn find_marker(bytes: &[u8]) -> Option<usize> {
    memchr::memchr_iter(0xff, bytes)
        .find(|&at| !matches!(bytes.get(at + 1), None | Some(0 | 0xff | RST0..=RST7)))
}
