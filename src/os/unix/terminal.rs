//! Reading keystrokes from a terminal without showing them.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};

use rustix::termios::{
    LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr,
};

/// A terminal that shows and edits nothing until this is dropped. Ctrl-C is a byte like any other
/// meanwhile, since a signal would leave the terminal so.
pub struct SilentTerminal {
    file: File,
    usual: Termios,
}

impl SilentTerminal {
    /// `None` if there is no terminal. A script whose streams are all redirected may still have a
    /// controlling one, but nobody is watching that.
    pub fn open() -> io::Result<Option<Self>> {
        let stream = if io::stdin().is_terminal() {
            "/dev/stdin"
        } else if io::stderr().is_terminal() {
            "/dev/stderr"
        } else {
            return Ok(None);
        };
        // After `su`, only the second may be opened.
        let open = |path| File::options().read(true).write(true).open(path).ok();
        let Some(file) = [stream, "/dev/tty"].into_iter().find_map(open) else {
            return Ok(None);
        };

        let usual = tcgetattr(&file)?;
        let mut silent = usual.clone();
        silent.local_modes -=
            LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ICANON | LocalModes::ISIG;
        silent.special_codes[SpecialCodeIndex::VMIN] = 1;
        silent.special_codes[SpecialCodeIndex::VTIME] = 0;
        tcsetattr(&file, OptionalActions::Now, &silent)?;
        Ok(Some(Self { file, usual }))
    }

    pub fn show(&mut self, text: &str) -> io::Result<()> {
        self.file.write_all(text.as_bytes())
    }

    pub fn read_byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.file.read_exact(&mut byte)?;
        Ok(byte[0])
    }

    /// Ends the process as Ctrl-C usually does.
    pub fn interrupt(self) {
        drop(self);
        super::temporary::remove_all_then(|| {
            let _ = signal_hook::low_level::emulate_default_handler(signal_hook::consts::SIGINT);
        });
    }
}

impl Drop for SilentTerminal {
    fn drop(&mut self) {
        // It fails only if the terminal has gone.
        let _ = tcsetattr(&self.file, OptionalActions::Now, &self.usual);
    }
}
