//! The members' stored bytes, added up by folder, by type or by file.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::{Listed, listing};
use crate::MemberKind;
use crate::text::Escaped;

/// A longer ending after a dot is part of the name, as in `report.2024-final-version`.
const MAX_EXTENSION_LEN: usize = 12;
/// A folder is passed over among the costliest if this percentage of it lies in one that is shown.
const DOMINANT_PERCENT: u64 = 90;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Grouping {
    Directory,
    Type,
    File,
}

/// Some members, added up.
#[derive(Clone, Copy, Default)]
pub struct GroupSum {
    pub members: u64,
    pub file_bytes: u64,
    pub stored_bytes: u64,
}

/// A folder with all that is below it, the members of one type, or one member.
pub struct MemberGroup {
    pub name: String,
    pub sum: GroupSum,
}

impl GroupSum {
    fn of(listed: &Listed<'_>) -> Self {
        Self {
            members: 1,
            file_bytes: listed.file_bytes(),
            stored_bytes: listed.stored_bytes(),
        }
    }

    fn add(&mut self, other: Self) {
        self.members += other.members;
        self.file_bytes = self.file_bytes.saturating_add(other.file_bytes);
        self.stored_bytes += other.stored_bytes;
    }
}

/// Every group, the costliest first.
pub fn all(grouping: Grouping, listed: &[Listed<'_>]) -> Vec<MemberGroup> {
    match grouping {
        Grouping::Directory => Folders::of(listed).ranked(usize::MAX, |_| true),
        Grouping::Type => types(listed, usize::MAX),
        Grouping::File => files(listed.iter(), usize::MAX),
    }
}

/// The `most` costliest groups that say something: files with contents, and folders that are more
/// than the way to another.
pub fn costliest(grouping: Grouping, listed: &[Listed<'_>], most: usize) -> Vec<MemberGroup> {
    match grouping {
        Grouping::Directory => Folders::of(listed).ranked(most, Folder::says_more),
        Grouping::Type => types(listed, most),
        Grouping::File => files(listed.iter().filter(|listed| listed.file_bytes() > 0), most),
    }
}

/// The `most` costliest of `sums`, the earliest first among equals. Only those get a name.
fn ranked<T>(
    mut sums: Vec<(T, GroupSum)>,
    most: usize,
    name: impl Fn(T) -> String,
) -> Vec<MemberGroup> {
    sums.sort_by_key(|(_, sum)| Reverse(sum.stored_bytes));
    let groups = sums.into_iter().take(most).map(|(key, sum)| MemberGroup {
        name: name(key),
        sum,
    });
    groups.collect()
}

fn files<'a>(listed: impl Iterator<Item = &'a Listed<'a>>, most: usize) -> Vec<MemberGroup> {
    let sums = listed.map(|listed| (listed.member, GroupSum::of(listed)));
    ranked(sums.collect(), most, listing::name)
}

fn types(listed: &[Listed<'_>], most: usize) -> Vec<MemberGroup> {
    let mut sums: HashMap<Vec<u8>, GroupSum> = HashMap::default();
    for listed in listed {
        let name = match &listed.member.kind {
            MemberKind::File => extension(&listed.member.path)
                .map_or_else(|| b"(no extension)".into(), <[u8]>::to_ascii_lowercase),
            kind => format!("({})", kind.name()).into(),
        };
        sums.entry(name).or_default().add(GroupSum::of(listed));
    }
    let mut sums = Vec::from_iter(sums);
    sums.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    ranked(sums, most, |name| Escaped(&name).to_string())
}

/// The end of a path from its last dot, unless the file's name starts or ends there.
fn extension(path: &[u8]) -> Option<&[u8]> {
    let name = path.rsplit(|&byte| byte == b'/').next()?;
    let dot = name.iter().rposition(|&byte| byte == b'.')?;
    (dot > 0 && (1..=MAX_EXTENSION_LEN).contains(&(name.len() - dot - 1))).then(|| &name[dot..])
}

/// The folders that the members' paths lead through, whether or not they are members themselves.
/// Each comes after the one that holds it.
struct Folders<'a>(Vec<Folder<'a>>);

struct Folder<'a> {
    path: &'a [u8],
    parent: Option<usize>,
    sum: GroupSum,
    /// The stored bytes of the costliest folder below it that [says more](Self::says_more).
    costliest_inside: u64,
}

impl Folder<'_> {
    /// Whether it costs clearly more than any one folder below it that is shown.
    const fn says_more(&self) -> bool {
        self.costliest_inside * 100 < self.sum.stored_bytes * DOMINANT_PERCENT
    }
}

impl<'a> Folders<'a> {
    fn of(listed: &[Listed<'a>]) -> Self {
        let mut folders: Vec<Folder<'a>> = Vec::new();
        let mut numbers: HashMap<(Option<usize>, &[u8]), usize> = HashMap::default();
        for listed in listed {
            let path = &listed.member.path[..];
            let is_folder = listed.member.kind == MemberKind::Directory && !path.ends_with(b"/");
            let ends = memchr::memchr_iter(b'/', path).chain(is_folder.then_some(path.len()));
            let mut parent = None;
            let mut start = 0;
            for end in ends {
                let number = *numbers
                    .entry((parent, &path[start..end]))
                    .or_insert(folders.len());
                if number == folders.len() {
                    folders.push(Folder {
                        path: &path[..end],
                        parent,
                        sum: GroupSum::default(),
                        costliest_inside: 0,
                    });
                }
                parent = Some(number);
                start = end + 1;
            }
            if let Some(number) = parent {
                folders[number].sum.add(GroupSum::of(listed));
            }
        }

        for number in (0..folders.len()).rev() {
            let folder = &folders[number];
            let sum = folder.sum;
            let shown_bytes = if folder.says_more() {
                sum.stored_bytes
            } else {
                folder.costliest_inside
            };
            if let Some(parent) = folder.parent {
                let parent = &mut folders[parent];
                parent.sum.add(sum);
                parent.costliest_inside = parent.costliest_inside.max(shown_bytes);
            }
        }
        Self(folders)
    }

    fn ranked(self, most: usize, is_shown: impl Fn(&Folder<'a>) -> bool) -> Vec<MemberGroup> {
        let shown = self.0.into_iter().filter(|folder| is_shown(folder));
        let sums = shown.map(|folder| (folder.path, folder.sum));
        ranked(sums.collect(), most, |path| format!("{}/", Escaped(path)))
    }
}
