//! The plugin, in an archive and on its own.

use hpa::filter::{Claim, Input, Kind, Search, Streams, Transform};
use hpa::{PhaseStats, Result, Stats, WriteOptions};

use crate::plugin::{Pairs, REFUSED_MASK, SIGNATURE, Triples, pairs, triples};
use crate::support::{fixture, noise, round_trip};

/// How the dictionary in `fixtures/dictionary.trees` starts.
const DICTIONARY_START: &[u8] = b"er a chain chain of the a member transform";

/// Runs of 100 bytes, each unlike the one before.
fn runs(len: usize, seed: u64) -> Vec<u8> {
    let bytes = noise(len / 100, seed).into_iter().enumerate();
    bytes
        .flat_map(|(index, byte)| [byte & !1 | index as u8 & 1; 100])
        .collect()
}

fn pairs_file(contents: &[u8], mask: u8) -> Vec<u8> {
    [SIGNATURE, &[mask], &pairs(contents, mask), &[0, 0]].concat()
}

fn phases_of<'a>(stats: &'a Stats, filter: &'a str) -> impl Iterator<Item = &'a PhaseStats> {
    let phases = stats.blocks.iter().flat_map(|block| &block.phases);
    phases.filter(move |phase| phase.chain.split('+').any(|name| name == filter))
}

/// The bytes that the coders were given below `filter`.
fn bytes_below(stats: &Stats, filter: &str) -> u64 {
    phases_of(stats, filter).map(|phase| phase.raw_bytes).sum()
}

fn chain(text: &str) -> Result<WriteOptions> {
    Ok(WriteOptions::new().chain(text.parse()?))
}

#[test]
fn a_claim_carries_its_note_and_may_be_given_back() -> Result<()> {
    let file = [
        pairs_file(&runs(3000, 1), 7),
        pairs_file(&runs(5000, 2), REFUSED_MASK),
        pairs_file(&runs(9000, 3), 8),
    ];
    let stats = round_trip(chain("old-pairs+store")?, &[("a", &file.concat())])?.stats()?;
    assert_eq!(bytes_below(&stats, "old-pairs"), 3000 + 9000);
    assert!(phases_of(&stats, "old-pairs").all(|phase| phase.recompressed_by == Some("old-pairs")));
    Ok(())
}

#[test]
fn a_paused_claim_goes_on_in_the_next_block() -> Result<()> {
    let file = pairs_file(&runs(3_000_000, 1), 7);
    let options = chain("old-pairs+zstd:level=1")?.block_size(1 << 20);
    let stats = round_trip(options, &[("a", &file)])?.stats()?;
    assert_eq!(bytes_below(&stats, "old-pairs"), 3_000_000);
    assert!(stats.blocks.len() >= 3);
    Ok(())
}

#[test]
fn claims_are_made_from_their_level_unless_recompression_is_off() -> Result<()> {
    // Each pair is a run of one byte, so the contents take half the room of their pairs.
    let mut contents = noise(20_000, 1);
    contents.dedup();
    let file = pairs_file(&contents, 7);
    for (level, recompress, claimed) in [(3, true, 0), (4, true, contents.len()), (4, false, 0)] {
        let options = WriteOptions::new().level(level).recompress(recompress);
        let stats = round_trip(options, &[("a", &file)])?.stats()?;
        assert_eq!(bytes_below(&stats, "old-pairs"), claimed as u64, "{level}");
    }
    Ok(())
}

#[test]
fn a_preparer_wins_from_its_level_unless_its_handicap_is_too_large() -> Result<()> {
    let text = triples(&noise(30_000, 1));
    for (level, prepared) in [(2, 0), (3, 30_000)] {
        let stats = round_trip(WriteOptions::new().level(level), &[("a", &text)])?.stats()?;
        assert_eq!(bytes_below(&stats, "old-triples"), prepared, "{level}");
        assert_eq!(bytes_below(&stats, "old-handicapped"), 0);
    }
    Ok(())
}

#[test]
fn declined_bytes_go_on_through_the_chain() -> Result<()> {
    let options = chain("old-text+old-triples+store")?;
    let stats = round_trip(options, &[("a", b"no digits")])?.stats()?;
    assert_eq!(bytes_below(&stats, "old-triples"), 0);
    assert_eq!(bytes_below(&stats, "store"), 9);
    Ok(())
}

#[test]
fn a_coder_is_offered_the_dictionary() -> Result<()> {
    let trees = std::fs::read(fixture("dictionary.trees"))?;
    let options = chain("old-excerpt")?.trees(&trees[..])?;
    let stats = round_trip(options, &[("a", DICTIONARY_START)])?.stats()?;
    assert_eq!(stats.blocks[0].phases[0].payload_bytes, 0);
    Ok(())
}

#[test]
fn a_search_and_its_claims_work_outside_an_archive() {
    // All that was `const` stays so.
    const SEARCH: Search<'_> = Search::new(b"..\x02a\x03b\x04c")
        .starting_at(2usize)
        .resuming(&[0])
        .with_room(5usize)
        .incomplete();
    const PARTS: (&[u8], usize, Option<&[u8]>, usize, bool) = (
        SEARCH.bytes(),
        SEARCH.start(),
        SEARCH.resume(),
        SEARCH.room(),
        SEARCH.is_complete(),
    );
    const fn expanded_len(claim: &Claim) -> usize {
        claim.expanded_len()
    }
    assert_eq!(
        PARTS,
        (&b"..\x02a\x03b\x04c"[..], 2, Some(&[0][..]), 5, false)
    );

    let claim = Pairs.claim(&SEARCH).unwrap();
    let whole = const { Claim::new(2..6, 5) };
    assert_eq!((whole.note(), whole.pause()), (&[][..], None));
    assert_eq!(claim, whole.with_note(vec![0]).paused(vec![0]));
    assert_eq!((claim.range(), expanded_len(&claim)), (2..6, 5));

    let cut = Search::new(SIGNATURE);
    assert_eq!(Pairs.claim(&cut), None);
    let unfinished = Pairs.claim(&cut.incomplete()).unwrap();
    assert_eq!(unfinished, const { Claim::unfinished(0) });
    assert!(unfinished.range().is_empty());
}

#[test]
fn a_rewrite_works_outside_an_archive() -> Result<()> {
    const INPUT: Input<'_> = Input::new(b"0110ee")
        .with_joins(&[3usize])
        .with_claims(&[])
        .at_level(7u8)
        .guessing(true);
    const PARTS: (&[u8], &[usize], &[Claim], u8, bool) = (
        INPUT.bytes(),
        INPUT.joins(),
        INPUT.claims(),
        INPUT.level(),
        INPUT.may_guess(),
    );
    assert_eq!(PARTS, (&b"0110ee"[..], &[3][..], &[][..], 7, true));

    let text = triples(&[1, 14]);
    let input = Input::new(&text).with_joins(&[3]).at_level(7);
    let streams: Streams = Triples.rewrite(&input.guessing(true))?.unwrap();
    let rewritten: &[Vec<u8>] = streams.streams();
    assert_eq!(streams.parameters(), [7, 1, 1]);
    assert_eq!(rewritten, [[1, 14]]);

    let claims = [Claim::new(0..2, 3).with_note(vec![1])];
    let streams = Pairs.rewrite(&Input::new(b"\x03b").with_claims(&claims))?;
    assert_eq!(streams.unwrap().streams(), [b"ccc"]);
    assert_eq!(Pairs.inverse_memory(&[], 9), 9);
    Ok(())
}

#[test]
fn a_transform_has_defaults_for_the_methods_that_it_lacks() -> Result<()> {
    struct Unchanged;
    impl Transform for Unchanged {
        fn forward(&self, bytes: &[u8]) -> Result<Streams> {
            Ok(Streams::new(Vec::new(), vec![bytes.to_vec()]))
        }

        fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
            out.copy_from_slice(streams[0]);
            Ok(())
        }

        fn memory(&self, len: usize) -> usize {
            2 * len
        }
    }

    let transform: &dyn Transform = &Unchanged;
    let streams = transform.rewrite(&Input::new(b"abc"))?.unwrap();
    assert_eq!(streams.streams(), [b"abc"]);
    assert_eq!(transform.claim(&Search::new(b"abc")), None);
    assert_eq!(transform.inverse_memory(&[], 4), 8);
    assert!(Triples.forward(b"011").is_err());
    Ok(())
}

#[test]
fn the_kinds_are_distinct() {
    let kinds = [
        Kind::Text,
        Kind::X86,
        Kind::Arm64,
        Kind::Numbers,
        Kind::Noise,
        Kind::Flat,
        Kind::Binary,
        Kind::Symbols,
        Kind::Coded,
    ];
    for (index, kind) in kinds.iter().enumerate() {
        assert_eq!(kinds.iter().position(|other| other == kind), Some(index));
    }
}
