//! How hard each level looks for repeats, and which of them are worth an extent.

use crate::plan::Level;

/// The tables beyond the window grow with it. Larger ones find more old repeats, and take more memory.
const WINDOW_BYTES_PER_ENTRY: usize = 128;
const MIN_TABLE_ENTRIES: usize = 1 << 10;
/// A repeat of this many times the least length pays, however little its bytes weigh.
const ALWAYS_PAYS_FACTOR: usize = 64;

/// Lengths here are in **weight**: see [`weight`].
#[derive(Clone, Copy)]
pub struct Tuning {
    /// How many stored bytes stay in memory. Older ones match only in whole chunks.
    pub window_len: usize,
    /// The usual distance between anchors. A repeat much shorter than this is seldom found, and the
    /// search takes time in inverse proportion.
    pub spacing: usize,
    /// The least for a repeat from an earlier block, which no coder could find.
    pub min_from_earlier_block: usize,
    /// The least for a repeat within one block. The stronger the coder, the cheaper it finds such a
    /// repeat itself, and the more it misses the context that an extent takes away.
    pub min_within_block: usize,
    /// The least that a piece must take from a block that its member does not need yet. Damage to
    /// that block will cost the member, and reading the member alone will have to decode it.
    pub min_for_another_block: usize,
    /// Outside text, a repeat needs this many times as much. Cutting bytes out shifts what follows,
    /// which the transforms for numbers and machine code pay for.
    pub binary_factor: usize,
}

impl Tuning {
    /// Level 1 does not look.
    pub fn of(level: Level) -> Option<Self> {
        let (window_mib, spacing, min_from_earlier_block, min_within_block) = match level.number() {
            1 => return None,
            2 => (128, 128, 224, 256),
            3 | 4 => (128, 128, 192, 512),
            5 | 6 => (64, 64, 192, 512),
            _ => (128, 64, 128, 1024),
        };
        Some(Self {
            window_len: window_mib << 20,
            spacing,
            min_from_earlier_block,
            min_within_block,
            min_for_another_block: 256,
            binary_factor: 4,
        })
    }

    /// The same with a window, and so with tables, that take about `memory` in all.
    pub fn within(self, memory: u64) -> Self {
        let window_len = (memory / 2).min(self.window_len as u64) as usize;
        Self { window_len, ..self }
    }

    /// About the most that the window and its tables take.
    pub const fn memory(self) -> u64 {
        self.window_len as u64 * 3 / 2
    }

    /// How many entries each table that outlives the window holds, before it is thinned.
    pub fn table_capacity(self) -> usize {
        (self.window_len / WINDOW_BYTES_PER_ENTRY)
            .max(MIN_TABLE_ENTRIES)
            .next_power_of_two()
    }

    /// Whether a repeat of `bytes` saves more than it costs.
    pub fn pays(self, bytes: &[u8], is_within_block: impl FnOnce() -> bool) -> bool {
        if bytes.len() < self.min_from_earlier_block {
            return false;
        }
        let mut least = if is_within_block() {
            self.min_within_block
        } else {
            self.min_from_earlier_block
        };
        if !looks_like_text(bytes) {
            least *= self.binary_factor;
        }
        bytes.len() >= ALWAYS_PAYS_FACTOR * least || weight(bytes, least) >= least
    }
}

/// Whether the first bytes have none of the control characters below a tab.
fn looks_like_text(bytes: &[u8]) -> bool {
    bytes.iter().take(64).all(|&byte| byte >= b'\t')
}

/// How many bytes differ from the one four before, counted until there are `enough`. Runs and
/// short patterns weigh nothing, since any coder stores them for next to nothing.
fn weight(bytes: &[u8], enough: usize) -> usize {
    let pairs = bytes.iter().zip(bytes.iter().skip(4));
    pairs
        .filter(|(earlier, byte)| earlier != byte)
        .take(enough)
        .count()
}
