//! ACLs as the text in a pax record: entries such as `user:alice:rw-`, between commas or newlines.
//!
//! GNU tar names users and groups, or numbers those that have no name. star and bsdtar add the
//! number as a fourth field.

use std::collections::HashMap;

use crate::Owner;
use crate::convert::acl::{Acl, AclEntry, AclKind, AclSubject};
use crate::os;

pub const ACCESS_KEY: &[u8] = b"SCHILY.acl.access";
pub const DEFAULT_KEY: &[u8] = b"SCHILY.acl.default";
/// Linux allows 8,191 entries, and this leaves each a long name.
pub const MAX_LEN: usize = 1 << 20;

/// Each look-up may go over the network, so a source may ask for only this many different names.
const MOST_LOOK_UPS: usize = 1 << 14;
const RIGHTS: [(char, u32); 3] = [('r', 4), ('w', 2), ('x', 1)];

pub const fn key(kind: AclKind) -> &'static [u8] {
    match kind {
        AclKind::Access => ACCESS_KEY,
        AclKind::Default => DEFAULT_KEY,
    }
}

/// The text of an ACL, with numbers for users and groups, which is all that an archive has.
pub fn text(acl: &Acl) -> String {
    let mut entries = Vec::new();
    for entry in acl.entries() {
        let mut text = match entry.subject {
            AclSubject::Owner => "user::".to_owned(),
            AclSubject::User(id) => format!("user:{id}:"),
            AclSubject::OwningGroup => "group::".to_owned(),
            AclSubject::Group(id) => format!("group:{id}:"),
            AclSubject::Mask => "mask::".to_owned(),
            AclSubject::Others => "other::".to_owned(),
        };
        for (letter, bit) in RIGHTS {
            text.push(if entry.rights & bit != 0 { letter } else { '-' });
        }
        entries.push(text);
    }
    entries.join(",")
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum AccountKind {
    User,
    Group,
}

pub struct ParsedAcl {
    pub acl: Acl,
    /// The names whose entries were left out, since their numbers are not known.
    pub unknown_names: Vec<String>,
}

/// Parses ACLs, and remembers the numbers that names have on this machine.
#[derive(Default)]
pub struct AclParser {
    numbers: HashMap<(AccountKind, String), Option<u32>>,
}

impl AclParser {
    /// The ACL of a member that belongs to `owner`, unless the text is malformed.
    pub fn parse(&mut self, text: &[u8], owner: &Owner) -> Option<ParsedAcl> {
        if text.len() > MAX_LEN {
            return None;
        }
        let text = String::from_utf8_lossy(text);
        let mut entries = Vec::new();
        let mut unknown_names = Vec::new();
        let mut rights_of_all_unknown = 0o7;

        for entry in text.split([',', '\n']) {
            let entry = entry.split('#').next()?.trim_matches([' ', '\t', '\0']);
            let entry = entry.strip_prefix("default:").unwrap_or(entry);
            let (tag, name, rights, id) = match entry.split(':').collect::<Vec<_>>()[..] {
                [""] => continue,
                // Solaris has no empty name in the entries for the mask and for others.
                [tag, rights] => (tag, "", rights, None),
                [tag, name, rights] => (tag, name, rights, None),
                [tag, name, rights, id] => (tag, name, rights, Some(id.parse().ok()?)),
                _ => return None,
            };
            let rights = parse_rights(rights)?;

            let mut number = |kind| id.or_else(|| self.number(kind, name, owner));
            let subject = match (tag, name) {
                ("user" | "u", "") => Some(AclSubject::Owner),
                ("user" | "u", _) => number(AccountKind::User).map(AclSubject::User),
                ("group" | "g", "") => Some(AclSubject::OwningGroup),
                ("group" | "g", _) => number(AccountKind::Group).map(AclSubject::Group),
                ("mask" | "m", "") => Some(AclSubject::Mask),
                ("other" | "o", "") => Some(AclSubject::Others),
                _ => return None,
            };
            match subject {
                Some(subject) => entries.push(AclEntry { subject, rights }),
                None => {
                    unknown_names.push(name.to_owned());
                    rights_of_all_unknown &= rights;
                }
            }
        }

        // An entry can deny as well as grant. Whoever loses theirs falls under a group's entry or
        // that for others, so those must not give them more than they had.
        for entry in &mut entries {
            if let AclSubject::OwningGroup | AclSubject::Group(_) | AclSubject::Others =
                entry.subject
            {
                entry.rights &= rights_of_all_unknown;
            }
        }
        Some(ParsedAcl {
            acl: Acl::new(entries)?,
            unknown_names,
        })
    }

    /// The number that `name` spells, or has in the member's own header, or has on this machine.
    fn number(&mut self, kind: AccountKind, name: &str, owner: &Owner) -> Option<u32> {
        if let Ok(number) = name.parse() {
            return Some(number);
        }
        // libacl writes a space and a backslash, as in the names of a Windows domain, in octal.
        let name = name
            .replace(r"\040", " ")
            .replace(r"\134", r"\")
            .replace(r"\\", r"\");
        let (own_name, own_number) = match kind {
            AccountKind::User => (&owner.user, owner.uid),
            AccountKind::Group => (&owner.group, owner.gid),
        };
        if own_name == name.as_bytes() {
            return own_number.try_into().ok();
        }

        let key = (kind, name);
        if !self.numbers.contains_key(&key) && self.numbers.len() < MOST_LOOK_UPS {
            let number = match kind {
                AccountKind::User => os::user_number(key.1.as_bytes()),
                AccountKind::Group => os::group_number(key.1.as_bytes()),
            };
            self.numbers.insert(key.clone(), number);
        }
        *self.numbers.get(&key)?
    }
}

fn parse_rights(text: &str) -> Option<u32> {
    let mut rights = 0;
    for letter in text.chars().filter(|&letter| letter != '-') {
        let (_, bit) = RIGHTS.iter().find(|(known, _)| *known == letter)?;
        rights |= bit;
    }
    Some(rights)
}
