//! Transforms whose pages no usual sample holds, and one that parses wrongly.

use hpa::filter::{Filter, Input, Inverse, Kind, Result, Rewriter, Streams, submit};

use super::{MIB, bytes_below, chain, level, noise, round_trip};

submit! {
    Filter::rewriter("pages", 1, "Undoes a mask, and says what sample it needs", |_| Box::new(Pages(b'A')))
        .preparing_from(3, Kind::Noise)
        .sampled_in(|_| PAGE_LEN)
}

submit! {
    Filter::rewriter("quiet-pages", 1, "The same, but says nothing", |_| Box::new(Pages(b'B')))
        .preparing_from(3, Kind::Noise)
}

submit! {
    Filter::rewriter("careless", 1, "Loses each exclamation mark", |_| Box::new(Careless))
}

/// No usual window starts at a multiple of this, or is as long.
const PAGE_LEN: usize = 100_003;

/// Takes whole pages that start with its letter. Without their mask they are nearly all zeros.
struct Pages(u8);

fn masked(bytes: &[u8]) -> Vec<u8> {
    let mask = noise(PAGE_LEN, 7);
    let pairs = bytes.iter().zip(mask.iter().cycle());
    // Each page's second byte is its key, so that no page repeats another.
    let keys = bytes.chunks(PAGE_LEN).flat_map(|page| {
        [0, 0]
            .into_iter()
            .chain(std::iter::repeat_n(page[1], PAGE_LEN - 2))
    });
    pairs
        .zip(keys)
        .map(|((byte, mask), key)| byte ^ mask.wrapping_mul(key))
        .collect()
}

/// Enough pages for the trial to have no time to spare.
fn paged_file(letter: u8) -> Vec<u8> {
    let page = |number: usize| {
        let mut page = vec![0; PAGE_LEN];
        page[..2].copy_from_slice(&[letter, 2 * number as u8 + 1]);
        page
    };
    masked(&(0..5 * MIB / PAGE_LEN).flat_map(page).collect::<Vec<u8>>())
}

impl Rewriter for Pages {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let is_page = |page: &[u8]| page.len() == PAGE_LEN && page[0] == self.0;
        let is_paged = input.bytes().chunks(PAGE_LEN).all(is_page);
        Ok(is_paged.then(|| Streams::new(Vec::new(), vec![masked(input.bytes())])))
    }
}

impl Inverse for Pages {
    fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        out.copy_from_slice(&masked(streams[0]));
        Ok(())
    }
}

/// Its inverse is right unless the bytes hold an exclamation mark.
struct Careless;

impl Rewriter for Careless {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input
            .bytes()
            .iter()
            .map(|&byte| if byte == b'!' { b'.' } else { byte });
        Ok(Some(Streams::new(Vec::new(), vec![bytes.collect()])))
    }
}

impl Inverse for Careless {
    fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        out.copy_from_slice(streams[0]);
        Ok(())
    }
}

#[test]
fn no_transform_is_declined_for_the_sake_of_its_sample() {
    for (letter, name) in [(b'A', "pages"), (b'B', "quiet-pages")] {
        let file = paged_file(letter);
        let stats = round_trip(level(3), &[&file]);
        assert_eq!(bytes_below(&stats, name), file.len(), "{name}");
    }
}

#[test]
fn a_transform_whose_inverse_differs_is_left_out() {
    let below_careless =
        |text: &[u8]| bytes_below(&round_trip(chain("careless+store"), &[text]), "careless");
    assert_eq!(below_careless(b"Quiet."), 6);
    assert_eq!(below_careless(b"Loud!"), 0);
}
