//! The spec agrees with the program.

use hpa::filter::{Histogram, Phase};
use hpa::harness;

use crate::support::scene::{Scene, paths_below, project};

fn page(name: &str) -> String {
    std::fs::read_to_string(project("spec").join(name)).unwrap()
}

#[test]
fn the_worked_example_is_real_output() {
    let page = page("format.md");
    let lines = page
        .split("```hex")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap()
        .lines();
    let pairs = lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let example: Vec<u8> = pairs
        .map(|pair| u8::from_str_radix(pair, 16).unwrap())
        .collect();
    let scene = Scene::with(&[("a.txt", b"abracadabra")]);
    scene
        .shell("chmod 644 a.txt; hpa create --reproducible --chain huffman example.hpa a.txt")
        .ok();
    assert_eq!(scene.read("example.hpa"), example);
}

#[test]
fn there_is_one_page_for_each_filter() {
    let mut wanted: Vec<std::path::PathBuf> = harness::filters()
        .unwrap()
        .iter()
        .map(|filter| filter.name)
        .chain(["README"])
        .map(|name| format!("{name}.md").into())
        .collect();
    wanted.sort();
    assert_eq!(paths_below(&project("spec/filters")), wanted);
}

#[test]
fn the_printed_trees_are_the_built_in_ones() {
    let page = page("filters/pretrained.md");
    let trees: Vec<&str> = page.split("```").skip(1).step_by(2).collect();
    let names = ["prose", "source", "markup", "digits", "x86"];
    assert_eq!(trees.len(), names.len());
    for (number, (digits, name)) in trees.into_iter().zip(names).enumerate() {
        let coder = harness::coder(&format!("pretrained:tree={name}")).unwrap();
        // Eight bytes of one value take as many bytes as its code has bits, after the table's one.
        let length = |byte: u8| {
            (coder.price(&Histogram::of(&[byte; 8]), &[]).unwrap().bits() / 8 - 1) as u32
        };
        assert_eq!(
            digits
                .chars()
                .filter_map(|digit| digit.to_digit(16))
                .collect::<Vec<_>>(),
            (0..=255).map(length).collect::<Vec<_>>()
        );
        assert_eq!(
            harness::coded_parts(coder.encode(&Phase::new(b"a", &[])).unwrap()).0,
            [number as u8]
        );
    }
}
