//! The targets of jumps. One that was jumped to lately is stored as its rank among those
//! (move-to-front coding), and another as its distance, which is the same wherever code is copied.

/// The heads, the high bytes and the low bytes.
pub const STREAMS: usize = 3;
const RECENT: usize = 32;
/// A lower head is the count of a distance's high bytes. From here it is a rank.
const FIRST_RANK: u8 = 4;

/// The latest targets, the last first.
#[derive(Default)]
struct Recent([u32; RECENT]);

#[derive(Default)]
pub struct JumpWriter {
    pub streams: [Vec<u8>; STREAMS],
    recent: Recent,
}

pub struct JumpReader<'a> {
    streams: [&'a [u8]; STREAMS],
    recent: Recent,
}

impl Recent {
    /// Puts `target` first, and drops the one at `rank`.
    #[inline]
    fn promote(&mut self, target: u32, rank: usize) {
        self.0.copy_within(..rank, 1);
        self.0[0] = target;
    }
}

impl JumpWriter {
    /// Writes a jump over `distance` from the place `origin`.
    #[inline]
    pub fn write(&mut self, origin: u32, distance: i32) {
        let [heads, highs, lows] = &mut self.streams;
        let target = origin.wrapping_add_signed(distance);
        let rank = self.recent.0.iter().position(|&known| known == target);
        if let Some(rank) = rank {
            heads.push(FIRST_RANK + rank as u8);
        } else {
            let zigzag = (distance << 1 ^ distance >> 31).cast_unsigned();
            let high_count = (zigzag | 1).ilog2() as usize / 8;
            heads.push(high_count as u8);
            highs.extend(&zigzag.to_be_bytes()[3 - high_count..3]);
            lows.push(zigzag as u8);
        }
        self.recent.promote(target, rank.unwrap_or(RECENT - 1));
    }
}

impl<'a> JumpReader<'a> {
    pub fn new(streams: [&'a [u8]; STREAMS]) -> Self {
        Self {
            streams,
            recent: Recent::default(),
        }
    }

    /// The distance of the next jump, which is from the place `origin`.
    #[inline]
    pub fn read(&mut self, origin: u32) -> Option<u32> {
        let [heads, highs, lows] = &mut self.streams;
        let head = *heads.split_off_first()?;
        if let Some(rank) = head.checked_sub(FIRST_RANK) {
            let target = *self.recent.0.get(usize::from(rank))?;
            self.recent.promote(target, rank.into());
            return Some(target.wrapping_sub(origin));
        }

        let bytes = highs
            .split_off(..head.into())?
            .iter()
            .chain([lows.split_off_first()?]);
        let zigzag = bytes.fold(0, |zigzag, &byte| zigzag << 8 | u32::from(byte));
        let distance = zigzag >> 1 ^ (zigzag & 1).wrapping_neg();
        self.recent
            .promote(origin.wrapping_add(distance), RECENT - 1);
        Some(distance)
    }

    pub fn is_used_up(&self) -> bool {
        self.streams.iter().all(|stream| stream.is_empty())
    }
}
