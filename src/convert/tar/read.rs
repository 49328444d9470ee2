//! Reading a tar to its very end.

use std::io::{self, Read};
use std::sync::Arc;

use tar::Header;

use super::header::{self, BLOCK, field, is_header, padding};
use super::pax::{Overrides, PAX_BYTES};
use crate::convert::import::Intake;
use crate::error::At;
use crate::format::limits::{self, Limit};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Owner, Result, Timestamp};

/// A long name, with the zero that ends it.
const LONG_NAME_BYTES: Limit = Limit::new(limits::NAME_BYTES.most + 1, "bytes in a long name");

struct Tar<'a, R> {
    /// Its limit counts down from the top, which gives the position.
    input: io::Take<R>,
    intake: &'a mut dyn Intake,
    global: Overrides,
    /// What extended headers have said about the next member.
    next: Option<Overrides>,
}

pub fn multi_volume() -> Error {
    Error::unsupported("is one volume of a multi-volume tar; unpack the set with tar -M first")
}

fn cut_short() -> Error {
    Error::damaged("is cut short")
}

pub fn fill(input: &mut impl Read, bytes: &mut [u8]) -> Result<()> {
    input.read_exact(bytes).map_err(|error| {
        if error.kind() == io::ErrorKind::UnexpectedEof { cut_short() } else { error.into() }
    })
}

pub fn read(input: impl Read, intake: &mut dyn Intake) -> Result<()> {
    let mut tar = Tar { input: input.take(u64::MAX), intake, global: Overrides::default(), next: None };
    let (mut zero_blocks, mut stray) = (0, None);
    // End markers do not stop it: tars may be joined, and only the real end checks a wrapping's checksum.
    loop {
        let (position, mut block) = (u64::MAX - tar.input.limit(), Vec::with_capacity(BLOCK));
        tar.input.by_ref().take(BLOCK as u64).read_to_end(&mut block)?;
        match (block.first_chunk().filter(|_| is_header(&block)), stray) {
            _ if block.is_empty() => break,
            (Some(block), None) => {
                tar.entry(&header::parse(block))?;
                zero_blocks = 0;
            }
            (Some(_), Some(stray)) => {
                return Err(Error::damaged(format!("is corrupt between bytes {stray} and {position}")));
            }
            (None, _) if block.iter().all(|&byte| byte == 0) => zero_blocks += 1,
            (None, _) if zero_blocks >= 2 => stray = stray.or(Some(position)),
            (None, _) if position == 0 => {
                return Err(Error::invalid(
                    "is compressed, but holds no tar; archive the file itself with hpa create",
                ));
            }
            (None, _) if block.len() < BLOCK => return Err(cut_short()),
            (None, _) => {
                return Err(Error::damaged(format!(
                    "is corrupt: the header at byte {position} fails its checksum"
                )));
            }
        }
    }
    if tar.next.is_some() {
        return Err(cut_short());
    }
    if let Some(position) = stray {
        tar.intake.lose(format!("what follows the tar's end, from byte {position},"), b"");
    } else if zero_blocks == 0 && tar.input.limit() < u64::MAX {
        tar.intake
            .options()
            .read
            .monitor
            .note("the tar has no end marker, so a cut between two members would not show");
    }
    Ok(())
}

impl<R: Read> Tar<'_, R> {
    fn skip(&mut self, len: u64) -> Result<()> {
        if io::copy(&mut self.input.by_ref().take(len), &mut io::sink())? < len {
            Err(cut_short())
        } else {
            Ok(())
        }
    }

    fn extension(&mut self, header: &Header, limit: Limit) -> Result<Vec<u8>> {
        let (len, mut bytes) = (
            limit.lowered(self.intake.options().read.max_memory).check(field(&header.as_old().size)?)?,
            Vec::new(),
        );
        if (self.input.by_ref().take(len).read_to_end(&mut bytes)? as u64) < len {
            return Err(cut_short());
        }
        self.skip(padding(len)).map(|()| bytes)
    }

    fn overrides(&mut self) -> &mut Overrides {
        self.next.get_or_insert_with(|| self.global.clone())
    }

    fn entry(&mut self, header: &Header) -> Result<()> {
        match header.as_old().linkflag[0] {
            b'x' | b'X' => {
                let records = self.extension(header, PAX_BYTES)?;
                self.overrides().apply(&records)
            }
            b'g' => {
                let records = self.extension(header, PAX_BYTES)?;
                self.global.apply(&records)?;
                self.global.lost.drain(..).for_each(|what| self.intake.lose(what, b""));
                Ok(())
            }
            flag @ (b'L' | b'K') => {
                let mut name = self.extension(header, LONG_NAME_BYTES)?;
                name.truncate(memchr::memchr(0, &name).unwrap_or(name.len()));
                let overrides = self.overrides();
                *(if flag == b'L' { &mut overrides.path } else { &mut overrides.target }) = Some(name);
                Ok(())
            }
            b'M' => Err(multi_volume()),
            _ => {
                let overrides = self.next.take().unwrap_or_else(|| self.global.clone());
                self.member(header, overrides)
            }
        }
    }

    fn member(&mut self, header: &Header, mut overrides: Overrides) -> Result<()> {
        let flag = header.as_old().linkflag[0];
        let path = self.decoded(
            overrides
                .sparse_name
                .take()
                .or(overrides.path.take())
                .unwrap_or_else(|| header.path_bytes().into()),
        );
        let size = match (flag, overrides.size) {
            (b'1', Some(size)) => size,
            // Some writers give these a size, but none gives them data.
            (b'1'..=b'6', _) => 0,
            (_, size) => size.map_or_else(|| field(&header.as_old().size), Ok).at(Escaped(&path))?,
        };
        overrides.lost.drain(..).for_each(|what| self.intake.lose(what, &path));
        let Some(kind) = self.kind(header, &path, &mut overrides).at(Escaped(&path))? else {
            return self.skip(size.saturating_add(padding(size)));
        };
        let member = describe(header, Member::new(path.clone(), kind), &mut overrides).at(Escaped(&path))?;

        let (mut map, mut sparse_len) =
            (overrides.sparse_map, overrides.sparse_len.filter(|_| member.kind == MemberKind::File));
        if flag == b'S' {
            sparse_len = sparse_len.or(Some(map.read_old(header, &mut self.input).at(Escaped(&path))?));
        }
        let mut data = self.input.by_ref().take(size);
        match overrides.sparse_major {
            None | Some(0) => {}
            Some(1) if sparse_len.is_some() => map.read_lines(&mut data).at(Escaped(&path))?,
            Some(_) => {
                return Err(Error::unsupported("is a sparse file of an unknown form").of(Escaped(&path)));
            }
        }
        let len = sparse_len.unwrap_or(if member.kind == MemberKind::File { size } else { 0 });
        match sparse_len {
            Some(len) => map.check(len, data.limit()).at(Escaped(&path))?,
            None if map.runs.is_empty() => map.runs.push(0..len),
            None => return Err(Error::damaged("is a sparse file without a length").of(Escaped(&path))),
        }
        self.intake.add(member, limits::MEMBER_BYTES.check(len).at(Escaped(&path))?, &map.runs, &mut data)?;
        let unread = data.limit();
        self.skip(unread.saturating_add(padding(size)))
    }

    /// Names stay as they are, unless they are not UTF-8 and the user has said what they are.
    fn decoded(&self, name: Vec<u8>) -> Vec<u8> {
        let encoding = self.intake.options().name_encoding.filter(|_| str::from_utf8(&name).is_err());
        encoding.and_then(|encoding| encoding.decode(&name)).unwrap_or(name)
    }

    fn kind(
        &mut self,
        header: &Header,
        path: &[u8],
        overrides: &mut Overrides,
    ) -> Result<Option<MemberKind>> {
        let target = self.decoded(
            overrides.target.take().or_else(|| header.link_name_bytes().map(Into::into)).unwrap_or_default(),
        );
        let device = || {
            header::device(header)
                .map(|(major, minor)| (overrides.major.unwrap_or(major), overrides.minor.unwrap_or(minor)))
        };
        Ok(Some(match header.as_old().linkflag[0] {
            0 | b'0' | b'7' if path.ends_with(b"/") => MemberKind::Directory,
            0 | b'0' | b'7' | b'S' => MemberKind::File,
            b'1' => MemberKind::HardLink(target),
            b'2' => MemberKind::Symlink(target),
            b'3' => device().map(|(major, minor)| MemberKind::CharDevice(major, minor))?,
            b'4' => device().map(|(major, minor)| MemberKind::BlockDevice(major, minor))?,
            b'5' | b'D' => MemberKind::Directory,
            b'6' => MemberKind::Fifo,
            flag => {
                let (what, is_skipped) = match flag {
                    b'V' => ("a volume label".into(), true),
                    b'A' | b'E' => ("a Solaris ACL or attribute file".into(), true),
                    b'I' | b'N' => ("a record for incremental restores".into(), true),
                    // POSIX has readers take an unknown type as a file.
                    _ => (format!("the type '{}', taken as a file,", Escaped(&[flag])), false),
                };
                self.intake.lose(what, path);
                return Ok((!is_skipped).then_some(MemberKind::File));
            }
        }))
    }
}

fn describe(header: &Header, member: Member, overrides: &mut Overrides) -> Result<Member> {
    let old = header.as_old();
    // Writers with a signed type for owners store "nobody" as -2.
    let id = |given: Option<u64>, stored: &[u8]| {
        given.map_or_else(
            || field(stored).or_else(|_| field::<i32>(stored).map(|id| u64::from(id as u32))),
            Ok,
        )
    };
    let owner = Owner {
        uid: id(overrides.uid, &old.uid)?,
        gid: id(overrides.gid, &old.gid)?,
        user: overrides.user.take().unwrap_or_else(|| header.username_bytes().unwrap_or_default().into()),
        group: overrides.group.take().unwrap_or_else(|| header.groupname_bytes().unwrap_or_default().into()),
    };
    Ok(Member {
        mode: field::<i64>(&old.mode)? as u32 & 0o7777,
        mtime: overrides
            .mtime
            .map_or_else(|| field(&old.mtime).map(|seconds| Timestamp { seconds, nanoseconds: 0 }), Ok)?,
        owner: Arc::new(owner),
        xattrs: std::mem::take(&mut overrides.xattrs).into_iter().collect(),
        ..member
    })
}
