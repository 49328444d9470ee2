//! The compression around a tar.

use std::io::{self, BufRead, BufWriter, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use bzip2::{bufread::BzDecoder, write::BzEncoder};
use flate2::{bufread::GzDecoder, write::GzEncoder};
use lzma_rust2::{XzOptions, XzWriter};

use super::decompress::{XzStreams, decoding_error, xz_reader, zstd_reader};
use super::lookahead::Lookahead;
use crate::{Error, Result};

/// Bytes go to a compressor, and come from a decompressor's thread, this many at a time.
const CHUNK: usize = 256 << 10;
/// How many chunks a decompressor may be ahead of its reader.
const CHUNKS_AHEAD: usize = 4;
/// The longest signature, which is that of xz.
const SIGNATURE_LEN: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Wrapping {
    /// The wrapping whose streams start with these bytes.
    pub fn recognise(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // A frame of data, or a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    const fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    /// Decodes one stream, and leaves `input` just after it.
    fn send_stream(
        self,
        input: impl BufRead,
        max_memory: u64,
        sender: &SyncSender<Result<Decompressed>>,
    ) -> io::Result<()> {
        let mut stream: Box<dyn Read> = match self {
            Self::Gzip => Box::new(GzDecoder::new(input)),
            Self::Bzip2 => Box::new(BzDecoder::new(input)),
            Self::Xz => Box::new(xz_reader(input, XzStreams::First, max_memory)),
            Self::Zstd => Box::new(zstd_reader(input, max_memory)?.single_frame()),
        };
        loop {
            let mut chunk = Vec::with_capacity(CHUNK);
            if stream.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? == 0 {
                return Ok(());
            }
            if sender.send(Ok(Decompressed::Chunk(chunk))).is_err() {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
        }
    }

    /// Compresses what `write` writes, at the level that the usual tool has by default.
    pub fn wrap(
        self,
        out: impl Write,
        write: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let mut out = match self {
            Self::Gzip => feed(GzEncoder::new(out, flate2::Compression::new(6)), write)?.finish(),
            Self::Bzip2 => feed(BzEncoder::new(out, bzip2::Compression::best()), write)?.finish(),
            Self::Xz => feed(XzWriter::new(out, XzOptions::with_preset(6))?, write)?.finish(),
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(out, 3)?;
                encoder.include_checksum(true)?;
                feed(encoder, write)?.finish()
            }
        }?;
        Ok(out.flush()?)
    }
}

/// Has `write` fill `encoder` through a buffer, and returns the encoder to be finished.
fn feed<W: Write>(encoder: W, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<W> {
    let mut buffered = BufWriter::with_capacity(CHUNK, encoder);
    write(&mut buffered)?;
    buffered
        .into_inner()
        .map_err(|error| error.into_error().into())
}

enum Decompressed {
    Chunk(Vec<u8>),
    /// Sent last, so that a thread that dies cannot pass for one that finished.
    End {
        trailing_bytes_at: Option<u64>,
    },
}

/// The contents of all the compressed streams in a source, decoded on a thread of their own.
pub struct Unwrapped {
    messages: Receiver<Result<Decompressed>>,
    chunk: io::Cursor<Vec<u8>>,
    has_ended: bool,
    trailing_bytes_at: Option<u64>,
}

impl Unwrapped {
    pub fn new(input: impl Read + Send + 'static, max_memory: u64) -> Result<Self> {
        let (sender, messages) = sync_channel(CHUNKS_AHEAD);
        std::thread::Builder::new().spawn(move || {
            let last = send_streams(Lookahead::new(input), max_memory, &sender);
            // This fails only if the reader has gone, and then the result has no use.
            drop(sender.send(last));
        })?;
        Ok(Self {
            messages,
            chunk: io::Cursor::default(),
            has_ended: false,
            trailing_bytes_at: None,
        })
    }

    /// Once all is read: the offset in the source of what follows the last stream, zeros aside.
    pub const fn trailing_bytes_at(&self) -> Option<u64> {
        self.trailing_bytes_at
    }
}

/// Sends the contents of one stream after another, and returns the message that ends them.
fn send_streams(
    mut input: Lookahead<impl Read>,
    max_memory: u64,
    sender: &SyncSender<Result<Decompressed>>,
) -> Result<Decompressed> {
    while let Some(wrapping) = Wrapping::recognise(input.peek(SIGNATURE_LEN)?) {
        wrapping
            .send_stream(&mut input, max_memory, sender)
            .map_err(|error| {
                decoding_error(error).of(format_args!("its {} stream", wrapping.name()))
            })?;
        // Tools that write to tape or to a pipe pad a stream with zeros.
        input.skip_zeros()?;
    }

    let streams_end = input.position();
    input.skip_rest()?;
    Ok(Decompressed::End {
        trailing_bytes_at: (input.position() > streams_end).then_some(streams_end),
    })
}

impl Read for Unwrapped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.has_ended && self.chunk.fill_buf()?.is_empty() {
            let message = self
                .messages
                .recv()
                .map_err(|_| Error::damaged("its decompressor stopped"))?;
            match message? {
                Decompressed::Chunk(chunk) => self.chunk = io::Cursor::new(chunk),
                Decompressed::End { trailing_bytes_at } => {
                    self.has_ended = true;
                    self.trailing_bytes_at = trailing_bytes_at;
                }
            }
        }
        self.chunk.read(buffer)
    }
}
