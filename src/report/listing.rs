//! One line for each member.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use unicode_width::UnicodeWidthStr;

use super::Listed;
use crate::text::{Escaped, hex};
use crate::{Member, MemberKind};

/// The name as a listing shows it: a directory's ends in `/`.
pub fn name(member: &Member) -> String {
    let slash = member.kind == MemberKind::Directory && !member.path.ends_with(b"/");
    format!("{}{}", Escaped(&member.path), if slash { "/" } else { "" })
}

fn permissions(member: &Member) -> String {
    let kind = match member.kind {
        MemberKind::File => '-',
        MemberKind::Symlink(_) => 'l',
        MemberKind::Fifo => 'p',
        _ => member.kind.name().chars().next().unwrap_or('?'),
    };
    let mut letters = vec![kind];
    for (shift, special, letter) in [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')] {
        let has = |bit: u32| member.mode >> shift & bit != 0;
        letters.extend([if has(4) { 'r' } else { '-' }, if has(2) { 'w' } else { '-' }]);
        letters.push(match (member.mode & special != 0, has(1)) {
            (true, true) => letter,
            (true, false) => letter.to_ascii_uppercase(),
            (false, true) => 'x',
            (false, false) => '-',
        });
    }
    letters.into_iter().collect()
}

fn owner(member: &Member) -> String {
    let named = |name: &[u8], number: u64| {
        if name.is_empty() { number.to_string() } else { Escaped(name).to_string() }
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
    listed.iter().try_for_each(|listed| writeln!(out, "{}", name(listed.member)))
}

/// Lines that `sha256sum --check` reads. A name with escapes marks its line with a backslash, as there.
///
/// It knows no escapes for tabs or for bytes that are not UTF-8, so those stay as they are if `exact`.
pub fn checksums(out: &mut dyn Write, listed: &[Listed<'_>], exact: bool) -> io::Result<()> {
    for Listed { member, .. } in listed {
        let (Some(digest), mut name) = (member.sha256(), Vec::new()) else { continue };
        for chunk in member.path.utf8_chunks() {
            let parts: Vec<String> =
                chunk.valid().split('\t').map(|part| Escaped::text(part).to_string()).collect();
            name.extend(parts.join(if exact { "\t" } else { "\\t" }).bytes());
            name.extend(if exact {
                chunk.invalid().to_vec()
            } else {
                Escaped(chunk.invalid()).to_string().into()
            });
        }
        write!(out, "{}{}  ", if name.contains(&b'\\') { "\\" } else { "" }, hex(digest))?;
        out.write_all(&[&name[..], b"\n"].concat())?;
    }
    Ok(())
}

pub fn long(out: &mut dyn Write, listed: &[Listed<'_>], with_sha256: bool) -> io::Result<()> {
    let widest = |text: fn(&Member) -> String| {
        listed.iter().map(|listed| text(listed.member).width()).max().unwrap_or(0)
    };
    let (owner_width, size_width, zone) = (widest(owner), widest(size), TimeZone::system());
    for Listed { member, .. } in listed {
        if with_sha256 {
            write!(out, "{:64}  ", member.sha256().map_or("-".into(), |digest| hex(digest)))?;
        }
        let time = jiff::Timestamp::from_second(member.mtime.seconds)
            .map(|time| zone.to_datetime(time).strftime("%F %R").to_string());
        let time = time.unwrap_or_else(|_| format!("@{}", member.mtime.seconds));
        write!(
            out,
            "{}  {:owner_width$}  {:>size_width$}  {time}  {}",
            permissions(member),
            owner(member),
            size(member),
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
