//! Dependencies point one way, the core touches no system, and filters are plugins like any other.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use crate::support::modules::{Modules, Names, Target};
use crate::support::scene::{paths_below, project};

/// Each room may use those of a later layer. `docs/architecture.md` has the same list.
const LAYERS: [&[&str]; 18] = [
    &["cli", "harness"],
    &["convert"],
    &["fs", "report"],
    &["storage"],
    &["snapshots"],
    &["write"],
    &["read"],
    &["blocks"],
    &["catalog"],
    &["records"],
    &["context"],
    &["os", "plan"],
    &["io"],
    &["format"],
    &["filters"],
    &["filter"],
    &["text"],
    &["error"],
];

/// The rooms that may use files, threads and the environment. All others are the core.
const OUTER_ROOMS: [&str; 7] = ["cli", "harness", "convert", "fs", "report", "storage", "os"];
/// What the core may not use.
const SYSTEM: [&str; 14] = [
    "std::fs",
    "std::env",
    "std::net::TcpListener",
    "std::net::TcpStream",
    "std::net::UdpSocket",
    "std::process",
    "std::thread",
    "std::io::stdin",
    "std::io::stdout",
    "std::io::stderr",
    "std::time::Instant",
    "std::time::SystemTime::now",
    "getrandom",
    "tempfile",
];
/// The pool starts the core's threads, and `HPA_CPU` chooses the vector routines.
const EXCEPTIONS: [(&str, &str); 2] = [
    ("context::pool", "std::thread"),
    ("filters::kernel::cpu", "std::env::var"),
];
/// What differs from system to system, and so lies behind `os`.
const ONE_SYSTEM: [&str; 6] = ["std::os", "rustix", "nix", "xattr", "libc", "signal_hook"];

fn uses() -> BTreeSet<(Names, Target)> {
    Modules::of_crate(&project("src/lib.rs")).uses()
}

fn is_any_of(path: &str, roots: &[&str]) -> bool {
    roots
        .iter()
        .any(|root| path == *root || path.starts_with(&format!("{root}::")))
}

/// The uses that lie on a circle, among the files and folders of any one folder. What its `mod.rs`
/// defines counts as one more file there.
fn circles(uses: &BTreeSet<(Names, Target)>) -> Vec<String> {
    let mut edges = BTreeMap::<(Names, Names), String>::new();
    for (from, target) in uses {
        let Target::Inside(to) = target else { continue };
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let sibling = |names: &Names| {
            let own = names.get(shared).map_or("mod.rs", String::as_str);
            [&names[..shared], &[own.to_owned()]].concat()
        };
        if from != to {
            let text = format!("{} uses {}", from.join("::"), to.join("::"));
            edges.insert((sibling(from), sibling(to)), text);
        }
    }

    let leads_to = |start: &Names, goal: &Names| {
        let mut reached = BTreeSet::from([start]);
        let mut pending = vec![start];
        while let Some(node) = pending.pop() {
            let next = edges
                .keys()
                .filter(|(from, _)| from == node)
                .map(|(_, to)| to);
            pending.extend(next.filter(|to| reached.insert(to)));
        }
        reached.contains(goal)
    };
    let circular = edges.iter().filter(|((from, to), _)| leads_to(to, from));
    circular.map(|(_, text)| text.clone()).collect()
}

#[test]
fn rooms_use_only_the_layers_below_them() {
    let layer = |room: &str| {
        let found = LAYERS.iter().position(|rooms| rooms.contains(&room));
        found.unwrap_or_else(|| panic!("{room} is in no layer"))
    };
    let mut wrong = Vec::new();
    for (from, target) in uses() {
        let Target::Inside(to) = target else { continue };
        let (Some(room), Some(used)) = (from.first(), to.first()) else {
            continue;
        };
        let is_allowed = match (room.as_str(), used.as_str()) {
            _ if room == used => true,
            // Filters are reached through the registry.
            (_, "filters") => false,
            ("filters", _) => ["filter", "error"].contains(&used.as_str()),
            (_, "os") => room == "context" || OUTER_ROOMS.contains(&room.as_str()),
            _ => layer(room) < layer(used),
        };
        if !is_allowed {
            wrong.push(format!("{} uses {}", from.join("::"), to.join("::")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_folder_has_a_circle_of_imports() {
    let circles = circles(&uses());
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_circle_is_seen_inside_a_folder_and_through_re_exports() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("room")).unwrap();
    for (path, source) in [
        (
            "lib.rs",
            "mod room; pub use room::*; pub use room::B as Renamed;",
        ),
        (
            "room/mod.rs",
            "mod a; mod b; mod c; pub use a::A; pub use b::B;",
        ),
        ("room/a.rs", "pub struct A(crate::Renamed);"),
        (
            "room/b.rs",
            "pub struct B; fn f() { assert!(crate::A::OK); }",
        ),
        ("room/c.rs", "use super::{A, B}; use std::fs::File;"),
    ] {
        std::fs::write(folder.path().join(path), source).unwrap();
    }
    let uses = Modules::of_crate(&folder.path().join("lib.rs")).uses();
    assert_eq!(
        circles(&uses),
        ["room::a uses room::b", "room::b uses room::a"]
    );
    let file = Target::Outside("std::fs::File".into());
    assert!(uses.contains(&(vec!["room".into(), "c".into()], file)));
}

#[test]
fn the_core_touches_no_system_and_what_differs_between_systems_is_behind_os() {
    let mut wrong = Vec::new();
    for (from, target) in uses() {
        let Target::Outside(path) = target else {
            continue;
        };
        let module = from.join("::");
        let is_allowed = if is_any_of(&path, &ONE_SYSTEM) {
            // Asking for huge pages is `unsafe`, so it lies with the rest of that.
            is_any_of(&module, &["os", "filters::kernel::memory"])
        } else {
            let is_excepted =
                |&(place, call): &(&str, &str)| module == place && is_any_of(&path, &[call]);
            !is_any_of(&path, &SYSTEM)
                || is_any_of(&module, &OUTER_ROOMS)
                || EXCEPTIONS.iter().any(is_excepted)
        };
        if !is_allowed {
            wrong.push(format!("{module} uses {path}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_architecture_page_lists_the_rooms_in_their_order() {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let rows = page
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split_once('`'));
    let rooms = LAYERS.concat();
    let listed = rows.map(|(name, _)| {
        name.trim_start_matches("../")
            .trim_end_matches(".rs")
            .trim_end_matches('/')
    });
    assert_eq!(
        Vec::from_iter(listed.filter(|name| rooms.contains(name))),
        rooms
    );
}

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

#[test]
fn only_the_command_knows_its_flags() {
    let flags = |line: &str| {
        let text = line.split_once('"').map_or("", |(_, text)| text);
        let mut after = text.split("--").skip(1);
        !line.trim_start().starts_with("//")
            && after.any(|rest| rest.starts_with(char::is_lowercase))
    };
    for (path, source) in sources("src") {
        // In a page, they start the variables of its style.
        let may_have_dashes = path.starts_with("cli") || path.starts_with("report/html");
        assert!(may_have_dashes || !source.lines().any(flags), "{path:?}");
    }
}

#[test]
fn filters_see_only_the_public_interface() {
    for (path, source) in sources("filters") {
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
fn unsafe_stays_in_the_kernel() {
    for (path, source) in sources("filters").into_iter().chain(sources("src")) {
        assert!(
            path.starts_with("kernel") || !source.contains("unsafe {"),
            "{path:?}"
        );
    }
}

#[test]
fn no_two_types_have_one_name() {
    let mut paths_by_name = BTreeMap::<String, Vec<PathBuf>>::new();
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
