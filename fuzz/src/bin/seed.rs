//! Writes each target's first inputs to `corpus/`, from the fixtures and the registry.

use std::fs;

use hpa::{Result, harness};
// The coverage hooks that everything here is built with.
use libfuzzer_sys as _;

fn tar_entry(flag: u8, magic: &[u8], data: &[u8]) -> Vec<u8> {
    let mut entry = vec![0; 512 + data.len().next_multiple_of(512)];
    let size = format!("{:o}", data.len());
    for (offset, field) in [
        (0, &b"name"[..]),
        (124, size.as_bytes()),
        (156, &[flag]),
        (157, b"name"),
        (257, magic),
        (512, data),
    ] {
        entry[offset..][..field.len()].copy_from_slice(field);
    }
    entry
}

fn main() -> Result<()> {
    let mut count = 0;
    let mut seed = |target: &str, bytes: &[u8]| {
        count += 1;
        fs::create_dir_all(format!("corpus/{target}"))
            .and_then(|()| fs::write(format!("corpus/{target}/seed-{count}"), bytes))
    };
    for path in fs::read_dir("../fixtures")?
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_file())
    {
        let bytes = fs::read(path)?;
        for (tag, body) in hpa_fuzz::records(&bytes)
            .into_iter()
            .filter(|_| bytes.len() < 8192)
        {
            match tag {
                b'B' => seed("decoders", body)?,
                b'T' | b'A' => seed("trees", body)?,
                b'I' => seed("reader", &bytes)?,
                _ => {}
            }
        }
    }
    for (target, name) in [
        ("repair", "good-parity-groups"),
        ("repair", "bad-parity-cut"),
        ("sealed", "good-encrypted"),
        ("sealed", "bad-encrypted-clear"),
    ] {
        seed(
            target,
            &fs::read(format!("../fixtures/protected/{name}.hpa"))?,
        )?;
    }
    let volumes = (1..=4).map(|number| {
        fs::read(format!(
            "../fixtures/volumes/good-one-snapshot/a.hpa.{number:06}"
        ))
    });
    seed(
        "volumes",
        &volumes.collect::<std::io::Result<Vec<_>>>()?.concat(),
    )?;
    seed(
        "volumes",
        &Vec::from_iter((0..7).flat_map(|which| [0, which, 0])),
    )?;
    for entry in fs::read_dir("../fixtures/years")?.flatten() {
        // A fixture in volumes is seeded as those end to end.
        let volumes = fs::read_dir(entry.path()).into_iter().flatten().flatten();
        let mut paths = Vec::from_iter(volumes.map(|volume| volume.path()));
        paths.sort();
        paths.extend(entry.path().is_file().then(|| entry.path()));
        let bytes = paths
            .iter()
            .map(fs::read)
            .collect::<std::io::Result<Vec<_>>>()?
            .concat();
        seed("years", &bytes)?;
        for (_, body) in hpa_fuzz::records(&bytes)
            .into_iter()
            .filter(|(tag, _)| *tag == 0xc8)
        {
            seed("years", body)?;
        }
    }
    seed("repeats", &fs::read("../README.md")?)?;
    seed("trees", &[&[0x81, 2, 0x81, 2, 0][..], &[8; 256]].concat())?;
    let sample =
        b"\xe8\x10\0\0\0\x48\x8b\x05 phases and trials, phases and tables\0\0\0\x94".repeat(3);
    for filter in harness::filters()? {
        for setting in filter.settings {
            let chain = if filter.role == "coder" {
                setting
            } else {
                setting + "+store"
            };
            seed(
                "decoders",
                &harness::encode_block(&chain.parse()?, &sample)?,
            )?;
            seed("chain", &[chain.as_bytes(), b"\n", &sample].concat())?;
        }
    }
    for name in [
        "deflate-zlib",
        "deflate-cheapest",
        "deflate-skipping",
        "png",
    ] {
        let archive = fs::read(format!("../fixtures/good-{name}.hpa"))?;
        let file = harness::stream(&archive, &hpa::ReadOptions::new())?;
        let is_start = |at: &usize| {
            matches!(
                file[*at..],
                [0x78, 0x9c | 0xda | 1, ..] | [0x1f, 0x8b, ..] | [0x89, b'P', ..]
            )
        };
        for start in (0..file.len()).filter(is_start) {
            let end = file.len().min(start + 8000);
            seed("deflate_png", &[&[0; 32], &file[start..end]].concat())?;
        }
    }
    let archive = fs::read("../fixtures/good-jpeg.hpa")?;
    let pictures = harness::stream(&archive, &hpa::ReadOptions::new())?;
    for start in (0..pictures.len()).filter(|&at| pictures[at..].starts_with(&[0xff, 0xd8])) {
        seed("jpeg", &[&[0; 32], &pictures[start..]].concat())?;
    }
    for entry in fs::read_dir("../tests/seven_zip")? {
        let bytes = fs::read(entry?.path())?;
        seed("seven_zip", &bytes)?;
        if let Ok(archive) = harness::import(&bytes, hpa::ReadOptions::new()) {
            fs::write("corpus/tree.hpa", archive)?;
        }
    }
    let options = hpa::ExportOptions::new().force(true);
    hpa::export("corpus/tree.hpa", "corpus/tree.zip", options)?.strict()?;
    seed("zip", &fs::read("corpus/tree.zip")?)?;
    for records in [
        "path=a linkpath=b mtime=-1.5 uid=7 size=8 SCHILY.xattr.a%3D=b LIBARCHIVE.xattr.c=YQ",
        "GNU.sparse.size=99 GNU.sparse.offset=5 GNU.sparse.numbytes=8",
        "GNU.sparse.size=99 GNU.sparse.name=a GNU.sparse.map=5,8",
        "SCHILY.acl.access=u::rw-,u:7:r,g::r,m::r,o::- SCHILY.acl.default=user:a:r:7",
        "GNU.sparse.major=1 GNU.sparse.realsize=99",
    ] {
        let record = |text: &str| format!("{:02} {text}\n", text.len() + 4);
        let records: String = records.split(' ').map(record).collect();
        for (first, flag) in [
            (b'x', b'0'),
            (b'g', b'2'),
            (b'L', b'S'),
            (b'K', b'1'),
            (b'0', b'3'),
        ] {
            let magic: &[u8] = if flag == b'S' { b"ustar  " } else { b"ustar" };
            seed(
                "pax",
                &[
                    tar_entry(first, magic, records.as_bytes()),
                    tar_entry(flag, magic, b"1\n99\n0\n\0"),
                ]
                .concat(),
            )?;
        }
    }
    Ok(())
}
