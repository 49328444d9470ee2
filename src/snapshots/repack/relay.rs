//! Passing contents from a reader, which pushes them, to a writer on another thread, which pulls.

use std::io::{self, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use bytes::{Buf, Bytes};

use crate::read::Sink;
use crate::write::Contents;
use crate::{Error, Member, Result};

/// Each may keep a decoded block in memory, though most lie in the same one.
const MAX_PENDING: usize = 64;

enum Relayed {
    Data(Bytes),
    Hole(u64),
    /// The file has passed its checksum.
    End,
}

pub struct RelaySink(SyncSender<Relayed>);

pub struct RelaySource {
    messages: Receiver<Relayed>,
    /// The message that has been received and not used up.
    current: Option<Relayed>,
    /// The reader has stopped, so it has the cause of whatever then fails here.
    pub is_cut_off: bool,
}

pub fn relay() -> (RelaySink, RelaySource) {
    let (sender, messages) = sync_channel(MAX_PENDING);
    let source = RelaySource {
        messages,
        current: None,
        is_cut_off: false,
    };
    (RelaySink(sender), source)
}

impl RelaySink {
    fn send(&self, message: Relayed) -> Result<()> {
        self.0
            .send(message)
            .map_err(|_| Error::invalid("the writer has stopped"))
    }
}

impl Sink for RelaySink {
    fn begin(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }

    fn data(&mut self, bytes: Bytes) -> Result<()> {
        self.send(Relayed::Data(bytes))
    }

    fn hole(&mut self, len: u64) -> Result<()> {
        self.send(Relayed::Hole(len))
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        self.send(Relayed::End)
    }
}

impl RelaySource {
    /// Appends all of the next file to `contents`.
    pub fn copy_file<W: Write>(&mut self, contents: &mut Contents<'_, W>) -> Result<()> {
        loop {
            contents.read_from(&mut *self)?;
            match self.current.take() {
                Some(Relayed::Hole(len)) => contents.hole(len)?,
                _ => return Ok(()),
            }
        }
    }
}

/// It gives the data up to the next hole or end, which it leaves as the current message.
impl Read for RelaySource {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.current {
                Some(Relayed::Hole(_) | Relayed::End) => return Ok(0),
                Some(Relayed::Data(bytes)) if !bytes.is_empty() => {
                    let len = buffer.len().min(bytes.len());
                    bytes.copy_to_slice(&mut buffer[..len]);
                    return Ok(len);
                }
                _ => self.current = self.messages.recv().ok(),
            }
            if self.current.is_none() {
                self.is_cut_off = true;
                return Err(io::Error::other("the reader has stopped"));
            }
        }
    }
}
