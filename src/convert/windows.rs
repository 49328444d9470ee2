//! Attributes and times as Windows has them, which is how zip and 7z store them.

use crate::{Member, MemberKind, Timestamp};

/// The type bits of a Unix mode, and their values.
const TYPE_MASK: u32 = 0o170_000;
const FILE_TYPE: u32 = 0o100_000;
const DIRECTORY_TYPE: u32 = 0o040_000;
const SYMLINK_TYPE: u32 = 0o120_000;

const DOS_READ_ONLY: u32 = 0x01;
const DOS_DIRECTORY: u32 = 0x10;
/// A symlink, a junction or the like, whose contents are in a form of Windows' own.
const REPARSE_POINT: u32 = 0x400;
/// 7-Zip sets this bit to say that the high half holds a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;

/// NTFS counts tenths of a microsecond from 1601, this many seconds before 1970.
const NTFS_EPOCH: i64 = 11_644_473_600;
const NTFS_TICKS_A_SECOND: u64 = 10_000_000;

/// The word that has DOS attributes in its low half, and perhaps a Unix mode in its high half.
#[derive(Clone, Copy)]
pub struct AttributeWord {
    pub bits: u32,
    /// Whether something other than the word says that it was made on Unix.
    pub is_from_unix: bool,
}

impl AttributeWord {
    /// The word for a file, directory or symlink with this mode.
    pub fn of(kind: &MemberKind, mode: u32) -> Self {
        let mut bits = match kind {
            MemberKind::Directory => (DIRECTORY_TYPE | mode) << 16 | DOS_DIRECTORY,
            MemberKind::Symlink(_) => (SYMLINK_TYPE | mode) << 16,
            _ => (FILE_TYPE | mode) << 16,
        };
        if mode & 0o200 == 0 {
            bits |= DOS_READ_ONLY;
        }
        Self {
            bits,
            is_from_unix: true,
        }
    }

    pub const fn is_unix(self) -> bool {
        self.is_from_unix || self.has(HAS_UNIX_MODE)
    }

    /// The Unix mode, type included. Permissions of zero are meant only if a type comes with them.
    fn unix_mode(self) -> Option<u32> {
        let mode = self.bits >> 16;
        (self.is_unix() && mode != 0).then_some(mode)
    }

    fn is_directory(self) -> bool {
        self.unix_type() == DIRECTORY_TYPE || (self.unix_type() == 0 && self.has(DOS_DIRECTORY))
    }

    pub fn is_symlink(self) -> bool {
        self.unix_type() == SYMLINK_TYPE
    }

    /// The type bits of the Unix mode, or zero.
    fn unix_type(self) -> u32 {
        self.unix_mode().unwrap_or(0) & TYPE_MASK
    }

    const fn has(self, bit: u32) -> bool {
        self.bits & bit != 0
    }

    /// Words for a warning, if the word describes what can only come in as a file of `len` bytes.
    pub fn lost_kind(self, len: u64) -> Option<&'static str> {
        match self.unix_type() {
            0 if self.has(REPARSE_POINT) && len > 0 && !self.is_unix() => {
                Some("a Windows reparse point, taken as a file,")
            }
            0 | FILE_TYPE | DIRECTORY_TYPE | SYMLINK_TYPE => None,
            // What an archiver has read from a pipe has the pipe's type, but is meant as a file.
            _ if len > 0 => None,
            _ => Some("a FIFO, device or socket, taken as an empty file,"),
        }
    }

    /// The same word, less the DOS read-only bit.
    pub const fn writable(self) -> Self {
        Self {
            bits: self.bits & !DOS_READ_ONLY,
            ..self
        }
    }

    /// The member at `path` that has `len` bytes of contents. It has the Unix mode if there is one,
    /// and else the usual mode, read-only if so marked. A symlink's target is left to be filled in.
    pub fn member(self, mut path: Vec<u8>, len: u64) -> Member {
        // Outside Unix no name holds a backslash, so there it can only be a separator.
        if !self.is_unix() {
            for byte in path.iter_mut().filter(|byte| **byte == b'\\') {
                *byte = b'/';
            }
        }
        let kind = if len == 0 && (path.ends_with(b"/") || self.is_directory()) {
            MemberKind::Directory
        } else if self.is_symlink() {
            MemberKind::Symlink(Vec::new())
        } else {
            MemberKind::File
        };

        let mut member = Member::new(path, kind);
        match self.unix_mode() {
            Some(mode) => member.mode = mode & 0o7777,
            None if self.has(DOS_READ_ONLY) => member.mode &= !0o222,
            None => {}
        }
        member
    }
}

pub const fn time_from_ntfs(ticks: u64) -> Timestamp {
    Timestamp {
        seconds: (ticks / NTFS_TICKS_A_SECOND) as i64 - NTFS_EPOCH,
        nanoseconds: (ticks % NTFS_TICKS_A_SECOND) as u32 * 100,
    }
}

/// The NTFS form of `time`, if it has one.
pub fn time_to_ntfs(time: Timestamp) -> Option<u64> {
    let seconds = u64::try_from(time.seconds.checked_add(NTFS_EPOCH)?).ok()?;
    seconds
        .checked_mul(NTFS_TICKS_A_SECOND)?
        .checked_add(u64::from(time.nanoseconds) / 100)
}
