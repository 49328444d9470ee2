//! Trained dictionaries: learnt with the trees, and carried in the archive as they are.

use hpa::{ReadOptions, harness};

use crate::support::archives::records;
use crate::support::data::{self, Dice};
use crate::support::scene::Scene;

/// A letter put together from stock sentences, which no two letters have in the same order.
fn letter(seed: u64) -> Vec<u8> {
    let mut dice = Dice(seed);
    let sentences = (0..12).flat_map(|_| {
        let sentence = data::noise(60, dice.below(40) as u64 + 1);
        sentence
            .into_iter()
            .map(|byte| b'a' + byte % 26)
            .chain(*b".\n")
    });
    sentences.collect()
}

fn trained_scene() -> Scene {
    let scene = Scene::with(&[]);
    for index in 0..90 {
        scene.write(format!("samples/{index}"), letter(index));
    }
    for index in 0..60 {
        scene.write(format!("unseen/{index:02}"), letter(1000 + index));
    }
    scene.hpa("train --count 1 t.trees samples").ok();
    scene
}

fn dictionaries(archive: &[u8]) -> Vec<std::ops::Range<usize>> {
    let found = records(archive).into_iter().filter(|(tag, _)| *tag == b'A');
    found.map(|(_, range)| range).collect()
}

#[test]
fn a_dictionary_pays_for_both_its_copies_and_survives_the_loss_of_one() {
    let scene = trained_scene();
    scene.hpa("create --no-solid plain.hpa unseen").ok();
    scene
        .hpa("create --no-solid --trees t.trees trained.hpa unseen")
        .ok();
    let mut archive = scene.read("trained.hpa");
    assert!(archive.len() * 100 < scene.read("plain.hpa").len() * 80);

    let contents: Vec<u8> = (1000..1060).flat_map(letter).collect();
    assert!(harness::stream(&archive, &ReadOptions::new()).unwrap() == contents);

    let [first, _spare] = &dictionaries(&archive)[..] else {
        panic!("the dictionary is not stored twice");
    };
    archive[first.end - 9] ^= 1;
    let whole = harness::salvage(&archive, ReadOptions::new()).unwrap();
    assert_eq!(
        whole
            .iter()
            .filter(|path| path.starts_with(b"unseen/"))
            .count(),
        60
    );
}

#[test]
fn a_dictionary_is_stored_only_where_it_is_used() {
    let scene = trained_scene();
    scene.write("noise", data::noise(3000, 99));
    scene
        .hpa("train --dictionary 0 --count 1 none.trees samples")
        .ok();
    for arguments in [
        "--trees t.trees unseen/00",
        "--trees t.trees --no-solid noise",
        "--trees t.trees --no-solid --chain pretrained unseen/00",
        "--trees none.trees --no-solid unseen/00",
    ] {
        let archive = scene.hpa(&format!("create - {arguments}")).ok().bytes;
        assert!(dictionaries(&archive).is_empty(), "{arguments}");
    }
}
