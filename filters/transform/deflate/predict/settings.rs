//! The parameters of the predicted encoder.

use super::counters::{Flag, Number};
use crate::filter::{Error, Result};
use crate::filters::entropy::arithmetic::BitCoder;
use crate::filters::transform::deflate::stream::{LONGEST_MATCH, WINDOW};

/// The most candidates that one search looks at, which bounds a decoder's time for each byte.
pub const MAX_DEPTH: usize = 4096;

/// A hash-chain encoder with lazy matching. The names in brackets are zlib's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PredictorSettings {
    /// How many bytes are hashed: 3 or 4.
    pub key: usize,
    /// No shorter match is looked for. At least `key`.
    pub shortest: usize,
    /// The greatest distance.
    pub window: usize,
    /// How many candidates a search looks at (`max_chain`).
    pub depth: usize,
    /// A match this long ends the search (`nice_length`).
    pub nice: usize,
    /// A shorter match is weighed against the one a byte later (`max_lazy`).
    pub lazy: usize,
    /// After a match this long, that second search has a quarter of the depth (`good_length`).
    pub good: usize,
    /// The inside of a longer match is left out of the chains (`max_insert_length`).
    pub insert: usize,
    /// But this many positions at its end are not: 0 or 1.
    pub kept: usize,
    /// Whether the encoder searches for the [cheapest](super::cheapest) parse.
    pub is_cheapest: bool,
    /// The width of the hash of three bytes (`hash_bits`).
    pub hash_bits: usize,
}

impl PredictorSettings {
    /// zlib keeps this much of its window for the bytes ahead.
    pub const LOOKAHEAD: usize = 262;

    /// What is assumed before the first piece: zlib's default level.
    pub const INITIAL: Self = Self::lazy(8, 16, 128, 128);

    pub const fn lazy(good: usize, lazy: usize, nice: usize, depth: usize) -> Self {
        Self {
            key: 3,
            shortest: 3,
            window: WINDOW - Self::LOOKAHEAD,
            depth,
            nice,
            lazy,
            good,
            insert: LONGEST_MATCH,
            kept: 0,
            is_cheapest: false,
            hash_bits: 15,
        }
    }

    pub const fn greedy(insert: usize, nice: usize, depth: usize) -> Self {
        Self {
            insert,
            ..Self::lazy(0, 0, nice, depth)
        }
    }

    /// Whether some positions are left out of the chains.
    pub const fn skips(&self) -> bool {
        self.insert < LONGEST_MATCH
    }
}

/// Codes each piece's settings as changes to those of the piece before.
#[derive(Clone)]
pub struct SettingsModel {
    pub current: PredictorSettings,
    changed: Flag,
    field_changed: [Flag; 11],
    values: [Number; 11],
}

impl Default for SettingsModel {
    fn default() -> Self {
        Self {
            current: PredictorSettings::INITIAL,
            changed: Flag::default(),
            field_changed: Default::default(),
            values: Default::default(),
        }
    }
}

impl SettingsModel {
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        real: PredictorSettings,
    ) -> Result<PredictorSettings> {
        if !self.changed.code(coder, real != self.current) {
            return Ok(self.current);
        }

        let current = &mut self.current;
        let mut cheapest = usize::from(current.is_cheapest);
        let fields = [
            (&mut current.key, real.key, 3..=4),
            (&mut current.shortest, real.shortest, 3..=LONGEST_MATCH),
            (&mut current.window, real.window, 0..=WINDOW),
            (&mut current.depth, real.depth, 0..=MAX_DEPTH),
            (&mut current.nice, real.nice, 4..=LONGEST_MATCH),
            (&mut current.lazy, real.lazy, 0..=LONGEST_MATCH),
            (&mut current.good, real.good, 0..=LONGEST_MATCH),
            (&mut current.insert, real.insert, 0..=LONGEST_MATCH),
            (&mut current.kept, real.kept, 0..=1),
            (&mut cheapest, real.is_cheapest.into(), 0..=1),
            (&mut current.hash_bits, real.hash_bits, 8..=16),
        ];
        for (index, (field, real, range)) in fields.into_iter().enumerate() {
            if self.field_changed[index].code(coder, real != *field) {
                *field = self.values[index].code(coder, real);
            }
            if !range.contains(field) {
                return Err(Error::damaged("a setting is out of range"));
            }
        }
        current.is_cheapest = cheapest == 1;
        if current.shortest < current.key
            || (current.skips() && (current.lazy > 0 || current.is_cheapest))
        {
            return Err(Error::damaged("the settings contradict each other"));
        }
        Ok(*current)
    }
}
