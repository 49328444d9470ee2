//! Reading the members of a 7z.

use std::io::{self, Read, Seek};

use sevenz_rust2::ArchiveEntry;

use super::folder::{self, OffsetReader};
use super::start::StartHeader;
use super::{header, methods};
use crate::Result;
use crate::convert::intake::Intake;
use crate::convert::windows::{AttributeWord, time_from_ntfs};

/// Where a Unix name has a byte that is not UTF-8, 7-Zip stores this character plus that byte.
const ESCAPE_BASE: u32 = 0xef00;

/// Adds every member, in the order of the header. One that has no name gets `default_name`.
pub fn read(
    source: impl Read + Seek,
    start: &StartHeader,
    default_name: &[u8],
    intake: &mut Intake<'_>,
) -> Result<()> {
    let context = &intake.context;
    let mut source = OffsetReader {
        source,
        start: start.offset,
    };
    let header = header::read(&mut source, start, context)?;
    let archive = &header.archive;

    // Whatever would stop the last folder does so before the first is decoded.
    for folder in &archive.blocks {
        context.check_memory(header.memory + methods::memory(folder)?)?;
    }
    let lens = archive.files.iter().map(|entry| entry.size);
    intake.expect(lens.fold(0, u64::saturating_add))?;

    let mut add = |entry: &ArchiveEntry, contents: &mut dyn Read| {
        add_entry(entry, contents, default_name, intake)
    };
    let mut index = 0;
    while let Some(entry) = archive.files.get(index) {
        index += match archive.stream_map.file_block_index[index] {
            Some(folder) => folder::decode(archive, folder, &mut source, &mut add)?,
            None => add(entry, &mut io::empty()).map(|()| 1)?,
        };
    }
    Ok(())
}

fn add_entry(
    entry: &ArchiveEntry,
    contents: &mut dyn Read,
    default_name: &[u8],
    intake: &mut Intake<'_>,
) -> Result<()> {
    let mut attributes = AttributeWord {
        bits: entry.windows_attributes,
        is_from_unix: false,
    };
    let mut path = match entry.name.as_str() {
        "" if !entry.is_directory => default_name.to_vec(),
        name if attributes.is_unix() => unix_name(name),
        name => name.into(),
    };
    if entry.is_anti_item {
        intake.lose("an order to delete a file", &path);
        return Ok(());
    }
    if let Some(what) = attributes.lost_kind(entry.size) {
        intake.lose(what, &path);
    }

    if entry.is_directory {
        path.extend(if path.is_empty() { &b"./"[..] } else { b"/" });
        // As 7-Zip has it: on a directory, Windows uses that bit to mark a custom icon.
        attributes = attributes.writable();
    }
    let mut member = attributes.member(path, entry.size);
    if entry.has_last_modified_date {
        member.mtime = time_from_ntfs(entry.last_modified_date.into());
    }
    intake.add_stream(member, entry.size, contents, <[u8]>::to_vec)
}

/// The bytes that `name` had on the Unix system that stored it.
fn unix_name(name: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(name.len());
    for character in name.chars() {
        match u32::from(character).checked_sub(ESCAPE_BASE) {
            Some(byte @ 0x80..=0xff) => bytes.push(byte as u8),
            _ => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}
