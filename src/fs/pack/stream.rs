//! The sources that are read once from front to back, and become one file each.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Write;
use std::process::Child;
use std::time::Duration;

use crate::context::Context;
use crate::error::At;
use crate::fs::{InputFile, Pipe};
use crate::text::Escaped;
use crate::write::Contents;
use crate::{Error, ErrorKind, Result, os};

/// A command that has closed its output is asked this often whether it has ended.
const EXIT_POLL: Duration = Duration::from_millis(10);

pub struct Stream {
    pub name: Vec<u8>,
    pub source: StreamSource,
}

pub enum StreamSource {
    /// Standard input, or a pipe that the shell has named.
    Input(InputFile),
    /// A shell command. It starts only when its turn comes, so it never waits for a lock.
    Command(OsString),
}

impl Stream {
    pub const fn input(&self) -> Option<&InputFile> {
        match &self.source {
            StreamSource::Input(input) => Some(input),
            StreamSource::Command(_) => None,
        }
    }

    /// Copies all of it, and returns how much that was. It fails if a command does.
    pub fn copy_to<W: Write>(
        &self,
        contents: &mut Contents<'_, W>,
        context: &Context,
    ) -> Result<u64> {
        match &self.source {
            StreamSource::Input(input) => contents
                .read_from_feed(Pipe::new(&input.file))
                .at(&input.name),
            StreamSource::Command(text) => {
                let mut copy = || {
                    let (running, output) = Running::start(text).within("starting its command")?;
                    let len = contents.read_from_feed(Pipe::new(&output))?;
                    running.finish(context).map(|()| len)
                };
                copy().at(Escaped(&self.name))
            }
        }
    }
}

/// A command that is stopped if it is dropped before it has ended.
struct Running(Child);

impl Running {
    /// Returns the command and its standard output.
    fn start(text: &OsStr) -> std::io::Result<(Self, File)> {
        os::start_in_shell(text).map(|(child, output)| (Self(child), output))
    }

    fn finish(mut self, context: &Context) -> Result<()> {
        let status = loop {
            if let Some(status) = os::retry(|| self.0.try_wait())? {
                break status;
            }
            context.check_cancelled()?;
            std::thread::sleep(EXIT_POLL);
        };
        if status.success() {
            return Ok(());
        }
        // The command's text is left out, since it may hold a password.
        let cause = format!("its command failed ({status}), so no snapshot was made");
        Err(Error::new(ErrorKind::Command, cause))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Neither does anything to one that has been waited for.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
