//! Where in the window each anchor was last seen.

/// A direct-mapped hash table: a new anchor takes the slot of any older one.
///
/// A slot has 32 bits of the fingerprint above the low 32 bits of the position. An answer is only a
/// guess, which the caller checks against the window.
pub struct NearIndex {
    slots: Vec<u64>,
    /// It starts small, since most archives are, and grows to this many slots.
    max_slots: usize,
    inserted: usize,
}

const FIRST_SLOTS: usize = 1 << 10;
const CHECK_BITS: u64 = 0xffff_ffff_0000_0000;
/// Until it has its full size, the table is kept this sparse, since a collision loses an anchor.
const SLOTS_PER_ANCHOR: usize = 8;
/// It grows by this factor. A larger one moves the slots less often, and wastes more.
const GROWTH: usize = 4;

impl NearIndex {
    /// A table for a window that holds about `anchors` anchors.
    pub fn new(anchors: usize) -> Self {
        Self {
            slots: vec![0; FIRST_SLOTS],
            max_slots: (2 * anchors).next_power_of_two(),
            inserted: 0,
        }
    }

    pub fn insert(&mut self, fingerprint: u64, position: u64) {
        self.inserted += 1;
        if SLOTS_PER_ANCHOR * self.inserted > self.slots.len() && self.slots.len() < self.max_slots
        {
            self.grow();
        }
        let index = self.index_of(fingerprint);
        self.slots[index] = fingerprint & CHECK_BITS | position & !CHECK_BITS;
    }

    /// The latest position before `end` that may have this fingerprint.
    pub fn get(&self, fingerprint: u64, end: u64) -> Option<u64> {
        let slot = self.slots[self.index_of(fingerprint)];
        if (slot ^ fingerprint) & CHECK_BITS != 0 {
            return None;
        }
        let distance = (end as u32).wrapping_sub(slot as u32);
        end.checked_sub(distance.into())
    }

    /// The top bits choose the slot. A slot keeps them, so it can be moved to a larger table.
    fn index_of(&self, fingerprint: u64) -> usize {
        (fingerprint >> (64 - self.slots.len().trailing_zeros())) as usize
    }

    fn grow(&mut self) {
        let len = (GROWTH * self.slots.len()).min(self.max_slots);
        for slot in std::mem::replace(&mut self.slots, vec![0; len]) {
            if slot != 0 {
                let index = self.index_of(slot);
                self.slots[index] = slot;
            }
        }
    }
}
