//! Reading a tar to its very end.

use std::io::{self, BufRead, Read};

use tar::Header;

use super::acl_text::AclParser;
use super::describe::Description;
use super::header::{self, BLOCK, RECORD, field, has_magic, is_header, is_zeros, padding};
use super::links::{self, Fingerprint, LinkTargets};
use super::overrides::{Overrides, multi_volume};
use super::pax::PAX_BYTES;
use crate::convert::decompress::cut_short;
use crate::convert::intake::Intake;
use crate::convert::lookahead::Lookahead;
use crate::error::{At, Hint};
use crate::format::limits::{self, Limit};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// A long name, with the zero that ends it.
const LONG_NAME_BYTES: Limit = Limit::new(limits::NAME_BYTES.most + 1, "bytes in a long name");

/// Whether a block of zeros came after a tar's last member.
#[derive(Clone, Copy)]
pub enum Ending {
    Marked,
    Unmarked,
}

struct TarReader<'a, 'i, R> {
    input: Lookahead<R>,
    intake: &'a mut Intake<'i>,
    /// What global headers have said about all later members.
    global: Overrides,
    /// What extended headers have said about the next member.
    next: Option<Overrides>,
    link_targets: LinkTargets,
    acl_parser: AclParser,
}

/// Adds every member of a plain tar.
///
/// End markers do not stop it: tars may be joined, and only the real end checks a wrapping's
/// checksum.
pub fn read(input: impl Read, intake: &mut Intake<'_>) -> Result<Ending> {
    let mut tar = TarReader {
        input: Lookahead::new(input),
        intake,
        global: Overrides::default(),
        next: None,
        link_targets: LinkTargets::default(),
        acl_parser: AclParser::default(),
    };
    let mut ending = Ending::Unmarked;
    let mut has_entries = false;
    let mut entries_end = 0;

    loop {
        let position = tar.input.position();
        let block = tar.input.peek(BLOCK)?;
        let len = block.len();
        let header = block.first_chunk().filter(|_| is_header(block));
        let header = header.map(header::parse);
        if len == 0 {
            break;
        } else if is_zeros(block) {
            tar.input.consume(len);
            ending = Ending::Marked;
            continue;
        }

        // Zeros at the start may be a header that was wiped, but whole blocks would follow that.
        let follows_empty_tar = position >= 2 * BLOCK as u64 && len < BLOCK;
        let is_past_end = (has_entries || follows_empty_tar) && matches!(ending, Ending::Marked);
        if is_past_end && tar.is_at_stale_padding()? {
            tar.input.skip_rest()?;
            tar.intake.lose_trailing_bytes("tar", position);
        } else if let Some(header) = header {
            if position == entries_end + BLOCK as u64 {
                tar.warn_of_lone_zero_block(entries_end);
            }
            tar.input.consume(BLOCK);
            tar.read_entry(&header)?;
            entries_end = tar.input.position();
            ending = Ending::Unmarked;
            has_entries = true;
        } else if is_past_end {
            tar.skip_trailing_bytes()?;
        } else {
            return Err(not_a_header(tar.input.peek(BLOCK)?, position));
        }
    }

    if tar.next.is_some() {
        return Err(cut_short());
    }
    if has_entries && matches!(ending, Ending::Unmarked) {
        let monitor = &tar.intake.context.monitor;
        monitor.note("the tar has no end marker, so a cut between two members would not show");
    }
    Ok(ending)
}

fn not_a_header(block: &[u8], position: u64) -> Error {
    if position == 0 && !has_magic(block) {
        Error::invalid("is compressed, but holds no tar").hint(Hint::PackItself)
    } else if block.len() < BLOCK {
        cut_short()
    } else {
        Error::damaged(format!(
            "is corrupt: the header at byte {position} fails its checksum"
        ))
    }
}

impl<R: Read> TarReader<'_, '_, R> {
    /// Whether all that is left is the rest of the last record, and does not end as a tar does.
    /// Some writers fill that with whatever was in their buffer, old headers included.
    fn is_at_stale_padding(&mut self) -> Result<bool> {
        let position = self.input.position();
        let rest_of_record = (position.next_multiple_of(RECORD as u64) - position) as usize;
        let rest = self.input.peek(RECORD)?;
        Ok(rest.len() == rest_of_record && !rest.ends_with(&[0; BLOCK]))
    }

    /// Skips bytes after the end marker that are no tar. If a header turns up among them, the
    /// zeros were no end marker but damage.
    fn skip_trailing_bytes(&mut self) -> Result<()> {
        let start = self.input.position();
        loop {
            let position = self.input.position();
            let block = self.input.peek(BLOCK)?;
            if block.is_empty() {
                self.intake.lose_trailing_bytes("tar", start);
                return Ok(());
            } else if is_header(block) {
                return Err(Error::damaged(format!(
                    "is corrupt between bytes {start} and {position}"
                )));
            }
            let len = block.len();
            self.input.consume(len);
        }
    }

    /// An end marker is two blocks, so a single one between members may be a header that was wiped.
    fn warn_of_lone_zero_block(&self, position: u64) {
        let problem = format!("the tar has zeros at byte {position}, where a member may be lost");
        let monitor = &self.intake.context.monitor;
        monitor.warn(Error::damaged(problem));
    }

    fn skip(&mut self, len: u64) -> Result<()> {
        if io::copy(&mut self.input.by_ref().take(len), &mut io::sink())? < len {
            return Err(cut_short());
        }
        Ok(())
    }

    fn read_entry(&mut self, header: &Header) -> Result<()> {
        match header::type_flag(header) {
            // Pax records for the next member; Solaris has the capital.
            b'x' | b'X' => {
                let records = self.read_extension(header, PAX_BYTES)?;
                self.next_overrides().apply(&records)?;
            }
            b'g' => {
                let records = self.read_extension(header, PAX_BYTES)?;
                self.global.apply(&records)?;
                for what in self.global.lost.drain(..) {
                    self.intake.lose(what, b"");
                }
            }
            b'L' => self.next_overrides().path = Some(self.read_long_name(header)?),
            b'K' => self.next_overrides().target = Some(self.read_long_name(header)?),
            b'M' => return Err(multi_volume()),
            _ => {
                let overrides = self.next.take().unwrap_or_else(|| self.global.clone());
                self.read_member(header, overrides)?;
            }
        }
        Ok(())
    }

    fn next_overrides(&mut self) -> &mut Overrides {
        self.next.get_or_insert_with(|| self.global.clone())
    }

    /// The data of an entry that describes other entries.
    fn read_extension(&mut self, header: &Header, limit: Limit) -> Result<Vec<u8>> {
        let limit = limit.lowered(self.intake.context.max_memory);
        let len = limit.check(field(&header.as_old().size)?)?;

        let mut bytes = Vec::new();
        if (self.input.by_ref().take(len).read_to_end(&mut bytes)? as u64) < len {
            return Err(cut_short());
        }
        self.skip(padding(len))?;
        Ok(bytes)
    }

    fn read_long_name(&mut self, header: &Header) -> Result<Vec<u8>> {
        let mut name = self.read_extension(header, LONG_NAME_BYTES)?;
        name.truncate(memchr::memchr(0, &name).unwrap_or(name.len()));
        Ok(name)
    }

    fn read_member(&mut self, header: &Header, overrides: Overrides) -> Result<()> {
        let description = Description {
            header,
            overrides: &overrides,
        };
        let path = description.path(self.intake);
        let member = description
            .member(&path, &mut self.acl_parser, self.intake)
            .at(Escaped(&path))?;
        let size = match header::type_flag(header) {
            b'5' => 0,
            // The size of a link or a special file is in doubt anyway, so a malformed one is none.
            b'1'..=b'6' => description.size().unwrap_or(0),
            _ => description.size().at(Escaped(&path))?,
        };

        let Some(member) = member else {
            return self.skip_data(size);
        };
        match &member.kind {
            MemberKind::File => self.read_file(member, size, header, overrides),
            MemberKind::HardLink(target) => {
                let target = target.clone();
                self.read_hard_link(member, target, size, header, overrides)
            }
            MemberKind::Directory => {
                self.add_without_data(member)?;
                self.skip_data(size)
            }
            _ => {
                self.link_targets.insert(&path, Fingerprint::new(0, b""));
                self.add_without_data(member)?;
                if links::has_data(size, self.input.peek(links::LOOKAHEAD)?, None) {
                    self.intake
                        .lose("the data of a symlink or a special file", &path);
                    self.skip_data(size)?;
                }
                Ok(())
            }
        }
    }

    fn add_without_data(&mut self, member: Member) -> Result<()> {
        self.intake.add_runs(member, 0, &[], &mut io::empty())
    }

    fn skip_data(&mut self, size: u64) -> Result<()> {
        self.skip(size.saturating_add(padding(size)))
    }

    fn read_hard_link(
        &mut self,
        link: Member,
        target: Vec<u8>,
        size: u64,
        header: &Header,
        overrides: Overrides,
    ) -> Result<()> {
        let known = self.link_targets.get(&target);
        let upcoming = self.input.peek(links::LOOKAHEAD)?;
        let has_data = links::has_data(size, upcoming, known);
        let own = Fingerprint::new(size, upcoming);
        let as_file = |path: &[u8]| Member {
            path: path.to_vec(),
            kind: MemberKind::File,
            ..link.clone()
        };

        let data = match known {
            // With nothing to link to, its own data makes it a file.
            None if has_data => {
                return self.read_file(as_file(&link.path), size, header, overrides);
            }
            None => {
                let problem = format!("is a hard link to {}, which", Escaped(&target));
                let problem = Error::damaged(problem + " is not among the members before it");
                let monitor = &self.intake.context.monitor;
                monitor.warn(problem.of(Escaped(&link.path)));
                return self.add_without_data(link);
            }
            // As with bsdtar, other data replaces the contents under both names.
            Some(known) if has_data && known != own => {
                self.read_file(as_file(&target), size, header, overrides)?;
                own
            }
            Some(known) => {
                self.skip_data(if has_data { size } else { 0 })?;
                known
            }
        };
        self.link_targets.insert(&link.path, data);
        self.add_without_data(link)
    }

    /// Adds a file for which the tar has `size` bytes: its contents or, if it is sparse, its runs.
    fn read_file(
        &mut self,
        member: Member,
        size: u64,
        header: &Header,
        overrides: Overrides,
    ) -> Result<()> {
        let path = member.path.clone();
        let mut map = overrides.sparse_map;
        let mut sparse_len = overrides.sparse_len;
        if header::type_flag(header) == b'S' {
            let len = map.read_old(header, &mut self.input).at(Escaped(&path))?;
            sparse_len.get_or_insert(len);
        }
        let fingerprint = Fingerprint::new(size, self.input.peek(BLOCK)?);
        self.link_targets.insert(&path, fingerprint);

        let mut data = self.input.by_ref().take(size);
        match overrides.sparse_major {
            None | Some(0) => {}
            Some(1) if sparse_len.is_some() => map.read_lines(&mut data).at(Escaped(&path))?,
            Some(_) => {
                let unknown = Error::unsupported("is a sparse file of an unknown form");
                return Err(unknown.of(Escaped(&path)));
            }
        }
        match sparse_len {
            Some(len) => map.check(len, data.limit()).at(Escaped(&path))?,
            None if map.runs.is_empty() => map.runs.push(0..size),
            None => {
                return Err(Error::damaged("is a sparse file without a length").of(Escaped(&path)));
            }
        }

        let len = sparse_len.unwrap_or(size);
        limits::MEMBER_BYTES.check(len).at(Escaped(&path))?;
        self.intake.add_runs(member, len, &map.runs, &mut data)?;
        let unread = data.limit();
        self.skip(unread.saturating_add(padding(size)))
    }
}
