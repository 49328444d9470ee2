//! Splitting records into byte planes, and joining them again.

use super::cpu::Cpu;

/// How a float's sign bit is moved below its mantissa, which leaves the exponent a byte of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rotation {
    None,
    Little,
    Big,
}

/// The byte that passes its top bit to byte `plane` when a record rotates left by one bit.
#[inline(always)]
const fn lower(rotation: Rotation, plane: usize, width: usize) -> usize {
    if matches!(rotation, Rotation::Big) {
        (plane + 1) % width
    } else {
        (plane + width - 1) % width
    }
}

#[inline(always)]
const fn higher(rotation: Rotation, plane: usize, width: usize) -> usize {
    lower(
        if matches!(rotation, Rotation::Big) {
            Rotation::Little
        } else {
            Rotation::Big
        },
        plane,
        width,
    )
}

/// Records handled at a time, few enough to stay in the first-level cache while each plane is taken.
const TILE: usize = 512;

/// One plane for each byte of a record. `records` is a whole number of them.
pub fn split(cpu: Cpu, records: &[u8], width: usize, rotation: Rotation) -> Vec<Vec<u8>> {
    let mut planes: Vec<Vec<u8>> = (0..width)
        .map(|_| Vec::with_capacity(records.len() / width))
        .collect();
    let mut tiles = vec![[0; TILE]; width];
    cpu.run(
        #[inline(always)]
        || {
            for records in records.chunks(TILE * width) {
                match width {
                    2 => transpose::<2>(records, &mut tiles),
                    4 => transpose::<4>(records, &mut tiles),
                    8 => transpose_eights(records, &mut tiles),
                    _ => transpose_any(records, &mut tiles),
                }
                for (index, plane) in planes.iter_mut().enumerate() {
                    let mut tile = tiles[index];
                    if rotation != Rotation::None {
                        for (byte, below) in
                            tile.iter_mut().zip(&tiles[lower(rotation, index, width)])
                        {
                            *byte = *byte << 1 | below >> 7;
                        }
                    }
                    plane.extend_from_slice(&tile[..records.len() / width]);
                }
            }
        },
    );
    planes
}

#[inline(always)]
fn transpose<const WIDTH: usize>(records: &[u8], tiles: &mut [[u8; TILE]]) {
    let tiles = &mut tiles[..WIDTH];
    for (index, record) in (0..TILE).zip(records.as_chunks::<WIDTH>().0) {
        for plane in 0..WIDTH {
            tiles[plane][index] = record[plane];
        }
    }
}

/// By way of each record's halves, since the compiler vectorises a stride of eight bytes poorly.
#[inline(always)]
fn transpose_eights(records: &[u8], tiles: &mut [[u8; TILE]]) {
    let mut halves = [[[0; 4]; TILE]; 2];
    for (index, record) in (0..TILE).zip(records.as_chunks::<4>().0.as_chunks::<2>().0) {
        [halves[0][index], halves[1][index]] = *record;
    }
    for (half, tiles) in halves.iter().zip(tiles.chunks_mut(4)) {
        transpose::<4>(half.as_flattened(), tiles);
    }
}

fn transpose_any(records: &[u8], tiles: &mut [[u8; TILE]]) {
    let width = tiles.len();
    for (plane, tile) in tiles.iter_mut().enumerate() {
        tile.iter_mut()
            .zip(records[plane..].iter().step_by(width))
            .for_each(|(out, &byte)| *out = byte);
    }
}

/// The inverse of [`split`]. Each plane has one byte for each record of `records`.
pub fn join(cpu: Cpu, planes: &[&[u8]], rotation: Rotation, records: &mut [u8]) {
    let width = planes.len();
    let mut tiles = vec![[0; TILE]; width];
    cpu.run(
        #[inline(always)]
        || {
            for (number, records) in records.chunks_mut(TILE * width).enumerate() {
                let range = number * TILE..number * TILE + records.len() / width;
                for (index, tile) in tiles.iter_mut().enumerate() {
                    let own = &planes[index][range.clone()];
                    if rotation == Rotation::None {
                        tile[..own.len()].copy_from_slice(own);
                    } else {
                        let above = &planes[higher(rotation, index, width)][range.clone()];
                        for ((out, byte), above) in tile.iter_mut().zip(own).zip(above) {
                            *out = byte >> 1 | above << 7;
                        }
                    }
                }
                match width {
                    2 => interleave::<2>(&tiles, records),
                    4 => interleave::<4>(&tiles, records),
                    8 => interleave::<8>(&tiles, records),
                    _ => interleave_any(&tiles, records),
                }
            }
        },
    );
}

#[inline(always)]
fn interleave<const WIDTH: usize>(tiles: &[[u8; TILE]], records: &mut [u8]) {
    let tiles = &tiles[..WIDTH];
    for (index, record) in (0..TILE).zip(records.as_chunks_mut::<WIDTH>().0) {
        for plane in 0..WIDTH {
            record[plane] = tiles[plane][index];
        }
    }
}

fn interleave_any(tiles: &[[u8; TILE]], records: &mut [u8]) {
    for (plane, tile) in tiles.iter().enumerate() {
        records[plane..]
            .iter_mut()
            .step_by(tiles.len())
            .zip(tile)
            .for_each(|(out, &byte)| *out = byte);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn rotation_leaves_a_floats_exponent_in_one_plane() {
        let little = split(Cpu::best(), &(-1.5f32).to_le_bytes(), 4, Rotation::Little);
        assert_eq!(little, [[1], [0], [0x80], [127]]);
        let big = split(Cpu::best(), &(-1.5f32).to_be_bytes(), 4, Rotation::Big);
        assert_eq!(big, [[127], [0x80], [0], [1]]);
    }

    proptest! {
        #[test]
        fn every_path_splits_alike_and_joins_again(
            bytes in prop::collection::vec(any::<u8>(), 0..9000),
            width in 1usize..10,
            rotation in prop::sample::select(&[Rotation::None, Rotation::Little, Rotation::Big][..]),
        ) {
            let records = &bytes[..bytes.len() / width * width];
            let planes = split(Cpu::supported()[0], records, width, rotation);
            for cpu in Cpu::supported() {
                prop_assert_eq!(&split(cpu, records, width, rotation), &planes);
                let mut joined = vec![0; records.len()];
                join(cpu, &planes.iter().map(Vec::as_slice).collect::<Vec<_>>(), rotation, &mut joined);
                prop_assert_eq!(&joined, records);
            }
        }
    }
}
