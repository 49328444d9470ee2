//! One suite for every storage. A new one gets a line at the end.

use std::io::{self, Cursor, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{FileStorage, NewVolumes, Site, VolumeLayout};
use crate::context::{Context, ContextOptions, Scratch};
use crate::io::{Appender, MemoryStorage, SeekingStorage, SharedStorage, Storage, StorageReader};
use crate::{Archive, Reader, WriteOptions, Writer};

/// Bytes in which no range equals another, over several of the pages that a storage may have.
fn numbers() -> Vec<u8> {
    (0..25_000_u32).flat_map(u32::to_le_bytes).collect()
}

fn archive_of(contents: &[u8], out: impl Write) {
    let mut writer = Writer::new(out, WriteOptions::new().level(1)).unwrap();
    writer.add_file("a", contents).unwrap();
    writer.finish().unwrap();
}

/// The tests of reading. `$holding` makes a storage with the given bytes.
macro_rules! reading {
    ($(#[$needs:meta])* => $holding:expr) => {
        #[test]
        $(#[$needs])*
        fn a_range_gives_its_bytes_and_stops_at_the_end() {
            let bytes = numbers();
            let storage = $holding(&bytes[..]);
            assert_eq!(storage.size().unwrap(), 100_000);
            for (start, end, expected) in [
                (16_383, 49_153, &bytes[16_383..49_153]),
                (0, 1, &bytes[..1]),
                (0, 100_000, &bytes[..]),
                (99_999, 100_005, &bytes[99_999..]),
                (5, u64::MAX, &bytes[5..]),
                (7, 7, &[]),
                (9, 7, &[]),
                (100_000, 100_001, &[]),
                (u64::MAX - 1, u64::MAX, &[]),
                (u64::MAX - 1, 1 << 62, &[]),
            ] {
                let found = storage.read_range(start..end).unwrap();
                assert!(found == expected, "{start}..{end}");
            }
        }

        #[test]
        $(#[$needs])*
        fn announcing_ranges_changes_no_byte() {
            let bytes = numbers();
            let storage = $holding(&bytes[..]);
            let mut seed = 1_u64;
            let mut below = |limit: u64| {
                seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                (seed >> 33) % limit
            };
            for _ in 0..6 {
                let mut ranges = Vec::from_iter((0..40).map(|_| {
                    let (start, longest) = (below(101_000), [20, 900, 30_000][below(3) as usize]);
                    start..start + below(longest)
                }));
                if below(2) == 0 {
                    ranges.sort_by_key(|range| range.start);
                }
                storage.will_read(&ranges[..30]);
                for range in ranges.into_iter().filter(|_| below(5) > 0) {
                    let within = |offset: u64| bytes.len().min(offset as usize);
                    let expected = &bytes[within(range.start)..within(range.end)];
                    assert!(storage.read_range(range.clone()).unwrap() == expected, "{range:?}");
                }
            }
        }

        #[test]
        $(#[$needs])*
        fn an_empty_one_has_no_bytes() {
            let storage = $holding(&[][..]);
            assert_eq!(storage.size().unwrap(), 0);
            assert_eq!(storage.read_range(0..10).unwrap(), b"");
        }

        #[test]
        $(#[$needs])*
        fn an_archive_opens_in_it() {
            let mut bytes = Vec::new();
            archive_of(&numbers(), &mut bytes);
            let storage = StorageReader::new($holding(&bytes[..]), 0);
            let mut contents = Vec::new();
            Reader::new(storage)
                .unwrap()
                .read("a", &mut contents)
                .unwrap();
            assert!(contents == numbers());
        }
    };
}

macro_rules! read_only {
    ($(#[$needs:meta])* $name:ident: $holding:expr) => {
        mod $name {
            use super::*;

            reading!($(#[$needs])* => $holding);

            #[test]
            $(#[$needs])*
            fn appending_fails_and_changes_nothing() {
                let storage = $holding(&b"abc"[..]);
                assert!(storage.append(b"d").is_err());
                assert_eq!(storage.read_range(0..9).unwrap(), b"abc");
            }
        }
    };
}

macro_rules! writable {
    ($(#[$needs:meta])* $name:ident: $empty:expr) => {
        mod $name {
            use super::*;

            fn holding(bytes: &[u8]) -> SharedStorage {
                let storage: SharedStorage = $empty;
                storage.append(bytes).unwrap();
                storage
            }

            reading!($(#[$needs])* => holding);

            #[test]
            $(#[$needs])*
            fn appended_bytes_go_to_the_end_whatever_was_read_before() {
                let bytes = numbers();
                let storage = holding(&[]);
                for part in bytes.chunks(7001) {
                    storage.append(part).unwrap();
                    assert_eq!(storage.read_range(4..8).unwrap(), [1, 0, 0, 0]);
                }
                storage.sync().unwrap();
                assert!(storage.read_range(0..u64::MAX).unwrap() == bytes);
            }

            #[test]
            $(#[$needs])*
            fn threads_read_while_another_appends() {
                let bytes = numbers();
                let storage = holding(&bytes);
                std::thread::scope(|scope| {
                    scope.spawn(|| (0..200).for_each(|_| storage.append(&[7; 999]).unwrap()));
                    for first in 0..4 {
                        let (storage, bytes) = (&storage, &bytes);
                        scope.spawn(move || {
                            for start in (first..99_000).step_by(397) {
                                let found = storage.read_range(start as u64..start as u64 + 1000);
                                assert!(found.unwrap() == bytes[start..start + 1000]);
                            }
                        });
                    }
                });
                assert!(storage.read_range(100_000..u64::MAX).unwrap() == [7; 200 * 999]);
            }

            #[test]
            $(#[$needs])*
            fn an_archive_is_written_to_it() {
                let storage = holding(&[]);
                archive_of(&numbers(), Appender::new(&storage));
                assert!(Archive::new(storage).unwrap().read("a").unwrap() == numbers());
            }
        }
    };
}

fn file_opened_to_read(bytes: &[u8]) -> io::Result<FileStorage> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(bytes)?;
    Ok(FileStorage::new(std::fs::File::open(file.path())?))
}

/// Little, so that the tests' bytes do not all fit.
const FETCHED_MEMORY: u64 = 40_000;
const VOLUME_SIZE: u64 = 9001;

/// A name in a folder that goes when the test's thread does.
fn local_name() -> PathBuf {
    thread_local!(static FOLDER: tempfile::TempDir = tempfile::tempdir().unwrap());
    FOLDER.with(|folder| tempfile::tempdir_in(folder).unwrap().keep().join("a.hpa"))
}

fn site(name: &Path, settings: &[(&str, String)]) -> Site {
    let settings = settings
        .iter()
        .map(|(name, value)| (name.to_string(), value.clone()));
    let options = ContextOptions {
        remote_settings: settings.collect(),
        ..ContextOptions::default()
    };
    Site::for_volumes(name, &Context::new(&options)).unwrap()
}

fn new_volumes(site: &Site) -> SharedStorage {
    Arc::new(NewVolumes::new(
        site.own_volumes(),
        "a.hpa".into(),
        VOLUME_SIZE,
        None,
    ))
}

/// Writes `bytes` as volumes at one site, and reads them at another.
fn volumes_holding(bytes: &[u8], written: &Site, read: impl FnOnce() -> Site) -> SharedStorage {
    let volumes = new_volumes(written);
    volumes.append(bytes).and_then(|()| volumes.sync()).unwrap();
    VolumeLayout::of(read().own_volumes())
        .unwrap()
        .storage(FETCHED_MEMORY)
}

fn local_volumes(bytes: &[u8]) -> SharedStorage {
    let name = local_name();
    volumes_holding(bytes, &site(&name, &[]), || site(&name, &[]))
}

read_only!(file_for_reading: |bytes| file_opened_to_read(bytes).unwrap());
read_only!(seeking: |bytes: &[u8]| SeekingStorage::new(Cursor::new(bytes.to_vec())));
read_only!(volumes_for_reading: local_volumes);

writable!(file: Arc::new(FileStorage::new(tempfile::tempfile().unwrap())));
writable!(memory: Arc::new(MemoryStorage::new()));
writable!(scratch: Scratch::Clear.new_storage().unwrap());
writable!(sealed_scratch: Scratch::Sealed.new_storage().unwrap());
writable!(volumes: new_volumes(&site(&local_name(), &[])));

#[cfg(feature = "s3")]
#[allow(dead_code)]
#[path = "../../tests/hpa/support/servers.rs"]
mod servers;

#[cfg(feature = "s3")]
mod remote {
    use super::servers::{MINIO, NGINX, bucket_settings, fresh_name};
    use super::*;

    /// A place on the server, and its site when it is reached below `way`.
    fn on_the_web(way: &str) -> (PathBuf, impl FnOnce() -> Site) {
        let (folder, name) = NGINX.new_folder();
        let url = format!("https://127.0.0.1:{}/{way}{name}/a.hpa", NGINX.tls_port);
        let trust = [("SSL_CERT_FILE", NGINX.certificate.display().to_string())];
        (folder.join("a.hpa"), move || site(Path::new(&url), &trust))
    }

    fn web_file(way: &str, bytes: &[u8]) -> SharedStorage {
        let (path, site) = on_the_web(way);
        std::fs::write(path, bytes).unwrap();
        // Enough for many ranges in a request.
        site().remote_file(if way.is_empty() {
            8 << 20
        } else {
            FETCHED_MEMORY
        })
    }

    fn web_volumes(way: &str, bytes: &[u8]) -> SharedStorage {
        let (path, read) = on_the_web(way);
        volumes_holding(bytes, &site(&path, &[]), read)
    }

    fn in_a_bucket() -> impl Fn() -> Site {
        let url = format!("s3://backups/{}/a.hpa", fresh_name());
        move || site(Path::new(&url), &bucket_settings(MINIO.port))
    }

    fn bucket_holding(bytes: &[u8]) -> SharedStorage {
        let site = in_a_bucket();
        volumes_holding(bytes, &site(), &site)
    }

    read_only!(#[ignore = "needs nginx"] file_on_the_web: |bytes| web_file("", bytes));
    read_only!(#[ignore = "needs nginx"] file_in_single_ranges: |bytes| web_file("single/", bytes));
    read_only!(#[ignore = "needs nginx"] volumes_on_the_web: |bytes| web_volumes("moved/", bytes));
    read_only!(#[ignore = "needs nginx"] volumes_without_ranges: |bytes| web_volumes("whole/", bytes));
    read_only!(#[ignore = "needs MinIO"] bucket_for_reading: bucket_holding);
    writable!(#[ignore = "needs MinIO"] bucket: new_volumes(&in_a_bucket()()));
}
