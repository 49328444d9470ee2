//! Making a ustar header, with pax records for whatever does not fit.

use tar::{EntryType, Header};

use super::header::BLOCK;
use super::{acl_text, pax};
use crate::convert::acl::{Acl, AclKind, mode_without_acl};
use crate::{Member, MemberKind};

/// The largest numbers that the octal fields of 8 and of 12 bytes hold.
const MAX_SHORT_NUMBER: u64 = (1 << 21) - 1;
const MAX_LONG_NUMBER: u64 = (1 << 33) - 1;

/// The room in the text fields. An owner's name must end in a zero byte, and the others need not.
const NAME_LEN: usize = 100;
const PREFIX_LEN: usize = 155;
const OWNER_LEN: usize = 31;

/// A header, and the pax records that go before it.
pub struct HeaderBuilder {
    header: Header,
    records: Vec<u8>,
    /// A record holds a name that is not UTF-8, which pax requires to be declared.
    has_binary_text: bool,
}

/// Copies `text`, which fits, to the start of `field`.
fn fill(field: &mut [u8], text: &[u8]) {
    field[..text.len()].copy_from_slice(text);
}

impl HeaderBuilder {
    pub fn new(kind: EntryType) -> Self {
        let mut header = Header::new_ustar();
        header.set_entry_type(kind);
        Self {
            header,
            records: Vec::new(),
            has_binary_text: false,
        }
    }

    pub fn record(&mut self, key: &str, text: &[u8]) {
        self.has_binary_text |= str::from_utf8(text).is_err();
        pax::put(&mut self.records, key.as_bytes(), text);
    }

    /// `text`, for a field of `len` bytes. If it does not fit, a record has it whole.
    fn fit_text<'t>(&mut self, key: &str, text: &'t [u8], len: usize) -> &'t [u8] {
        if text.len() > len {
            self.record(key, text);
        }
        &text[..text.len().min(len)]
    }

    /// `value`, for a field that holds up to `most`. If it does not fit, a record has it.
    fn fit_number(&mut self, key: &str, value: u64, most: u64) -> u64 {
        if value > most {
            self.record(key, value.to_string().as_bytes());
        }
        value.min(most)
    }

    /// A long path is split at a slash between the prefix and name fields, if there is such a slash.
    pub fn set_path(&mut self, path: &[u8]) {
        let splits_well = |&slash: &usize| {
            let name_len = path.len() - slash - 1;
            (1..=PREFIX_LEN).contains(&slash) && (1..=NAME_LEN).contains(&name_len)
        };
        let (prefix, name) = match memchr::memchr_iter(b'/', path).find(splits_well) {
            Some(slash) if path.len() > NAME_LEN => (&path[..slash], &path[slash + 1..]),
            _ => (&[][..], self.fit_text("path", path, NAME_LEN)),
        };

        if let Some(ustar) = self.header.as_ustar_mut() {
            fill(&mut ustar.prefix, prefix);
            fill(&mut ustar.name, name);
        }
    }

    /// Sets all that `member` has but its path and its size.
    pub fn describe(&mut self, member: &Member) {
        let uid = self.fit_number("uid", member.owner.uid, MAX_SHORT_NUMBER);
        let gid = self.fit_number("gid", member.owner.gid, MAX_SHORT_NUMBER);
        let user = self.fit_text("uname", &member.owner.user, OWNER_LEN);
        let group = self.fit_text("gname", &member.owner.group, OWNER_LEN);
        let target = member.kind.target().unwrap_or_default();
        let target = self.fit_text("linkpath", target, NAME_LEN);

        let seconds = member.mtime.seconds.clamp(0, MAX_LONG_NUMBER as i64);
        if seconds != member.mtime.seconds || member.mtime.nanoseconds > 0 {
            self.record("mtime", pax::time_text(member.mtime).as_bytes());
        }
        self.record_xattrs(member);

        let (major, minor) = match member.kind {
            MemberKind::CharDevice(major, minor) | MemberKind::BlockDevice(major, minor) => {
                (major, minor)
            }
            _ => (0, 0),
        };
        let major = self.fit_number("SCHILY.devmajor", major.into(), MAX_SHORT_NUMBER);
        let minor = self.fit_number("SCHILY.devminor", minor.into(), MAX_SHORT_NUMBER);

        // A reader that restores the ACL restores the mask with it.
        self.header.set_mode(mode_without_acl(member));
        self.header.set_uid(uid);
        self.header.set_gid(gid);
        self.header.set_mtime(seconds as u64);
        if let Some(ustar) = self.header.as_ustar_mut() {
            fill(&mut ustar.uname, user);
            fill(&mut ustar.gname, group);
            fill(&mut ustar.linkname, target);
            ustar.set_device_major(major as u32);
            ustar.set_device_minor(minor as u32);
        }
    }

    /// Every xattr gets a record. ACLs and an SELinux label get a second one, in the form that
    /// `tar --acls` and `tar --selinux` look for.
    fn record_xattrs(&mut self, member: &Member) {
        for kind in [AclKind::Access, AclKind::Default] {
            if let Some(acl) = Acl::of(member, kind) {
                let text = acl_text::text(&acl);
                pax::put(&mut self.records, acl_text::key(kind), text.as_bytes());
            }
        }
        for (name, value) in &member.xattrs {
            pax::put(&mut self.records, &pax::xattr_key(name), value);
            if name == pax::SELINUX_XATTR {
                let label = value.strip_suffix(b"\0").unwrap_or(value);
                pax::put(&mut self.records, pax::SELINUX_KEY, label);
            }
        }
    }

    /// The blocks that go before `size` bytes of data.
    pub fn finish(mut self, size: u64) -> Vec<u8> {
        let size = self.fit_number("size", size, MAX_LONG_NUMBER);
        self.header.set_size(size);
        self.header.set_cksum();

        let mut blocks = Vec::new();
        if !self.records.is_empty() {
            let mut records = Vec::new();
            if self.has_binary_text {
                pax::put(&mut records, b"hdrcharset", b"BINARY");
            }
            records.append(&mut self.records);

            let mut extended = Self::new(EntryType::XHeader);
            extended.set_path(b"PaxHeader");
            extended.describe(&Member::new([], MemberKind::File));
            blocks = extended.finish(records.len() as u64);
            blocks.append(&mut records);
            blocks.resize(blocks.len().next_multiple_of(BLOCK), 0);
        }
        blocks.extend(self.header.as_bytes());
        blocks
    }
}
