//! Splitting and merging eight bytes within one word, for processors with no byte shuffle.
//!
//! A split sends the bytes whose bit is clear up from the front, and the others down from the end.
//! With the second kind reversed like that, a butterfly network can do it: three rounds of swaps,
//! between bytes that are one, two and four places apart. The same rounds in reverse order merge.

/// A number of bytes out of eight. Its range shows the compiler that sums of these stay in bounds.
#[derive(Clone, Copy)]
#[repr(usize)]
enum Count {
    Zero,
    One,
    Two,
    Three,
    Four,
    Five,
    Six,
    Seven,
    Eight,
}

impl Count {
    const fn plus_one(self) -> Self {
        use Count::*;
        [One, Two, Three, Four, Five, Six, Seven, Eight][self as usize]
    }
}

/// What each eight bits of a bitmap call for.
struct Routes {
    /// For each round, a mask of the lower byte of every pair that swaps. The last has both bytes.
    swaps: [[u64; 256]; 3],
    /// A mask of as many bytes, from the front, as there are clear bits.
    left_bytes: [u64; 256],
    lefts: [Count; 256],
    rights: [Count; 256],
}

static ROUTES: Routes = {
    let mut routes = Routes {
        swaps: [[0; 256]; 3],
        left_bytes: [0; 256],
        lefts: [Count::Zero; 256],
        rights: [Count::Zero; 256],
    };
    let mut index: usize = 0;
    while index < 256 * 8 {
        let bits = index / 8;
        let start = index % 8;
        let end = if bits >> start & 1 == 1 {
            routes.rights[bits] = routes.rights[bits].plus_one();
            8 - routes.rights[bits] as usize
        } else {
            routes.left_bytes[bits] = routes.left_bytes[bits] << 8 | 0xff;
            routes.lefts[bits] = routes.lefts[bits].plus_one();
            routes.lefts[bits] as usize - 1
        };
        // Each round puts one bit of the byte's place right.
        let mut place = start;
        let mut round = 0;
        while round < 3 {
            let distance = 1 << round;
            if (place ^ end) & distance != 0 {
                if round == 2 || place & distance == 0 {
                    routes.swaps[round][bits] |= 0xff << (8 * place);
                }
                place ^= distance;
            }
            round += 1;
        }
        index += 1;
    }
    routes
};

/// One round of the network, as a delta swap.
#[inline(always)]
fn swap(word: u64, bits: u8, round: usize) -> u64 {
    let mask = ROUTES.swaps[round][usize::from(bits)];
    let distance = 8 << round;
    if round == 2 {
        // One rotation brings every byte to its partner's place.
        return word ^ (word ^ word.rotate_left(distance)) & mask;
    }
    let changes = (word ^ word >> distance) & mask;
    word ^ changes ^ changes << distance
}

/// How many bytes each side has had so far.
#[derive(Default)]
pub struct Taken {
    pub lefts: usize,
    pub rights: usize,
}

impl Taken {
    #[inline(always)]
    pub fn count(&mut self, bits: u8) {
        self.lefts += ROUTES.lefts[usize::from(bits)] as usize;
        self.rights += ROUTES.rights[usize::from(bits)] as usize;
    }
}

/// The bytes whose bit is clear, and those whose bit is set. Junk follows each.
#[inline(always)]
pub fn split(bits: u8, bytes: [u8; 8]) -> ([u8; 8], [u8; 8]) {
    let mut word = u64::from_le_bytes(bytes);
    for round in [0, 1, 2] {
        word = swap(word, bits, round);
    }
    (word.to_le_bytes(), word.to_be_bytes())
}

/// The inverse of [`split`].
#[inline(always)]
pub fn merge(bits: u8, lefts: [u8; 8], rights: [u8; 8]) -> [u8; 8] {
    let lefts = u64::from_le_bytes(lefts);
    let rights = u64::from_be_bytes(rights);
    let mut word = rights ^ (lefts ^ rights) & ROUTES.left_bytes[usize::from(bits)];
    for round in [2, 1, 0] {
        word = swap(word, bits, round);
    }
    word.to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_eight_bits_split_in_order_and_merge_again() {
        let places = [0, 1, 2, 3, 4, 5, 6, 7];
        for bits in 0..=255 {
            let (clear, set): (Vec<u8>, Vec<u8>) =
                places.iter().partition(|&&place| bits >> place & 1 == 0);
            let (lefts, rights) = split(bits, places);
            let mut taken = Taken::default();
            taken.count(bits);
            assert_eq!((taken.lefts, taken.rights), (clear.len(), set.len()));
            assert!(lefts.starts_with(&clear) && rights.starts_with(&set));
            assert_eq!(merge(bits, lefts, rights), places);
        }
    }
}
