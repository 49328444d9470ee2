//! The transform's stored parameters.

use super::model::{ModelSettings, Strength};
use super::picture::MAX_ROW_BLOCKS;
use crate::filter::{Cursor, Result, put_varint};

/// What a reader needs before it starts.
#[derive(Clone, Copy)]
pub struct Parameters {
    pub settings: ModelSettings,
    /// No picture has more blocks than this in a row of MCUs. It bounds the memory.
    pub row_blocks: usize,
}

impl Parameters {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let mut fields = Cursor::new(bytes);
        let strength = match fields.at_most(1)? {
            0 => Strength::Quick,
            _ => Strength::Strong,
        };
        let max_skip = fields.at_most(u8::MAX.into())? as u8;
        let row_blocks = fields.at_most(MAX_ROW_BLOCKS)?;
        fields.finish()?;
        Ok(Self {
            settings: ModelSettings { strength, max_skip },
            row_blocks,
        })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = vec![self.settings.strength as u8];
        put_varint(&mut bytes, self.settings.max_skip.into());
        put_varint(&mut bytes, self.row_blocks as u64);
        bytes
    }
}
