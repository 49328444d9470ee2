//! "Settings".

use super::corrections::Corrections;
use crate::error::{Result, must};

#[derive(Clone, Copy)]
pub struct Settings {
    pub key: usize,
    pub shortest: usize,
    pub window: usize,
    pub depth: usize,
    pub nice: usize,
    pub lazy: usize,
    pub good: usize,
    pub insert: usize,
    pub kept: usize,
    pub cheapest: usize,
    pub bits: usize,
}

impl Settings {
    pub const FIRST: Self = Self {
        key: 3,
        shortest: 3,
        window: 32_506,
        depth: 128,
        nice: 128,
        lazy: 16,
        good: 8,
        insert: 258,
        kept: 0,
        cheapest: 0,
        bits: 15,
    };

    pub fn read_changes(&mut self, corrections: &mut Corrections) -> Result<()> {
        if !corrections.flag("settings", &[]) {
            return Ok(());
        }
        let in_order = [
            (&mut self.key, 3..=4),
            (&mut self.shortest, 3..=258),
            (&mut self.window, 0..=32_768),
            (&mut self.depth, 0..=4096),
            (&mut self.nice, 4..=258),
            (&mut self.lazy, 0..=258),
            (&mut self.good, 0..=258),
            (&mut self.insert, 0..=258),
            (&mut self.kept, 0..=1),
            (&mut self.cheapest, 0..=1),
            (&mut self.bits, 8..=16),
        ];
        for (i, (setting, range)) in in_order.into_iter().enumerate() {
            if corrections.flag("changed", &[i]) {
                *setting = corrections.number("value", &[i]);
                must(range.contains(setting), "a setting is out of its range")?;
            }
        }
        must(
            self.shortest >= self.key,
            "a match may be shorter than its key",
        )?;
        must(
            self.insert == 258 || (self.lazy == 0 && self.cheapest == 0),
            "settings that skip positions also look ahead",
        )
    }
}
