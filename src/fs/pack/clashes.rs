//! Names that could not all be extracted, because the paths that were given overlap once stored.

use std::collections::{HashMap, HashSet};

use crate::Error;
use crate::catalog::path::ancestors;
use crate::context::Monitor;
use crate::text::Escaped;

/// Warns of each such name.
pub struct Clashes<'a> {
    monitor: &'a dyn Monitor,
    roots: Vec<Vec<u8>>,
    /// Whether each name so far is a directory. It is kept only if the roots overlap.
    is_directory: Option<HashMap<Vec<u8>, bool>>,
}

/// Whether one root's name is that of another, or lies below it.
fn overlap(roots: &[Vec<u8>]) -> bool {
    let distinct: HashSet<&[u8]> = roots.iter().map(Vec::as_slice).collect();
    let is_nested = |root: &Vec<u8>| ancestors(root).any(|above| distinct.contains(above));

    distinct.len() < roots.len()
        || (roots.len() > 1 && distinct.contains(&b"."[..]))
        || roots.iter().any(is_nested)
}

impl<'a> Clashes<'a> {
    /// `roots` are the names that the given paths are stored under.
    pub fn new(roots: Vec<Vec<u8>>, monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            is_directory: overlap(&roots).then(HashMap::new),
            roots,
        }
    }

    /// Records a member's name, and warns if an earlier member has it. Two directories just merge.
    pub fn add(&mut self, name: &[u8], is_directory: bool) {
        if let Some(names) = &mut self.is_directory
            && let Some(was_directory) = names.insert(name.to_vec(), is_directory)
            && !(was_directory && is_directory)
        {
            let cause = "two files are stored under this name, and extracting keeps only the last";
            self.monitor.warn(Error::invalid(cause).at(Escaped(name)));
        }
    }

    /// Warns of the roots that lie below a member that is no directory.
    pub fn finish(self) {
        let Some(is_directory) = &self.is_directory else {
            return;
        };

        for root in &self.roots {
            let obstacle = ancestors(root).find(|&above| is_directory.get(above) == Some(&false));
            if let Some(obstacle) = obstacle {
                let cause = format!(
                    "cannot be extracted together with {}, which is not a directory",
                    Escaped(obstacle)
                );
                self.monitor.warn(Error::invalid(cause).at(Escaped(root)));
            }
        }
    }
}
