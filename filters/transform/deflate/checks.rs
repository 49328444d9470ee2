//! The trailers that follow from a stream's contents, and so need not be stored.

/// What a zip's data descriptor starts with.
pub const DESCRIPTOR_SIGNATURE: &[u8] = b"PK\x07\x08";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    None,
    Zlib,
    Gzip,
    ZipDescriptor,
}

impl Check {
    /// A check's place here is its number in the corrections.
    pub const ALL: [Self; 4] = [Self::None, Self::Zlib, Self::Gzip, Self::ZipDescriptor];

    /// The check whose right bytes are all of `trailer`.
    pub fn recognise(trailer: &[u8], contents: &[u8], deflated_len: usize) -> Self {
        let is_right = |check: &Self| {
            check.len() == trailer.len() && check.bytes(contents, deflated_len) == trailer
        };
        Self::ALL.into_iter().find(is_right).unwrap_or(Self::None)
    }

    pub const fn len(self) -> usize {
        match self {
            Self::None => 0,
            Self::Zlib => 4,
            Self::Gzip => 8,
            Self::ZipDescriptor => 16,
        }
    }

    pub fn bytes(self, contents: &[u8], deflated_len: usize) -> Vec<u8> {
        let crc = || crc32fast::hash(contents).to_le_bytes();
        let field = |len: usize| (len as u32).to_le_bytes();
        match self {
            Self::None => Vec::new(),
            Self::Zlib => zlib_rs::adler32::adler32(1, contents).to_be_bytes().into(),
            Self::Gzip => [crc(), field(contents.len())].concat(),
            Self::ZipDescriptor => {
                let fields = [crc(), field(deflated_len), field(contents.len())];
                [DESCRIPTOR_SIGNATURE, fields.as_flattened()].concat()
            }
        }
    }
}
