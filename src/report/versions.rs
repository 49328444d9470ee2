//! What `hpa history` prints, as text and as JSON.

use std::io::{self, Write};

use jiff::tz::TimeZone;
use serde::{Serialize, Serializer};

use super::json::MemberJson;
use super::{Table, listing, local_time};
use crate::text::{Escaped, Size};
use crate::{Snapshot, Version};

/// Enough of a SHA-256 to see that an old version has come back.
const SHOWN_DIGEST_BYTES: usize = 4;

/// Each path's versions stand together.
pub fn write_text(
    out: &mut dyn Write,
    versions: &[Version],
    snapshots: &[Snapshot],
) -> io::Result<()> {
    let zone = TimeZone::system();
    let time_of = |number: u64| {
        let place = snapshots.binary_search_by_key(&number, |snapshot| snapshot.number);
        let time = place.ok().and_then(|place| snapshots[place].time);
        time.map_or("-".into(), |time| local_time(time, &zone, "%F %R"))
    };
    let mut by_path = Vec::from_iter(versions);
    by_path.sort_by_key(|version| &version.member.path);

    let mut table = Table::new(&[
        "first", "time<", "last", "time<", "size", "sha256<", "path<",
    ]);
    for version in by_path {
        let member = &version.member;
        let size = match member.has_contents() {
            true => Size(member.size).to_string(),
            false => "-".into(),
        };
        let digest = member.sha256().map(|digest| &digest[..SHOWN_DIGEST_BYTES]);
        let mut name = listing::name(member);
        if let Some(target) = member.kind.target() {
            name += &format!(" -> {}", Escaped(target));
        }
        table.row([
            &version.first,
            &time_of(version.first),
            &version.last,
            &time_of(version.last),
            &size,
            &digest.map_or("-".into(), hex::encode),
            &name,
        ]);
    }
    table.write_in_full(out, 0)
}

#[derive(Serialize)]
struct VersionsJson<'a> {
    #[serde(serialize_with = "serialize_each")]
    versions: &'a [Version],
}

/// Its keys are a promise: add to them, never rename them.
#[derive(Serialize)]
struct VersionJson<'a> {
    first: u64,
    last: u64,
    #[serde(flatten)]
    member: MemberJson<'a>,
}

fn serialize_each<S: Serializer>(versions: &[Version], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(versions.iter().map(|version| VersionJson {
        first: version.first,
        last: version.last,
        member: MemberJson::of(&version.member),
    }))
}

pub fn as_json(versions: &[Version]) -> impl Serialize {
    VersionsJson { versions }
}
