//! Putting zips together field by field, as APPNOTE.TXT has them.

pub const CONTENTS: &[u8] = b"zipped zipped zipped";

/// Noon on 2 January 2000, which is every member's DOS time.
const DOS_TIME: usize = 12 << 11;
const DOS_DATE: usize = 20 << 9 | 1 << 5 | 2;
const HAS_DESCRIPTOR: u16 = 8;

#[derive(Clone)]
pub struct Entry {
    pub name: &'static [u8],
    /// 0 is DOS and 3 is Unix.
    pub system: u8,
    pub flags: u16,
    pub method: u16,
    pub attributes: u32,
    pub extra: Vec<u8>,
    /// What its length and CRC are those of.
    pub contents: &'static [u8],
    pub stored: Vec<u8>,
    pub zip64: bool,
}

/// A stored Unix file that holds [`CONTENTS`].
pub fn named(name: &'static [u8]) -> Entry {
    Entry {
        name,
        system: 3,
        flags: 0,
        method: 0,
        attributes: 0o100_600 << 16,
        extra: Vec::new(),
        contents: CONTENTS,
        stored: CONTENTS.into(),
        zip64: false,
    }
}

// As in a careless writer, a number that is too large wraps.
fn short(number: usize) -> [u8; 2] {
    (number as u16).to_le_bytes()
}

fn long(number: usize) -> [u8; 4] {
    (number as u32).to_le_bytes()
}

fn wide(number: usize) -> [u8; 8] {
    (number as u64).to_le_bytes()
}

pub fn field(tag: u16, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&tag.to_le_bytes()[..], &short(value.len()), &value].concat()
}

pub fn zip(entries: &[Entry]) -> Vec<u8> {
    Parts::of(entries).with_end()
}

/// A zip without its end.
#[derive(Clone, Default)]
pub struct Parts {
    pub body: Vec<u8>,
    pub directory: Vec<u8>,
    pub count: usize,
}

impl Parts {
    pub fn of(entries: &[Entry]) -> Self {
        let mut parts = Self::default();
        for entry in entries {
            parts.add(entry);
        }
        parts
    }

    pub fn add(&mut self, entry: &Entry) {
        let crc = crc32fast::hash(entry.contents).to_le_bytes();
        let len = entry.contents.len();
        let stored_len = entry.stored.len();
        let (lens, extra) = if entry.zip64 {
            (vec![0xff; 8], field(1, &[&wide(len), &wide(stored_len)]))
        } else {
            ([long(stored_len), long(len)].concat(), entry.extra.clone())
        };

        // The two headers have these in common.
        let coding = [
            45,
            entry.flags.into(),
            entry.method.into(),
            DOS_TIME,
            DOS_DATE,
        ];
        let coding = coding.map(short).concat();
        let sums = [&crc[..], &lens].concat();
        let text_lens = [short(entry.name.len()), short(extra.len())].concat();
        let text = [entry.name, &extra].concat();

        let central = [
            b"PK\x01\x02",
            &[45, entry.system][..],
            &coding,
            &sums,
            &text_lens,
            &[0; 6],
            &entry.attributes.to_le_bytes(),
            &long(self.body.len()),
            &text,
        ];
        self.directory.extend(central.concat());
        self.count += 1;

        let (sums, descriptor) = if entry.flags & HAS_DESCRIPTOR == 0 {
            (sums, Vec::new())
        } else {
            let descriptor = [b"PK\x07\x08", &crc[..], &wide(stored_len), &wide(len)];
            (vec![0; 12], descriptor.concat())
        };
        let local = [
            &b"PK\x03\x04"[..],
            &coding,
            &sums,
            &text_lens,
            &text,
            &entry.stored,
            &descriptor,
        ];
        self.body.extend(local.concat());
    }

    /// The end record, without a comment.
    pub fn end(&self) -> Vec<u8> {
        let fields = [
            b"PK\x05\x06\0\0\0\0",
            &short(self.count)[..],
            &short(self.count),
            &long(self.directory.len()),
            &long(self.body.len()),
            &[0, 0],
        ];
        fields.concat()
    }

    /// The zip64 end record and its locator, which go before the end record.
    pub fn zip64_end(&self) -> Vec<u8> {
        let fields = [
            &b"PK\x06\x06"[..],
            &wide(44),
            &[45, 0, 45, 0],
            &[0; 8],
            &wide(self.count),
            &wide(self.count),
            &wide(self.directory.len()),
            &wide(self.body.len()),
            b"PK\x06\x07\0\0\0\0",
            &wide(self.body.len() + self.directory.len()),
            &long(1),
        ];
        fields.concat()
    }

    pub fn with_end(&self) -> Vec<u8> {
        [&self.body[..], &self.directory, &self.end()].concat()
    }
}
