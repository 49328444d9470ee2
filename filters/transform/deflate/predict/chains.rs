//! Hash chains over a text: the ones that the format defines, and those of grams, which only speed it up.
//!
//! Everything is indexed by a [`Slot`], and so needs no bounds check. Entries have 16 bits, so that
//! the tables together fit in a core's own cache.

use std::ops::Range;

use super::settings::PredictorSettings;
use crate::filters::kernel::cpu::Cpu;
use crate::filters::transform::deflate::stream::WINDOW;

/// A position modulo 2^16.
pub type Slot = u16;
const SLOTS: usize = 1 << Slot::BITS;
/// The most positions that may be entered at once.
pub const BATCH: usize = 2048;
/// How many bytes can be read in a row from any slot: a longest match, and a last word.
pub const READABLE: usize = 288;
/// How many bytes each set of gram chains hashes.
pub const GRAMS: [usize; 3] = [4, 8, 16];

/// A head this old is out of every search's reach.
const EXPIRED: u16 = WINDOW as u16 + 1;
/// Heads are swept after this many positions, before the age of any can overflow.
const SWEEP_INTERVAL: usize = SLOTS - EXPIRED as usize - 1;
const GRAM_HASH_BITS: u32 = 15;

/// By slot: how far back the position before it in its chain is. At the end of a chain, that is
/// more than a window, or lies before the text.
pub type Links = [u16; SLOTS];

fn zeros<T: Copy + Default, const LEN: usize>() -> Box<[T; LEN]> {
    let slots = vec![T::default(); LEN].into_boxed_slice();
    slots
        .try_into()
        .unwrap_or_else(|_| unreachable!("the length is LEN"))
}

/// One set of chains, with `HEADS` of them.
///
/// Clearing it would take longer than most texts do, so it never is. A clock runs on from one text
/// to the next, and the links into earlier texts lead to positions below 0.
pub struct ChainSet<const HEADS: usize> {
    /// By hash: the clock at the latest position.
    heads: Box<[u16; HEADS]>,
    pub links: Box<Links>,
    clock: u16,
    since_sweep: usize,
}

impl<const HEADS: usize> Default for ChainSet<HEADS> {
    fn default() -> Self {
        Self {
            heads: zeros(),
            links: zeros(),
            clock: EXPIRED,
            since_sweep: 0,
        }
    }
}

impl<const HEADS: usize> ChainSet<HEADS> {
    /// Moves the clock over `count` positions, at most a batch, and returns its time at the first.
    #[inline(always)]
    pub fn tick(&mut self, count: usize) -> u16 {
        self.since_sweep += count;
        if self.since_sweep > SWEEP_INTERVAL {
            self.sweep();
            self.since_sweep = count;
        }
        let first = self.clock;
        self.clock = first.wrapping_add(count as u16);
        first
    }

    #[inline(never)]
    fn sweep(&mut self) {
        let clock = self.clock;
        for head in self.heads.iter_mut() {
            *head = head.wrapping_add(clock.wrapping_sub(*head).saturating_sub(EXPIRED));
        }
    }

    /// Enters the positions from the slot `first` on, which have `hashes`.
    #[inline(always)]
    fn enter(&mut self, first: usize, hashes: &[u16]) {
        let mut clock = self.tick(hashes.len());
        let heads = &mut *self.heads;
        for (link, &hash) in self.links[first..].iter_mut().zip(hashes) {
            let head = &mut heads[usize::from(hash) % HEADS];
            *link = clock.wrapping_sub(*head);
            *head = clock;
            clock = clock.wrapping_add(1);
        }
    }
}

/// All that a matcher keeps from one text to the next.
pub struct Chains {
    /// By slot, the text. The first bytes follow the last again.
    pub bytes: Box<[u8; SLOTS + READABLE]>,
    pub keyed: ChainSet<SLOTS>,
    /// By hash: how many positions the keyed chain has had, modulo 2^16.
    counts: Box<[u16; SLOTS]>,
    /// By slot: the position's number in its keyed chain, modulo 2^16.
    pub ordinals: Box<[u16; SLOTS]>,
    pub grams: [ChainSet<{ 1 << GRAM_HASH_BITS }>; GRAMS.len()],
    hashes: Box<[u16; BATCH]>,
}

/// About what [`Chains`] takes.
pub const CHAINS_BYTES: usize = 19 * SLOTS;

impl Default for Chains {
    fn default() -> Self {
        Self {
            bytes: zeros(),
            keyed: ChainSet::default(),
            counts: zeros(),
            ordinals: zeros(),
            grams: Default::default(),
            hashes: zeros(),
        }
    }
}

/// Cuts `positions` into batches, none of which wraps around the slots.
pub fn batches(mut positions: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let end = positions.end.min((positions.start / BATCH + 1) * BATCH);
        let start = std::mem::replace(&mut positions.start, end);
        (start < end).then_some(start..end)
    })
}

/// zlib's hash of three bytes, or a multiplicative hash of four.
#[inline(always)]
fn key_hash(bytes: [u8; 4], settings: &PredictorSettings) -> u16 {
    if settings.key == 3 {
        let [first, second, third, _] = bytes.map(u16::from);
        let shift = settings.hash_bits.div_ceil(3);
        ((first << shift ^ second) << shift ^ third) & u16::MAX >> (16 - settings.hash_bits)
    } else {
        (u32::from_le_bytes(bytes).wrapping_mul(2_654_435_761) >> 16) as u16
    }
}

/// Fills `hashes` with those of the grams of `LEN` bytes at the start of `bytes`.
///
/// It multiplies only pairs of bytes, which every processor's vectors can do.
#[inline(always)]
fn hash_grams<const LEN: usize>(bytes: &[u8], hashes: &mut [u16]) {
    const FACTORS: [u16; 8] = [
        0x9e37, 0x7f4b, 0xd6e9, 0x6659, 0xbf59, 0x476d, 0x1ce5, 0xa3b1,
    ];
    hashes.fill(0);
    for (pair, &factor) in FACTORS[..LEN / 2].iter().enumerate() {
        let pairs = bytes[2 * pair..].iter().zip(&bytes[2 * pair + 1..]);
        for (hash, (&low, &high)) in hashes.iter_mut().zip(pairs) {
            let mixed = (*hash ^ (u16::from(low) | u16::from(high) << 8)).wrapping_mul(factor);
            *hash = mixed ^ mixed >> 7;
        }
    }
}

impl Chains {
    /// Copies the bytes at a batch of `positions`, and those that a search there may read.
    pub fn load(&mut self, text: &[u8], positions: Range<usize>) {
        let first = positions.start % SLOTS;
        let bytes = &text[positions.start..text.len().min(positions.end + READABLE)];
        self.bytes[first..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Enters the loaded position `at` in the format's chains.
    #[inline(always)]
    pub fn enter_key(&mut self, at: usize, settings: &PredictorSettings) {
        let slot = at % SLOTS;
        let hash = key_hash(self.read(at as Slot, 0), settings);
        self.keyed.enter(slot, &[hash]);
        let count = &mut self.counts[usize::from(hash)];
        *count = count.wrapping_add(1);
        self.ordinals[slot] = *count;
    }

    /// Enters a batch of loaded `positions` in the format's chains.
    #[inline(never)]
    pub fn enter_keys(&mut self, positions: Range<usize>, settings: &PredictorSettings) {
        let first = positions.start % SLOTS;
        let hashes = &mut self.hashes[..positions.len()];
        let column = |offset: usize| &self.bytes[first + offset..][..hashes.len()];
        let [one, two, three, four] = [0, 1, 2, 3].map(column);
        Cpu::best().run(
            #[inline(always)]
            || {
                for (at, hash) in hashes.iter_mut().enumerate() {
                    *hash = key_hash([one[at], two[at], three[at], four[at]], settings);
                }
            },
        );

        self.keyed.enter(first, hashes);
        let counts = &mut *self.counts;
        for (ordinal, &hash) in self.ordinals[first..].iter_mut().zip(&*hashes) {
            let count = &mut counts[usize::from(hash)];
            *count = count.wrapping_add(1);
            *ordinal = *count;
        }
    }

    /// Enters a batch of loaded `positions` in one `set` of gram chains.
    #[inline(never)]
    pub fn enter_grams(&mut self, positions: Range<usize>, set: usize) {
        let first = positions.start % SLOTS;
        let bytes = &self.bytes[first..];
        let hashes = &mut self.hashes[..positions.len()];
        Cpu::best().run(
            #[inline(always)]
            || match set {
                0 => hash_grams::<{ GRAMS[0] }>(bytes, hashes),
                1 => hash_grams::<{ GRAMS[1] }>(bytes, hashes),
                _ => hash_grams::<{ GRAMS[2] }>(bytes, hashes),
            },
        );
        self.grams[set].enter(first, hashes);
    }

    /// The bytes that lie `offset` after `slot`. Those past the end of the text are arbitrary.
    #[inline(always)]
    pub fn read<const LEN: usize>(&self, slot: Slot, offset: usize) -> [u8; LEN] {
        let mut bytes = [0; LEN];
        bytes.copy_from_slice(&self.bytes[usize::from(slot) + offset..][..LEN]);
        bytes
    }
}
