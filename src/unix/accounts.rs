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
    pub fn owner(&mut self, uid: u32, gid: u32) -> Arc<Owner> {
        let name = |name: Option<String>| {
            name.filter(|name| OWNER_BYTES.check_len(name.len()).is_ok()).unwrap_or_default().into_bytes()
        };
        let look_up = || Owner {
            uid: uid.into(),
            gid: gid.into(),
            user: name(User::from_uid(Uid::from_raw(uid)).ok().flatten().map(|user| user.name)),
            group: name(Group::from_gid(Gid::from_raw(gid)).ok().flatten().map(|group| group.name)),
        };
        self.owners.entry((uid, gid)).or_insert_with(|| Arc::new(look_up())).clone()
    }

    /// Whoever runs this process.
    pub fn own(&mut self) -> Arc<Owner> {
        self.owner(Uid::effective().as_raw(), Gid::effective().as_raw())
    }

    /// The numbers that `owner`'s names have here or else its own, as tar does, if this system can hold them.
    pub fn numbers(&mut self, owner: &Arc<Owner>) -> Option<(u32, u32)> {
        fn known(name: &[u8]) -> Option<&str> {
            str::from_utf8(name).ok().filter(|name| !name.is_empty())
        }
        let stored = |number: u64| u32::try_from(number).ok().filter(|&number| number != u32::MAX);
        *self.numbers.entry(owner.clone()).or_insert_with(|| {
            let uid = known(&owner.user).and_then(|name| Some(User::from_name(name).ok()??.uid.as_raw()));
            let gid = known(&owner.group).and_then(|name| Some(Group::from_name(name).ok()??.gid.as_raw()));
            uid.or(stored(owner.uid)).zip(gid.or(stored(owner.gid)))
        })
    }
}
