//! Data, archives and directories for the program's tests.

use std::fs::{self, File};
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use hpa::{Error, ErrorKind, Member, MemberKind, Monitor, Reader, Result, WriteOptions, Writer};

pub fn noise(len: usize, mut state: u64) -> Vec<u8> {
    let next = |_| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 56) as u8
    };
    (0..len).map(next).collect()
}

pub fn fixture(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .join(path)
}

pub fn archive_of(options: WriteOptions, files: &[(&str, &[u8])]) -> Result<Vec<u8>> {
    let mut writer = Writer::new(Vec::new(), options)?;
    for &(path, contents) in files {
        writer.add(&Member::new(path, MemberKind::File), contents)?;
    }
    writer.finish()
}

/// An archive of `files`, which has been read back and compared.
pub fn round_trip(
    options: WriteOptions,
    files: &[(&str, &[u8])],
) -> Result<Reader<Cursor<Vec<u8>>>> {
    let mut reader = Reader::new(Cursor::new(archive_of(options, files)?))?;
    for &(path, contents) in files {
        let mut restored = Vec::new();
        reader.read(path, &mut restored)?;
        assert!(restored == contents, "{path}");
    }
    Ok(reader)
}

pub fn error_kind<T>(result: Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// A temporary directory.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn with(files: &[(&str, &[u8])]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for (path, contents) in files {
            scratch.write(path, contents);
        }
        scratch
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn write(&self, path: &str, contents: &[u8]) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: &str) -> Vec<u8> {
        fs::read(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn open(&self, archive: &str) -> Reader<File> {
        Reader::new(File::open(self.path(archive)).unwrap()).unwrap()
    }

    /// The names in an archive, sorted and with spaces between them.
    #[track_caller]
    pub fn names_in(&self, archive: &str) -> String {
        let reader = self.open(archive);
        let name = |member: &Member| String::from_utf8_lossy(&member.path).into_owned();
        let mut names: Vec<String> = reader.members().iter().map(name).collect();
        names.sort();
        names.join(" ")
    }
}

/// All that a monitor was told.
#[derive(Default)]
pub struct Events {
    pub expected_bytes: Option<u64>,
    pub done_bytes: u64,
    pub members: Vec<Vec<u8>>,
    pub notes: Vec<String>,
    pub warnings: Vec<Error>,
    pub failures: Vec<Error>,
}

#[derive(Default)]
pub struct EventLog(Mutex<Events>);

impl EventLog {
    pub fn take(&self) -> Events {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Monitor for EventLog {
    fn wants_total(&self) -> bool {
        true
    }

    fn expect(&self, bytes: u64) {
        self.0.lock().unwrap().expected_bytes = Some(bytes);
    }

    fn advance(&self, bytes: u64) {
        self.0.lock().unwrap().done_bytes += bytes;
    }

    fn member(&self, member: &Member) {
        self.0.lock().unwrap().members.push(member.path.clone());
    }

    fn note(&self, message: &str) {
        self.0.lock().unwrap().notes.push(message.to_owned());
    }

    fn warn(&self, problem: Error) {
        self.0.lock().unwrap().warnings.push(problem);
    }

    fn fail(&self, problem: Error) {
        self.0.lock().unwrap().failures.push(problem);
    }
}
