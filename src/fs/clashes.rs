//! Names that could not all be extracted, because the paths that were given overlap once stored.

use std::collections::{HashMap, HashSet};

use crate::Error;
use crate::text::Escaped;

pub struct Clashes {
    roots: Vec<Vec<u8>>,
    /// Whether each name so far is a directory. It is kept only if the roots overlap.
    seen: Option<HashMap<Vec<u8>, bool>>,
}

fn ancestors(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    memchr::memchr_iter(b'/', name).map(|slash| &name[..slash])
}

impl Clashes {
    /// `roots` are the names that the given paths are stored under.
    pub fn new(roots: Vec<Vec<u8>>) -> Self {
        let distinct: HashSet<&[u8]> = roots.iter().map(Vec::as_slice).collect();
        let overlap = distinct.len() < roots.len()
            || (roots.len() > 1 && distinct.contains(&b"."[..]))
            || roots.iter().any(|root| ancestors(root).any(|above| distinct.contains(above)));
        Self { seen: overlap.then(HashMap::new), roots }
    }

    /// Takes in a member's name, and says if an earlier member has it.
    pub fn add(&mut self, name: &[u8], is_directory: bool) -> Option<Error> {
        let was_directory = self.seen.as_mut()?.insert(name.to_vec(), is_directory)?;
        let cause = "two files are stored under this name, and extracting keeps only the last";
        (!was_directory || !is_directory).then(|| Error::invalid(cause).at(Escaped(name)))
    }

    /// The roots that lie below a member that is no directory.
    pub fn finish(&self) -> impl Iterator<Item = Error> {
        self.roots.iter().filter_map(|root| {
            let above = ancestors(root)
                .find(|&above| self.seen.as_ref().and_then(|seen| seen.get(above)) == Some(&false))?;
            let cause =
                format!("cannot be extracted together with {}, which is not a directory", Escaped(above));
            Some(Error::invalid(cause).at(Escaped(root)))
        })
    }
}
