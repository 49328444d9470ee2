//! `dictionary`: a Zstandard frame that may copy from a trained dictionary, as if that came before it.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CDict, DCtx, ErrorCode};

use super::zstd::encoding_error;
use crate::filter::{Coded, Coder, Error, Filter, OptionSpec, Phase, Result, Tree, submit};

submit! {
    Filter::coder("dictionary", 1, "Zstandard with the dictionary from --trees, for small files", |options| {
        Box::new(DictionaryCoder { level: options.number("level") as i32 })
    })
    .with_options(&[OptionSpec::number("level", 1, 19, "16", "Effort, as in the zstd command")])
}

/// Every frame starts with these bytes, so they are not stored.
const FRAME_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

thread_local! {
    /// Indexing a dictionary takes far longer than coding a small file, so each thread keeps its last.
    static INDEXED: RefCell<Option<Indexed>> = const { RefCell::new(None) };
    static DECODER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

struct DictionaryCoder {
    level: i32,
}

struct Indexed {
    bytes: Vec<u8>,
    level: i32,
    index: CDict<'static>,
    context: CCtx<'static>,
}

impl DictionaryCoder {
    fn compress(&self, dictionary: &[u8], bytes: &[u8]) -> Result<Vec<u8>, ErrorCode> {
        let mut frame = Vec::with_capacity(zstd_safe::compress_bound(bytes.len()));
        INDEXED.with_borrow_mut(|indexed| {
            indexed.take_if(|indexed| indexed.level != self.level || indexed.bytes != dictionary);
            let Indexed { index, context, .. } = indexed.get_or_insert_with(|| Indexed {
                bytes: dictionary.to_vec(),
                level: self.level,
                index: CDict::create(dictionary, self.level),
                context: CCtx::create(),
            });
            context.compress_using_cdict(&mut frame, bytes, index)
        })?;
        Ok(frame)
    }
}

impl Coder for DictionaryCoder {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let trained = phase
            .trees()
            .iter()
            .find(|tree| tree.dictionary().is_some());
        let dictionary = trained.and_then(Tree::dictionary).unwrap_or_default();
        let mut frame = self
            .compress(dictionary, phase.bytes())
            .map_err(encoding_error)?;
        frame.drain(..FRAME_MAGIC.len());

        Ok(match trained {
            Some(tree) => Coded::new(vec![tree.number()], frame).needing(tree),
            None => Coded::new(Vec::new(), frame),
        })
    }

    fn decode(&self, table: &[u8], payload: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()> {
        let named = trees.iter().find(|tree| table == [tree.number()]);
        let dictionary = match named.and_then(Tree::dictionary) {
            Some(dictionary) => dictionary,
            None if table.is_empty() => &[],
            None => {
                return Err(Error::damaged(
                    "the phase names a dictionary that is not there",
                ));
            }
        };

        let frame = [&FRAME_MAGIC, payload].concat();
        if zstd_safe::find_frame_compressed_size(&frame) != Ok(frame.len()) {
            return Err(Error::damaged("the payload is not one frame"));
        }
        match DECODER
            .with_borrow_mut(|context| context.decompress_using_dict(out, &frame, dictionary))
        {
            Ok(len) if len == out.len() => Ok(()),
            Ok(_) => Err(Error::damaged("the frame is not as long as the phase")),
            Err(code) => Err(Error::damaged(zstd_safe::get_error_name(code))),
        }
    }

    fn memory(&self, len: usize) -> usize {
        zstd_safe::compress_bound(len) + (256 << 10)
    }
}
