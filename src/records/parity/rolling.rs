//! A CRC-32 over a window that slides a byte at a time, as par2 uses to find shards that have moved.

/// The tables for one length of window.
///
/// A CRC is affine in its input. So what the oldest byte adds to the CRC of a window depends only
/// on that byte and the window's length, and one lookup takes it out again.
pub struct RollingCrc {
    entering: [u32; 256],
    leaving: [u32; 256],
}

impl RollingCrc {
    pub fn new(window_len: usize) -> Self {
        let mut probe = vec![0; window_len + 1];
        let of_zeros = crc32fast::hash(&probe[1..]);
        Self {
            entering: std::array::from_fn(|byte| crc32fast::hash(&[byte as u8])),
            leaving: std::array::from_fn(|byte| {
                probe[0] = byte as u8;
                crc32fast::hash(&probe) ^ of_zeros
            }),
        }
    }

    /// The CRC of the window one byte further on.
    pub fn slide(&self, crc: u32, leaving: u8, entering: u8) -> u32 {
        let longer = self.entering[usize::from(crc as u8 ^ entering)] ^ (crc >> 8);
        longer ^ self.leaving[usize::from(leaving)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sliding_gives_the_crc_of_each_window() {
        let bytes: Vec<u8> = (0..1000_u32).map(|at| (at * at / 7) as u8).collect();
        let rolling = RollingCrc::new(64);
        let mut crc = crc32fast::hash(&bytes[..64]);
        for window in bytes.windows(65) {
            crc = rolling.slide(crc, window[0], window[64]);
            assert_eq!(crc, crc32fast::hash(&window[1..]));
        }
    }
}
