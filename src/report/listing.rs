//! One line for each member.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use unicode_width::UnicodeWidthStr;

use super::{Listed, local_time};
use crate::text::Escaped;
use crate::{Member, MemberKind};

/// The name as a listing shows it: a directory's ends in `/`.
pub fn name(member: &Member) -> String {
    let slash = member.kind == MemberKind::Directory && !member.path.ends_with(b"/");
    format!("{}{}", Escaped(&member.path), if slash { "/" } else { "" })
}

/// For the owner, the group and others: where their three bits lie in a mode, and the set-id or
/// sticky bit that shares the place of their `x`, with its letter.
const CLASSES: [(u32, u32, char); 3] = [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')];

/// The kind and the mode, as `tar -tv` shows them.
fn permissions(member: &Member) -> String {
    let mut letters = String::from(match member.kind {
        MemberKind::File => '-',
        MemberKind::Directory => 'd',
        MemberKind::Symlink(_) => 'l',
        MemberKind::HardLink(_) => 'h',
        MemberKind::Fifo => 'p',
        MemberKind::CharDevice(..) => 'c',
        MemberKind::BlockDevice(..) => 'b',
    });

    for (shift, special_bit, special_letter) in CLASSES {
        let has = |bit: u32| member.mode >> shift & bit != 0;
        letters.push(if has(4) { 'r' } else { '-' });
        letters.push(if has(2) { 'w' } else { '-' });
        letters.push(match (member.mode & special_bit != 0, has(1)) {
            (true, true) => special_letter,
            (true, false) => special_letter.to_ascii_uppercase(),
            (false, true) => 'x',
            (false, false) => '-',
        });
    }
    letters
}

fn owner(member: &Member) -> String {
    let named = |name: &[u8], number: u64| {
        if name.is_empty() {
            number.to_string()
        } else {
            Escaped(name).to_string()
        }
    };
    format!(
        "{}/{}",
        named(&member.owner.user, member.owner.uid),
        named(&member.owner.group, member.owner.gid)
    )
}

fn size(member: &Member) -> String {
    match member.kind {
        MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => {
            format!("{major},{minor}")
        }
        _ => member.size.to_string(),
    }
}

pub fn names(out: &mut dyn Write, listed: &[Listed<'_>]) -> io::Result<()> {
    for Listed { member, .. } in listed {
        writeln!(out, "{}", name(member))?;
    }
    Ok(())
}

/// Lines that `sha256sum --check` reads. A name with escapes marks its line with a backslash, as there.
///
/// It knows no escapes for tabs or for bytes that are not UTF-8, so those stay as they are if `exact`.
pub fn checksums(out: &mut dyn Write, listed: &[Listed<'_>], exact: bool) -> io::Result<()> {
    for Listed { member, .. } in listed {
        let Some(digest) = member.sha256() else {
            continue;
        };
        let name = match &member.path[..] {
            // To sha256sum, `-` is standard input.
            b"-" => b"./-".to_vec(),
            path if exact => escaped_for_sha256sum(path),
            path => Escaped(path).to_string().into_bytes(),
        };

        let mark = if name.contains(&b'\\') { "\\" } else { "" };
        write!(out, "{mark}{}  ", hex::encode(digest))?;
        out.write_all(&name)?;
        writeln!(out)?;
    }
    Ok(())
}

/// `path` with the usual escapes, except for tabs and for bytes that are not UTF-8.
fn escaped_for_sha256sum(path: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    for chunk in path.utf8_chunks() {
        let between_tabs = chunk.valid().split('\t');
        let parts: Vec<String> = between_tabs
            .map(|part| Escaped::text(part).to_string())
            .collect();
        name.extend(parts.join("\t").bytes());
        name.extend(chunk.invalid());
    }
    name
}

pub fn long(out: &mut dyn Write, listed: &[Listed<'_>], with_sha256: bool) -> io::Result<()> {
    let widest = |text: fn(&Member) -> String| {
        let widths = listed.iter().map(|listed| text(listed.member).width());
        widths.max().unwrap_or(0)
    };
    let owner_width = widest(owner);
    let size_width = widest(size);
    let zone = TimeZone::system();

    for Listed { member, .. } in listed {
        if with_sha256 {
            let digest = member.sha256().map_or("-".into(), hex::encode);
            write!(out, "{digest:64}  ")?;
        }
        write!(
            out,
            "{}  {:owner_width$}  {:>size_width$}  {}  {}",
            permissions(member),
            owner(member),
            size(member),
            local_time(member.mtime, &zone, "%F %R"),
            name(member)
        )?;
        match &member.kind {
            MemberKind::Symlink(target) => writeln!(out, " -> {}", Escaped(target))?,
            MemberKind::HardLink(target) => writeln!(out, " link to {}", Escaped(target))?,
            _ => writeln!(out)?,
        }
    }
    Ok(())
}
