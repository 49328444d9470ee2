//! What reading through the library costs.
//!
//! `cargo bench --bench reading -- DIRECTORY` packs that, and times each way to read all its files
//! against `read_each`. Without a directory it gives the memory that opening a million members takes,
//! with one snapshot and with two.

use std::fs::File;
use std::io;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use hpa::{AddOptions, Archive, MemberKind, PackOptions, Reader, Result, WriteOptions, Writer};
use sha2::{Digest, Sha256};

const RUNS: usize = 7;
const MEMBERS: usize = 1_000_000;
/// Has this program open the archive that follows, and print its own peak of memory.
const OPEN_ONLY: &str = "--open-only";

/// One way to read the files with these names, opening included.
type Way = fn(&Path, &[Vec<u8>]) -> Result<()>;

const WAYS: [(&str, Way); 5] = [
    ("Archive::read_each", |path, _| {
        Archive::open(path)?.read_each(|_| true, |_| Ok(io::sink()))
    }),
    ("Archive::read", |path, names| {
        let archive = Archive::open(path)?;
        names
            .iter()
            .try_for_each(|name| archive.read(name).map(drop))
    }),
    ("Archive::by_name", |path, names| {
        let archive = Archive::open(path)?;
        names
            .iter()
            .try_for_each(|name| drain(archive.by_name(name)?))
    }),
    ("Reader::read", |path, names| {
        let mut reader = Reader::new(File::open(path)?)?;
        names
            .iter()
            .try_for_each(|name| reader.read(name, io::sink()))
    }),
    ("Reader::open", |path, names| {
        let mut reader = Reader::new(File::open(path)?)?;
        names.iter().try_for_each(|name| drain(reader.open(name)?))
    }),
];

fn drain(mut contents: impl io::Read) -> Result<()> {
    Ok(io::copy(&mut contents, &mut io::sink()).map(drop)?)
}

fn time_loops(directory: &str, path: &Path) -> Result<()> {
    hpa::pack(path, ["."], PackOptions::new().directory(directory))?.strict()?;
    let archive = Archive::open(path)?;
    let files = archive
        .members()
        .iter()
        .filter(|member| member.kind == MemberKind::File);
    let listed: Vec<Vec<u8>> = files.map(|file| file.path.clone()).collect();
    let mut shuffled = listed.clone();
    shuffled.sort_by_cached_key(|name| Sha256::digest(name));

    for (order, names) in [("listed", listed), ("shuffled", shuffled)] {
        // The ways take turns, so that all meet the same noise.
        let mut times = WAYS.map(|_| Vec::new());
        for _ in 0..RUNS {
            for ((_, way), times) in WAYS.iter().zip(&mut times) {
                let start = Instant::now();
                way(path, &names)?;
                times.push(start.elapsed());
            }
        }
        let medians = times.map(|mut times| {
            times.sort();
            times[RUNS / 2].as_secs_f64()
        });
        println!("{} files, {order}", names.len());
        for ((name, _), seconds) in WAYS.iter().zip(medians) {
            println!("  {name:20} {seconds:7.3} s  {:5.2}", seconds / medians[0]);
        }
    }
    Ok(())
}

fn measure_opening(path: &Path) -> Result<()> {
    let mut writer = Writer::new(File::create(path)?, WriteOptions::new().level(1))?;
    for number in 0..MEMBERS {
        let name = format!("tree/{:04}/file-{number:07}.txt", number / 1000);
        writer.add_file(&name, name.as_bytes())?;
    }
    writer.finish()?;

    let peak = || -> Result<String> {
        let child = Command::new(std::env::current_exe()?)
            .arg(OPEN_ONLY)
            .arg(path)
            .output()?;
        Ok(String::from_utf8_lossy(&child.stdout).trim().to_owned())
    };
    println!("one snapshot   {}", peak()?);
    let options = PackOptions::new().directory(env!("CARGO_MANIFEST_DIR"));
    hpa::add(
        path,
        ["Cargo.toml"],
        AddOptions::new().pack_options(options),
    )?
    .strict()?;
    println!("two snapshots  {}", peak()?);
    Ok(())
}

fn print_peak_of_opening(path: &str) -> Result<()> {
    let _archive = Archive::open(path)?;
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    println!("{}", peak.unwrap_or("this system gives no peak"));
    Ok(())
}

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let path = scratch.path().join("a.hpa");
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    match &arguments[..] {
        [] => measure_opening(&path),
        [flag, archive] if flag == OPEN_ONLY => print_peak_of_opening(archive),
        [directory, ..] => time_loops(directory, &path),
    }
}
