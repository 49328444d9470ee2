//! The trees and dictionaries that blocks may use, and format.md's trees file, which holds them too.

use crate::container::{self, TREES_FILE};
use crate::cursor::Cursor;
use crate::dictionary::{self, Dictionaries};
use crate::error::{Result, must};
use crate::trees::{self, Trees};

#[derive(Clone, Default)]
pub struct Trained {
    pub trees: Trees,
    pub dictionaries: Dictionaries,
}

impl Trained {
    pub fn read_file(bytes: &[u8]) -> Result<Self> {
        let mut file = Cursor(bytes);
        container::read_header(&mut file, TREES_FILE)?;
        let mut trained = Self::default();
        for tag in [b'T', b'A'] {
            let offset = bytes.len() - file.0.len();
            let record = container::read_record(&mut file, offset)?;
            must(record.tag == tag, "a trees file holds another record")?;
            trained.read_record(tag, &record.body)?;
            if file.is_empty() {
                break;
            }
        }
        file.end()?;
        Ok(trained)
    }

    /// The tag is `T` or `A`.
    pub fn read_record(&mut self, tag: u8, body: &[u8]) -> Result<()> {
        match tag {
            b'T' => trees::read_record(body, &mut self.trees)?,
            _ => dictionary::read_record(body, &mut self.dictionaries)?,
        }
        must(
            self.trees
                .keys()
                .all(|number| !self.dictionaries.contains_key(number)),
            "a tree and a dictionary have one number",
        )
    }
}
