//! The globs that an operation's options have gathered.

use super::{Globs, Selection};

/// The texts of the globs that choose members, before they are indexed.
#[derive(Clone, Debug, Default)]
pub struct GlobTexts {
    pub wanted: Vec<Vec<u8>>,
    pub excluded: Vec<Vec<u8>>,
}

impl GlobTexts {
    pub const fn is_empty(&self) -> bool {
        self.wanted.is_empty() && self.excluded.is_empty()
    }

    pub fn selection(&self) -> Selection {
        let globs = |texts: &[Vec<u8>]| Globs::new(texts.iter().map(Vec::as_slice));
        Selection::new(globs(&self.wanted), globs(&self.excluded))
    }
}
