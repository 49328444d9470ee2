//! How much a level's trial loses against trying every candidate in full, and whether any level
//! loses to the one below it.
//!
//! `cargo bench --bench regret -- [--level N] CORPUS...`, where each corpus is a folder of sets.
//! The inputs are the starts of one file of each main type in each set, each packed alone.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use hpa::{Result, WriteOptions, Writer, harness};

/// The pieces of a file. One that is shorter than the next of these is also taken whole.
const PIECE_LENS: [u64; 5] = [30_000, 100_000, 300_000, 1_000_000, 5_000_000];
/// A type counts if it has at least one part in this many of its set's bytes.
const TYPE_PARTS: u64 = 40;
const DEFAULT_LEVEL: u8 = 5;
const MOST_REGRET: f64 = 1.03;
const MOST_RISE: f64 = 1.02;

/// The first `len` bytes of a file.
struct Piece {
    path: PathBuf,
    len: u64,
}

struct Outcome {
    piece: Piece,
    regret: f64,
    /// The level whose size over that of the level below is the largest, and that ratio.
    rise: (u8, f64),
}

/// Adds the length and the path of each file below `directory`.
fn find_files(directory: &Path, files: &mut Vec<(u64, PathBuf)>) -> Result<()> {
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let metadata = entry.metadata()?;
        if metadata.is_dir() {
            find_files(&entry.path(), files)?;
        } else if metadata.is_file() && metadata.len() >= PIECE_LENS[0] {
            files.push((metadata.len(), entry.path()));
        }
    }
    Ok(())
}

/// The pieces of the largest file of each type. A file without an extension is a type of its own.
fn pieces_of(set: &Path) -> Result<Vec<Piece>> {
    let mut files = Vec::new();
    find_files(set, &mut files)?;
    files.sort();
    let set_len: u64 = files.iter().map(|(len, _)| len).sum();

    let mut types = BTreeMap::new();
    for (len, path) in &files {
        let name = path.extension().or(path.file_name());
        let (type_len, largest) = types.entry(name).or_insert((0, (*len, path)));
        *type_len += len;
        *largest = (*len, path);
    }

    let mut pieces = Vec::new();
    for (type_len, (file_len, path)) in types.into_values() {
        if type_len >= set_len / TYPE_PARTS {
            let mut lens = PIECE_LENS.map(|len| len.min(file_len)).to_vec();
            lens.dedup();
            let path = path.clone();
            pieces.extend(lens.into_iter().map(|len| Piece {
                path: path.clone(),
                len,
            }));
        }
    }
    Ok(pieces)
}

fn archive_len(options: WriteOptions, bytes: &[u8]) -> Result<f64> {
    let mut writer = Writer::new(Vec::new(), options.threads(1))?;
    writer.add_file("a", bytes)?;
    Ok(writer.finish()?.len() as f64)
}

fn measure(piece: Piece, level: u8) -> Result<Outcome> {
    let mut bytes = Vec::new();
    fs::File::open(&piece.path)?
        .take(piece.len)
        .read_to_end(&mut bytes)?;
    let at = |level| WriteOptions::new().level(level);
    let lens: Vec<f64> = (1..=9)
        .map(|level| archive_len(at(level), &bytes))
        .collect::<Result<_>>()?;
    let best = archive_len(harness::exhaustive(at(level)), &bytes)?;

    // The trial's own choice is one that it could have chosen, so regret is never below 1.
    let own = lens[usize::from(level) - 1];
    let rises = (2..).zip(lens.array_windows().map(|[below, above]| above / below));
    Ok(Outcome {
        piece,
        regret: own / best.min(own),
        rise: rises.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default(),
    })
}

fn measure_all(pieces: Vec<Piece>, level: u8) -> Result<Vec<Outcome>> {
    let left = Mutex::new(pieces);
    let take = || left.lock().unwrap().pop();
    let work = || {
        std::iter::from_fn(take)
            .map(|piece| measure(piece, level))
            .collect::<Vec<_>>()
    };
    let threads = std::thread::available_parallelism()?.get();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap())
            .collect()
    })
}

fn print_row(title: &str, outcomes: &[&Outcome]) {
    let regrets = outcomes.iter().map(|outcome| outcome.regret);
    let rises = outcomes.iter().map(|outcome| outcome.rise.1);
    println!(
        "| {title} | {} | {:.4} | {:.3} | {} | {:.3} | {} |",
        outcomes.len(),
        regrets.clone().sum::<f64>() / outcomes.len() as f64,
        regrets.clone().fold(0.0, f64::max),
        regrets.filter(|&regret| regret > MOST_REGRET).count(),
        rises.clone().fold(0.0, f64::max),
        rises.filter(|&rise| rise > MOST_RISE).count(),
    );
}

fn report(outcomes: &[Outcome]) {
    for Outcome {
        piece,
        regret,
        rise: (level, rise),
    } in outcomes
    {
        let name = format!("{} bytes of {}", piece.len, piece.path.display());
        if *regret > MOST_REGRET {
            println!("regret {regret:.3}: {name}");
        }
        if *rise > MOST_RISE {
            println!("level {level} is {rise:.3} of the level below: {name}");
        }
    }

    println!(
        "\n| bytes, up to | pieces | mean regret | worst | over {MOST_REGRET} | worst rise | over {MOST_RISE} |"
    );
    println!("| --- | --: | --: | --: | --: | --: | --: |");
    let mut by_len: BTreeMap<u64, Vec<&Outcome>> = BTreeMap::new();
    for outcome in outcomes {
        let place = PIECE_LENS.partition_point(|&len| len < outcome.piece.len);
        by_len.entry(PIECE_LENS[place]).or_default().push(outcome);
    }
    for (len, outcomes) in by_len {
        print_row(&len.to_string(), &outcomes);
    }
    print_row("all", &Vec::from_iter(outcomes));
}

fn main() -> Result<()> {
    let mut level = DEFAULT_LEVEL;
    let mut pieces = Vec::new();
    let mut words = std::env::args().skip(1).filter(|word| word != "--bench");
    while let Some(word) = words.next() {
        if word == "--level" {
            let number = words.next().and_then(|number| number.parse().ok());
            level = number
                .filter(|level| (1..=9).contains(level))
                .expect("a level from 1 to 9");
            continue;
        }
        for set in fs::read_dir(word)? {
            pieces.extend(pieces_of(&set?.path())?);
        }
    }
    if pieces.is_empty() {
        println!("usage: cargo bench --bench regret -- [--level N] CORPUS...");
        return Ok(());
    }

    // The longest are taken first, so that the threads end together.
    pieces.sort_by_key(|piece| piece.len);
    report(&measure_all(pieces, level)?);
    Ok(())
}
