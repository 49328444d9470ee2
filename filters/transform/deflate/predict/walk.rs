//! One position's search, with a shortcut that changes no result.
//!
//! The format asks for the nearest match of some length among the first *depth* positions of a
//! chain. Walking that chain is what makes zlib slow. But such a match also repeats every gram (a
//! few bytes in a row) within that length, so the chain of any of those holds it too, in the same
//! order. The shortcut walks the chain of a gram that was last seen long ago, which is likely to be
//! sparse. Ordinals then tell whether the match lies within the depth.

use super::chains::{Chains, GRAMS, Links, READABLE, Slot};
use crate::filters::transform::deflate::stream::DeflateMatch;

/// A search for ever farther matches of one position, whose need never falls.
pub struct ChainWalk<'a> {
    chains: &'a Chains,
    gram_sets: usize,
    at: Slot,
    /// The most bytes that a match may cover.
    longest: usize,
    window: usize,
    depth: usize,
    /// That of the last match found.
    distance: usize,
    /// How many candidates and words have been looked at.
    pub steps: usize,
    gram: Gram<'a>,
    /// The grams that end within this many bytes have been compared.
    compared: usize,
}

/// A place in the chain of a gram.
#[derive(Clone, Copy)]
struct Gram<'a> {
    links: &'a Links,
    at: Slot,
    /// The distance to its last occurrence.
    gap: u16,
    distance: usize,
}

#[inline(always)]
const fn back(slot: Slot, distance: usize) -> Slot {
    slot.wrapping_sub(distance as Slot)
}

#[inline(always)]
const fn ahead(slot: Slot, offset: usize) -> Slot {
    slot.wrapping_add(offset as Slot)
}

impl<'a> ChainWalk<'a> {
    #[inline(always)]
    pub fn new(
        chains: &'a Chains,
        gram_sets: usize,
        at: usize,
        longest: usize,
        window: usize,
        depth: usize,
    ) -> Self {
        Self {
            chains,
            gram_sets,
            at: at as Slot,
            longest,
            window,
            depth,
            distance: 0,
            steps: 0,
            gram: Gram {
                links: &chains.grams[0].links,
                at: 0,
                gap: 0,
                distance: 0,
            },
            compared: 0,
        }
    }

    /// See [`Matcher::longest`](super::matcher::Matcher::longest).
    #[inline(always)]
    pub fn longest(
        &mut self,
        need: usize,
        nice: usize,
        short_window: usize,
    ) -> Option<DeflateMatch> {
        // Whatever is longer outdoes a match that is shorter than a gram, so that one comes last.
        let mut len = need.max(GRAMS[0]) - 1;
        if self.gram_sets == 1 {
            len = self.lengthen(len, nice);
        } else {
            while let Some(longer) = self.next(len + 1) {
                len = longer.len;
                if len >= nice {
                    break;
                }
            }
        }

        let distance = self.distance;
        if distance > 0 {
            Some(DeflateMatch { len, distance })
        } else if need < GRAMS[0] {
            self.window = self.window.min(short_window);
            self.next_in_chain(need)
        } else {
            None
        }
    }

    /// Finds ever longer matches than `len` until one is `nice`, and returns the last one's length.
    ///
    /// This is the common case, where the first set of chains is sparse enough. It takes the gram
    /// that the last match fell short of, since comparing others would take longer than it saves.
    #[inline(always)]
    fn lengthen(&mut self, mut len: usize, nice: usize) -> usize {
        let links = &*self.chains.grams[0].links;
        while len < self.longest {
            let tail = ahead(self.at, len + 1 - GRAMS[0]);
            let gram: [u8; GRAMS[0]] = self.chains.read(tail, 0);
            let mut distance = 0;
            len = loop {
                distance += usize::from(links[usize::from(back(tail, distance))]);
                if distance > self.window {
                    return len;
                }
                self.steps += 1;
                if self.steps > 2 * self.depth {
                    return self.lengthen_in_chain(len, nice);
                }
                let start = back(self.at, distance);
                if self.chains.read::<4>(start, 0) == self.chains.read(self.at, 0)
                    && self.chains.read(back(tail, distance), 0) == gram
                    && let longer = self.common_len(start)
                    && longer > len
                {
                    if self.visited(distance) > self.depth {
                        return len;
                    }
                    break longer;
                }
            };
            self.distance = distance;
            if len >= nice {
                break;
            }
        }
        len
    }

    /// As [`lengthen`](Self::lengthen), for when the grams have been no shortcut.
    #[inline(always)]
    fn lengthen_in_chain(&mut self, mut len: usize, nice: usize) -> usize {
        while let Some(longer) = self.next_in_chain(len + 1) {
            len = longer.len;
            if len >= nice {
                break;
            }
        }
        len
    }

    /// The next candidate that matches at least `need` bytes, which is at least the key's length.
    #[inline(always)]
    pub fn next(&mut self, need: usize) -> Option<DeflateMatch> {
        if need < GRAMS[0] || need > self.longest || self.gram_sets == 0 {
            return self.next_in_chain(need);
        }
        self.pick_gram(need);
        let tail = ahead(self.at, need - 4);
        let last_four = self.chains.read::<4>(tail, 0);

        let Gram {
            links,
            at,
            mut distance,
            ..
        } = self.gram;
        while self.steps < 2 * self.depth {
            distance += usize::from(links[usize::from(back(at, distance))]);
            if distance > self.window {
                return None;
            }
            self.steps += 1;

            if self.chains.read(back(tail, distance), 0) == last_four
                && distance > self.distance
                && let len = self.common_len(back(self.at, distance))
                && len >= need
            {
                if self.visited(distance) > self.depth {
                    return None;
                }
                self.gram.distance = distance;
                self.distance = distance;
                return Some(DeflateMatch { len, distance });
            }
        }
        self.next_in_chain(need)
    }

    /// Changes to a rarer gram within the first `need` bytes, if there is one.
    #[inline(always)]
    fn pick_gram(&mut self, need: usize) {
        let set = usize::from(need >= GRAMS[1]) + usize::from(need >= GRAMS[2]);
        let set = set.min(self.gram_sets - 1);
        let len = GRAMS[set];
        let links = &*self.chains.grams[set].links;
        let mut rarest = 0;
        for offset in (self.compared + 1).saturating_sub(len)..need + 1 - len {
            let gap = links[usize::from(ahead(self.at, offset))];
            rarest = rarest.max(u32::from(gap) << 16 | offset as u32);
        }
        self.compared = need;

        let gap = (rarest >> 16) as u16;
        if gap > self.gram.gap {
            self.gram = Gram {
                links,
                at: self.at.wrapping_add(rarest as Slot),
                gap,
                distance: 0,
            };
        }
    }

    /// As [`next`](Self::next), in the way that the format describes.
    #[inline(always)]
    fn next_in_chain(&mut self, need: usize) -> Option<DeflateMatch> {
        if need > self.longest {
            return None;
        }
        let tail = ahead(self.at, need - 2);
        let last_two = self.chains.read::<2>(tail, 0);
        let mut distance = self.distance;
        for _ in self.visited(distance)..self.depth {
            distance += usize::from(self.chains.keyed.links[usize::from(back(self.at, distance))]);
            if distance > self.window {
                return None;
            }
            self.steps += 1;

            if self.chains.read(back(tail, distance), 0) == last_two
                && let len = self.common_len(back(self.at, distance))
                && len >= need
            {
                self.distance = distance;
                return Some(DeflateMatch { len, distance });
            }
        }
        None
    }

    /// How many candidates of the format's chain lie up to the one at `distance`.
    #[inline(always)]
    fn visited(&self, distance: usize) -> usize {
        let ordinal = |slot: Slot| self.chains.ordinals[usize::from(slot)];
        ordinal(self.at)
            .wrapping_sub(ordinal(back(self.at, distance)))
            .into()
    }

    /// The length of the match that starts at `earlier`.
    #[inline(always)]
    fn common_len(&mut self, earlier: Slot) -> usize {
        const WORD: usize = size_of::<u128>();
        let mut len = 0;
        while len < READABLE - WORD {
            let word = |slot| u128::from_le_bytes(self.chains.read(slot, len));
            let difference = word(self.at) ^ word(earlier);
            if difference != 0 {
                len += difference.trailing_zeros() as usize / 8;
                break;
            }
            len += WORD;
            self.steps += 1;
        }
        len.min(self.longest)
    }
}
