//! Counting what a header describes, without allocating for any of it, and respelling what 7-Zip
//! reads and the crate does not.

use crate::filter::Cursor;
use crate::{Error, Result};

/// The bytes that start each part of a header.
pub mod id {
    pub const END: u8 = 0x00;
    pub const HEADER: u8 = 0x01;
    pub const ARCHIVE_PROPERTIES: u8 = 0x02;
    pub const MAIN_STREAMS: u8 = 0x04;
    pub const FILES: u8 = 0x05;
    pub const PACK_INFO: u8 = 0x06;
    pub const UNPACK_INFO: u8 = 0x07;
    pub const SUBSTREAMS: u8 = 0x08;
    pub const SIZES: u8 = 0x09;
    pub const CRCS: u8 = 0x0a;
    pub const FOLDERS: u8 = 0x0b;
    pub const UNPACK_SIZES: u8 = 0x0c;
    pub const SUBSTREAM_COUNTS: u8 = 0x0d;
    pub const ENCODED_HEADER: u8 = 0x17;
}

// The first byte of a coder.
const ID_LEN_MASK: u8 = 0x0f;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;

#[derive(Default)]
pub struct Counts {
    /// Streams, folders, coders and files together.
    pub items: u64,
    /// The header as the crate needs it.
    pub respelled: Vec<u8>,
}

/// Which of a list's items have a CRC.
#[derive(Clone, Copy)]
enum WithCrc<'a> {
    All,
    /// One bit an item, highest first. Items past the end have none.
    Marked(&'a [u8]),
}

impl WithCrc<'_> {
    const NONE: Self = Self::Marked(&[]);

    fn has(self, index: u64) -> bool {
        let Self::Marked(bits) = self else {
            return true;
        };
        let byte = usize::try_from(index / 8).ok().and_then(|at| bits.get(at));
        byte.is_some_and(|byte| byte << (index % 8) & 0x80 != 0)
    }
}

/// Walks a plain header as far as the number of its files, which is the last count in it.
pub fn count(header: &[u8]) -> Result<Counts> {
    let mut walk = HeaderWalk {
        cursor: Cursor::new(header),
        header,
        copied_len: 0,
        counts: Counts::default(),
    };

    walk.require(id::HEADER)?;
    if walk.accept(id::ARCHIVE_PROPERTIES) {
        while !walk.accept(id::END) {
            let _kind = walk.cursor.byte()?;
            walk.skip_counted_bytes()?;
        }
    }
    if walk.accept(id::MAIN_STREAMS) {
        walk.streams()?;
    }
    if walk.accept(id::FILES) {
        walk.item_count()?;
    } else {
        walk.require(id::END)?;
    }
    walk.counts.respelled.extend(&header[walk.copied_len..]);
    Ok(walk.counts)
}

/// Every loop in it consumes bytes or is bounded by their number, so it takes linear time.
struct HeaderWalk<'a> {
    cursor: Cursor<'a>,
    header: &'a [u8],
    /// How much of the header the respelled one stands for so far.
    copied_len: usize,
    counts: Counts,
}

fn malformed() -> Error {
    Error::damaged("a part of it is malformed")
}

impl<'a> HeaderWalk<'a> {
    /// Consumes the next byte if it is `id`.
    fn accept(&mut self, id: u8) -> bool {
        self.cursor.rest().first() == Some(&id) && self.cursor.byte().is_ok()
    }

    /// Puts `bytes` in the place of the last `len` that were consumed.
    fn respell(&mut self, len: usize, bytes: &[u8]) {
        let end = self.header.len() - self.cursor.rest().len();
        let respelled = &mut self.counts.respelled;
        respelled.extend(&self.header[self.copied_len..end - len]);
        respelled.extend(bytes);
        self.copied_len = end;
    }

    fn require(&mut self, id: u8) -> Result<()> {
        self.accept(id).then_some(()).ok_or_else(malformed)
    }

    /// The leading ones of the first byte say how many bytes follow, lowest first. The rest of
    /// that byte is the number's top.
    fn number(&mut self) -> Result<u64> {
        let first = self.cursor.byte()?;
        let len = first.leading_ones();
        let top = u64::from(first) & (0x7f >> len);

        let mut low = [0; 8];
        low[..len as usize].copy_from_slice(self.cursor.bytes(len as usize)?);
        Ok(u64::from_le_bytes(low) | top.unbounded_shl(8 * len))
    }

    /// A number of things for which the crate will allocate.
    fn item_count(&mut self) -> Result<u64> {
        let count = self.number()?;
        self.counts.items = self.counts.items.saturating_add(count);
        // The crate would refuse it too.
        if count > self.header.len() as u64 {
            return Err(malformed());
        }
        Ok(count)
    }

    fn bytes(&mut self, len: u64) -> Result<&'a [u8]> {
        self.cursor.bytes(len.try_into().map_err(|_| malformed())?)
    }

    fn skip_counted_bytes(&mut self) -> Result<()> {
        let len = self.number()?;
        self.bytes(len).map(drop)
    }

    fn skip_numbers(&mut self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    /// Skips the CRCs of `count` items, if they are there.
    fn skip_crcs(&mut self, count: u64) -> Result<WithCrc<'a>> {
        if !self.accept(id::CRCS) {
            return Ok(WithCrc::NONE);
        }
        let with_crc = match self.cursor.byte()? {
            0 => WithCrc::Marked(self.bytes(count.div_ceil(8))?),
            _ => WithCrc::All,
        };
        for index in 0..count {
            if with_crc.has(index) {
                self.bytes(4)?;
            }
        }
        Ok(with_crc)
    }

    fn streams(&mut self) -> Result<()> {
        if self.accept(id::PACK_INFO) {
            let _position = self.number()?;
            let count = self.item_count()?;
            if self.accept(id::SIZES) {
                self.skip_numbers(count)?;
            }
            self.skip_crcs(count)?;
            self.require(id::END)?;
        }

        let (folder_count, folders_with_crc) = if self.accept(id::UNPACK_INFO) {
            self.folders()?
        } else {
            (0, WithCrc::NONE)
        };

        if self.accept(id::SUBSTREAMS) {
            self.substreams(folder_count, folders_with_crc)?;
        } else {
            // The crate requires that part, and an empty one means the same as none.
            self.respell(0, &[id::SUBSTREAMS, id::END]);
        }
        self.require(id::END)
    }

    /// Returns how many folders there are, and which have a CRC.
    fn folders(&mut self) -> Result<(u64, WithCrc<'a>)> {
        self.require(id::FOLDERS)?;
        let count = self.item_count()?;
        // Anything else says that the folders are described in a stream, which no writer does.
        self.require(0)?;

        let mut coder_count = 0;
        for _ in 0..count {
            coder_count += self.folder()?;
        }
        self.require(id::UNPACK_SIZES)?;
        self.skip_numbers(coder_count)?;
        let with_crc = self.skip_crcs(count)?;
        self.require(id::END)?;
        Ok((count, with_crc))
    }

    /// Returns the number of its coders. Each has one output, and all but one of those are bound to
    /// an input. The other inputs are packed streams.
    fn folder(&mut self) -> Result<u64> {
        let coder_count = self.item_count()?;
        let mut input_count: u64 = 0;
        for _ in 0..coder_count {
            let flags = self.method()?;
            if flags & HAS_STREAM_COUNTS == 0 {
                input_count += 1;
            } else {
                input_count += self.item_count()?;
                if self.number()? != 1 {
                    return Err(malformed());
                }
            }
            if flags & HAS_PROPERTIES != 0 {
                self.skip_counted_bytes()?;
            }
        }

        let bound_count = coder_count.checked_sub(1).ok_or_else(malformed)?;
        let packed_count = input_count.checked_sub(bound_count).ok_or_else(malformed)?;
        self.skip_numbers(2 * bound_count)?;
        if packed_count > 1 {
            self.skip_numbers(packed_count)?;
        }
        Ok(coder_count)
    }

    /// Reads a coder's flags, which it returns, and the id of its method. That is a big-endian
    /// number of any length, so an empty one means copy. The crate knows each by one spelling.
    fn method(&mut self) -> Result<u8> {
        let flags = self.cursor.byte()?;
        let id = self.bytes((flags & ID_LEN_MASK).into())?;
        let first_digit = id.iter().position(|&byte| byte != 0);
        let usual = first_digit.map_or(&[0][..], |first| &id[first..]);
        if usual != id {
            let flags = flags & !ID_LEN_MASK | usual.len() as u8;
            self.respell(1 + id.len(), &[&[flags], usual].concat());
        }
        Ok(flags)
    }

    /// A substream is the contents of one file within a folder.
    fn substreams(&mut self, folder_count: u64, folders_with_crc: WithCrc<'_>) -> Result<()> {
        let has_counts = self.accept(id::SUBSTREAM_COUNTS);
        let mut size_count = 0;
        let mut crc_count = 0;
        for folder in 0..folder_count {
            let count = if has_counts { self.item_count()? } else { 1 };
            // The folder's size implies the last, and its CRC serves for an only substream.
            size_count += count.saturating_sub(1);
            if count != 1 || !folders_with_crc.has(folder) {
                crc_count += count;
            }
        }

        if self.accept(id::SIZES) {
            self.skip_numbers(size_count)?;
        }
        self.skip_crcs(crc_count)?;
        self.require(id::END)
    }
}
