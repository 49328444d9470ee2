//! Spelling a symlink's target as the names that it leads through are spelled after import.
//!
//! A target has no mark of its encoding, and no Unicode field. The members that it names do.

use std::collections::HashMap;

use super::directory::ZipEntry;
use super::extra::Extras;
use super::metadata;
use crate::Result;
use crate::context::Context;
use crate::convert::encoding::NameEncoding;

/// What an entry of the map takes beside its bytes.
const ENTRY_OVERHEAD: usize = 128;

pub struct TargetRecoder<'a> {
    /// What becomes of each part of a member's name, unless it is ASCII.
    parts: HashMap<&'a [u8], Vec<u8>>,
    chosen: Option<NameEncoding>,
}

fn parts_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

impl<'a> TargetRecoder<'a> {
    pub fn new(
        entries: &[ZipEntry<'a>],
        chosen: Option<NameEncoding>,
        context: &Context,
    ) -> Result<Self> {
        let mut parts = HashMap::new();
        let mut memory = 0;
        let headers = || entries.iter().map(|entry| &entry.header);
        let has_symlinks = headers().any(|header| header.attributes.is_symlink());

        for header in headers().filter(|header| has_symlinks && !header.name.is_ascii()) {
            let name = metadata::name(header, Extras([header.extras, &[]]), chosen);
            let name = name.as_deref().unwrap_or(header.name);
            if parts_of(name).count() != parts_of(header.name).count() {
                continue;
            }
            for (stored, recoded) in parts_of(header.name).zip(parts_of(name)) {
                if !stored.is_ascii() && !parts.contains_key(stored) {
                    memory += (ENTRY_OVERHEAD + recoded.len()) as u64;
                    parts.insert(stored, recoded.to_vec());
                }
            }
            context.check_memory(memory)?;
        }
        Ok(Self { parts, chosen })
    }

    /// A part that no member has is treated as in a tar.
    pub fn recode(&self, target: &[u8]) -> Vec<u8> {
        let recode = |part: &[u8]| match self.parts.get(part) {
            Some(recoded) => recoded.clone(),
            None => NameEncoding::decode_unless_utf8(self.chosen, part.to_vec()),
        };
        Vec::from_iter(parts_of(target).map(recode)).join(&b'/')
    }
}
