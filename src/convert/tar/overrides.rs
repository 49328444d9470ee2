//! What extended headers say about a member, in the place of its own header's fields.

use std::collections::BTreeMap;

use super::acl_text;
use super::pax::{self, decimal};
use super::sparse::SparseMap;
use crate::convert::intake::MOST_LOSSES;
use crate::format::limits;
use crate::text::Escaped;
use crate::{Error, Result, Timestamp};

/// The keys that say nothing about a member once it is extracted.
const IGNORED_KEYS: [&[u8]; 16] = [
    b"atime",
    b"ctime",
    b"charset",
    b"comment",
    b"hdrcharset",
    b"GNU.dumpdir",
    b"GNU.sparse.minor",
    b"GNU.sparse.numblocks",
    b"LIBARCHIVE.creationtime",
    b"LIBARCHIVE.symlinktype",
    b"SCHILY.archtype",
    b"SCHILY.dev",
    b"SCHILY.filetype",
    b"SCHILY.ino",
    b"SCHILY.nlink",
    b"SCHILY.release",
];
const IGNORED_PREFIXES: [&[u8]; 2] = [b"SCHILY.volhdr.", b"SUN.dev"];
/// A warning shows this much of an unknown key.
const SHOWN_KEY_BYTES: usize = 100;

#[derive(Clone, Default)]
pub struct Overrides {
    pub path: Option<Vec<u8>>,
    pub target: Option<Vec<u8>>,
    pub user: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub uid: Option<u64>,
    pub gid: Option<u64>,
    pub major: Option<u32>,
    pub minor: Option<u32>,
    pub mtime: Option<Timestamp>,
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    /// The two ACLs, as text.
    pub access_acl: Option<Vec<u8>>,
    pub default_acl: Option<Vec<u8>>,
    pub sparse_name: Option<Vec<u8>>,
    pub sparse_len: Option<u64>,
    /// Sparse form 1.0 keeps its map in front of the data; the older forms keep it here.
    pub sparse_major: Option<u64>,
    pub sparse_map: SparseMap,
    /// The records that cannot be carried over, in words for a warning.
    pub lost: Vec<String>,
}

pub fn multi_volume() -> Error {
    Error::unsupported("is one volume of a multi-volume tar; unpack the set with tar -M first")
}

impl Overrides {
    /// Takes in the records of one extended header.
    pub fn apply(&mut self, mut records: &[u8]) -> Result<()> {
        while let Some((key, value)) = pax::take(&mut records)? {
            self.set(key, value)?;
            limits::XATTRS.check_len(self.xattrs.len())?;
        }

        let xattr_lens = self
            .xattrs
            .iter()
            .map(|(name, value)| name.len() + value.len());
        limits::XATTR_BYTES.check_len(xattr_lens.sum())?;
        Ok(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        // An empty value takes an override back.
        let given = Some(value).filter(|value| !value.is_empty());
        let name = || -> Result<_> {
            limits::NAME_BYTES.check_len(value.len())?;
            Ok(given.map(<[u8]>::to_vec))
        };
        // One byte past the limit is enough for the parser to refuse it.
        let acl = || given.map(|text| text[..text.len().min(acl_text::MAX_LEN + 1)].to_vec());

        match key {
            b"path" => self.path = name()?,
            b"linkpath" => self.target = name()?,
            b"uname" => self.user = name()?,
            b"gname" => self.group = name()?,
            b"size" => self.size = given.map(decimal).transpose()?,
            b"uid" => self.uid = given.map(decimal).transpose()?,
            b"gid" => self.gid = given.map(decimal).transpose()?,
            b"mtime" => self.mtime = given.map(pax::time).transpose()?,
            b"SCHILY.devmajor" => self.major = given.map(decimal).transpose()?,
            b"SCHILY.devminor" => self.minor = given.map(decimal).transpose()?,
            acl_text::ACCESS_KEY => self.access_acl = acl(),
            acl_text::DEFAULT_KEY => self.default_acl = acl(),
            b"GNU.sparse.name" => self.sparse_name = name()?,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" | b"SCHILY.realsize" => {
                self.sparse_len = given.map(decimal).transpose()?;
            }
            b"GNU.sparse.major" => self.sparse_major = given.map(decimal).transpose()?,
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                if let Some(list) = given {
                    for number in list.split(|&byte| byte == b',') {
                        self.sparse_map.push(decimal(number)?)?;
                    }
                }
            }
            b"GNU.volume.filename" | b"GNU.volume.offset" | b"SCHILY.offset" => {
                return Err(multi_volume());
            }
            b"SUN.holesdata" => {
                return Err(Error::unsupported(
                    "holds a Solaris sparse file, which cannot be read",
                ));
            }
            pax::SELINUX_KEY => {
                let label = self.xattrs.entry(pax::SELINUX_XATTR.into());
                label.or_insert_with(|| value.into());
            }
            _ => self.set_other(key, value)?,
        }
        Ok(())
    }

    /// Takes in an xattr, or a record whose key is not known.
    fn set_other(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if let Some(name) = key.strip_prefix(b"LIBARCHIVE.xattr.") {
            let name = pax::unescaped(name, |_| true);
            self.xattrs.insert(name, pax::base64(value)?);
        } else if let Some(name) = key.strip_prefix(pax::XATTR_PREFIX) {
            // bsdtar repeats each of its own records under this key, with more bytes escaped than
            // GNU tar would.
            let from_bsdtar = self.xattrs.get(&pax::unescaped(name, |_| true));
            if from_bsdtar.is_none_or(|known| known != value) {
                let name = pax::unescaped(name, pax::needs_escape);
                self.xattrs.insert(name, value.into());
            }
        } else if !value.is_empty() && !is_ignored(key) && self.lost.len() < MOST_LOSSES {
            let shown = &key[..key.len().min(SHOWN_KEY_BYTES)];
            self.lost.push(format!("the pax record {}", Escaped(shown)));
        }
        Ok(())
    }
}

fn is_ignored(key: &[u8]) -> bool {
    IGNORED_KEYS.contains(&key)
        || IGNORED_PREFIXES
            .iter()
            .any(|prefix| key.starts_with(prefix))
}
