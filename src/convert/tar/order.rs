//! An order of members that other tools restore rightly.
//!
//! GNU tar sets a directory's mode and time as soon as it meets a member outside it. So a directory
//! that later members go back into must wait until the end. Files keep their order, and with it
//! each block is decoded once.

use std::collections::{BTreeSet, HashMap};

use crate::{Member, MemberKind};

/// Splits `indices` into those that go in order, and the directories that follow, deepest first.
pub fn split(members: &[Member], mut indices: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
    let (mut open, mut left, mut late) =
        (Vec::<usize>::new(), HashMap::<&[u8], usize>::new(), BTreeSet::<usize>::new());
    for &index in &indices {
        let path = &members[index].path[..];
        let holds = |directory: &[u8]| {
            directory == b"." || path.strip_prefix(directory).is_some_and(|rest| rest.starts_with(b"/"))
        };
        while let Some(directory) = open.pop_if(|directory| !holds(&members[*directory].path)) {
            left.insert(&members[directory].path, directory);
        }
        // A member of the same name replaces the directory, and must stay the later of the two.
        if let Some(replaced) = left.remove(path) {
            late.remove(&replaced);
        }
        late.extend(memchr::memchr_iter(b'/', path).filter_map(|slash| left.get(&path[..slash])));
        open.extend((members[index].kind == MemberKind::Directory).then_some(index));
    }
    // Whatever holds a late directory is entered again too.
    left.extend(open.into_iter().map(|directory| (&members[directory].path[..], directory)));
    for path in late.clone().into_iter().map(|index| &members[index].path) {
        late.extend(memchr::memchr_iter(b'/', path).filter_map(|slash| left.get(&path[..slash])));
    }
    indices.retain(|index| !late.contains(index));
    let mut late = Vec::from_iter(late);
    late.sort_by(|&a, &b| members[b].path.cmp(&members[a].path));
    (indices, late)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(names: &[&str]) -> (Vec<usize>, Vec<usize>) {
        let member = |name: &&str| {
            Member::new(
                name.trim_end_matches('/'),
                if name.ends_with('/') { MemberKind::Directory } else { MemberKind::File },
            )
        };
        split(&names.iter().map(member).collect::<Vec<_>>(), (0..names.len()).collect())
    }

    #[test]
    fn only_directories_that_are_entered_again_wait() {
        assert_eq!(order(&["a/", "a/b/", "a/b/c", "a/d", "e"]), (vec![0, 1, 2, 3, 4], vec![]));
        assert_eq!(order(&["a/", "a/b/", "a/c/", "a/b/d", "e/"]), (vec![2, 3, 4], vec![1, 0]));
    }
}
