//! The compression around a tar.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use lzma_rust2::{XzOptions, XzReader, XzWriter};

use crate::{Error, Result};

const CHUNK: usize = 256 << 10;
/// The widest window that a source may ask for: that of `zstd --long=31`.
const MAX_WINDOW: u64 = 2 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

pub fn xz_reader(input: impl Read, max_memory: u64) -> impl Read {
    XzReader::new_mem_limit(input, true, (max_memory.min(MAX_WINDOW) >> 10) as u32)
}

pub fn zstd_reader<R: BufRead>(input: R, max_memory: u64) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(input)?;
    decoder.window_log_max(max_memory.clamp(1 << 10, MAX_WINDOW).ilog2())?;
    Ok(decoder)
}

/// A decompressor's complaint as an error of the right kind. A failure to read stays what it is.
pub fn complaint(error: io::Error) -> Error {
    let is_ours = error.get_ref().is_some_and(|inner| inner.is::<Error>());
    match error.kind() {
        _ if is_ours || error.raw_os_error().is_some() => error.into(),
        io::ErrorKind::UnexpectedEof => Error::damaged("is cut short"),
        _ if error.kind() == io::ErrorKind::OutOfMemory || error.to_string().contains("too much memory") => {
            Error::limit("needs a larger window than the limit on memory allows (--max-memory)")
        }
        _ => Error::damaged(format!("is corrupt ({error})")),
    }
}

impl Wrapping {
    pub fn recognise(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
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

    /// Decompresses every stream of `input`, on a thread of its own.
    pub fn unwrapped(self, input: impl Read + Send + 'static, max_memory: u64) -> Result<impl Read> {
        let (sender, chunks) = sync_channel(4);
        std::thread::Builder::new().spawn(move || {
            let outcome = self.send_streams(BufReader::with_capacity(CHUNK, input), max_memory, &sender);
            let last = outcome
                .map(|()| Vec::new())
                .map_err(|error| complaint(error).of(format_args!("its {} stream", self.name())));
            drop(sender.send(last));
        })?;
        Ok(Received { chunks, current: io::Cursor::default(), ended: false })
    }

    fn send_streams(
        self,
        mut input: impl BufRead,
        max_memory: u64,
        sender: &SyncSender<Result<Vec<u8>>>,
    ) -> io::Result<()> {
        loop {
            // Tools that write to tape or to a pipe pad the last stream with zeros.
            let buffered = input.fill_buf()?;
            match buffered.iter().take_while(|&&byte| byte == 0).count() {
                _ if buffered.is_empty() => return Ok(()),
                0 => {}
                zeros => {
                    input.consume(zeros);
                    continue;
                }
            }
            let mut stream: Box<dyn Read + '_> = match self {
                Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(&mut input)),
                Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(&mut input)),
                Self::Xz => Box::new(xz_reader(&mut input, max_memory)),
                Self::Zstd => Box::new(zstd_reader(&mut input, max_memory)?.single_frame()),
            };
            loop {
                let mut chunk = Vec::with_capacity(CHUNK);
                if stream.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? == 0 {
                    break;
                }
                sender.send(Ok(chunk)).map_err(|_| io::ErrorKind::BrokenPipe)?;
            }
        }
    }

    /// Compresses what `write` writes, at the level that the usual tool does.
    pub fn wrap(self, out: impl Write, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        fn through<W: Write>(encoder: W, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<W> {
            let mut buffered = BufWriter::with_capacity(CHUNK, encoder);
            write(&mut buffered)?;
            Ok(buffered.into_inner().map_err(io::IntoInnerError::into_error)?)
        }
        let mut out = match self {
            Self::Gzip => {
                through(flate2::write::GzEncoder::new(out, flate2::Compression::new(6)), write)?.finish()
            }
            Self::Bzip2 => {
                through(bzip2::write::BzEncoder::new(out, bzip2::Compression::best()), write)?.finish()
            }
            Self::Xz => through(XzWriter::new(out, XzOptions::with_preset(6))?, write)?.finish(),
            Self::Zstd => {
                let mut encoder = zstd::Encoder::new(out, 3)?;
                encoder.include_checksum(true)?;
                through(encoder, write)?.finish()
            }
        }?;
        Ok(out.flush()?)
    }
}

/// An empty chunk marks the end, so that a thread that dies cannot pass for one that finished.
struct Received {
    chunks: Receiver<Result<Vec<u8>>>,
    current: io::Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for Received {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.ended && self.current.fill_buf()?.is_empty() {
            let chunk = self.chunks.recv().map_err(|_| Error::damaged("its decompressor stopped"))??;
            (self.ended, self.current) = (chunk.is_empty(), io::Cursor::new(chunk));
        }
        self.current.read(buffer)
    }
}
