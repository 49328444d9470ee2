//! How much time trials may take.
//!
//! Time is counted as **work**: about the nanoseconds of one core, from fixed figures for each
//! chain. No clock is read, so every machine makes the same choices.

use super::level::Level;

/// For each byte that short data lacks, its trials get the work of coding so many at its level.
const SPARE_BYTES: u64 = 3;
/// But no more than this in all, which is about two seconds.
const MOST_SPARE_WORK: u64 = 2_400_000_000;

/// What a block's trials may spend beyond the routine, which is a few hundredths of its own time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowance {
    Spare {
        /// The trial of a phase may spend this much more work for each of its bytes.
        per_byte: u64,
        /// Nothing is spare once the block has taken this much. Nested streams can hold many more
        /// bytes than the block does.
        deadline: u64,
    },
    /// Every candidate is tried in full. Regret is measured against this.
    Exhaustive,
}

impl Allowance {
    pub const ROUTINE: Self = Self::Spare {
        per_byte: 0,
        deadline: 0,
    };

    /// The allowance for the first `len` bytes that a writer codes. If they are few, they may take
    /// as long as more would: the wait is short, and samples say least about short data.
    pub fn at_start(level: Level, len: usize) -> Self {
        let len = len as u64;
        let lacking = level.short_data_len().saturating_sub(len);
        let spare = MOST_SPARE_WORK.min(lacking * SPARE_BYTES * level.work());
        Self::Spare {
            per_byte: spare / len.max(1),
            deadline: spare + len * level.work(),
        }
    }

    /// The allowance for each of two trials of the same bytes.
    pub const fn halved(self) -> Self {
        match self {
            Self::Spare { per_byte, deadline } => Self::Spare {
                per_byte: per_byte / 2,
                deadline,
            },
            Self::Exhaustive => self,
        }
    }

    /// The spare work that is left for `len` bytes that have taken `spent`, in a block that has taken `work_done`.
    pub fn spare_work(self, len: usize, spent: u64, work_done: u64) -> u64 {
        match self {
            Self::Spare { per_byte, deadline } => {
                let own = per_byte.saturating_mul(len as u64).saturating_sub(spent);
                own.min(deadline.saturating_sub(work_done))
            }
            Self::Exhaustive => u64::MAX,
        }
    }
}
