//! Dependencies point one way, and filters are plugins like any other.

use std::path::PathBuf;

use crate::support::scene::{paths_below, project};

/// Each module may use those of a later layer.
const LAYERS: [&[&str]; 8] = [
    &["cli", "harness"],
    &["convert"],
    &["fs", "report"],
    &["archive"],
    &["plan", "unix"],
    &["format"],
    &["filter"],
    &["error", "text"],
];

fn sources(directory: &str) -> Vec<(PathBuf, String)> {
    let paths = paths_below(&project(directory))
        .into_iter()
        .filter(|path| path.extension().is_some_and(|ending| ending == "rs"));
    let sources: Vec<_> = paths
        .map(|path| {
            (
                path.clone(),
                std::fs::read_to_string(project(directory).join(path)).unwrap(),
            )
        })
        .collect();
    assert!(sources.len() > 20);
    sources
}

/// The names that follow `crate::`, alone or in braces.
fn used(source: &str) -> Vec<&str> {
    let word = |text: &'_ str| {
        text.trim_start()
            .find(|character: char| !character.is_alphanumeric() && character != '_')
            .unwrap_or(text.trim_start().len())
    };
    let paths = source
        .split("crate::")
        .skip(1)
        .flat_map(|rest| match rest.strip_prefix('{') {
            Some(list) => list.split('}').next().unwrap().split(',').collect(),
            None => vec![rest],
        });
    paths.map(|path| &path.trim_start()[..word(path)]).collect()
}

#[test]
fn modules_use_only_the_layers_below_them() {
    let layer = |module: &str| LAYERS.iter().position(|modules| modules.contains(&module));
    for (path, source) in sources("src") {
        let module = path
            .iter()
            .next()
            .unwrap()
            .to_str()
            .unwrap()
            .trim_end_matches(".rs");
        let Some(own) = layer(module) else {
            assert!(["lib", "main"].contains(&module), "{module} is in no layer");
            continue;
        };
        for name in used(&source) {
            assert_ne!(name, "filters", "{path:?} goes around the registry");
            assert!(
                layer(name)
                    .is_none_or(|other| other > own || name == module || other == LAYERS.len() - 1),
                "{path:?} uses {name}"
            );
        }
    }
}

#[test]
fn filters_see_only_the_public_interface() {
    for (path, source) in sources("filters") {
        assert!(
            used(&source)
                .iter()
                .all(|name| ["filter", "filters"].contains(name)),
            "{path:?}"
        );
        let words: Vec<&str> = source
            .split(|character: char| !character.is_alphanumeric())
            .collect();
        for private in [
            "Instance", "Role", "guarded", "Findings", "Stretch", "Chain",
        ] {
            assert!(!words.contains(&private), "{path:?} uses {private}");
        }
    }
}

#[test]
fn unsafe_stays_in_the_kernel_and_unix_in_its_module() {
    for (path, source) in sources("filters").into_iter().chain(sources("src")) {
        assert!(
            path.starts_with("kernel") || !source.contains("unsafe {"),
            "{path:?}"
        );
        let is_unix = ["std::os::", "rustix::", "nix::unistd", "xattr::"]
            .iter()
            .any(|call| source.contains(call));
        assert!(
            !is_unix || path.starts_with("unix") || path.ends_with("kernel/memory.rs"),
            "{path:?}"
        );
    }
}

#[test]
fn no_two_types_have_one_name() {
    let mut paths_by_name = std::collections::BTreeMap::<String, Vec<PathBuf>>::new();
    for (path, source) in sources("filters").into_iter().chain(sources("src")) {
        if path
            .iter()
            .any(|part| part == "tests" || part == "tests.rs")
        {
            continue;
        }
        // What is indented belongs to a function or a test, and no other file can mean it.
        for line in source.lines().filter(|line| !line.starts_with([' ', '/'])) {
            let words = line.split(|character: char| !character.is_alphanumeric());
            let mut declaration =
                words.skip_while(|word| !["struct", "enum", "trait"].contains(word));
            if let Some(name) = declaration.nth(1) {
                paths_by_name
                    .entry(name.into())
                    .or_default()
                    .push(path.clone());
            }
        }
    }
    assert!(paths_by_name.contains_key("Reader"));
    paths_by_name.retain(|_, paths| paths.iter().any(|path| *path != paths[0]));
    assert!(paths_by_name.is_empty(), "{paths_by_name:#?}");
}
