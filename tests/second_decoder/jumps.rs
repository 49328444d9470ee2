//! filters/x86-fields.md, "Jumps", which arm64-fields has too.

use crate::cursor::{Cursor, all_used_up, from_bytes, unzigzag};
use crate::error::{Result, must};

pub struct Jumps<'a> {
    heads: Cursor<'a>,
    highs: Cursor<'a>,
    lows: Cursor<'a>,
    /// The latest first.
    targets: [u32; 32],
}

impl<'a> Jumps<'a> {
    pub fn new([heads, highs, lows]: [Cursor<'a>; 3]) -> Self {
        Self {
            heads,
            highs,
            lows,
            targets: [0; 32],
        }
    }

    pub fn distance(&mut self, origin: u32) -> Result<u32> {
        let h = usize::from(self.heads.u8()?);
        must(h <= 35, "a jump's head")?;
        if h <= 3 {
            let z = from_bytes(self.highs.bytes(h)?, true) << 8 | u64::from(self.lows.u8()?);
            self.targets.rotate_right(1);
            self.targets[0] = origin.wrapping_add(unzigzag(z) as u32);
        } else {
            self.targets[..=h - 4].rotate_right(1);
        }
        Ok(self.targets[0].wrapping_sub(origin))
    }

    pub fn end(self) -> Result<()> {
        all_used_up([self.heads, self.highs, self.lows])
    }
}
