//! "Searching".

use std::iter::successors;

use super::settings::Settings;
use super::symbols::{Match, Token};
use crate::cursor::from_bytes;

pub struct Search<'a> {
    text: &'a [u8],
    settings: Settings,
    /// For each position, the nearest earlier one with the same hash. Position 0 is never a
    /// candidate, so it stands for none.
    previous: Vec<usize>,
    left_out: Vec<bool>,
}

/// `bytes` are the *key* bytes at a position.
fn hash(bytes: &[u8], bits: usize) -> usize {
    if let [b0, b1, b2] = *bytes {
        let s = bits.div_ceil(3);
        (usize::from(b0) << (2 * s) ^ usize::from(b1) << s ^ usize::from(b2)) % (1 << bits)
    } else {
        (from_bytes(bytes, false) as u32).wrapping_mul(2_654_435_761) as usize >> 16
    }
}

impl<'a> Search<'a> {
    pub fn new(text: &'a [u8], settings: Settings) -> Self {
        let mut latest = vec![0; 1 << 16];
        let mut previous = vec![0; text.len() + 1];
        for (p, bytes) in text.windows(settings.key).enumerate() {
            previous[p] = std::mem::replace(&mut latest[hash(bytes, settings.bits)], p);
        }
        Self {
            text,
            settings,
            previous,
            left_out: vec![false; text.len()],
        }
    }

    pub fn note_token(&mut self, m: usize, token: Token) {
        if let Token::Match(Match { len, .. }) = token
            && len > self.settings.insert
        {
            self.left_out[m + 1..m + len - self.settings.kept].fill(true);
        }
    }

    /// How many bytes from `p` on equal those `distance` before them, but at most 258.
    pub fn match_length(&self, p: usize, distance: usize) -> usize {
        let most = (self.text.len() - p).min(258);
        let mut len = 0;
        while len < most && self.text[p + len] == self.text[p + len - distance] {
            len += 1;
        }
        len
    }

    pub fn matches(&self, p: usize, d: usize, w: usize) -> impl Iterator<Item = Match> {
        successors(Some(self.previous[p]), |&c| Some(self.previous[c]))
            .take_while(move |&c| c != 0 && p - c <= w)
            .filter(|&c| !self.left_out[c])
            .take(d)
            .map(move |c| Match {
                len: self.match_length(p, p - c),
                distance: p - c,
            })
    }

    pub fn rising(&self, p: usize, mut need: usize, d: usize) -> Vec<Match> {
        let mut rising = Vec::new();
        for found in self.matches(p, d, self.settings.window) {
            if found.len >= need {
                rising.push(found);
                need = found.len + 1;
            }
            if need > 258 {
                break;
            }
        }
        rising
    }

    pub fn best(&self, p: usize, need: usize, d: usize) -> Option<Match> {
        let rising = self.rising(p, need, d);
        let nice = rising.iter().find(|found| found.len >= self.settings.nice);
        nice.or(rising.last()).copied()
    }
}
