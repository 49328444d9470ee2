//! Inputs and chains for the property tests.

use hpa::harness::{self, Registered};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::data;

/// Each setting as a whole chain.
pub fn chain_of(filter: &Registered, setting: &str) -> String {
    if filter.role == "coder" {
        setting.to_owned()
    } else {
        format!("{setting}+huffman")
    }
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Pieces of unlike kinds, end to end.
pub fn any_bytes() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        prop::collection::vec(any::<u8>(), 0..600),
        prop::collection::vec(
            prop::sample::select(&[0, 1, 0x05, 0x8b, 0x94, 0xd6, 0xe8, 0xe9, 0xff][..]),
            0..600
        ),
        (any::<u8>(), 0..3000usize).prop_map(|(byte, len)| vec![byte; len]),
        (0..2000usize, any::<u64>()).prop_map(|(len, seed)| data::prose(len, seed)),
        (0..2000usize).prop_map(data::sound),
    ];
    prop::collection::vec(piece, 0..5).prop_map(|pieces| pieces.concat())
}

pub fn any_chain() -> impl Strategy<Value = String> {
    let settings = |coders: bool| {
        let filters = harness::filters()
            .unwrap()
            .into_iter()
            .filter(|filter| (filter.role == "coder") == coders);
        // Thousands of planes, each cut into bytes, only test the limit on nodes.
        let settings: Vec<String> = filters
            .flat_map(|filter| filter.settings)
            .filter(|setting| {
                ![
                    "planes:width=4096",
                    "fixed:size=1",
                    "scott-finkel:n=1",
                    "zstd:level=22",
                ]
                .contains(&&setting[..])
            })
            .collect();
        prop::collection::vec(prop::sample::select(settings), 1..3)
            .prop_map(|settings| settings.join(","))
    };
    (prop::collection::vec(settings(false), 0..3), settings(true))
        .prop_map(|(stages, coders)| [stages, vec![coders]].concat().join("+"))
}
