//! Volumes from a server that gives no ranges, copied to scratch room.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::context::Scratch;
use crate::error::At;
use crate::io::{Appender, SharedStorage, WRITE_BUFFER};
use crate::storage::store::{FilePart, FileStore, ListedFile};

pub struct CopiedFiles {
    source: Arc<dyn FileStore>,
    /// All files end to end, and where each lies by its suffix.
    copy: SharedStorage,
    places: HashMap<String, Range<u64>>,
}

impl CopiedFiles {
    pub fn new(source: Arc<dyn FileStore>, files: &[ListedFile]) -> Result<Self> {
        const STEP: &str = "copying its volumes to a temporary file";
        let copy = Scratch::Clear.new_storage().within(STEP)?;
        let mut out = BufWriter::with_capacity(WRITE_BUFFER, Appender::new(copy.clone()));
        let mut places = HashMap::new();
        let mut start = 0;
        for ListedFile { suffix, .. } in files {
            let len = io::copy(&mut source.download(suffix)?, &mut out).within(STEP)?;
            places.insert(suffix.clone(), start..start + len);
            start += len;
        }
        out.flush().within(STEP)?;
        Ok(Self {
            source,
            copy,
            places,
        })
    }
}

impl FileStore for CopiedFiles {
    fn name_of(&self, suffix: &str) -> String {
        self.source.name_of(suffix)
    }

    fn list(&self) -> Result<Vec<ListedFile>> {
        let listed = |(suffix, place): (&String, &Range<u64>)| ListedFile {
            suffix: suffix.clone(),
            len: place.end - place.start,
        };
        Ok(self.places.iter().map(listed).collect())
    }

    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>> {
        let read = |part: &FilePart| {
            let start = self
                .places
                .get(&part.suffix)
                .ok_or(io::ErrorKind::NotFound)?
                .start;
            self.copy
                .read_range(start + part.bytes.start..start + part.bytes.end)
        };
        parts.iter().map(read).collect()
    }

    fn is_remote(&self) -> bool {
        false
    }
}
