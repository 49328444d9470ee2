//! Running a transform on its own, and within a level.

use hpa::filter::testing::Tester;
use hpa::{WriteOptions, harness};

use crate::support::archives::{phases, round_trip};
use crate::support::data::Dice;

/// The parameters and streams of `bytes`, which have been seen to come back.
#[track_caller]
pub fn split(setting: &str, bytes: &[u8]) -> Option<(Vec<u8>, Vec<Vec<u8>>)> {
    let encoded = Tester::named(setting)
        .unwrap()
        .round_trip(bytes)
        .unwrap()
        .pop()?;
    Some((encoded.parameters, encoded.streams))
}

/// Alters and cuts the streams of `bytes`. The inverse must never panic, and must often object.
pub fn alter_streams(setting: &str, bytes: &[u8]) {
    let transform = harness::transform(setting).unwrap();
    let (parameters, streams) = split(setting, bytes).unwrap();
    let mut dice = Dice(5);
    let mut rejected = 0;
    for round in 0..600 {
        let mut altered = streams.clone();
        let stream = &mut altered[dice.below(streams.len())];
        let at = dice.below(stream.len().max(1));
        match stream.get_mut(at) {
            Some(byte) if round % 4 > 0 => *byte = [0, 1, 3, 0x80, 0xff, !*byte][dice.below(6)],
            Some(_) => stream.truncate(at),
            None => stream.push(1),
        }
        let slices: Vec<&[u8]> = altered.iter().map(Vec::as_slice).collect();
        let outcome = transform.inverse(&parameters, &slices, &mut vec![0; bytes.len()]);
        rejected += usize::from(outcome.is_err());
    }
    assert!(rejected > 100, "{setting}: {rejected}");
}

pub fn default_level_uses(filter: &str, bytes: &[u8]) -> bool {
    let stats = round_trip(WriteOptions::new().threads(1), bytes);
    phases(&stats).any(|phase| phase.chain.split('+').any(|name| name == filter))
}
