//! Which members go into a zip, under what names, and which of them must come first.

use std::collections::HashSet;

use crate::text::Escaped;
use crate::{Archive, Error, Member, MemberKind};

/// A header with its name and extra fields must fit 65,535 bytes, and ours take less than 200.
const MAX_NAME_LEN: usize = u16::MAX as usize - 200;
/// A media type and its subtype have up to 127 characters each (RFC 6838).
const MAX_MEDIA_TYPE_LEN: u64 = 255;

/// A zip's names are relative, with no `./` in front.
pub fn name(member: &Member) -> &[u8] {
    let mut path = &member.path[..];
    while let [b'.', b'/', rest @ ..] | [b'/', rest @ ..] | [rest @ .., b'/'] = path {
        path = rest;
    }
    if path == b"." { b"" } else { path }
}

/// Whether it is the file that gives the type of an EPUB or OpenDocument file. Readers look for it
/// at a fixed offset, so it comes first, is stored, and has no extra field.
pub fn is_media_type(member: &Member) -> bool {
    name(member) == b"mimetype" && member.has_contents() && member.size <= MAX_MEDIA_TYPE_LEN
}

/// Those of `indices` that a zip can hold. Each of the others gets a warning.
pub fn storable(archive: &Archive, indices: Vec<usize>) -> Vec<usize> {
    let mut later_names = HashSet::new();
    let mut kept = Vec::with_capacity(indices.len());

    for index in indices.into_iter().rev() {
        let member = &archive.members()[index];
        let name = name(member);
        let obstacle = match archive.opened.holder(index).kind {
            // The top directory needs no entry.
            MemberKind::Directory if name.is_empty() => continue,
            _ if name.is_empty() || name.len() > MAX_NAME_LEN => "zip cannot hold its name",
            _ if !later_names.insert(name) => "a later member has the same name",
            MemberKind::HardLink(_) => "it is a hard link to no earlier member",
            MemberKind::Fifo => "zip cannot hold a FIFO",
            MemberKind::CharDevice(..) | MemberKind::BlockDevice(..) => "zip cannot hold a device",
            MemberKind::File | MemberKind::Directory | MemberKind::Symlink(_) => {
                kept.push(index);
                continue;
            }
        };
        let problem = Error::unsupported(obstacle).at(Escaped(&member.path));
        archive
            .opened
            .context
            .monitor
            .warn(problem.advise("skipped"));
    }

    kept.reverse();
    kept
}

/// Takes from `indices` the members that must start the zip, unless they do so already: a media
/// type, or else a jar's manifest, which `JarInputStream` finds nowhere else.
pub fn take_leading(members: &[Member], indices: &mut Vec<usize>) -> Vec<usize> {
    let among_indices = |is_wanted: fn(&Member) -> bool| -> Vec<usize> {
        let indices = indices.iter().copied();
        indices.filter(|&at| is_wanted(&members[at])).collect()
    };

    let mut leading = among_indices(is_media_type);
    if leading.is_empty() {
        leading = among_indices(|member| name(member) == b"META-INF/MANIFEST.MF");
        // The manifest's own directory may come before it.
        if let [first, second, ..] = indices[..]
            && leading == [second]
            && name(&members[first]) == b"META-INF"
        {
            leading.clear();
        }
    }

    if indices.starts_with(&leading) {
        return Vec::new();
    }
    indices.retain(|index| !leading.contains(index));
    leading
}
