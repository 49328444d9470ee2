//! parity.md. This computes every parity record again from its group, and repairs nothing.

use std::sync::LazyLock;

use crate::container::{INDEX, PARITY, Record, Snapshot};
use crate::cursor::Cursor;
use crate::error::{Error, MIB, Result, must};

/// Returns the snapshot's count of groups. `archive` is the whole file.
pub fn check(archive: &[u8], snapshot: &Snapshot) -> Result<usize> {
    let is_parity = |record: &Record| record.tag == PARITY;
    let runs: Vec<&[Record]> = (snapshot.records)
        .chunk_by(|a, b| is_parity(a) == is_parity(b))
        .collect();
    if runs.len() == 1 {
        return Ok(0);
    }
    // The runs are each group's records and then its parity records, and at last one index record.
    let (groups, [[_]]) = runs.as_chunks() else {
        return Err(Error::Damaged("records lie outside the groups"));
    };

    let mut start = snapshot.start;
    for (i, [covered, parity]) in groups.iter().enumerate() {
        let last = &covered[covered.len() - 1];
        let mut index_length = 0;
        if i == groups.len() - 1 {
            must(
                last.tag == INDEX,
                "the last group does not end with an index",
            )?;
            index_length = last.end() - last.offset;
        }
        check_group(
            &archive[start..last.end()],
            start,
            Some(index_length),
            parity,
        )?;
        start = parity[parity.len() - 1].end();
    }
    Ok(groups.len())
}

/// `index_length` is not known for a borrowed group.
pub fn check_group(
    group: &[u8],
    offset: usize,
    index_length: Option<usize>,
    records: &[Record],
) -> Result<()> {
    let mut first = Cursor(&records[0].body);
    first.unsigned(2)?;
    let described = first.0;
    must((1..=100).contains(&first.u8()?), "the percentage of parity")?;
    must(first.varint()? == offset, "a group's offset")?;
    must(first.varint()? == group.len(), "a group's length")?;
    let s = first.varint_in(64..=MIB, "the shard size")?;
    must(s.is_multiple_of(64), "the shard size")?;
    let r = first.varint()?;
    must(r == records.len(), "the count of parity records")?;
    let m = first.varint_in(r..=4096, "the code's width")?;
    must(m.is_power_of_two(), "the code's width")?;
    let stated = first.varint()?;
    must(
        index_length.is_none_or(|length| length == stated),
        "the length of a group's index",
    )?;
    let table_crc = first.unsigned(4)?;
    let description = &described[..described.len() - first.0.len()];

    let k = group.len().div_ceil(s);
    must(k + m <= 65_536, "a group has too many shards")?;
    must(
        m * s <= (16 * MIB).max(2 * group.len()),
        "a group's code is too wide",
    )?;
    let crcs = group.chunks(s).map(crc32fast::hash);
    let table: Vec<u8> = crcs.flat_map(u32::to_le_bytes).collect();
    must(
        crc32fast::hash(&table) as usize == table_crc,
        "the checksum table's CRC",
    )?;
    let q = (r / 6).max(1);
    let p = table.len().div_ceil(q).next_multiple_of(64);

    for (j, record) in records.iter().enumerate() {
        let expected = [
            &(j as u16).to_le_bytes(),
            description,
            &parity_shard(&table, p, m, j),
            &parity_shard(group, s, m, j),
        ];
        must(record.body == expected.concat(), "a parity record is wrong")?;
    }
    Ok(())
}

/// Parity shard `j` of `data`, which is cut into shards of `size` bytes. The zeros that fill those up
/// add nothing to the sum.
fn parity_shard(data: &[u8], size: usize, m: usize, j: usize) -> Vec<u8> {
    let mut sums = vec![0; size / 2];
    for (i, shard) in data.chunks(size).enumerate() {
        let w = (0..m).fold(1, |product, t| multiply(product, element((m + i) ^ t)));
        let coefficient = multiply(w, inverse(element((m + i) ^ j)));
        let byte = |place: usize| usize::from(*shard.get(place).unwrap_or(&0));
        for (position, sum) in sums.iter_mut().enumerate() {
            let low = position / 32 * 64 + position % 32;
            *sum ^= multiply(element(byte(low) | byte(low + 32) << 8), coefficient);
        }
    }

    let mut shard = Vec::new();
    for sums in sums.chunks(32) {
        shard.extend(sums.iter().map(|&sum| number(sum) as u8));
        shard.extend(sums.iter().map(|&sum| (number(sum) >> 8) as u8));
    }
    shard
}

/// An element of GF(2¹⁶): a polynomial over GF(2), with a bit for each power.
type Element = u32;

const CANTOR_BASIS: [Element; 16] = [
    0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900,
    0xfdb8, 0xfb34, 0xff38, 0x991e,
];

/// The element that the number `v` stands for.
fn element(v: usize) -> Element {
    (0..16).fold(0, |sum, place| {
        sum ^ (CANTOR_BASIS[place] * (v >> place & 1) as u32)
    })
}

/// The number that stands for an element.
fn number(of: Element) -> usize {
    static NUMBERS: LazyLock<Vec<usize>> = LazyLock::new(|| {
        let mut numbers: Vec<usize> = (0..65_536).collect();
        numbers.sort_by_cached_key(|&v| element(v));
        numbers
    });
    NUMBERS[of as usize]
}

/// Long multiplication, modulo the field's polynomial.
fn multiply(a: Element, b: Element) -> Element {
    (0..16).rfold(0, |product, place| {
        let doubled = (product << 1) ^ (0x1_002d * (product >> 15));
        doubled ^ (a * (b >> place & 1))
    })
}

/// By Fermat's little theorem, this is `a` to the power 2¹⁶ − 2 = 2 + 4 + … + 2¹⁵.
fn inverse(a: Element) -> Element {
    let squares = std::iter::successors(Some(a), |&power| Some(multiply(power, power)));
    squares.skip(1).take(15).fold(1, multiply)
}

#[test]
fn the_example_on_the_page_is_right() {
    let mut data = [0; 3 * 64];
    for (shard, number) in data.chunks_mut(64).zip([0x0001, 0x1234, 0xffff]) {
        [shard[0], shard[32]] = u16::to_le_bytes(number);
    }
    let numbers = [0, 1].map(|j| {
        let shard = parity_shard(&data, 64, 2, j);
        u16::from_le_bytes([shard[0], shard[32]])
    });
    assert_eq!(numbers, [0x3c9a, 0xd150]);
}
