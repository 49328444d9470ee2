//! One `Archive`, shared by threads, over any storage.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hpa::{
    Archive, ErrorKind, Member, MemberFile, MemberKind, MemoryStorage, ReadOptions, Storage,
};

use crate::support::archives::{chain, file, pack, records, reseal};
use crate::support::assemble::Assembler;
use crate::support::data::{self, Dice};
use crate::support::scene::{Scene, wait_for};

fn open(bytes: Vec<u8>) -> Archive {
    Archive::with_options(MemoryStorage::from(bytes), ReadOptions::new().threads(3)).unwrap()
}

/// An archive of one file, `a`, in which a byte is altered and the CRC is right again.
fn with_wrong_contents(len: usize) -> Vec<u8> {
    let mut bytes = pack(chain("store"), &[(file("a"), &data::noise(len, 1))]);
    let (_, block) = records(&bytes)
        .into_iter()
        .max_by_key(|(_, range)| range.len())
        .unwrap();
    bytes[block.end - 1000] ^= 1;
    reseal(&mut bytes[block]);
    bytes
}

fn rest(mut file: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map(|_| bytes)
}

#[test]
fn threads_share_an_archive_and_its_files_outlive_it() {
    fn shared<T: Send + Sync + 'static>(value: T) -> T {
        value
    }
    let contents: Vec<Vec<u8>> = (0..40)
        .map(|seed| data::prose(1 + 997 * seed, seed as u64))
        .collect();
    let members = contents.iter().enumerate();
    let members: Vec<_> = members
        .map(|(index, bytes)| (file(&format!("f{index}")), &bytes[..]))
        .collect();
    let archive = shared(open(pack(chain("zstd").block_size(16 << 10), &members)));

    std::thread::scope(|scope| {
        for seed in 0..6 {
            let (archive, contents) = (archive.clone(), &contents);
            scope.spawn(move || {
                let mut dice = Dice(seed);
                for _ in 0..200 {
                    let index = dice.below(contents.len());
                    let start = dice.below(contents[index].len());
                    let mut file = archive.by_name(format!("f{index}")).unwrap();
                    file.seek(SeekFrom::Start(start as u64)).unwrap();
                    assert!(rest(file).unwrap() == contents[index][start..]);
                    assert!(archive.read(format!("f{index}")).unwrap() == contents[index]);
                }
            });
        }
    });

    let last: MemberFile = shared(archive.by_index(39).unwrap());
    drop(archive);
    assert!(rest(last).unwrap() == contents[39]);
}

#[test]
fn a_name_finds_the_last_member_and_only_files_have_contents() {
    let archive = open(pack(
        chain("store"),
        &[
            (file("a"), b"first"),
            (Member::new("link", MemberKind::HardLink("a".into())), b""),
            (file("a"), b"second"),
            (Member::new("folder", MemberKind::Directory), b""),
            (file("empty"), b""),
        ],
    ));
    assert_eq!(archive.index_of("a"), Some(2));
    assert_eq!(archive.member("./a"), None);
    assert_eq!(archive.read("a").unwrap(), b"second");
    assert_eq!(archive.read("link").unwrap(), b"first");
    assert_eq!(archive.read("empty").unwrap(), b"");
    assert_eq!(rest(archive.by_index(0).unwrap()).unwrap(), b"first");
    assert_eq!(archive.by_index(1).unwrap().member().path, b"link");
    assert_eq!(
        [0, 1, 5].map(|index| archive.link_target(index)),
        [None, Some(0), None]
    );

    let not_found = ErrorKind::Io(io::ErrorKind::NotFound);
    assert_eq!(archive.read("b").unwrap_err().kind(), not_found);
    assert_eq!(archive.by_index(5).unwrap_err().kind(), not_found);
    assert_eq!(
        archive.read("folder").unwrap_err().to_string(),
        "folder: is not a file"
    );
    assert_eq!(
        archive.by_name("folder").unwrap_err().kind(),
        ErrorKind::Invalid
    );
}

#[test]
fn any_range_of_a_file_with_holes_and_repeats_is_right() {
    let mut assembly = Assembler::new();
    assembly.fresh(b"abcdef", true);
    assembly.hole(5);
    assembly.shared(0, 1, 3);
    assembly.hole(2);
    assembly.end_file();
    let file = open(assembly.finish()).by_index(0).unwrap();

    let expected = b"abcdef\0\0\0\0\0bcd\0\0";
    for start in 0..20 {
        for len in [0, 1, 4, 9, usize::MAX] {
            let range = start.min(16)..len.saturating_add(start).min(16);
            assert_eq!(*file.read_at(start as u64, len).unwrap(), expected[range]);
        }
    }
    assert_eq!(
        [0, 6, 11, 14, 16].map(|at| file.next_data(at)),
        [Some(0), Some(11), Some(11), None, None]
    );
    assert_eq!(
        [0, 7, 11, 16].map(|at| file.next_hole(at)),
        [Some(6), Some(7), Some(14), None]
    );
    assert_eq!(rest(file).unwrap(), expected);
}

#[test]
fn wrong_contents_fail_at_once_if_small_and_at_their_end_if_large() {
    for (len, fails_at_once) in [(100_000, true), (5 << 20, false)] {
        let bytes = with_wrong_contents(len);
        let archive = open(bytes);

        let message = "a: its contents fail their SHA-256";
        let mut file = archive.by_name("a").unwrap();
        assert_eq!(file.read_exact(&mut [0; 10]).is_err(), fails_at_once);
        assert_eq!(rest(file).unwrap_err().to_string(), message);
        assert_eq!(archive.read("a").unwrap_err().to_string(), message);
        assert_eq!(archive.verify().unwrap_err().to_string(), message);
    }
}

#[test]
fn a_reader_writes_nothing_of_a_small_file_that_is_wrong() {
    let bytes = with_wrong_contents(5000);
    let mut out = Vec::new();
    let read = hpa::Reader::new(io::Cursor::new(bytes))
        .unwrap()
        .read("a", &mut out);
    assert_eq!(
        (read.unwrap_err().kind(), out.len()),
        (ErrorKind::Damaged, 0)
    );
}

/// Counts its reads, and fails the one with a chosen number.
struct Counting {
    storage: MemoryStorage,
    reads: AtomicUsize,
    failing_read: usize,
}

impl Counting {
    fn new(bytes: &[u8], failing_read: usize) -> Arc<Self> {
        Arc::new(Self {
            storage: bytes.to_vec().into(),
            reads: 0.into(),
            failing_read,
        })
    }
}

impl Storage for Counting {
    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        if self.reads.fetch_add(1, Relaxed) == self.failing_read {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.storage.read_range(range)
    }
}

#[test]
fn extents_that_jump_between_blocks_too_large_for_the_cache_decode_each_once() {
    let mut assembler = Assembler::new();
    for seed in 0..2 {
        assembler.fresh(&data::noise(1 << 20, seed), true);
        assembler.end_file();
        assembler.end_batch();
    }
    for offset in 0..500 {
        assembler.shared(offset % 2, offset, 1);
    }
    assembler.end_file();
    let storage = Counting::new(&assembler.finish(), usize::MAX);
    let options = ReadOptions::new().threads(1).max_memory(6 << 20);
    let archive = Archive::with_options(storage.clone(), options).unwrap();

    storage.reads.store(0, Relaxed);
    assert_eq!(archive.read(&archive.members()[2].path).unwrap().len(), 500);
    assert!(storage.reads.load(Relaxed) < 10);
}

#[test]
fn streaming_a_file_whose_extents_lie_all_over_decodes_each_block_a_few_times() {
    const BLOCKS: usize = 40;
    let mut assembler = Assembler::new();
    let blocks = Vec::from_iter((0..BLOCKS).map(|seed| data::noise(128 << 10, seed as u64)));
    for block in &blocks {
        assembler.fresh(block, true);
        assembler.end_file();
        assembler.end_batch();
    }
    let mut expected = Vec::new();
    for offset in 0..100 * BLOCKS {
        assembler.shared(offset % BLOCKS, offset, 3);
        expected.extend_from_slice(&blocks[offset % BLOCKS][offset..offset + 3]);
    }
    assembler.end_file();
    let storage = Counting::new(&assembler.finish(), usize::MAX);
    let options = ReadOptions::new().threads(1).max_memory(8 << 20);
    let archive = Archive::with_options(storage.clone(), options).unwrap();

    storage.reads.store(0, Relaxed);
    assert!(rest(archive.by_index(BLOCKS).unwrap()).unwrap() == expected);
    // A block takes two reads: its frame, and its body.
    assert!(storage.reads.load(Relaxed) <= 2 * 4 * BLOCKS);
}

#[test]
fn an_archive_that_is_dropped_while_it_reads_ahead_lets_its_storage_go() {
    let bytes = pack(
        chain("zstd").block_size(1 << 20),
        &[(file("a"), &data::prose(6 << 20, 1))],
    );
    let storage = Counting::new(&bytes, usize::MAX);
    for _ in 0..20 {
        let archive =
            Archive::with_options(storage.clone(), ReadOptions::new().threads(3)).unwrap();
        assert_eq!(
            archive.by_name("a").unwrap().read_at(0, 9).unwrap().len(),
            9
        );
    }
    wait_for(|| Arc::strong_count(&storage) == 1);
}

#[test]
fn no_failed_read_makes_an_earlier_snapshot_pass_for_the_last() {
    let scene = Scene::with(&[("a", b"1"), ("b", b"2"), ("c", b"3")]);
    scene
        .shell("for f in a b c; do hpa add x.hpa $f; done; truncate -s -40 x.hpa")
        .ok();
    let mut failures = 0;
    for failing_read in 0..60 {
        match Archive::new(Counting::new(&scene.read("x.hpa"), failing_read)) {
            Ok(archive) => assert_eq!(archive.snapshots().len(), 2),
            Err(_) => failures += 1,
        }
    }
    assert!((5..60).contains(&failures));
}

#[test]
fn a_read_that_fails_in_the_storage_can_be_tried_again() {
    let storage = Counting::new(&pack(chain("store"), &[(file("a"), b"alpha")]), 1000);
    let archive = Archive::new(storage.clone()).unwrap();
    let file = archive.by_name("a").unwrap();

    storage.reads.store(1000, Relaxed);
    let failure = file.read_at(0, 5).err().unwrap();
    assert_eq!(failure.kind(), ErrorKind::Io(io::ErrorKind::TimedOut));
    assert_eq!(*file.read_at(0, 5).unwrap(), *b"alpha");
}

#[test]
fn reading_a_whole_file_keeps_to_the_limit_on_memory() {
    let scene = Scene::new();
    scene
        .shell("truncate -s 64M sparse && hpa create a.hpa sparse")
        .ok();
    let options = ReadOptions::new().max_memory(32 << 20);
    let archive = Archive::open_with_options(scene.path("a.hpa"), options).unwrap();

    let refusal = archive.read("sparse").unwrap_err().to_string();
    assert_eq!(
        refusal,
        "sparse: needs at least 64.0 MiB of memory, past the limit of 32.0 MiB"
    );
    let file = archive.by_name("sparse").unwrap();
    assert_eq!(
        file.read_at(0, usize::MAX).err().unwrap().kind(),
        ErrorKind::Limit
    );
    assert_eq!(*file.read_at(63 << 20, 3).unwrap(), [0; 3]);
}

#[test]
fn an_open_archive_keeps_its_snapshot_while_others_are_added() {
    let scene = Scene::with(&[("a", b"Monday"), ("b", b"stays")]);
    scene.shell("ln a link && hpa create x.hpa a b link").ok();
    let first = Archive::open(scene.path("x.hpa")).unwrap();
    scene
        .shell("rm a && printf Tuesday >a && hpa add x.hpa a && hpa remove x.hpa b")
        .ok();
    let last = Archive::open(scene.path("x.hpa")).unwrap();

    let read_all = |archive: &Archive| ["a", "b", "link"].map(|name| archive.read(name).ok());
    let some = |text: &str| Some(Vec::from(text));
    assert_eq!(
        read_all(&first),
        [some("Monday"), some("stays"), some("Monday")]
    );
    assert_eq!(read_all(&last), [some("Tuesday"), None, some("Monday")]);
    assert_eq!((first.snapshots().len(), last.snapshots().len()), (1, 3));
    first.verify().unwrap();
}

#[test]
fn a_second_snapshot_needs_at_most_a_tenth_more_memory_to_open() {
    let members: Vec<_> = (0..20_000)
        .map(|number| (file(&format!("f{number}")), &b""[..]))
        .collect();
    let scene = Scene::with(&[
        ("one.hpa", &pack(chain("store"), &members)),
        ("new", b"new"),
    ]);
    scene
        .shell("cp one.hpa two.hpa && hpa add two.hpa new")
        .ok();

    let opens = |name: &str, limit: u64| {
        Archive::open_with_options(scene.path(name), ReadOptions::new().max_memory(limit)).is_ok()
    };
    let limits = Vec::from_iter((1..=1024).map(|step| step << 15));
    let least = limits[limits.partition_point(|&limit| !opens("one.hpa", limit))];
    assert!(least > 1 << 20);
    assert!(opens("two.hpa", least + least / 10));
}

#[test]
fn the_library_names_the_file_and_only_the_command_adds_what_to_type() {
    let scene = Scene::with(&[("a.gz", &data::gzipped(b"alpha"))]);
    let error = Archive::open(scene.path("a.gz")).unwrap_err().to_string();
    assert!(
        error.contains("a.gz: ") && error.ends_with("a compressed tar archive"),
        "{error}"
    );
    scene
        .shell("hpa list a.gz")
        .ends(2, "a compressed tar archive, which 'hpa import' converts");
}
