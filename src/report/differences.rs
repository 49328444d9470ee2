//! What `hpa diff` found, as text and as JSON.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Serialize;

use super::Listed;
use crate::text::{Escaped, counted};
use crate::{Change, Difference, Member, MemberKind};

/// One line for each change, with the value before and after where it has one.
pub fn write_text(out: &mut dyn Write, differences: &[Difference]) -> io::Result<()> {
    for difference in differences {
        for &change in difference.changes() {
            write!(out, "{}: ", Escaped(difference.path()))?;
            let Some((before, after)) = difference.before().zip(difference.after()) else {
                writeln!(out, "{}", change.name())?;
                continue;
            };

            let verb = if change == Change::Contents {
                "differ"
            } else {
                "differs"
            };
            write!(out, "{} {verb}", change.name())?;
            let before = value(before, change);
            let after = value(after, change);
            if before != after {
                write!(out, ": was {before}, is {after}")?;
            }
            writeln!(out)?;
        }
    }
    Ok(())
}

/// What `member` has in the respect that has changed.
fn value(member: &Member, change: Change) -> String {
    match (change, &member.kind) {
        (Change::Contents, _) => counted(member.size, "byte"),
        (Change::Target, MemberKind::Symlink(target)) => Escaped(target).to_string(),
        (Change::Target, MemberKind::HardLink(target)) => format!("a link to {}", Escaped(target)),
        (Change::Target, _) => "a file of its own".into(),
        (
            Change::Device,
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor),
        ) => format!("{major},{minor}"),
        (Change::Mode, _) => format!("{:04o}", member.mode),
        (Change::Time, _) => {
            let time = member.mtime;
            match jiff::Timestamp::new(time.seconds, time.nanoseconds as i32) {
                Ok(time) => time.to_string(),
                Err(_) => format!("@{}", time.seconds),
            }
        }
        (Change::Owner, _) => {
            let owner = &member.owner;
            let user = account(&owner.user, owner.uid);
            format!("{user}/{}", account(&owner.group, owner.gid))
        }
        _ => member.kind.name().into(),
    }
}

fn account(name: &[u8], number: u64) -> String {
    match name {
        [] => number.to_string(),
        _ => Escaped(name).to_string(),
    }
}

#[derive(Serialize)]
struct DifferencesJson<'a> {
    differences: Vec<DifferenceJson<'a>>,
}

/// Its keys are a promise: add to them, never rename them.
#[derive(Serialize)]
struct DifferenceJson<'a> {
    path: Cow<'a, str>,
    /// The exact bytes, where they are not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
    changes: Vec<&'static str>,
    before: Option<Listed<'a>>,
    after: Option<Listed<'a>>,
}

impl<'a> DifferenceJson<'a> {
    fn of(difference: &'a Difference) -> Self {
        let path = difference.path();
        let listed = |member| Listed {
            member,
            holder: member,
            stats: None,
        };
        Self {
            path: String::from_utf8_lossy(path),
            path_hex: str::from_utf8(path).is_err().then(|| hex::encode(path)),
            changes: difference
                .changes()
                .iter()
                .map(|change| change.name())
                .collect(),
            before: difference.before().map(listed),
            after: difference.after().map(listed),
        }
    }
}

pub fn as_json(differences: &[Difference]) -> impl Serialize {
    let differences = differences.iter().map(DifferenceJson::of).collect();
    DifferencesJson { differences }
}
