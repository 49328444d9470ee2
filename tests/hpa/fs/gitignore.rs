//! `--gitignore` leaves out what git does. The expected names come from git itself.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;

use hpa::{MemberKind, Reader};

use crate::support::data::Dice;
use crate::support::scene::{Run, Scene};

/// git sees none of the user's settings. `fill` makes files of which `*.o` and `build/` ignore some.
const PRELUDE: &str = r#"
    unset "${!GIT_@}" XDG_CONFIG_HOME
    export HOME=$PWD GIT_CONFIG_NOSYSTEM=1 GIT_CONFIG_GLOBAL=/dev/null
    git() { command git -c user.name=a -c user.email=a@b -c protocol.file.allow=always "$@"; }
    fill() { mkdir -p $1/{build,src}/sub; touch $1/{.,build,src,build/sub,src/sub}/{a.c,a.o,B.O,private}; }
    repo() { git init -q "$@"; fill $1; printf '*.o\nbuild/\n' >$1/.gitignore; }
    commit() { git -C $1 add .; git -C $1 commit -qm first; }
"#;

fn shell(scene: &Scene, script: &str) -> Run {
    scene.shell(&format!("{PRELUDE}{script}"))
}

/// The files in `directory` that git tracks or would add, with those of the repositories within it.
fn seen_by_git(scene: &Scene, directory: &str) -> BTreeSet<String> {
    let script = format!("git -C {directory} ls-files -zco --exclude-standard");
    let mut files = BTreeSet::new();
    for name in shell(scene, &script).ok().bytes.split(|&byte| byte == 0) {
        let path = scene.path(directory).join(OsStr::from_bytes(name));
        let shown = name.escape_ascii().to_string();
        match path.symlink_metadata() {
            Ok(found) if !found.is_dir() => drop(files.insert(shown)),
            Ok(_) if !name.is_empty() => {
                let inner = shown.trim_end_matches('/');
                let inner_files = seen_by_git(scene, &format!("{directory}/{inner}"));
                files.extend(inner_files.iter().map(|file| format!("{inner}/{file}")));
            }
            _ => {}
        }
    }
    files
}

fn packed(scene: &Scene, directory: &str) -> BTreeSet<String> {
    let create = format!("hpa create -qf -l1 --gitignore --exclude .git -C {directory} a.hpa .");
    shell(scene, &create).ok();
    let reader = Reader::new(File::open(scene.path("a.hpa")).unwrap()).unwrap();
    let members = reader.members().iter();
    let files = members.filter(|member| member.kind != MemberKind::Directory);
    files
        .map(|file| file.path.escape_ascii().to_string())
        .collect()
}

#[track_caller]
fn assert_agrees_with_git(scene: &Scene, directory: &str, what: &str) {
    let ours = packed(scene, directory);
    let gits = seen_by_git(scene, directory);
    if let Some(name) = ours.symmetric_difference(&gits).next() {
        let top = name.split('/').next().unwrap();
        let rules = std::fs::read(scene.path(format!("{directory}/{top}/.gitignore")));
        let rules = rules.unwrap_or_default();
        let who = if ours.contains(name) { "hpa" } else { "git" };
        panic!(
            "{what}: only {who} has {name} of {directory}; rules: {}",
            rules.escape_ascii()
        );
    }
}

/// Paths with the bytes that rules treat specially.
const PATHS: [&[u8]; 22] = [
    b"a/a/a",
    b"a/a/b",
    b"a/b",
    b"a/B/ab",
    b"ab/a/b",
    b"ab/b",
    b"b",
    b"A/b",
    b"ba",
    b"aab",
    b"a ",
    b"a\r",
    b"a\t",
    b"[a",
    b"]",
    b"-",
    b"!a",
    b"#a",
    b"*",
    b"\\/a",
    b"\xe9",
    b"\xc3\xa9",
];

/// A rule that is made from one of `PATHS` by changing some bytes, so that it often nearly matches.
fn random_rule(dice: &mut Dice) -> Vec<u8> {
    let pieces: Vec<&[u8]> = b"* * * ** ** *** ? ? / /**/ **/ /** \\ \\/ \\* [ ] ! # \r \0 A {a,b} [ab] [A] \
        [!a] [^b] [a-b] [A-Z] [b-a] []] [!]] [a-] [--a] [a-b-z] [\\]] [+-\\]] [/] [\x80-\xff] [[:alpha:]] \
        [[:upper:]] [[:space:]] [![:punct:]] [[:blank:]-b] [[:nope:]] [[:a] [[:]"
        .split(|&byte| byte == b' ')
        .collect();
    let pick =
        |dice: &mut Dice, choices: &[&'static str]| choices[dice.below(choices.len())].bytes();

    let mut rule = Vec::from_iter(pick(dice, &["", "", "", "", "!", "!", "/", "**/", "!/"]));
    let path = PATHS[dice.below(PATHS.len())];
    for &byte in &path[..=dice.below(path.len())] {
        let piece = pieces[dice.below(pieces.len())];
        match dice.below(9) {
            0..=2 => rule.extend(piece),
            3 => rule.extend([&[byte], piece].concat()),
            4 => rule.extend([b'\\', byte]),
            _ => rule.push(byte),
        }
    }
    rule.extend(pick(
        dice,
        &["", "", "", "", "", "/", "*", " ", "\\  ", "/ ", "\t"],
    ));
    rule.extend(pick(
        dice,
        &["\n", "\n", "\n", "\n", "\r\n", "\r\r\n", "\r", ""],
    ));
    rule
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs names that are not UTF-8")]
fn random_rules_leave_out_what_git_does() {
    let scene = Scene::new();
    shell(&scene, "git init -q r").ok();
    let folders = 0..150;
    for folder in folders.clone() {
        for path in PATHS {
            scene.write(
                scene
                    .path(format!("r/{folder}"))
                    .join(OsStr::from_bytes(path)),
                "",
            );
        }
    }

    // The variable is for a longer search by hand.
    let seeds = std::env::var("GITIGNORE_SEEDS").map_or(8, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut dice = Dice(seed);
        for folder in folders.clone() {
            for (file, most) in [(".gitignore", 6), ("a/.gitignore", 2)] {
                let mut rules = Vec::from(["", "", "\u{feff}", "*\n!*/\n"][dice.below(4)]);
                (0..=dice.below(most)).for_each(|_| rules.extend(random_rule(&mut dice)));
                scene.write(format!("r/{folder}/{file}"), rules);
            }
        }
        shell(
            &scene,
            &format!("git -C r config core.ignoreCase {}", seed % 2),
        )
        .ok();
        assert_agrees_with_git(&scene, "r", &format!("seed {seed}"));
    }
}

/// Each script makes a layout, in which the directories that are listed are then packed.
#[track_caller]
fn check_layouts(layouts: &[(&str, &str)]) {
    for (script, directories) in layouts {
        let scene = Scene::new();
        shell(&scene, script).ok();
        for directory in directories.split(' ') {
            assert_agrees_with_git(&scene, directory, script);
        }
    }
}

#[test]
fn each_layout_of_a_repository_has_its_rules_found() {
    check_layouts(&[
        ("repo r; echo /src/private >r/.git/info/exclude", "r r/src r/src/sub r/build r/build/sub"),
        (
            "repo r; commit r; echo 'src/*.c' >r/.git/info/exclude; git -C r worktree add -q ../w
             fill w; fill w/src/new; echo private >>r/.git/info/exclude; touch w/src/n.c w/src/new/private",
            "w w/src",
        ),
        (
            "repo r; commit r; git clone -q --bare r b.git; git -C b.git worktree add -q ../w
             fill w; mkdir -p b.git/info; echo B.O >b.git/info/exclude; touch w/src/B.O w/n; fill w/new",
            "w",
        ),
        (
            "repo s; echo a.c >s/.gitignore; commit s; repo r; git -C r submodule -q add -f ../s build/s
             fill r/build/s/new; echo private >r/.git/modules/build/s/info/exclude",
            "r r/build r/build/s r/build/s/new",
        ),
        ("repo r --separate-git-dir g; echo private >g/info/exclude", "r r/src"),
        ("repo r; mv r/.git g; printf 'gitdir: ../g\\r\\n' >r/.git; echo a.c >g/info/exclude", "r"),
        ("repo r; mv r/.git g; ln -s ../g r/.git; echo a.c >x; ln -sf ../../x g/info/exclude", "r"),
        ("repo r; repo r/n; echo a.c >r/n/.gitignore; repo r/build/n", "r r/n r/n/src r/build/n"),
        ("repo r; commit r; git init -q r/src", "r r/src"),
        ("repo r; mkdir r/src/.git; echo junk >r/src/sub/.git", "r r/src"),
        ("repo r; git init -q --bare r/b.git; echo 'hooks/' >>r/.gitignore", "r"),
        ("repo r; echo a.c >x; ln -s ../../x r/src/.gitignore; ln -s src r/src/sub/build", "r"),
        ("repo r; echo '*.c' | iconv -t UTF-16 >r/src/.gitignore", "r"),
    ]);
}

#[test]
fn a_repository_that_only_the_environment_names_is_found() {
    let scene = Scene::with(&[
        ("home/.gitignore", b"*.log"),
        ("home/tracked.log", b""),
        ("home/a.log", b""),
        ("home/private", b""),
    ]);
    let script = "git init -q --bare dots; mkdir -p dots/info; echo private >dots/info/exclude
        export GIT_DIR=$PWD/dots GIT_WORK_TREE=$PWD/home; git -C home add -f tracked.log
        hpa create --gitignore a.hpa home; hpa list a.hpa";
    let listed = shell(&scene, script).ok().out;
    assert_eq!(listed, "home/\nhome/.gitignore\nhome/tracked.log\n");
}

#[test]
fn the_settings_of_the_repository_itself_count() {
    check_layouts(&[
        ("repo r; git -C r config core.ignoreCase yes; git -C r add -f src/B.O", "r r/src"),
        (
            "repo r; printf 'a.c\\nprivate' >'r/my #rules'; echo '!a.c' >r/.git/info/exclude
             git -C r config core.excludesFile 'my #rules'",
            "r r/src",
        ),
        ("repo r; echo a.c >x; git -C r config core.excludesFile '~/x'", "r"),
        (
            r#"repo r; echo a.c >r/x; git -C r config include.path more
               printf '\xef\xbb\xbf[CORE] IgnoreCase\r\n excludesfile = "."/\\\r\nx ; y\r\n' >r/.git/more
               printf '[core "a]"]\nignorecase = no\n[core.b]\nexcludesfile=z' >>r/.git/more"#,
            "r",
        ),
        (
            "repo r; fill r/w; git -C r config core.worktree ../w; echo /a.c >r/.git/info/exclude",
            "r/w r/w/src",
        ),
        (
            "repo r; commit r; git -C r worktree add -q ../w; fill w/new
             git -C r config extensions.worktreeConfig true; git -C w config --worktree core.ignoreCase 1",
            "w",
        ),
    ]);
}

#[test]
fn tracked_files_are_kept_with_each_kind_of_index() {
    let tracked =
        "long=build/$(printf %0200d 0); mkdir r/build/many; touch r/build/many/{1..300} r/$long
        git -C r add -f a.o build/sub/a.c build/many $long";
    let split =
        "git -C r config splitIndex.maxPercentChange 100; git -C r update-index --split-index
        git -C r rm -qf --cached a.o 'build/many/[12]*'; git -C r add -f src/a.o
        echo new >r/build/sub/a.c; git -C r add -u";
    for (init, change) in [
        ("", ""),
        ("", "git -C r add -fN src/a.o"),
        ("", "git -C r update-index --index-version 4"),
        ("--object-format=sha256", ""),
        ("", split),
    ] {
        check_layouts(&[(&format!("repo r {init}; {tracked}; {change}"), "r r/build")]);
    }
}

#[test]
fn a_named_directory_is_packed_though_it_is_ignored() {
    let scene = Scene::new();
    let script = "repo r; hpa create -q --gitignore -C r a.hpa build/sub; hpa list a.hpa";
    assert_eq!(
        shell(&scene, script).ok().out,
        "build/sub/\nbuild/sub/B.O\nbuild/sub/a.c\nbuild/sub/private\n"
    );
}

#[test]
fn a_damaged_index_or_configuration_is_named_and_the_rules_still_apply() {
    for (damage, message) in [
        ("truncate -s 100 r/.git/index", "index: is damaged"),
        (
            "echo '[core' >>r/.git/config",
            "config: is not in git's syntax",
        ),
        (
            "git -C r config include.path config",
            "config: includes too many files",
        ),
    ] {
        let scene = Scene::new();
        shell(&scene, &format!("repo r; commit r; {damage}")).ok();
        scene.hpa("create --gitignore a.hpa r").ends(1, message);
        let names = scene.hpa("list a.hpa").ok().out;
        assert!(names.contains("r/a.c") && !names.contains("r/a.o"));
    }
}

#[test]
fn a_rule_with_many_stars_does_not_take_exponential_time() {
    let path = format!("d/{}{}", "a/".repeat(40), "a".repeat(200));
    let rules = format!("{}b*\n{}b/**\n", "*a".repeat(100), "**/a/".repeat(20));
    let scene = Scene::with(&[(&path, b""), ("d/.gitignore", rules.as_bytes())]);
    assert!(packed(&scene, "d").contains(&path[2..]));
}
