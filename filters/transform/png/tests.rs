use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::Png;
use crate::filter::{ErrorKind, Finding, Input, Inverse, Recompressor, Search, Streams};
use crate::filters::transform::scanlines::label::Label;
use crate::filters::transform::scanlines::passes::{self, IMAGE_HEADER_LEN};
use crate::filters::transform::scanlines::row_filters::RowFilter;

fn header(width: u8, height: u8, depth: u8, colour: u8, interlace: u8) -> [u8; IMAGE_HEADER_LEN] {
    [
        0, 0, 0, width, 0, 0, 0, height, depth, colour, 0, 0, interlace,
    ]
}

/// A gradient with a little noise, under random filters.
fn filtered_rows(rng: &mut TestRng, header: &[u8; IMAGE_HEADER_LEN]) -> Vec<u8> {
    let mut rows = Vec::new();
    for pass in passes::of_image(header).unwrap() {
        let mut above = vec![0; pass.row_len];
        for y in 0..pass.rows {
            let byte = |x: usize| match x % pass.pixel_len {
                3 => 255,
                _ => (x / pass.pixel_len + y * y / 9 + rng.random_range(0..3)) as u8,
            };
            let row: Vec<u8> = (0..pass.row_len).map(byte).collect();
            let mut filtered = vec![rng.random_range(0..5); 1 + row.len()];
            let filter = RowFilter::numbered(filtered[0]).unwrap();
            filter.apply(pass.pixel_len, &above, &row, &mut filtered[1..]);
            rows.extend(filtered);
            above = row;
        }
    }
    rows
}

/// The rows from `start` on, behind their label.
fn labelled(header: &[u8; IMAGE_HEADER_LEN], rows: &[u8], start: usize) -> Vec<u8> {
    let mut label = Label::new(header).unwrap();
    label.advance(&rows[..start]);
    let mut bytes = Vec::new();
    label.write(0, &mut bytes);
    [&bytes, &rows[start..]].concat()
}

fn rewritten(bytes: &[u8]) -> Option<Streams> {
    let Finding::Stream(stream) = Png.find(&Search::new(bytes), None)? else {
        return None;
    };
    Png.rewrite(&Input::new(bytes), &[stream]).unwrap()
}

fn restored(streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>, ErrorKind> {
    let streams: Vec<&[u8]> = streams.iter().map(Vec::as_slice).collect();
    let mut out = vec![0; len];
    let outcome = Png.inverse(&[], &streams, &mut out);
    outcome.map(|()| out).map_err(|error| error.kind())
}

#[test]
fn the_filters_are_those_of_the_png_standard() {
    let above = [10, 12, 50, 70];
    let row = [100, 90, 30, 7];
    let expected = [
        [100, 90, 30, 7],
        [100, 246, 196, 233],
        [90, 78, 236, 193],
        [95, 34, 216, 213],
        [90, 246, 196, 213],
    ];
    for (number, expected) in (0..).zip(expected) {
        let filter = RowFilter::numbered(number).unwrap();
        let mut filtered = [0; 4];
        filter.apply(1, &above, &row, &mut filtered);
        assert_eq!(filtered, expected, "{filter:?}");
        filter.undo(1, &above, &mut filtered);
        assert_eq!(filtered, row, "{filter:?}");
    }
}

#[test]
fn the_passes_of_a_small_interlaced_image_leave_out_the_empty_ones() {
    let passes = passes::of_image(&header(3, 2, 8, 0, 1)).unwrap();
    let sides: Vec<_> = passes
        .iter()
        .map(|pass| (pass.row_len, pass.rows))
        .collect();
    assert_eq!(sides, [(1, 1), (1, 1), (1, 1), (3, 1)]);
}

#[test]
fn any_part_of_any_kind_of_image_comes_back_and_altered_streams_never_panic() {
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[1; 32]);
    let mut stream_counts = Vec::new();
    for (depth, colour) in [
        (1, 0),
        (4, 3),
        (8, 0),
        (8, 4),
        (8, 2),
        (8, 6),
        (16, 2),
        (16, 6),
    ] {
        for interlace in [0, 1] {
            let header = header(rng.random_range(1..100), 90, depth, colour, interlace);
            let rows = filtered_rows(&mut rng, &header);
            let start = rng.random_range(0..rows.len() / 3);
            let end = rng.random_range(rows.len() * 3 / 4..=rows.len());
            let bytes = labelled(&header, &rows[..end], start);

            let streams = rewritten(&bytes).unwrap().streams().to_vec();
            assert!(
                restored(&streams, bytes.len()) == Ok(bytes.clone()),
                "{header:?}"
            );
            stream_counts.push(streams.len());

            for _ in 0..8 {
                let mut altered = streams.clone();
                let at = rng.random_range(0..altered[0].len());
                altered[0][at] = rng.random();
                let kind = restored(&altered, bytes.len()).err();
                assert!(kind.is_none_or(|kind| kind == ErrorKind::Damaged));
            }
        }
    }
    assert!(stream_counts.contains(&3) && stream_counts.contains(&52));
}

#[test]
fn an_image_that_goes_on_in_another_block_has_its_true_pixels() {
    let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[2; 32]);
    let header = header(20, 20, 8, 2, 0);
    let rows = filtered_rows(&mut rng, &header);
    let pixels = |start| {
        rewritten(&labelled(&header, &rows, start))
            .unwrap()
            .streams()[2]
            .clone()
    };
    assert_eq!(pixels(5 * 61 + 7), pixels(0)[6 * 60..]);
}
