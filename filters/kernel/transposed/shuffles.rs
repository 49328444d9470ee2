//! The tables of byte shuffles that the AVX2 and NEON steps use.

/// A shuffle for each eight bits of a bitmap, and a row of zeros for reads that start inside the last.
#[repr(align(16))]
pub struct ByBits(pub [[u8; 16]; 257]);

/// Their union splits 16 bytes: those whose bit is clear go up from the front, and the others down from the end.
///
/// The back eight fill the gap that the front eight leave, so their row is read one byte later for each set front bit.
pub static SPLITS: [ByBits; 2] = [by_bits(Shuffle::SplitFront), by_bits(Shuffle::SplitBack)];

pub static REVERSE: [u8; 16] = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0];

/// Their sum merges 16 bytes: `n` picks the left child's byte `n`, and `!n` the right child's.
///
/// Each set bit among the front eight lowers both kinds of pick in the back eight by one.
pub static MERGES: [ByBits; 2] = [by_bits(Shuffle::MergeFront), by_bits(Shuffle::MergeBack)];

#[derive(Clone, Copy)]
enum Shuffle {
    SplitFront,
    SplitBack,
    MergeFront,
    MergeBack,
}

const fn by_bits(table: Shuffle) -> ByBits {
    let mut rows = [[0; 16]; 257];
    let mut index: usize = 0;
    while index < 256 * 8 {
        let bits = index / 8;
        let place = index % 8;
        let row = &mut rows[bits];
        let is_right = bits >> place & 1 == 1;
        let rights = (bits & ((1 << place) - 1)).count_ones() as usize;
        let lefts = place - rights;
        match table {
            Shuffle::SplitFront => row[if is_right { 15 - rights } else { lefts }] = place as u8,
            Shuffle::SplitBack => {
                row[if is_right { 15 - rights } else { 8 + lefts }] = 8 + place as u8
            }
            Shuffle::MergeFront => {
                row[place] = if is_right { !rights } else { lefts } as u8;
                row[8 + place] = bits.count_ones().wrapping_neg() as u8;
            }
            Shuffle::MergeBack => row[8 + place] = if is_right { !rights } else { 8 + lefts } as u8,
        }
        index += 1;
    }
    ByBits(rows)
}

/// For each width, closes up the first `width` of every eight bytes.
pub static GATHERS: [[u8; 16]; 9] = {
    let mut tables = [[0; 16]; 9];
    let mut index = 16;
    while index < 9 * 16 {
        let width = index / 16;
        let byte = index % 16;
        tables[width][byte] = ((byte / width * 8 + byte % width) % 16) as u8;
        index += 1;
    }
    tables
};

/// For eight fields, the two bytes that hold each, and the 16-bit factor that lifts it to the higher one.
#[derive(Clone, Copy)]
pub struct FieldShuffle {
    pub bytes: [u8; 16],
    pub factors: [u8; 16],
}

/// For each width, the even and the odd ones of 16 fields.
pub static FIELDS: [[FieldShuffle; 2]; 9] = {
    let mut tables = [[FieldShuffle {
        bytes: [0; 16],
        factors: [0; 16],
    }; 2]; 9];
    let mut index = 16;
    while index < 9 * 16 {
        let width = index / 16;
        let field = index % 16;
        let fields = &mut tables[width][field % 2];
        let at = field / 2 * 2;
        let position = field * width;
        fields.bytes[at] = (position / 8) as u8;
        fields.bytes[at + 1] = (position / 8 + 1) as u8;
        [fields.factors[at], fields.factors[at + 1]] = (0x100u16 >> (position % 8)).to_le_bytes();
        index += 1;
    }
    tables
};
