//! hashes.md. This computes every hash again from the contents that it describes.

use sha2::{Digest, Sha256};

use crate::archive::Archive;
use crate::cursor::Cursor;
use crate::error::{Error, Result, limit, must};

pub const HASHES: u8 = 0xc8;
const HASH_LENGTH: usize = 16;
const PAGES_IN_A_CHUNK: usize = 16;
const MOST_CHUNKS: usize = 524_288;

pub struct HashRecord {
    sha256: [u8; 32],
    size: usize,
    page_size: usize,
    parents: Vec<[u8; 32]>,
    chunks: Vec<Chunk>,
}

enum Chunk {
    Hash(Vec<u8>),
    /// End to end.
    PageHashes(Vec<u8>),
    /// Holds the parent's place in the list.
    AsInParent(usize),
}

pub fn read_record(body: &[u8]) -> Result<HashRecord> {
    let mut body = Cursor(body);
    let sha256 = body.array()?;
    let size = body.varint()?;
    let b = body.u8()?;
    must((12..=40).contains(&b), "the size of a page")?;
    let page_size = 1 << b;
    let parents = (0..body.varint_in(0..=253, "the count of parents")?)
        .map(|_| body.array())
        .collect::<Result<Vec<_>>>()?;
    must(!parents.contains(&sha256), "contents are their own parent")?;
    let pages = size.div_ceil(page_size);
    let count = limit(pages.div_ceil(PAGES_IN_A_CHUNK), MOST_CHUNKS, "chunks")?;
    let forms = body.squeezed(MOST_CHUNKS, "chunks")?;
    must(forms.len() == count, "the count of chunks")?;
    let hashes = body.squeezed(MOST_CHUNKS * PAGES_IN_A_CHUNK * HASH_LENGTH, "hashes")?;
    body.end()?;

    let mut hashes = Cursor(&hashes);
    let mut chunks = Vec::new();
    for (place, &form) in forms.iter().enumerate() {
        let own_pages = PAGES_IN_A_CHUNK.min(pages - place * PAGES_IN_A_CHUNK);
        chunks.push(match usize::from(form) {
            0 => Chunk::Hash(hashes.bytes(HASH_LENGTH)?.to_vec()),
            1 => Chunk::PageHashes(hashes.bytes(own_pages * HASH_LENGTH)?.to_vec()),
            form if form - 2 < parents.len() => Chunk::AsInParent(form - 2),
            _ => return Err(Error::Damaged("a chunk's form")),
        });
    }
    hashes.end()?;
    Ok(HashRecord {
        sha256,
        size,
        page_size,
        parents,
        chunks,
    })
}

fn hash(bytes: &[u8]) -> Vec<u8> {
    Sha256::digest(bytes)[..HASH_LENGTH].to_vec()
}

/// Gives the form of each chunk that could be checked, with 2 for that of any parent.
pub fn check(record: &HashRecord, archive: &Archive) -> Result<Vec<u8>> {
    let Some(contents) = archive.contents_with(&record.sha256) else {
        return Ok(Vec::new());
    };
    must(contents.len() == record.size, "the size in a hash record")?;
    let chunk_size = PAGES_IN_A_CHUNK * record.page_size;
    let parents = Vec::from_iter(record.parents.iter().map(|p| archive.contents_with(p)));

    let mut forms = Vec::new();
    for (place, bytes) in contents.chunks(chunk_size).enumerate() {
        let page_hashes = Vec::from_iter(bytes.chunks(record.page_size).flat_map(hash));
        let mut stated = vec![&record.chunks[place]];
        match record.chunks[place] {
            Chunk::Hash(_) => forms.push(0),
            Chunk::PageHashes(_) => forms.push(1),
            Chunk::AsInParent(j) => {
                if let Some(parent) = &parents[j] {
                    let same = parent.chunks(chunk_size).nth(place) == Some(bytes);
                    must(same, "a parent has other bytes")?;
                    forms.push(2);
                }
                // A prune may keep a parent's record without its contents.
                let inherited = (archive.hash_records.iter())
                    .filter(|other| other.sha256 == record.parents[j])
                    .filter(|other| other.page_size == record.page_size)
                    .filter_map(|other| other.chunks.get(place));
                stated.extend(inherited);
            }
        }
        for chunk in stated {
            match chunk {
                Chunk::Hash(own) => must(*own == hash(&page_hashes), "a chunk's hash")?,
                Chunk::PageHashes(pages) => must(*pages == page_hashes, "a page's hash")?,
                Chunk::AsInParent(_) => {}
            }
        }
    }
    Ok(forms)
}
