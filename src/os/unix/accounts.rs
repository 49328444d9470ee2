//! Owners' names and numbers on this machine.

use std::collections::HashMap;
use std::sync::Arc;

use nix::unistd::{Gid, Group, Uid, User};

use crate::Owner;
use crate::format::limits::OWNER_BYTES;

/// Remembers each answer, since a look-up may go over the network.
#[derive(Default)]
pub struct Accounts {
    owners: HashMap<(u32, u32), Arc<Owner>>,
    numbers: HashMap<Arc<Owner>, Option<(u32, u32)>>,
}

impl Accounts {
    /// The owner with these numbers, and with the names that they have here.
    pub fn owner(&mut self, uid: u32, gid: u32) -> Arc<Owner> {
        let look_up = || {
            let user = account(|| User::from_uid(Uid::from_raw(uid)));
            let group = account(|| Group::from_gid(Gid::from_raw(gid)));
            Arc::new(Owner {
                uid: uid.into(),
                gid: gid.into(),
                user: storable_name(user.map(|user| user.name)),
                group: storable_name(group.map(|group| group.name)),
            })
        };
        self.owners
            .entry((uid, gid))
            .or_insert_with(look_up)
            .clone()
    }

    /// Whoever runs this process.
    pub fn own(&mut self) -> Arc<Owner> {
        let (uid, gid) = own_numbers();
        self.owner(uid, gid)
    }

    /// The user and group numbers that `owner`'s names have here. As in tar, the stored number
    /// stands in for a name that is unknown. `None` if this system cannot hold that number.
    pub fn numbers(&mut self, owner: &Arc<Owner>) -> Option<(u32, u32)> {
        let look_up = || {
            let uid = user_number(&owner.user).or(system_number(owner.uid))?;
            let gid = group_number(&owner.group).or(system_number(owner.gid))?;
            Some((uid, gid))
        };
        *self.numbers.entry(owner.clone()).or_insert_with(look_up)
    }
}

/// What `look_up` finds, which may ask a server.
fn account<T>(look_up: impl Fn() -> nix::Result<Option<T>>) -> Option<T> {
    let found = super::retry(|| {
        // With no source of accounts, glibc fails with whatever error came last.
        nix::Error::clear();
        look_up()
    });
    found.unwrap_or_default()
}

/// The user and group numbers of whoever runs this process.
pub fn own_numbers() -> (u32, u32) {
    (Uid::effective().as_raw(), Gid::effective().as_raw())
}

/// The user and group numbers that are stored in `owner`, if this system can hold them.
pub fn stored_numbers(owner: &Owner) -> Option<(u32, u32)> {
    system_number(owner.uid).zip(system_number(owner.gid))
}

/// To `chown`, a number of all ones means "leave it as it is".
fn system_number(stored: u64) -> Option<u32> {
    u32::try_from(stored)
        .ok()
        .filter(|&number| number != u32::MAX)
}

/// The name, or no bytes if there is none that the format can hold.
fn storable_name(name: Option<String>) -> Vec<u8> {
    name.filter(|name| OWNER_BYTES.check_len(name.len()).is_ok())
        .unwrap_or_default()
        .into_bytes()
}

/// The number of the user who has this name here.
pub fn user_number(name: &[u8]) -> Option<u32> {
    let name = str::from_utf8(name).ok().filter(|name| !name.is_empty())?;
    Some(account(|| User::from_name(name))?.uid.as_raw())
}

/// The number of the group that has this name here.
pub fn group_number(name: &[u8]) -> Option<u32> {
    let name = str::from_utf8(name).ok().filter(|name| !name.is_empty())?;
    Some(account(|| Group::from_name(name))?.gid.as_raw())
}
