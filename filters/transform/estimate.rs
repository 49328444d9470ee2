//! Quick estimates of coded size, by which a transform takes or leaves each thing that it finds.
//! A level's trial cannot do that, since it prices a whole phase at once.

use zstd::zstd_safe::{self, CCtx};

use crate::filter::Histogram;
use crate::filters::kernel::entropy::source_entropy;

/// How much of a longer stream is looked at.
const SAMPLE_LEN: usize = 128 << 10;
/// The header of a zstd frame and of its block, which a stream among others does not pay.
const FRAME_OVERHEAD: usize = 9;

#[derive(Default)]
pub struct Estimator {
    /// Made at the first estimate: that is slow, and most short phases need none.
    context: Option<CCtx<'static>>,
    frame: Vec<u8>,
}

impl Estimator {
    pub fn new() -> Self {
        Self::default()
    }

    /// About what `bytes` take after a quick search for repeats, or after entropy coding alone.
    pub fn size(&mut self, bytes: &[u8]) -> usize {
        if bytes.is_empty() {
            return 0;
        }
        let sample = middle(bytes);
        let entropy = source_entropy(Histogram::of(sample).counts()).bits() as usize / 8;
        self.frame.clear();
        self.frame.reserve(zstd_safe::compress_bound(sample.len()));
        let context = self.context.get_or_insert_with(CCtx::create);
        let matched = context.compress(&mut self.frame, sample, 1);
        let matched = matched.map_or(usize::MAX, |len| len.saturating_sub(FRAME_OVERHEAD));
        (entropy.min(matched) as u64 * bytes.len() as u64 / sample.len() as u64) as usize
    }
}

/// The part of `bytes` that stands for them.
pub fn middle(bytes: &[u8]) -> &[u8] {
    let len = bytes.len().min(SAMPLE_LEN);
    &bytes[(bytes.len() - len) / 2..][..len]
}
