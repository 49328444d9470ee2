//! Finding the holes of a sparse file.

use std::fs::File;
use std::ops::Range;

use rustix::io::{Errno, Result};

/// What `lseek` is to look for.
#[derive(Clone, Copy)]
enum Sought {
    Data,
    Hole,
}

/// The runs of data in the first `len` bytes of `file`. Where the system cannot tell, all the rest
/// is data.
pub fn data_runs(file: &File, len: u64) -> impl Iterator<Item = Range<u64>> {
    runs_by(len, |sought, from| seek(file, sought, from))
}

fn runs_by(
    len: u64,
    seek: impl Fn(Sought, u64) -> Result<u64>,
) -> impl Iterator<Item = Range<u64>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = match seek(Sought::Data, end) {
            Err(Errno::NXIO) => return None,
            start => start.unwrap_or(end),
        };
        let hole = seek(Sought::Hole, start).ok().filter(|&hole| hole > start);
        end = hole.unwrap_or(len).min(len);
        (start < len).then_some(start..end)
    })
}

#[cfg(not(any(target_os = "netbsd", target_os = "openbsd")))]
fn seek(file: &File, sought: Sought, from: u64) -> Result<u64> {
    use rustix::fs::SeekFrom;

    let target = match sought {
        Sought::Data => SeekFrom::Data(from),
        Sought::Hole => SeekFrom::Hole(from),
    };
    super::retry(|| rustix::fs::seek(file, target))
}

/// These systems have no `SEEK_DATA`.
#[cfg(any(target_os = "netbsd", target_os = "openbsd"))]
fn seek(_: &File, _: Sought, _: u64) -> Result<u64> {
    Err(Errno::INVAL)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn where_the_system_cannot_tell_the_whole_file_is_data() {
        let mut runs = runs_by(100, |_, _| Err(Errno::INVAL));
        assert_eq!(runs.next(), Some(0..100));
        assert_eq!(runs.next(), None);
    }
}
