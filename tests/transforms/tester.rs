//! `hpa::filter::testing` passes sound filters, and says what is wrong with faulty ones.

use std::io::Write;

use hpa::filter::testing::Tester;
use hpa::filter::{
    Coded, Coder, Cursor, Error, ErrorKind, Filter, Finding, FoundStream, Input, Inverse,
    OptionSpec, Options, Partition, Partitioner, Phase, Recompressor, Result, Rewriter, Search,
    Streams, Survey, Transform, Tree, submit,
};

use crate::plugins::runs_file;
use crate::{chain, noise, round_trip, runs};

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, words: &str) {
    let message = outcome.err().expect("the fault went unnoticed").to_string();
    assert!(message.contains(words), "{message}");
}

const STEP: &[OptionSpec] = &[OptionSpec::number("step", 1, 9, "1", "What to add")];

submit! {
    Filter::rewriter("add", 1, "Adds to every byte", |options| Box::new(Add::new(options)))
        .with_options(STEP)
}

/// It has two faults: it does not store its step, and it trusts its stream.
struct Add(u8);

impl Add {
    fn new(options: &Options) -> Self {
        Self(options.number("step") as u8)
    }
}

impl Rewriter for Add {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let sums = input.bytes().iter().map(|byte| byte.wrapping_add(self.0));
        Ok((input.level() > 1).then(|| Streams::new(Vec::new(), vec![sums.collect()])))
    }
}

impl Inverse for Add {
    fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        for (at, byte) in out.iter_mut().enumerate() {
            *byte = streams[0][at].wrapping_sub(self.0);
        }
        Ok(())
    }
}

#[test]
fn a_rewriter_gives_its_streams_or_declines() {
    let tester = Tester::rewriter(Add::new(&Options::parse(STEP, ["step=2"]).unwrap()));
    assert_eq!(tester.round_trip(b"abc").unwrap()[0].streams, [b"cde"]);
    assert_fails(tester.round_trip(b""), "empty");
    assert_eq!(tester.at_level(1).round_trip(b"abc").unwrap(), []);
}

#[test]
fn an_option_that_is_not_stored_is_caught() {
    let outcome = Tester::named("add:step=2").unwrap().round_trip(b"abc");
    assert_fails(
        outcome,
        "filter add: byte 0 is 0x61, but comes back as 0x62",
    );
}

#[test]
fn a_decoder_that_panics_is_caught_with_the_damage_that_did_it() {
    let outcome = Tester::named("add").unwrap().decode_damaged(b"abc");
    assert_fails(outcome, "without the last stream: filter add: panicked");
}

#[test]
fn a_transform_with_no_way_forward_is_caught() {
    struct OneWay;

    impl Transform for OneWay {
        fn inverse(&self, _: &[u8], _: &[&[u8]], _: &mut [u8]) -> Result<()> {
            Ok(())
        }
    }

    assert_fails(
        Tester::transform(OneWay).round_trip(b"abc"),
        "neither forward nor rewrite",
    );
}

#[test]
fn a_coder_that_does_not_ask_for_its_tree_is_caught() {
    struct Forgetful;

    impl Coder for Forgetful {
        fn encode(&self, _: &Phase<'_>) -> Result<Coded> {
            Ok(Coded::new(Vec::new(), Vec::new()))
        }

        fn decode(&self, _: &[u8], _: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()> {
            let dictionary = trees.first().and_then(Tree::dictionary);
            out.copy_from_slice(dictionary.ok_or_else(|| Error::damaged("no dictionary"))?);
            Ok(())
        }
    }

    let bytes = noise(1000, 1);
    let trees = vec![Tree::from_dictionary(0, &bytes).unwrap()];
    assert_eq!(trees[0].lengths(), &[8; 256]);
    let forgetful = Tester::coder(Forgetful).with_trees(trees.clone());
    assert_fails(forgetful.round_trip(&bytes), "no dictionary");

    let sound = Tester::named("dictionary").unwrap().with_trees(trees);
    assert!(sound.round_trip(&bytes).unwrap()[0].stored_len() < 30);
}

#[test]
fn a_partitioner_must_cover_its_bytes() {
    struct Alternate;

    impl Partitioner for Alternate {
        fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
            let mut partition = Partition::new();
            for pair in 0..survey.bytes().len() / 2 {
                partition.route(2, pair % 2);
            }
            Ok(partition)
        }
    }

    let tester = Tester::partitioner(Alternate);
    assert_eq!(
        tester.partition(b"aabbccdd").unwrap(),
        [[0..2, 4..6], [2..4, 6..8]]
    );
    assert_fails(tester.partition(b"aab"), "do not cover");
    assert_eq!(
        tester.round_trip(b"aabb").unwrap_err().kind(),
        ErrorKind::Invalid
    );
}

submit! {
    Filter::recompressor("unmask", 1, "Undoes a mask that counts up", 9, |_| Box::new(Unmask::Sound))
}

const MASKED: &[u8] = b"<<masked";

/// A signature, and then `contents` to the end of the file, each byte masked by its place.
fn masked_file(contents: &[u8]) -> Vec<u8> {
    let masked = contents
        .iter()
        .enumerate()
        .map(|(at, byte)| byte ^ at as u8);
    MASKED.iter().copied().chain(masked).collect()
}

/// The mask of a byte.
#[derive(Clone, Copy)]
struct Mask(u8);

#[derive(PartialEq)]
enum Unmask {
    Sound,
    /// It restores every part as if it were the first.
    IgnoresPauses,
    ClaimsTooMuch,
}

impl Recompressor for Unmask {
    type Note = Mask;
    type State = Mask;

    fn find(&self, search: &Search<'_>, resumed: Option<&Mask>) -> Option<Finding<Mask, Mask>> {
        let rest = &search.bytes()[search.start()..];
        let (skipped, mask) = match resumed {
            Some(&mask) => (0, mask),
            None => (memchr::memmem::find(rest, MASKED)? + MASKED.len(), Mask(0)),
        };
        let len = (rest.len() - skipped).min(search.room());
        if len == 0 {
            return Some(Finding::Unfinished(search.start()));
        }
        let start = search.start() + skipped;
        let end = start + len + usize::from(*self == Self::ClaimsTooMuch);
        let next = Mask(mask.0.wrapping_add(len as u8));
        Some(Finding::Stream(
            FoundStream::new(start..end, len, mask).paused(next),
        ))
    }

    fn rewrite(
        &self,
        input: &Input<'_>,
        found: &[FoundStream<Mask, Mask>],
    ) -> Result<Option<Streams>> {
        let Mask(first) = *found[0].note();
        let bytes = input.bytes().iter().enumerate();
        let contents = bytes.map(|(at, byte)| byte ^ first.wrapping_add(at as u8));
        Ok(Some(Streams::new(vec![first], vec![contents.collect()])))
    }
}

impl Inverse for Unmask {
    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut mask = match self {
            Self::IgnoresPauses => 0,
            _ => Cursor::new(parameters).byte()?,
        };
        let mut contents = Cursor::new(streams.first().copied().unwrap_or_default());
        for byte in out {
            *byte = contents.byte()? ^ mask;
            mask = mask.wrapping_add(1);
        }
        contents.finish()
    }
}

#[test]
fn a_recompressor_resumes_from_its_state_in_every_size_of_piece() {
    let contents = noise(300, 2);
    let file = [b"before", &masked_file(&contents)[..]].concat();
    for len in 1..40 {
        let tester = Tester::recompressor(Unmask::Sound).in_pieces(len);
        let blocks = tester.round_trip(&file).unwrap();
        let parts = blocks.iter().flat_map(|block| block.streams.concat());
        assert_eq!(parts.collect::<Vec<u8>>(), contents, "{len}");
        assert!(blocks.len() >= contents.len() / len, "{len}");
    }
    assert!(
        Tester::named("unmask")
            .unwrap()
            .decode_damaged(&file)
            .unwrap()
            > 0
    );
}

#[test]
fn a_recompressor_resumes_from_its_state_in_the_next_block_of_an_archive() {
    let file = masked_file(&vec![b'a'; 3 << 20]);
    let stats = round_trip(chain("unmask+huffman").block_size(1 << 20), &[&file]);
    assert!(stats.blocks.len() >= 3);
    // Masked bytes have every value equally often, so only unmasked ones shrink.
    assert!(stats.archive_bytes < 2000, "{}", stats.archive_bytes);
}

#[test]
fn a_fault_that_needs_a_pause_shows_only_in_pieces() {
    let file = masked_file(&noise(300, 3));
    let tester = Tester::recompressor(Unmask::IgnoresPauses);
    assert_eq!(tester.round_trip(&file).unwrap().len(), 1);
    assert_fails(tester.in_pieces(100).round_trip(&file), "byte 100 is");
}

#[test]
fn a_claim_outside_the_search_is_caught() {
    let outcome = Tester::recompressor(Unmask::ClaimsTooMuch).round_trip(&masked_file(b"ab"));
    assert_fails(outcome, "it claims 8..11 in a search of 0..10");
}

#[test]
fn a_transform_that_claims_pauses_as_a_recompressor_does() {
    let contents = runs(5000, 10, 4);
    let tester = Tester::named("unrun").unwrap().in_pieces(500);
    let blocks = tester.round_trip(&runs_file(&contents)).unwrap();
    let parts = blocks.iter().flat_map(|block| block.streams.concat());
    assert!(blocks.len() >= 10 && parts.eq(contents));
}

#[test]
fn deflate_pauses_and_refuses_damage() {
    let contents = runs(120_000, 7, 5);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(&contents).unwrap();
    let file = gzip.finish().unwrap();

    let tester = Tester::named("deflate").unwrap();
    assert!(tester.round_trip(&file).unwrap()[0].streams == [contents]);
    assert!(tester.decode_damaged(&file).unwrap() > 20);
    assert!(tester.in_pieces(10_000).round_trip(&file).unwrap().len() > 3);
}
