//! What holds for every registered filter, with each option at the edges of its range.

use hpa::filter::Phase;
use hpa::harness;
use hpa::{ErrorKind, ReadOptions};
use proptest::prelude::*;

use crate::support::archives::{chain, coded_len, round_trip};
use crate::support::data::{self, Dice};
use crate::support::strategies::{any_bytes, any_chain, chain_of, seeded};

#[test]
fn every_setting_restores_every_kind_of_data() {
    let every_value: Vec<u8> = (0..=255).rev().cycle().take(1031).collect();
    let fibonacci = (0..20u8)
        .flat_map(|byte| vec![byte; 1.62f64.powi(byte.into()) as usize])
        .collect();
    let inputs = [
        vec![],
        vec![7],
        vec![0; 5000],
        every_value,
        fibonacci,
        data::mixed(4501),
        data::sound(9003),
    ];
    for filter in harness::filters().unwrap() {
        for (setting, bytes) in filter
            .settings
            .iter()
            .flat_map(|setting| inputs.iter().map(move |bytes| (setting, bytes)))
        {
            round_trip(chain(&chain_of(&filter, setting)), bytes);
        }
        for len in 2..34 {
            round_trip(chain(&chain_of(&filter, filter.name)), &data::code(len));
        }
    }
}

#[test]
fn altered_blocks_never_make_a_decoder_panic() {
    let mut dice = Dice(1);
    let options = ReadOptions::new().max_memory(8 << 20);
    let mut rejected = 0;
    for filter in harness::filters().unwrap() {
        for setting in &filter.settings {
            let body = harness::encode_block(
                &chain_of(&filter, setting).parse().unwrap(),
                &data::mixed(90),
            )
            .unwrap();
            for _ in 0..150 {
                let mut altered = body.clone();
                let reach = 1 + dice.below(body.len());
                altered[dice.below(reach)] ^= 1 << dice.below(8);
                if let Err(error) = harness::decode_block(&altered, &options) {
                    assert_ne!(error.kind(), ErrorKind::Filter, "{setting}: {error}");
                    rejected += 1;
                }
            }
        }
    }
    assert!(rejected > 1000);
}

#[test]
fn a_phase_of_one_byte_costs_next_to_nothing() {
    for coder in ["huffman", "ans"] {
        let (table, payload) = harness::coded_parts(
            harness::coder(coder)
                .unwrap()
                .encode(&Phase::new(&[200; 1 << 20], &[]))
                .unwrap(),
        );
        assert!(table.len() <= 3 && payload.is_empty(), "{coder}");
    }
}

#[test]
fn transforms_find_their_numbers_behind_a_header() {
    let behind = |bytes: Vec<u8>| [&b"odd"[..], &bytes].concat();
    let floats = behind(data::floats(200_000));
    let sound = behind(data::sound(200_000));
    let code = data::code(200_000);
    // A normal float's sign and mantissa take 24 bits, and its exponent about 2.6.
    assert!(coded_len("planes+huffman", &floats) < 200_000 * 27 / 32);
    // The second difference of noise of deviation 3 takes about 5 bits of each 16.
    assert!(coded_len("delta+planes+huffman,ans", &sound) < 200_000 * 6 / 16);
    assert!(coded_len("x86+zstd", &code) < coded_len("zstd", &code) * 9 / 10);
}

#[test]
fn the_numbers_model_tells_two_channels_from_one_wide_number() {
    let coded = harness::coder("cm:model=numbers")
        .unwrap()
        .encode(&Phase::new(&data::sound(100_000), &[]))
        .unwrap();
    // The model, the width, big-endian, no offset, and an even lag.
    assert!(matches!(
        harness::coded_parts(coded).0[..],
        [3, 2, 1, 0, 2, ..]
    ));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_bytes_come_back_through_any_chain(text in any_chain(), bytes in any_bytes()) {
        round_trip(chain(&text), &bytes);
    }

    #[test]
    fn any_bytes_come_back_through_every_filter(bytes in any_bytes()) {
        for filter in harness::filters().unwrap() {
            round_trip(chain(&chain_of(&filter, filter.name)), &bytes);
        }
    }
}
