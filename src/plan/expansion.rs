//! How far the claims in a block may expand.

/// The contents of a stream's parts overlap by a window each, so shorter parts would not shrink.
const SMALLEST_TARGET: usize = 1 << 20;
/// A claim pauses a little after its room is used up. A block is closed this share of its target
/// early, since block sorting would cut contents that just exceed the target in two.
const RESERVE_DIVISOR: usize = 32;
/// All the claims of a block, nested ones included, expand to at most this many times its target,
/// and to at most [`MAX_TOTAL`] bytes. That bounds the work that a few bytes of input can cause.
const MAX_TOTAL_FACTOR: usize = 32;
/// An eighth of what a wide block record allows, since later transforms add their streams to that.
const MAX_TOTAL: usize = 512 << 20;

/// The bounds on expanded bytes that follow from a block size.
#[derive(Clone, Copy, Debug)]
pub struct Expansion {
    /// How many bytes a block should hold once its claims are expanded.
    target: usize,
}

impl Expansion {
    pub fn for_block_size(block_size: usize) -> Self {
        Self {
            target: block_size.max(SMALLEST_TARGET),
        }
    }

    /// The expanded length at which claims pause, and a block or a group of claims is full.
    pub const fn full_len(self) -> usize {
        self.target - self.target / RESERVE_DIVISOR
    }

    /// The most that several claims, or several parts of one, expand to in one call of a transform.
    pub const fn max_group_len(self) -> usize {
        self.target + self.target / 4
    }

    /// The most that all the claims of a block expand to, at all depths together.
    pub fn max_total_len(self) -> usize {
        self.target.saturating_mul(MAX_TOTAL_FACTOR).min(MAX_TOTAL)
    }
}
