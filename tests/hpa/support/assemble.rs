//! Archives put together from the spec, with extents wherever it allows them.

use hpa::MemberKind;
use sha2::{Digest, Sha256};

const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];

fn varints(out: &mut Vec<u8>, numbers: &[usize]) {
    for &number in numbers {
        hpa::filter::put_varint(out, number as u64);
    }
}

fn counted(out: &mut Vec<u8>, bytes: &[u8]) {
    varints(out, &[bytes.len()]);
    out.extend(bytes);
}

fn with_crc(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The fields of the catalog record that is being filled.
#[derive(Default)]
struct Batch {
    first_member: usize,
    first_block: usize,
    entries: usize,
    names: Vec<u8>,
    previous_path_len: usize,
    details: Vec<u8>,
    extents: Vec<u8>,
    digests: Vec<u8>,
}

/// The file that is being added.
struct OpenFile {
    path: String,
    contents: Vec<u8>,
    resumes_at: Option<usize>,
    extent_count: usize,
}

/// Builds an archive of stored blocks, and keeps what each member must come back as.
pub struct Assembler {
    bytes: Vec<u8>,
    index: Vec<u8>,
    records: usize,
    /// The number of the snapshot that is being written.
    snapshot: usize,
    blocks: Vec<Vec<u8>>,
    batch: Batch,
    file: Option<OpenFile>,
    /// The path and contents of each finished member.
    pub members: Vec<(String, Vec<u8>)>,
}

impl Assembler {
    pub fn new() -> Self {
        Self {
            bytes: with_crc(b"\x89HPA\r\n\x1a\n\x01\0\0\0\0\0".to_vec()),
            index: Vec::new(),
            records: 0,
            snapshot: 1,
            blocks: Vec::new(),
            batch: Batch::default(),
            file: None,
            members: Vec::new(),
        }
    }

    /// Ends the open file, so that the next extent starts another.
    pub fn end_file(&mut self) {
        if let Some(file) = self.file.take() {
            self.put_file(&file, 0);
            self.batch.digests.extend(Sha256::digest(&file.contents));
            self.members.push((file.path, file.contents));
        }
    }

    /// Adds a hard link to the member that `pick` chooses.
    pub fn link(&mut self, pick: usize) {
        self.end_file();
        if self.members.is_empty() {
            return;
        }
        let (target, contents) = self.members[pick % self.members.len()].clone();
        let path = format!("m{}", self.members.len());
        self.put_entry(&path, 3, 0o644);
        self.batch.names.extend(target.bytes().chain([0]));
        self.members.push((path, contents));
    }

    /// Adds a directory, a symlink or a hard link. Its contents in `members` are empty.
    pub fn entry(&mut self, path: &str, kind: &MemberKind, mode: usize) {
        self.end_file();
        let (head, target) = match kind {
            MemberKind::Symlink(target) => (2, Some(target)),
            MemberKind::HardLink(target) => (3, Some(target)),
            _ => (1, None),
        };
        self.put_entry(path, head, mode);
        if let Some(target) = target {
            self.batch.names.extend(target.iter().chain(&[0]));
        }
        self.members.push((path.into(), Vec::new()));
    }

    pub fn named_file(&mut self, path: &str, contents: &[u8]) {
        self.end_file();
        self.fresh(contents, false);
        self.file.as_mut().unwrap().path = path.into();
        self.end_file();
    }

    /// Writes a removal record.
    pub fn remove(&mut self, path: &str) {
        self.end_file();
        self.end_batch();
        let paths = [path.as_bytes(), &[0]].concat();
        let mut body = Vec::new();
        varints(&mut body, &[paths.len()]);
        counted(&mut body, &paths);
        self.record(b'R', &body);
    }

    /// Ends the snapshot, and starts another.
    pub fn next_snapshot(&mut self) {
        self.end_snapshot();
        self.snapshot += 1;
        let mut body = Vec::new();
        varints(&mut body, &[self.snapshot]);
        body.extend(vec![0; if self.snapshot == 2 { 16 } else { 8 }]);
        self.record(b'S', &body);
    }

    /// Appends new bytes to the open file, in a block of their own or in the batch's last one.
    pub fn fresh(&mut self, bytes: &[u8], own_block: bool) {
        if own_block || self.blocks.len() == self.batch.first_block {
            self.blocks.push(Vec::new());
        }
        self.blocks.last_mut().unwrap().extend(bytes);
        let place = self.blocks.len() - 1 - self.batch.first_block;
        self.extent(&[bytes.len() << 2 | 2, place], bytes);
    }

    /// Appends bytes that some block has already. The numbers are brought into range.
    pub fn shared(&mut self, block: usize, offset: usize, len: usize) {
        if self.blocks.is_empty() {
            return;
        }
        let block = block % self.blocks.len();
        let offset = offset % self.blocks[block].len();
        let len = len.clamp(1, self.blocks[block].len() - offset);
        let bytes = self.blocks[block][offset..offset + len].to_vec();
        self.extent(&[len << 2 | 3, block, offset], &bytes);
    }

    pub fn hole(&mut self, len: usize) {
        self.extent(&[len << 2], &vec![0; len]);
    }

    /// Writes the catalog record and its blocks. An open file goes on in the next.
    pub fn end_batch(&mut self) {
        if let Some(mut file) = self.file.take() {
            self.put_file(&file, 0x10);
            file.resumes_at = Some(file.contents.len());
            file.extent_count = 0;
            self.file = Some(file);
        }
        if self.batch.entries == 0 {
            return;
        }
        let next = Batch {
            first_member: self.members.len(),
            first_block: self.blocks.len(),
            ..Batch::default()
        };
        let batch = std::mem::replace(&mut self.batch, next);
        let numbers = batch.first_block..self.blocks.len();

        let mut columns = Vec::new();
        for column in [&batch.names, &batch.details, &batch.extents] {
            counted(&mut columns, column);
        }
        let mut body = Vec::new();
        varints(
            &mut body,
            &[
                1,
                batch.first_member,
                batch.entries,
                batch.first_block,
                numbers.len(),
            ],
        );
        for number in numbers.clone() {
            varints(&mut body, &[self.blocks[number].len()]);
        }
        varints(&mut body, &[columns.len()]);
        counted(&mut body, &columns);
        body.extend(batch.digests);
        self.record(b'C', &body);

        for number in numbers {
            let mut body = Vec::new();
            varints(&mut body, &[number, self.blocks[number].len(), 1]);
            body.extend(b"\x05store\x01\0\0");
            counted(&mut body, &self.blocks[number]);
            self.record(b'B', &body);
        }
    }

    pub fn finish(&mut self) -> Vec<u8> {
        self.end_snapshot();
        std::mem::take(&mut self.bytes)
    }

    /// Writes the index and the footer, which are the first two entries of the next index.
    fn end_snapshot(&mut self) {
        self.end_file();
        self.end_batch();
        let index_offset = self.bytes.len() as u64;
        let mut index = Vec::new();
        varints(&mut index, &[self.records]);
        index.append(&mut self.index);
        self.records = 0;
        self.record(b'I', &index);
        let len = self.bytes.len() as u64 + 24;
        let footer = [
            &b"\x89END"[..],
            &index_offset.to_le_bytes(),
            &len.to_le_bytes(),
        ]
        .concat();
        self.bytes.extend(with_crc(footer));
        self.index.extend([b'F', 11]);
        self.records += 1;
    }

    fn extent(&mut self, fields: &[usize], bytes: &[u8]) {
        let file = self.file.get_or_insert_with(|| OpenFile {
            path: format!("m{}", self.members.len()),
            contents: Vec::new(),
            resumes_at: None,
            extent_count: 0,
        });
        file.contents.extend(bytes);
        file.extent_count += 1;
        varints(&mut self.batch.extents, fields);
    }

    fn put_entry(&mut self, path: &str, head: u8, mode: usize) {
        let batch = &mut self.batch;
        varints(&mut batch.names, &[batch.previous_path_len]);
        batch.names.extend(path.bytes().chain([0]));
        batch.previous_path_len = path.len();
        batch.details.push(head);
        varints(&mut batch.details, &[mode, 0, 0]);
        batch.entries += 1;
    }

    fn put_file(&mut self, file: &OpenFile, head: u8) {
        self.put_entry(
            &file.path,
            head | if file.resumes_at.is_some() { 0x08 } else { 0 },
            0o644,
        );
        varints(&mut self.batch.details, file.resumes_at.as_slice());
        varints(&mut self.batch.details, &[file.extent_count]);
    }

    fn record(&mut self, tag: u8, body: &[u8]) {
        let mut stored = Vec::new();
        for &byte in body {
            stored.push(byte);
            if stored.ends_with(&MARKER) {
                stored.push(0);
            }
        }
        let start = [&[tag][..], &(stored.len() as u32).to_le_bytes()].concat();
        let crc = crc32fast::hash(&[&start[..], &stored].concat());
        self.bytes
            .extend([&MARKER[..], &start, &crc.to_le_bytes(), &stored].concat());
        self.index.push(tag);
        varints(&mut self.index, &[stored.len()]);
        self.records += 1;
    }
}
