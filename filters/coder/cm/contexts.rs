//! The contexts in which the text and binary models look up a byte.

pub const MOST_CONTEXTS: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Binary,
    Text,
}

#[inline(always)]
pub const fn hash(seed: u64, value: u64) -> u64 {
    let mixed = seed
        .wrapping_mul(0xd6e8_feb8_6659_fd93)
        .wrapping_add(value)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// What is remembered of the bytes so far.
#[derive(Clone, Copy, Default)]
pub struct ContextState {
    /// The last 16 bytes, the latest lowest.
    pub recent: u128,
    /// Hashes of the letters of the current word and of the one before, or 0.
    word: u64,
    previous_word: u64,
    line_start: usize,
    previous_line_start: usize,
    /// The last four bytes that were neither letters, digits nor spaces.
    punctuation: u32,
}

impl ContextState {
    /// Takes in the byte that brings the length to `len`.
    #[inline(always)]
    pub fn advance(&mut self, profile: Profile, byte: u8, len: usize) {
        self.recent = self.recent << 8 | u128::from(byte);
        if profile == Profile::Binary {
            return;
        }
        if byte.is_ascii_alphanumeric() || byte >= 0x80 {
            self.word = hash(self.word, byte.to_ascii_lowercase().into());
            return;
        }
        if self.word != 0 {
            self.previous_word = std::mem::take(&mut self.word);
        }
        if byte != b' ' {
            self.punctuation = self.punctuation << 8 | u32::from(byte);
        }
        if byte == b'\n' {
            self.previous_line_start = std::mem::replace(&mut self.line_start, len);
        }
    }

    /// The contexts of the byte after `seen`, the most useful first. `expected` is 0 or 256 + the match's guess.
    #[inline(always)]
    pub fn contexts(&self, profile: Profile, seen: &[u8], expected: u64) -> [u64; MOST_CONTEXTS] {
        let recent = self.recent as u64;
        // The order-n context: the last n bytes.
        let order = |bytes: u32| recent & ((1 << (8 * bytes)) - 1);
        match profile {
            Profile::Binary => {
                let back = |distance: usize| {
                    seen.len()
                        .checked_sub(distance)
                        .map_or(0, |at| u64::from(seen[at]))
                };
                // Sparse contexts and those a fixed distance back suit tables of records.
                let place = seen.len() as u64 % 4;
                [
                    order(2),
                    order(1) | expected << 8,
                    order(3),
                    order(5),
                    recent & 0xff_ff00,
                    back(4) | back(8) << 8 | place << 16,
                    order(4),
                    recent & 0xffff_ff00_0000,
                    back(24) | back(48) << 8 | (seen.len() as u64 % 8) << 16,
                    order(1),
                ]
            }
            Profile::Text => {
                let column = seen.len() - self.line_start;
                let above = Some(self.previous_line_start + column)
                    .filter(|&at| at < self.line_start)
                    .map_or(0, |at| seen[at]);
                [
                    order(2),
                    order(4),
                    hash(self.word, order(1)),
                    order(6),
                    u64::from(above) | order(1) << 8 | (column.min(255) as u64) << 16,
                    hash(self.previous_word, self.word) ^ order(1),
                    order(3),
                    order(1) | expected << 8,
                    hash(self.word, self.punctuation.into()) ^ order(1),
                    hash(recent, (self.recent >> 64) as u64 & 0xffff),
                ]
            }
        }
    }
}
