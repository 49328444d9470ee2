//! An array as little-endian words, each stored as its difference from a prediction.

use crate::filter::{Cursor, Error, Histogram, Result, put_varint};
use crate::filters::kernel::entropy::source_entropy;

/// Plane *k* holds byte *k* of every stored word.
pub const PLANES: usize = 4;
pub type Planes = [Vec<u8>; PLANES];

pub const MAX_RECORDS: usize = 1 << 16;
/// The length of the head of a [frame](super::frames).
pub const HEAD_LEN: usize = 16;
const MAX_FIELDS: usize = 64;
/// How many bytes choose the size of the words and where they start.
const ALIGNMENT_SAMPLE: usize = 2 << 10;
/// How many records choose the predictors.
const PREDICTOR_SAMPLE: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
enum ArrayWords {
    Short,
    Long,
    /// Long words, four of which are the head of a frame.
    FrameHeads,
}

/// What a word is expected to be. A word *above* is the same field of the record before.
#[derive(Clone, Copy, PartialEq, Eq)]
enum FieldPredictor {
    Nothing,
    Above,
    /// For an offset that follows a length.
    AbovePlusItsLeft,
    /// For an offset that a length follows.
    AbovePlusItsRight,
}

const PREDICTORS: [FieldPredictor; 4] = [
    FieldPredictor::Nothing,
    FieldPredictor::Above,
    FieldPredictor::AbovePlusItsLeft,
    FieldPredictor::AbovePlusItsRight,
];

pub struct Layout {
    words: ArrayWords,
    record_count: usize,
    /// One for each field of a record.
    predictors: Vec<FieldPredictor>,
}

impl ArrayWords {
    const fn size(self) -> usize {
        match self {
            Self::Short => 2,
            Self::Long | Self::FrameHeads => 4,
        }
    }

    #[inline(always)]
    fn read(self, bytes: &[u8], index: usize) -> u32 {
        match self {
            Self::Short => u16::from_le_bytes(bytes.as_chunks().0[index]).into(),
            Self::Long | Self::FrameHeads => u32::from_le_bytes(bytes.as_chunks().0[index]),
        }
    }

    #[inline(always)]
    fn write(self, bytes: &mut [u8], index: usize, word: u32) {
        match self {
            Self::Short => bytes.as_chunks_mut().0[index] = (word as u16).to_le_bytes(),
            Self::Long | Self::FrameHeads => bytes.as_chunks_mut().0[index] = word.to_le_bytes(),
        }
    }

    /// A difference of two words as a small number: 0, −1, 1, −2 become 0, 1, 2, 3.
    #[inline(always)]
    const fn zigzag(self, difference: u32) -> u32 {
        let signed = match self {
            Self::Short => difference as i16 as i32,
            Self::Long | Self::FrameHeads => difference.cast_signed(),
        };
        (signed << 1 ^ signed >> 31).cast_unsigned()
    }
}

impl Layout {
    /// The layout for records of `width` bytes, and how many bytes lie before its first word.
    pub fn of_records(bytes: &[u8], width: usize) -> (usize, Self) {
        let sample = &bytes[..bytes.len().min(ALIGNMENT_SAMPLE)];
        let sizes = [ArrayWords::Long, ArrayWords::Short].into_iter();
        let starts = sizes
            .filter(|words| width.is_multiple_of(words.size()))
            .flat_map(|words| (0..words.size()).map(move |skipped| (words, skipped)));
        let best = starts.min_by_key(|&(words, skipped)| {
            difference_bits(
                &sample[skipped..][..sample.len() - 4],
                words,
                width / words.size(),
            )
        });

        let (words, skipped) = best.unwrap_or((ArrayWords::Short, 0));
        (skipped, Self::fitted(&bytes[skipped..], words, width))
    }

    pub fn of_frame_heads(heads: &[u8]) -> Self {
        Self::fitted(heads, ArrayWords::FrameHeads, HEAD_LEN)
    }

    /// Gives each field the predictor that leaves the least entropy in a sample.
    fn fitted(bytes: &[u8], words: ArrayWords, width: usize) -> Self {
        let mut layout = Self {
            words,
            record_count: MAX_RECORDS.min(bytes.len() / width),
            predictors: vec![FieldPredictor::Nothing; width / words.size()],
        };
        let sampled = layout.record_count.min(PREDICTOR_SAMPLE);
        let sample = &bytes[(layout.record_count - sampled) / 2 * width..][..sampled * width];

        let mut planes = Planes::default();
        for field in 0..layout.field_count() {
            let mut best = (u64::MAX, FieldPredictor::Nothing);
            for predictor in PREDICTORS.into_iter().take(2 * layout.field_count()) {
                layout.predictors[field] = predictor;
                planes.iter_mut().for_each(Vec::clear);
                layout.split_field(sample, field, &mut planes);

                let varying = planes
                    .iter()
                    .filter(|plane| plane.iter().skip(2).any(|&byte| byte != plane[1]));
                let bits =
                    varying.map(|plane| source_entropy(Histogram::of(plane).counts()).bits());
                let bits: u64 = bits.sum();
                if bits + bits / 16 < best.0 {
                    best = (bits, predictor);
                }
                if bits == 0 {
                    break;
                }
            }
            layout.predictors[field] = best.1;
        }
        layout
    }

    pub const fn field_count(&self) -> usize {
        self.predictors.len()
    }

    /// The bytes of all the records.
    pub const fn len(&self) -> usize {
        self.record_count * self.field_count() * self.words.size()
    }

    pub fn holds_frame_heads(&self) -> bool {
        self.words == ArrayWords::FrameHeads
    }

    /// The prediction of the word at `index`, from those before it.
    #[inline(always)]
    fn predict(&self, bytes: &[u8], index: usize, predictor: FieldPredictor) -> u32 {
        let back = |distance: usize| match index.checked_sub(distance) {
            Some(earlier) if distance > 0 => self.words.read(bytes, earlier),
            _ => 0,
        };
        let above = self.field_count();
        match predictor {
            FieldPredictor::Nothing => 0,
            FieldPredictor::Above => back(above),
            FieldPredictor::AbovePlusItsLeft => back(above).wrapping_add(back(above + 1)),
            FieldPredictor::AbovePlusItsRight => back(above).wrapping_add(back(above - 1)),
        }
    }

    pub fn split(&self, bytes: &[u8]) -> Planes {
        let mut planes = Planes::default();
        for field in 0..self.field_count() {
            self.split_field(bytes, field, &mut planes);
        }
        planes
    }

    fn split_field(&self, bytes: &[u8], field: usize, planes: &mut Planes) {
        let predictor = self.predictors[field];
        let stored = |index| match (self.words.read(bytes, index), predictor) {
            (word, FieldPredictor::Nothing) => word,
            (word, _) => self
                .words
                .zigzag(word.wrapping_sub(self.predict(bytes, index, predictor))),
        };
        let indices = (field..bytes.len() / self.words.size()).step_by(self.field_count());
        let column: Vec<u32> = indices.map(stored).collect();
        for (place, plane) in planes.iter_mut().enumerate().take(self.words.size()) {
            plane.extend(column.iter().map(|word| (word >> (8 * place)) as u8));
        }
    }

    /// Fills `out`, which has [`len`](Self::len) bytes, from the next bytes of the planes.
    pub fn join(&self, planes: &mut [Cursor<'_>; PLANES], out: &mut [u8]) -> Result<()> {
        let word_count = self.record_count * self.field_count();
        let mut own = [&[][..]; PLANES];
        for (own, plane) in own.iter_mut().zip(planes).take(self.words.size()) {
            *own = plane.bytes(word_count)?;
        }

        let mut index = 0;
        for record in 0..self.record_count {
            for (field, &predictor) in self.predictors.iter().enumerate() {
                let at = field * self.record_count + record;
                let mut word =
                    u32::from_le_bytes(own.map(|plane| plane.get(at).copied().unwrap_or(0)));
                if predictor != FieldPredictor::Nothing {
                    let difference = word >> 1 ^ (word & 1).wrapping_neg();
                    word = self.predict(out, index, predictor).wrapping_add(difference);
                }
                self.words.write(out, index, word);
                index += 1;
            }
        }
        Ok(())
    }

    pub fn describe(&self, out: &mut Vec<u8>) {
        out.extend([self.words as u8, self.field_count() as u8]);
        put_varint(out, self.record_count as u64);
        out.extend(self.predictors.iter().map(|&predictor| predictor as u8));
    }

    /// Reads the description of an array of at most `room` bytes.
    pub fn parse(cursor: &mut Cursor<'_>, room: usize) -> Result<Self> {
        let words =
            [ArrayWords::Short, ArrayWords::Long, ArrayWords::FrameHeads][cursor.at_most(2)?];
        let field_count = cursor.at_most(MAX_FIELDS)?;
        let record_count = cursor.at_most(MAX_RECORDS)?;
        let predictors = (0..field_count).map(|_| Ok(PREDICTORS[cursor.at_most(3)?]));
        let layout = Self {
            words,
            record_count,
            predictors: predictors.collect::<Result<_>>()?,
        };

        let fits_frames = !layout.holds_frame_heads() || field_count * words.size() == HEAD_LEN;
        if !fits_frames || !(1..=room).contains(&layout.len()) {
            return Err(Error::damaged("an array's layout is malformed"));
        }
        Ok(layout)
    }
}

/// The significant bits in the differences between each word and the one `lag` before.
fn difference_bits(bytes: &[u8], words: ArrayWords, lag: usize) -> u32 {
    let differences = (lag..bytes.len() / words.size()).map(|index| {
        words
            .read(bytes, index)
            .wrapping_sub(words.read(bytes, index - lag))
    });
    differences
        .map(|difference| u32::BITS - words.zigzag(difference).leading_zeros())
        .sum()
}
