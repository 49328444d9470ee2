//! Listings and stats as JSON. Keys are a promise: add to them, never rename them.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::breakdown::{self, Grouping, MemberGroup};
use super::{Listed, file_bytes};
use crate::text::reorders_text;
use crate::{BlockStats, Member, MemberKind, PhaseStats, Stats};

/// Writes any report on one line.
pub fn write(out: &mut dyn Write, report: &impl Serialize) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(&mut *out, EscapingFormatter);
    report.serialize(&mut serializer)?;
    writeln!(out)
}

/// Beyond what JSON requires, escapes the characters that could act on a terminal or end a script.
struct EscapingFormatter;

impl serde_json::ser::Formatter for EscapingFormatter {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        let mut written = 0;
        for (at, character) in fragment.char_indices() {
            if character == '<' || character.is_control() || reorders_text(character) {
                write!(out, "{}\\u{:04x}", &fragment[written..at], character as u32)?;
                written = at + character.len_utf8();
            }
        }
        out.write_all(&fragment.as_bytes()[written..])
    }
}

#[derive(Serialize)]
pub(super) struct MemberJson<'a> {
    path: Cow<'a, str>,
    /// The exact bytes, where they are not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
    r#type: &'static str,
    size: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    stored_bytes: Option<u64>,
    sha256: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    blocks: Option<Vec<u64>>,
    mode: u32,
    mtime: i64,
    mtime_nanoseconds: u32,
    uid: u64,
    gid: u64,
    user: Cow<'a, str>,
    group: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target_hex: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<[u32; 2]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    xattrs: Vec<Cow<'a, str>>,
}

impl<'a> MemberJson<'a> {
    /// All but where and how it is stored.
    pub(super) fn of(member: &'a Member) -> Self {
        let text = String::from_utf8_lossy;
        let hex_unless_utf8 =
            |bytes: &[u8]| str::from_utf8(bytes).is_err().then(|| hex::encode(bytes));
        let device = match member.kind {
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => {
                Some([major, minor])
            }
            _ => None,
        };
        Self {
            path: text(&member.path),
            path_hex: hex_unless_utf8(&member.path),
            r#type: member.kind.name(),
            size: member.size,
            stored_bytes: None,
            sha256: member.sha256().map(hex::encode),
            blocks: None,
            mode: member.mode,
            mtime: member.mtime.seconds,
            mtime_nanoseconds: member.mtime.nanoseconds,
            uid: member.owner.uid,
            gid: member.owner.gid,
            user: text(&member.owner.user),
            group: text(&member.owner.group),
            target: member.kind.target().map(text),
            target_hex: member.kind.target().and_then(hex_unless_utf8),
            device,
            xattrs: member.xattrs.iter().map(|(name, _)| text(name)).collect(),
        }
    }
}

impl Serialize for Listed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = MemberJson {
            stored_bytes: self.stats.map(|stats| stats.stored_bytes),
            blocks: Some(self.blocks().iter().map(|block| block.0).collect()),
            ..MemberJson::of(self.member)
        };
        json.serialize(serializer)
    }
}

// These mirror the public types, which stay free of serde so that it is no part of their promise.
#[derive(Serialize)]
struct PhaseJson<'a> {
    chain: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    recompressed_by: Option<&'a str>,
    offset: u64,
    block_offset: u64,
    block_bytes: u64,
    raw_bytes: u64,
    header_bytes: u64,
    table_bytes: u64,
    payload_bytes: u64,
}

#[derive(Serialize)]
struct BlockJson<'a> {
    number: u64,
    raw_bytes: u64,
    repeat_bytes: u64,
    unused_bytes: u64,
    header_bytes: u64,
    phases: Vec<PhaseJson<'a>>,
}

impl<'a> From<&'a PhaseStats> for PhaseJson<'a> {
    fn from(phase: &'a PhaseStats) -> Self {
        Self {
            chain: &phase.chain,
            recompressed_by: phase.recompressed_by,
            offset: phase.offset,
            block_offset: phase.block_offset,
            block_bytes: phase.block_bytes,
            raw_bytes: phase.raw_bytes,
            header_bytes: phase.header_bytes,
            table_bytes: phase.table_bytes,
            payload_bytes: phase.payload_bytes,
        }
    }
}

impl<'a> From<&'a BlockStats> for BlockJson<'a> {
    fn from(block: &'a BlockStats) -> Self {
        Self {
            number: block.number,
            raw_bytes: block.raw_bytes,
            repeat_bytes: block.repeat_bytes,
            unused_bytes: block.unused_bytes,
            header_bytes: block.header_bytes,
            phases: block.phases.iter().map(PhaseJson::from).collect(),
        }
    }
}

#[derive(Serialize)]
struct StatsJson<'a> {
    hole_bytes: u64,
    container_bytes: u64,
    checksum_bytes: u64,
    name_bytes: u64,
    parity_bytes: u64,
    encryption_bytes: u64,
    earlier_snapshot_bytes: u64,
    unowned_bytes: u64,
    blocks: Vec<BlockJson<'a>>,
}

#[derive(Serialize)]
struct ListingJson<'a> {
    archive_bytes: u64,
    raw_bytes: u64,
    #[serde(flatten)]
    stats: Option<StatsJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    groups: Option<Vec<GroupJson>>,
    members: &'a [Listed<'a>],
}

#[derive(Serialize)]
struct GroupJson {
    name: String,
    members: u64,
    size: u64,
    stored_bytes: u64,
}

impl From<MemberGroup> for GroupJson {
    fn from(MemberGroup { name, sum }: MemberGroup) -> Self {
        Self {
            name,
            members: sum.members,
            size: sum.file_bytes,
            stored_bytes: sum.stored_bytes,
        }
    }
}

/// The output of `list --json`.
pub fn listing<'a>(
    archive_bytes: u64,
    members: &'a [Listed<'a>],
    stats: Option<&'a Stats>,
    grouping: Option<Grouping>,
) -> impl Serialize {
    let groups = grouping.map(|grouping| breakdown::all(grouping, members));
    let stats = stats.map(|stats| StatsJson {
        hole_bytes: stats.hole_bytes,
        container_bytes: stats.container_bytes,
        checksum_bytes: stats.checksum_bytes,
        name_bytes: stats.name_bytes,
        parity_bytes: stats.parity_bytes,
        encryption_bytes: stats.encryption_bytes,
        earlier_snapshot_bytes: stats.earlier_snapshot_bytes,
        unowned_bytes: stats.unowned_bytes(),
        blocks: stats.blocks.iter().map(BlockJson::from).collect(),
    });

    ListingJson {
        archive_bytes,
        raw_bytes: file_bytes(members),
        stats,
        groups: groups.map(|groups| groups.into_iter().map(GroupJson::from).collect()),
        members,
    }
}
