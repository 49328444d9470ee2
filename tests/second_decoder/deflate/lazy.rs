//! "A token, if *cheapest* is 0": greedy or lazy matching.

use super::Piece;
use super::symbols::{Match, Token};
use crate::error::{Error, Result, must};

fn log2(number: usize) -> usize {
    number.ilog2() as usize
}

fn class(len: usize) -> usize {
    match len - 3 {
        excess @ 0..4 => excess,
        excess => (log2(excess) + 2).min(7),
    }
}

fn context(here: Option<Match>, later: Option<Match>) -> usize {
    let Some(here) = here else { return 0 };
    let h = log2(here.distance);
    let Some(later) = later else {
        return 1 + 4 * class(here.len) + h.saturating_sub(8) / 2;
    };
    let gain = (later.len - here.len - 1).min(3);
    let farther = ((log2(later.distance) + 2).saturating_sub(h) / 2).min(3);
    33 + 16 * class(here.len).min(2) + 4 * gain + farther
}

impl Piece<'_, '_> {
    pub fn literal(&self) -> Token {
        Token::Literal(self.text[self.at])
    }

    pub fn lazy_token(&mut self) -> Result<Token> {
        let settings = self.settings;
        let here = self.pending.or_else(|| {
            let found = self
                .search
                .best(self.at, settings.shortest, settings.depth)?;
            let too_far = settings.lazy > 0 && found.len == 3 && found.distance > 4096;
            (!too_far).then_some(found)
        });
        let later = here
            .filter(|here| here.len < settings.lazy)
            .and_then(|here| {
                let is_good = here.len >= settings.good;
                let depth = if is_good {
                    settings.depth / 4
                } else {
                    settings.depth
                };
                self.search.best(self.at + 1, here.len + 1, depth)
            });

        let rate = self.lasting.rate;
        let corrections = &mut self.lasting.corrections;
        let missed = if rate < 768 {
            corrections.flag("calm", &[])
        } else {
            corrections.flag("miss", &[(rate >= 6144).into(), context(here, later)])
        };
        self.lasting.rate = rate - (rate >> 7) + 512 * usize::from(missed);

        let token = match (here, later) {
            _ if missed => self.correct(here, later)?,
            (Some(here), None) => Token::Match(here),
            _ => self.literal(),
        };
        self.pending = later.filter(|_| matches!(token, Token::Literal(_)));
        Ok(token)
    }

    pub fn correct(&mut self, here: Option<Match>, later: Option<Match>) -> Result<Token> {
        let corrections = &mut self.lasting.corrections;
        let context = [context(here, later)];
        if here.is_some() && later.is_none() && corrections.flag("literal", &context) {
            return Ok(self.literal());
        }

        let (len, relation) = match here {
            None => (3 + corrections.number("excess", &[0]), 2),
            Some(here) if corrections.flag("same", &context) => (here.len, later.is_some().into()),
            Some(here) if corrections.flag("longer", &[]) => {
                (here.len + 1 + corrections.number("excess", &[1]), 2)
            }
            Some(here) => {
                let shortfall = corrections.number("shortfall", &[class(here.len)]);
                (here.len.saturating_sub(1 + shortfall), 1)
            }
        };
        must((3..=258).contains(&len), "a match's length")?;

        let distance = self.corrected_distance(len, relation)?;
        must(distance <= self.at.min(32_768), "a match's distance")?;
        must(
            self.search.match_length(self.at, distance) >= len,
            "a match does not match",
        )?;
        Ok(Token::Match(Match { len, distance }))
    }

    fn corrected_distance(&mut self, len: usize, relation: usize) -> Result<usize> {
        let corrections = &mut self.lasting.corrections;
        let is_hashed = len >= self.settings.key;
        let rank = if is_hashed {
            corrections.number("rank", &[relation, class(len).min(2)])
        } else {
            0
        };
        if rank > 0 {
            let matches = self.search.matches(self.at, 4096, 32_768);
            let found = matches.filter(|found| found.len >= len).nth(rank - 1);
            return Ok(found.ok_or(Error::Damaged("a match's rank"))?.distance);
        }
        let narrowing = corrections.number("width", &[is_hashed.into()]);
        must(narrowing <= 15, "the width of a distance")?;
        let w = 15 - narrowing;
        Ok((1 << w) + corrections.plain(w))
    }
}
