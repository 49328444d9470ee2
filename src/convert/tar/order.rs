//! An order of members that other tools restore rightly.
//!
//! GNU tar sets a directory's mode and time as soon as it meets a member outside it. So a directory
//! that later members go back into must wait until the end. Files keep their order, and with it
//! each block is decoded once.

use std::collections::{BTreeSet, HashMap};

use crate::catalog::path::ancestors;
use crate::{Member, MemberKind};

/// Splits `indices` into those that go in order, and the directories that follow, deepest first.
pub fn split(members: &[Member], mut indices: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
    // The directories around the current member, outermost first.
    let mut open: Vec<usize> = Vec::new();
    // The directories that GNU tar would have finished by now, by path.
    let mut closed: HashMap<&[u8], usize> = HashMap::new();
    let mut late: BTreeSet<usize> = BTreeSet::new();

    for &index in &indices {
        let path = &members[index].path[..];
        while let Some(directory) = open.pop_if(|last| !holds(&members[*last].path, path)) {
            closed.insert(&members[directory].path, directory);
        }
        // A member of the same name replaces the directory, and must stay the later of the two.
        if let Some(replaced) = closed.remove(path) {
            late.remove(&replaced);
        }
        late.extend(ancestors(path).filter_map(|ancestor| closed.get(ancestor)));
        if members[index].kind == MemberKind::Directory {
            open.push(index);
        }
    }

    // Whatever holds a late directory is entered again too.
    for directory in open {
        closed.insert(&members[directory].path, directory);
    }
    for directory in late.clone() {
        let above = ancestors(&members[directory].path);
        late.extend(above.filter_map(|ancestor| closed.get(ancestor)));
    }

    indices.retain(|index| !late.contains(index));
    let mut late = Vec::from_iter(late);
    late.sort_by_key(|&directory| std::cmp::Reverse(&members[directory].path));
    (indices, late)
}

fn holds(directory: &[u8], path: &[u8]) -> bool {
    let rest = path.strip_prefix(directory);
    directory == b"." || rest.is_some_and(|rest| rest.starts_with(b"/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(names: &[&str]) -> (Vec<usize>, Vec<usize>) {
        let member = |name: &&str| match name.strip_suffix('/') {
            Some(directory) => Member::new(directory, MemberKind::Directory),
            None => Member::new(*name, MemberKind::File),
        };
        let members: Vec<Member> = names.iter().map(member).collect();
        split(&members, (0..names.len()).collect())
    }

    #[test]
    fn only_directories_that_are_entered_again_wait() {
        assert_eq!(
            order(&["a/", "a/b/", "a/b/c", "a/d", "e"]),
            (vec![0, 1, 2, 3, 4], vec![])
        );
        assert_eq!(
            order(&["a/", "a/b/", "a/c/", "a/b/d", "e/"]),
            (vec![2, 3, 4], vec![1, 0])
        );
    }
}
