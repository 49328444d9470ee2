//! JPEG pictures in archives. The transform's own tests are beside it.

use std::io::{Cursor, Write};

use hpa::WriteOptions;
use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use crate::support::archives::{open, phases, round_trip};
use crate::support::data;
use crate::support::scene::project;

/// A picture that libjpeg wrote.
fn photo() -> Vec<u8> {
    let archive = std::fs::read(project("fixtures/good-jpeg-large.hpa")).unwrap();
    let mut pictures = Vec::new();
    open(&archive)
        .unwrap()
        .read("jpeg-large", &mut pictures)
        .unwrap();
    let end = pictures.windows(2).position(|pair| pair == [0xff, 0xd9]);
    pictures.truncate(end.unwrap() + 2);
    pictures
}

/// Whether `bytes` go through `jpeg`. Either way, they must come back.
#[track_caller]
fn is_recompressed(options: WriteOptions, bytes: &[u8]) -> bool {
    let stats = round_trip(options.threads(1), bytes);
    phases(&stats).any(|phase| phase.chain.split('+').any(|name| name == "jpeg"))
}

#[test]
fn a_photo_is_recompressed_from_level_4() {
    let photo = photo();
    assert!(!is_recompressed(WriteOptions::new().level(3), &photo));
    assert!(is_recompressed(WriteOptions::new().level(4), &photo));
}

#[test]
fn a_photo_is_found_in_a_pdf_and_in_a_zip() {
    let photo = photo();
    let start = b"%PDF-1.4\n1 0 obj << /Filter /DCTDecode >> stream\n";
    let pdf = [start, &photo[..], b"\nendstream endobj\n"].concat();
    assert!(is_recompressed(WriteOptions::new(), &pdf));

    for method in [CompressionMethod::Stored, CompressionMethod::Deflated] {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default().compression_method(method);
        zip.start_file("photo.jpg", options).unwrap();
        zip.write_all(&photo).unwrap();
        let zip = zip.finish().unwrap().into_inner();
        assert!(is_recompressed(WriteOptions::new(), &zip), "{method}");
    }
}

#[test]
fn a_photo_that_is_cut_or_has_a_hole_goes_on_unchanged() {
    let photo = photo();
    assert!(!is_recompressed(WriteOptions::new(), &photo[..9000]));
    let holed = [&photo[..4000], &photo[8000..]].concat();
    assert!(!is_recompressed(WriteOptions::new(), &holed));
}

#[test]
fn a_block_grows_rather_than_cut_a_photo() {
    let bytes = [data::prose(3000, 1), photo(), data::prose(3000, 2)].concat();
    assert!(is_recompressed(
        WriteOptions::new().block_size(4096),
        &bytes
    ));
}
