//! Which members keep an ACL that they inherit.
//!
//! As a rule a member has its own ACL or none. But a target with a default ACL says that all in it
//! is to be shared, so there members inherit, as they do with `tar` and `cp`.

use std::collections::BTreeSet;
use std::ops::Bound::{Included, Unbounded};
use std::path::Path;

use crate::Member;
use crate::catalog::CleanPath;
use crate::os;

pub struct Inheritance {
    target_has_default_acl: bool,
    /// The prefixes of the outermost directory members that have a default ACL.
    with_default_acl: BTreeSet<Vec<u8>>,
}

impl Inheritance {
    pub fn new(target: &Path) -> Self {
        Self {
            target_has_default_acl: os::passes_on_an_acl(target),
            with_default_acl: BTreeSet::new(),
        }
    }

    /// Members come to this in their order. One below a default ACL from the archive does not
    /// inherit, since it had that chance when it was first made.
    pub fn admits(&mut self, path: &CleanPath, member: &Member) -> bool {
        if !self.target_has_default_acl || self.is_below_default_acl(path) {
            return false;
        }
        if os::acl::has_default_acl(member) {
            self.with_default_acl.insert(path.as_prefix());
        }
        true
    }

    fn is_below_default_acl(&self, path: &CleanPath) -> bool {
        // No prefix starts with another, so only the nearest before the path can match.
        let up_to_path = (Unbounded, Included(path.as_bytes()));
        self.with_default_acl
            .range::<[u8], _>(up_to_path)
            .next_back()
            .is_some_and(|prefix| path.as_bytes().starts_with(prefix))
    }
}
