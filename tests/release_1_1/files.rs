//! `pack`, `unpack` and `diff`.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::process::Command;
use std::sync::Arc;
use std::time::SystemTime;

use hpa::{
    Change, Comparison, DiffOptions, Difference, Error, ErrorKind, Member, Outcome, PackOptions,
    ReadOptions, Result, Timestamp, UnpackOptions, WriteOptions,
};

use crate::support::{EventLog, Scratch, archive_of, error_kind, noise};

const ALREADY_EXISTS: Option<ErrorKind> = Some(ErrorKind::Io(io::ErrorKind::AlreadyExists));
const CACHE_TAG: &[u8] = b"Signature: 8a477f597d28d172789f06886806bc55";
/// Names the archive that the test of standard input writes in its child process.
const CHILD_ARCHIVE: &str = "HPA_TEST_STDIN_ARCHIVE";

fn pack(scratch: &Scratch, paths: &[&str], options: PackOptions) -> Result<Outcome> {
    let options = options.directory(scratch.path(""));
    hpa::pack(scratch.path("a.hpa"), paths, options)
}

fn unpack(scratch: &Scratch, directory: &str, options: UnpackOptions) -> Result<Outcome> {
    hpa::unpack(scratch.path("a.hpa"), scratch.path(directory), options)
}

fn packed_tree() -> Result<Scratch> {
    let scratch = Scratch::with(&[("d/a.txt", b"phases"), ("d/b.log", b"and trials")]);
    pack(&scratch, &["d"], PackOptions::new())?.strict()?;
    Ok(scratch)
}

#[test]
fn pack_counts_what_it_did_and_replaces_only_by_force() -> Result<()> {
    let scratch = packed_tree()?;
    let refused = pack(&scratch, &["d"], PackOptions::new());
    assert_eq!(error_kind(refused), ALREADY_EXISTS);

    let log = Arc::new(EventLog::default());
    let options = PackOptions::new()
        .force(true)
        .max_memory(1u64 << 30)
        .write_options(WriteOptions::new().monitor(log.clone()));
    let outcome = pack(&scratch, &["d"], options.clone())?;
    assert_eq!((outcome.members(), outcome.content_bytes()), (3u64, 16u64));
    assert_eq!(outcome.output_bytes(), scratch.read("a.hpa").len() as u64);
    assert_eq!(outcome.warning_count(), 0u64);
    let events = log.take();
    assert_eq!((events.expected_bytes, events.done_bytes), (Some(16), 16));

    let starved = pack(&scratch, &["d"], options.max_memory(1000));
    assert_eq!(error_kind(starved), Some(ErrorKind::Limit));
    Ok(())
}

#[test]
fn pack_leaves_out_what_it_is_told_to() -> Result<()> {
    let scratch = Scratch::with(&[
        ("d/.gitignore", b"*.o\n"),
        ("d/a.o", b""),
        ("d/b.log", b""),
        ("d/c.tmp", b""),
        ("d/cache/CACHEDIR.TAG", CACHE_TAG),
        ("d/cache/entry", b""),
        ("d/kept", b""),
        ("globs", b"*.tmp\n"),
    ]);
    let options = PackOptions::new()
        .exclude("*.log")
        .exclude_from(scratch.path("globs"))
        .gitignore(true)
        .exclude_caches(true)
        .one_file_system(true);
    pack(&scratch, &["d"], options)?.strict()?;
    assert_eq!(
        scratch.names_in("a.hpa"),
        "d d/.gitignore d/cache d/cache/CACHEDIR.TAG d/kept"
    );
    Ok(())
}

#[test]
fn pack_takes_a_list_and_warns_of_what_is_missing() -> Result<()> {
    let scratch = Scratch::with(&[("two\nlines", b""), ("list", b"two\nlines\0gone\0")]);
    let log = Arc::new(EventLog::default());
    let options = PackOptions::new()
        .files_from(scratch.path("list"))
        .null(true)
        .write_options(WriteOptions::new().monitor(log.clone()));
    let outcome = pack(&scratch, &[], options)?;
    assert_eq!(scratch.names_in("a.hpa"), "two\nlines");

    let warnings: &[Error] = outcome.warnings();
    assert_eq!((warnings.len(), outcome.warning_count()), (1, 1));
    assert_eq!(log.take().warnings, warnings);
    assert!(outcome.strict().unwrap_err().to_string().contains("gone"));
    Ok(())
}

#[test]
fn pack_follows_links_and_clamps_times() -> Result<()> {
    let scratch = Scratch::with(&[("target", b"phases")]);
    symlink("target", scratch.path("link"))?;
    let latest = Timestamp {
        seconds: 1000,
        nanoseconds: 0,
    };
    let options = PackOptions::new().dereference(true).reproducible(latest);
    pack(&scratch, &["link"], options)?.strict()?;

    let reader = scratch.open("a.hpa");
    let member = &reader.members()[0];
    assert_eq!((member.size(), member.mtime), (6, latest));

    let options = DiffOptions::new()
        .ignore(Change::Time)
        .ignore(Change::Owner);
    let diff = |options| hpa::diff(scratch.path("a.hpa"), scratch.path(""), options);
    assert_eq!(diff(options.clone().dereference(true))?.differences(), []);
    assert_eq!(diff(options)?.differences()[0].changes(), [Change::Kind]);
    Ok(())
}

/// It runs itself again, as a child whose standard input it can choose.
#[test]
fn pack_stores_standard_input() -> Result<()> {
    if let Some(archive) = std::env::var_os(CHILD_ARCHIVE) {
        return hpa::pack(archive, [""; 0], PackOptions::new().stdin("dump"))?.strict();
    }
    let scratch = Scratch::with(&[("input", b"phases")]);
    let child = Command::new(std::env::current_exe()?)
        .args(["--exact", "files::pack_stores_standard_input"])
        .env(CHILD_ARCHIVE, scratch.path("a.hpa"))
        .stdin(File::open(scratch.path("input"))?)
        .output()?;
    assert!(child.status.success(), "{child:?}");

    let mut contents = Vec::new();
    scratch.open("a.hpa").read("dump", &mut contents)?;
    assert_eq!(contents, b"phases");
    Ok(())
}

#[test]
fn unpack_selects_excludes_and_strips() -> Result<()> {
    let scratch = packed_tree()?;
    let options = UnpackOptions::new()
        .select("d")
        .exclude(b"*.log")
        .strip_components(1usize)
        .numeric_owner(true)
        .same_owner(false)
        .read_options(ReadOptions::new().threads(1));
    let outcome = unpack(&scratch, "out", options)?;
    assert_eq!((outcome.content_bytes(), outcome.output_bytes()), (6, 0));
    assert_eq!(scratch.read("out/a.txt"), b"phases");
    assert_eq!(scratch.path("out").read_dir()?.count(), 1);
    Ok(())
}

#[test]
fn unpack_replaces_a_file_only_by_force() -> Result<()> {
    let scratch = packed_tree()?;
    scratch.write("out/d/a.txt", b"mine");
    let refused = unpack(&scratch, "out", UnpackOptions::new());
    assert_eq!(error_kind(refused), ALREADY_EXISTS);

    unpack(&scratch, "out", UnpackOptions::new().skip_existing(true))?.strict()?;
    assert_eq!(scratch.read("out/d/a.txt"), b"mine");
    unpack(&scratch, "out", UnpackOptions::new().force(true))?.strict()?;
    assert_eq!(scratch.read("out/d/a.txt"), b"phases");
    Ok(())
}

#[test]
fn unpack_can_keep_a_symlink_to_a_directory() -> Result<()> {
    let scratch = packed_tree()?;
    fs::create_dir_all(scratch.path("out/real"))?;
    symlink("real", scratch.path("out/d"))?;
    let options = UnpackOptions::new().keep_directory_symlink(true);
    unpack(&scratch, "out", options)?.strict()?;
    assert_eq!(scratch.read("out/real/a.txt"), b"phases");
    Ok(())
}

#[test]
fn unpack_salvages_a_cut_archive_and_still_fails() -> Result<()> {
    let files = [("a", &b"phases"[..]), ("b", &noise(5000, 1))];
    let archive = archive_of(WriteOptions::new().solid(false), &files)?;
    let scratch = Scratch::with(&[("a.hpa", &archive[..archive.len() - 2000])]);
    let log = Arc::new(EventLog::default());
    let options = UnpackOptions::new()
        .salvage(true)
        .read_options(ReadOptions::new().monitor(log.clone()));

    let salvaged = unpack(&scratch, "out", options);
    assert_eq!(error_kind(salvaged), Some(ErrorKind::Damaged));
    assert_eq!(scratch.read("out/a"), b"phases");
    assert!(!log.take().failures.is_empty());
    Ok(())
}

#[test]
fn diff_names_each_change_with_both_sides() -> Result<()> {
    let scratch = packed_tree()?;
    let diff = |options| hpa::diff(scratch.path("a.hpa"), scratch.path(""), options);
    let comparison: Comparison = diff(DiffOptions::new().read_options(ReadOptions::new()))?;
    let outcome: &Outcome = comparison.outcome();
    assert_eq!((comparison.differences(), outcome.members()), (&[][..], 3));

    let edited = scratch.path("d/a.txt");
    let mode = edited.metadata()?.mode();
    scratch.write("d/a.txt", b"other phases");
    fs::set_permissions(&edited, PermissionsExt::from_mode(mode ^ 0o100))?;
    File::open(&edited)?.set_modified(SystemTime::UNIX_EPOCH)?;
    fs::remove_file(scratch.path("d/b.log"))?;

    let comparison = diff(DiffOptions::new())?;
    let [edited, missing]: &[Difference; 2] = comparison.differences().try_into().unwrap();
    assert_eq!(edited.path(), b"d/a.txt");
    assert_eq!(
        edited.changes(),
        [Change::Contents, Change::Mode, Change::Time]
    );
    assert_eq!(edited.before().map(Member::size), Some(6));
    assert_eq!(edited.after().map(Member::size), Some(12));
    assert_eq!(missing.changes(), [Change::Missing]);
    assert_eq!(missing.after(), None);

    let narrowed = diff(DiffOptions::new().select("d").exclude("*.txt"))?;
    assert_eq!(narrowed.differences(), std::slice::from_ref(missing));
    Ok(())
}

#[test]
fn each_change_has_its_word() {
    const WORD: &str = Change::Missing.name();
    assert_eq!(WORD, "missing");
    for (change, word) in [
        (Change::Added, "added"),
        (Change::Kind, "kind"),
        (Change::Contents, "contents"),
        (Change::Target, "target"),
        (Change::Device, "device"),
        (Change::Mode, "mode"),
        (Change::Time, "time"),
        (Change::Owner, "owner"),
    ] {
        assert_eq!(change.name(), word);
    }
}
