//! `import` and `export`.

use hpa::{
    ErrorKind, ExportFormat, ExportOptions, ImportOptions, NameEncoding, ReadOptions, Result,
    Timestamp, WriteOptions,
};

use crate::support::{Scratch, archive_of, error_kind};

#[test]
fn each_format_goes_out_and_comes_back() -> Result<()> {
    let files = [("d/a", &b"phases"[..]), ("d/b.log", b""), ("e", b"")];
    let scratch = Scratch::with(&[("a.hpa", &archive_of(WriteOptions::new(), &files)?)]);

    for (ending, format, signature) in [
        ("tar", ExportFormat::Tar, &b"d/a\0"[..]),
        ("tar.gz", ExportFormat::TarGzip, b"\x1f\x8b"),
        ("tar.bz2", ExportFormat::TarBzip2, b"BZh"),
        ("tar.xz", ExportFormat::TarXz, b"\xfd7zXZ"),
        ("tar.zst", ExportFormat::TarZstd, b"\x28\xb5\x2f\xfd"),
        ("zip", ExportFormat::Zip, b"PK\x03\x04"),
    ] {
        assert_eq!(ending.parse::<ExportFormat>()?, format);
        let options = ExportOptions::new()
            .format(format)
            .select("d")
            .exclude("*.log")
            .read_options(ReadOptions::new().threads(1))
            .force(true);
        let exported = hpa::export(scratch.path("a.hpa"), scratch.path("out"), options)?;
        assert_eq!(exported.output_bytes(), scratch.read("out").len() as u64);
        assert!(scratch.read("out").starts_with(signature), "{ending}");

        let options = ImportOptions::new().force(true);
        let imported = hpa::import(scratch.path("out"), scratch.path("b.hpa"), options)?;
        assert_eq!(imported.content_bytes(), 6);
        assert_eq!(scratch.names_in("b.hpa"), "d/a");
    }
    assert!("rar".parse::<ExportFormat>().is_err());
    Ok(())
}

#[test]
fn import_decodes_names_clamps_times_and_keeps_to_its_limits() -> Result<()> {
    let mut header = tar::Header::new_ustar();
    // In code page 866, this is the first letter of the Cyrillic alphabet.
    header.as_old_mut().name[0] = 0x80;
    header.set_size(6);
    header.set_mtime(5000);
    header.set_cksum();
    let mut builder = tar::Builder::new(Vec::new());
    builder.append(&header, &b"phases"[..])?;
    let scratch = Scratch::with(&[("a.tar", &builder.into_inner()?)]);
    let import = |options| hpa::import(scratch.path("a.tar"), scratch.path("a.hpa"), options);

    let limited = ImportOptions::new().read_options(ReadOptions::new().max_size(5));
    assert_eq!(error_kind(import(limited)), Some(ErrorKind::Limit));
    assert!("no such page".parse::<NameEncoding>().is_err());

    let options = ImportOptions::new()
        .name_encoding("cp866".parse::<NameEncoding>()?)
        .reproducible(Timestamp::default())
        .max_memory(1u64 << 30)
        .write_options(WriteOptions::new().chain("huffman".parse()?));
    import(options)?.strict()?;
    let mut reader = scratch.open("a.hpa");
    let member = &reader.members()[0];
    assert_eq!(member.path, "\u{410}".as_bytes());
    assert_eq!(member.mtime, Timestamp::default());
    assert_eq!(&*reader.stats()?.blocks[0].phases[0].chain, "huffman");
    Ok(())
}
