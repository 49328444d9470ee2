//! The tables of byte shuffles that the AVX2 steps use.

/// A shuffle for each eight bits of a bitmap, and a row of zeros for reads that start inside the last.
#[repr(align(16))]
pub struct ByBits(pub [[u8; 16]; 257]);

/// Their union splits 16 bytes: those whose bit is clear go up from the front, and the others down from the end.
///
/// The back eight fill the gap that the front eight leave, so their row is read one byte later for each set front bit.
pub static SPLITS: [ByBits; 2] = [by_bits(Table::SplitFront), by_bits(Table::SplitBack)];

pub static REVERSE: [u8; 16] = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0];

/// Their sum merges 16 bytes: `n` picks the left child's byte `n`, and `!n` the right child's.
///
/// Each set bit among the front eight lowers both kinds of pick in the back eight by one.
pub static MERGES: [ByBits; 2] = [by_bits(Table::MergeFront), by_bits(Table::MergeBack)];

#[derive(Clone, Copy)]
enum Table {
    SplitFront,
    SplitBack,
    MergeFront,
    MergeBack,
}

const fn by_bits(table: Table) -> ByBits {
    let mut rows = [[0; 16]; 257];
    let mut index: usize = 0;
    while index < 256 * 8 {
        let (bits, place) = (index / 8, index % 8);
        let (row, is_right) = (&mut rows[bits], bits >> place & 1 == 1);
        let rights = (bits & ((1 << place) - 1)).count_ones() as usize;
        let lefts = place - rights;
        match table {
            Table::SplitFront => row[if is_right { 15 - rights } else { lefts }] = place as u8,
            Table::SplitBack => row[if is_right { 15 - rights } else { 8 + lefts }] = 8 + place as u8,
            Table::MergeFront => {
                row[place] = if is_right { !rights } else { lefts } as u8;
                row[8 + place] = bits.count_ones().wrapping_neg() as u8;
            }
            Table::MergeBack => row[8 + place] = if is_right { !rights } else { 8 + lefts } as u8,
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
        let (width, byte) = (index / 16, index % 16);
        tables[width][byte] = ((byte / width * 8 + byte % width) % 16) as u8;
        index += 1;
    }
    tables
};

/// For eight fields, the two bytes that hold each, and the 16-bit factor that lifts it to the higher one.
#[derive(Clone, Copy)]
pub struct Fields {
    pub bytes: [u8; 16],
    pub factors: [u8; 16],
}

/// For each width, the even and the odd ones of 16 fields.
pub static FIELDS: [[Fields; 2]; 9] = {
    let mut tables = [[Fields { bytes: [0; 16], factors: [0; 16] }; 2]; 9];
    let mut index = 16;
    while index < 9 * 16 {
        let (width, field) = (index / 16, index % 16);
        let (fields, at, position) = (&mut tables[width][field % 2], field / 2 * 2, field * width);
        (fields.bytes[at], fields.bytes[at + 1]) = ((position / 8) as u8, (position / 8 + 1) as u8);
        [fields.factors[at], fields.factors[at + 1]] = (0x100u16 >> (position % 8)).to_le_bytes();
        index += 1;
    }
    tables
};
