use super::pattern::{Glob, Start, parts_of};
use super::*;
use crate::text::Escaped;
use crate::{Member, MemberKind};

fn globs(texts: &[&str]) -> Globs {
    Globs::new(texts.iter().map(|text| text.as_bytes()))
}

/// Those of `names` that are chosen.
fn chosen<'a>(wanted: &[&str], excluded: &[&str], names: &[&'a str]) -> Vec<&'a str> {
    let members: Vec<Member> = names
        .iter()
        .map(|&name| Member::new(name, MemberKind::File))
        .collect();
    let selection = Selection::new(globs(wanted), globs(excluded));
    let indices = selection.choose(&members, "a.hpa", &()).unwrap_or_default();
    indices.into_iter().map(|index| names[index]).collect()
}

#[test]
fn globs_select_as_the_manual_says() {
    for (glob, path, selected) in [
        ("dir/", "dir/a/b.txt", true),
        ("./dir/a", "dir/a/b.txt", true),
        ("dir//./a", "dir/a/b.txt", true),
        (".", "dir/a", true),
        ("dir", "./dir/a", true),
        ("", "dir", false),
        ("dir", "dirt", false),
        ("a", "dir/a", false),
        ("*.txt", "dir/a/b.txt", true),
        ("./*.txt", "dir/b.txt", false),
        ("./*.txt", "b.txt", true),
        ("*.TXT", "b.txt", false),
        ("dir/*.txt", "dir/a/b.txt", false),
        ("dir/**/*.txt", "dir/a/b.txt", true),
        ("dir/**/*.txt", "dir/b.txt", true),
        ("dir/**", "dir", false),
        ("dir/**", "dir/a/b", true),
        ("dir/**.txt", "dir/a/b/c.txt", true),
        ("dir/a**z", "dir/ab/c/yz", true),
        ("dir/a**z", "dir/b/az", false),
        ("caf?", "café", true),
        ("a[1].txt", "a1.txt", true),
        ("a[^1].txt", "a1.txt", false),
        ("a[^1].txt", "a2.txt", true),
        ("a[[:digit:]x]", "a7", true),
        ("a[[:digit:]x]", "ad", false),
        ("a[*]", "ab", false),
        ("a[", "a[", true),
        ("a[*", "a[b", true),
        ("app/[id]/*.tsx", "app/[id]/page.tsx", true),
        (r"\[id\].tsx", "[id].tsx", true),
        (r"dir\*", r"dir\file", true),
    ] {
        let found = !chosen(&[glob], &[], &[path]).is_empty();
        assert_eq!(found, selected, "{glob} on {path}");
    }
    assert!(globs(&["caf?.txt"]).match_anywhere(b"caf\xe9.txt"));
}

#[test]
fn exclusions_match_anywhere_unless_tied_to_the_top() {
    let names = ["build/o", "src/build/keep", "builds"];
    assert_eq!(chosen(&[], &["build"], &names), ["builds"]);
    for glob in ["./build", "/build", "./bu*d"] {
        assert_eq!(chosen(&[], &[glob], &names), ["src/build/keep", "builds"]);
    }
    assert_eq!(chosen(&[], &["", "./", "/"], &names), names);
}

#[test]
fn a_name_copied_from_a_listing_selects_that_member_alone() {
    let names = [
        "d/[id].tsx",
        "d/i.tsx",
        "why?",
        "whys",
        "d/why?",
        "a\nb\\\x1b\u{202e}",
    ];
    for name in names {
        let listed = Escaped::text(name).to_string();
        assert_eq!(chosen(&[&listed], &[], &names), [name]);
    }
    assert_eq!(chosen(&["d"], &["[id].tsx"], &names), ["d/i.tsx", "d/why?"]);
}

#[test]
fn a_member_named_like_an_exclusion_does_not_disarm_it() {
    assert_eq!(chosen(&[], &["*.key"], &["*.key", "a.key", "b"]), ["b"]);
}

/// A matcher that backtracks would not finish these.
#[test]
fn deep_paths_and_many_stars_are_matched() {
    let path = "d/".repeat(2000) + "f";
    let stars = "**/d/".repeat(30);
    assert!(globs(&[&format!("{stars}f")]).match_anywhere(path.as_bytes()));
    assert!(!globs(&[&format!("{stars}x*")]).match_anywhere(path.as_bytes()));
    assert!(!globs(&[&("**d".repeat(40) + "x")]).match_anywhere(path.as_bytes()));
    assert!(!globs(&[&("*d".repeat(40) + "x")]).match_anywhere(&[b'd'; 255]));
}

/// The manual's rule, by plain backtracking over bytes.
fn matches_by_definition(glob: &[u8], path: &[u8]) -> bool {
    let skipping = |rest, most| (0..=most).any(|len| matches_by_definition(rest, &path[len..]));
    match glob {
        [] => path.first().is_none_or(|&byte| byte == b'/'),
        [b'*', b'*', rest @ ..] => skipping(rest, path.len()),
        [b'*', rest @ ..] => skipping(rest, path.iter().take_while(|&&byte| byte != b'/').count()),
        [byte, rest @ ..] => path.first() == Some(byte) && matches_by_definition(rest, &path[1..]),
    }
}

proptest::proptest! {
    #[test]
    fn stars_within_names_match_by_their_definition(
        glob in r"(\*{0,2}[ab]){1,3}\*{0,2}(/(\*{0,2}[ab]){1,2})?",
        path in "[ab]{1,3}(/[ab]{1,3}){0,4}",
    ) {
        let found = Glob::new(glob.as_bytes()).matches(&parts_of(path.as_bytes()), Start::Top);
        assert_eq!(found, matches_by_definition(glob.as_bytes(), path.as_bytes()));
    }
}
