//! Times the filters on one core, with libzstd's huff0 beside them in the same run.
//!
//! `cargo bench --bench kernels -- [FILE...]`. Without files it takes this package's text, this
//! program's machine code, and the exponents of generated floats.

#[allow(unsafe_code)]
mod huff0;

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use hpa::filter::{Chain, Input, Phase};
use hpa::{Result, harness};
use huff0::Huff0;

/// The allocator of the `hpa` command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const INPUT_LEN: usize = 1 << 20;
const TIME_A_ROW: Duration = Duration::from_millis(700);

/// The median speed of each job over `len` bytes, in MB/s. They take turns, so that all meet the same noise.
fn speeds<const N: usize>(len: usize, mut jobs: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut times = [const { Vec::new() }; N];
    let start = Instant::now();
    while times[0].len() < 3 || start.elapsed() < TIME_A_ROW {
        for (job, times) in jobs.iter_mut().zip(&mut times) {
            let start = Instant::now();
            job();
            times.push(start.elapsed());
        }
    }
    times.map(|mut times| {
        times.sort();
        len as f64 / times[times.len() / 2].as_secs_f64() / 1e6
    })
}

fn beside_huff0(name: &str, bytes: &[u8], phase_len: usize) -> Result<()> {
    let coder = harness::coder("huffman")?;
    let optimal = "optimal+huffman".parse::<Chain>()?;
    let mut huff0 = Huff0::new();
    let mut scratch = vec![0; 2 * phase_len];
    let mut out = vec![0; phase_len];
    let mut phases = Vec::new();
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for phase in bytes.chunks_exact(phase_len) {
        let Some(len) = huff0.encode(phase, &mut scratch) else {
            continue;
        };
        let (table, payload) = harness::coded_parts(coder.encode(&Phase::new(phase, &[]))?);
        coder.decode(&table, &payload, &[], &mut out)?;
        assert!(out == phase, "huffman did not restore {name}");
        phases.push(phase);
        ours.push((table, payload));
        theirs.push(scratch[..len].to_vec());
    }
    let len = phases.len() * phase_len;
    let [encode, partitioned, their_encode] = speeds(
        len,
        [
            &mut || {
                phases
                    .iter()
                    .for_each(|phase| drop(black_box(coder.encode(&Phase::new(phase, &[])))))
            },
            &mut || {
                phases
                    .iter()
                    .for_each(|phase| drop(black_box(harness::coded_len(&optimal, phase))))
            },
            &mut || {
                phases
                    .iter()
                    .for_each(|phase| assert!(huff0.encode(phase, &mut scratch).is_some()))
            },
        ],
    );
    let [decode, their_decode] = speeds(
        len,
        [
            &mut || {
                ours.iter().for_each(|(table, payload)| {
                    assert!(coder.decode(table, payload, &[], &mut out).is_ok())
                })
            },
            &mut || {
                theirs
                    .iter()
                    .for_each(|coded| huff0.decode(coded, &mut scratch[..phase_len]))
            },
        ],
    );
    let our_len: usize = ours
        .iter()
        .map(|(table, payload)| table.len() + payload.len())
        .sum();
    println!(
        "{name:12} {:3} KiB {encode:6.0} {their_encode:6.0} {:5.2} {decode:8.0} {their_decode:6.0} {:5.2} {partitioned:8.0} {:5.2} {:7.3}",
        phase_len >> 10,
        encode / their_encode,
        decode / their_decode,
        partitioned / their_encode,
        our_len as f64 / theirs.iter().map(Vec::len).sum::<usize>() as f64,
    );
    Ok(())
}

fn time_coder(setting: &str, bytes: &[u8]) -> Result<[f64; 2]> {
    let coder = harness::coder(setting)?;
    let mut out = vec![0; bytes.len()];
    let (table, payload) = harness::coded_parts(coder.encode(&Phase::new(bytes, &[]))?);
    let speeds = speeds(
        bytes.len(),
        [
            &mut || drop(black_box(coder.encode(&Phase::new(bytes, &[])))),
            &mut || drop(coder.decode(&table, &payload, &[], &mut out)),
        ],
    );
    assert!(out == bytes, "{setting} did not restore its bytes");
    Ok(speeds)
}

fn time_transform(setting: &str, bytes: &[u8]) -> Result<[f64; 2]> {
    let transform = harness::transform(setting)?;
    let rewrite = || transform.rewrite(&Input::new(bytes));
    let mut out = vec![0; bytes.len()];
    let (parameters, streams) =
        harness::stream_parts(rewrite()?.expect("the caller passes over what is declined"));
    let streams: Vec<&[u8]> = streams.iter().map(Vec::as_slice).collect();
    let speeds = speeds(
        bytes.len(),
        [&mut || drop(black_box(rewrite())), &mut || {
            drop(transform.inverse(&parameters, &streams, &mut out))
        }],
    );
    assert!(out == bytes, "{setting} did not restore its bytes");
    Ok(speeds)
}

fn each_filter(name: &str, bytes: &[u8]) -> Result<()> {
    println!(
        "\nEach filter on {name}, in MB/s\n{:52} {:>8} {:>8}",
        "", "encode", "decode"
    );
    let registered = harness::filters()?
        .into_iter()
        .map(|filter| (filter.name.to_owned(), filter.role));
    let planes = [2, 4, 8].map(|width| format!("planes:width={width}:rotate=little"));
    let deltas = [1, 2, 4].map(|width| format!("delta:width={width}:endian=little:order=1:lag=1"));
    let fixed = planes
        .into_iter()
        .chain(deltas)
        .map(|setting| (setting, "transform"));
    for (setting, role) in registered
        .chain([("pretrained:tree=prose".to_owned(), "coder")])
        .chain(fixed)
    {
        let [encode, decode] = match role {
            "coder" => time_coder(&setting, bytes)?,
            // One that undoes another format has nothing to do on these bytes.
            "transform"
                if harness::transform(&setting)?
                    .rewrite(&Input::new(bytes))?
                    .is_none() =>
            {
                continue;
            }
            "transform" => time_transform(&setting, bytes)?,
            _ => {
                let chain: Chain = format!("{setting}+huffman").parse()?;
                let [speed] = speeds(
                    bytes.len(),
                    [&mut || drop(black_box(harness::stretches(&chain, bytes)))],
                );
                println!("{setting:52} {speed:8.1}");
                continue;
            }
        };
        println!("{setting:52} {encode:8.1} {decode:8.1}");
    }
    Ok(())
}

fn text_under(directory: &Path, text: &mut Vec<u8>) -> Result<()> {
    let mut paths: Vec<_> = directory
        .read_dir()?
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    for path in paths {
        if path.is_dir() {
            text_under(&path, text)?
        } else {
            text.extend(std::fs::read(path)?)
        }
    }
    Ok(())
}

fn own_inputs() -> Result<Vec<(String, Vec<u8>)>> {
    let mut text = Vec::new();
    for directory in ["spec", "src", "filters"] {
        text_under(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join(directory),
            &mut text,
        )?;
    }
    let mut state = 1u64;
    let mut uniform = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 40) as f32 / (1 << 24) as f32 - 0.5
    };
    let exponents = (0..INPUT_LEN)
        .map(|_| ((uniform() + uniform() + uniform()).to_bits() >> 23) as u8)
        .collect();
    let code = std::fs::read(std::env::current_exe()?)?;
    Ok(vec![
        ("text".into(), text),
        ("machine code".into(), code),
        ("exponents".into(), exponents),
    ])
}

fn main() -> Result<()> {
    let mut inputs = Vec::new();
    for path in std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
    {
        inputs.push((
            path.rsplit('/').next().unwrap_or_default().to_owned(),
            std::fs::read(&path)?,
        ));
    }
    if inputs.is_empty() {
        inputs = own_inputs()?;
    }
    for (_, bytes) in &mut inputs {
        bytes.drain(..bytes.len().saturating_sub(INPUT_LEN) / 16 * 8);
        bytes.truncate(INPUT_LEN);
    }
    println!("Huffman coding beside huff0, in MB/s, table building included");
    println!(
        "{:20} encode  huff0 ratio   decode  huff0 ratio  optimal ratio    size",
        ""
    );
    for (name, bytes) in &inputs {
        [128 << 10, 8 << 10]
            .into_iter()
            .try_for_each(|phase_len| beside_huff0(name, bytes, phase_len))?;
    }
    each_filter(&inputs[0].0, &inputs[0].1)
}
