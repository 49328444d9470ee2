//! Coding a piece's corrections.

use super::{Piece, PieceModel};
use crate::filter::Result;
use crate::filters::entropy::arithmetic::ArithmeticEncoder;
use crate::filters::kernel::bits::low_bits;
use crate::filters::transform::deflate::chunks::Fragment;
use crate::filters::transform::deflate::predict::chains::Chains;
use crate::filters::transform::deflate::predict::estimate::SettingsEstimator;
use crate::filters::transform::deflate::predict::settings::PredictorSettings;
use crate::filters::transform::deflate::predict::tokens::{TokenPredictor, WRITER_WORK};
use crate::filters::transform::deflate::stream::Section;

/// A piece is given back if its corrections take more than half of its bytes and this many more.
const MOST_FIXED_CORRECTIONS: usize = 16;

/// Settings that were reused without a trial are chosen anew if the corrections pass one part in this many.
const REUSED_SHARE: usize = 50;

/// The corrections so far.
pub struct PieceWriter {
    coder: ArithmeticEncoder,
    model: Box<PieceModel>,
    /// The model before the current piece, for when that is taken back.
    saved: Box<PieceModel>,
    chains: Chains,
    estimator: SettingsEstimator,
    may_guess: bool,
}

impl PieceWriter {
    pub fn new(level: u8, may_guess: bool) -> Self {
        Self {
            coder: ArithmeticEncoder::new(),
            model: Box::default(),
            saved: Box::default(),
            chains: Chains::default(),
            estimator: SettingsEstimator::new(level),
            may_guess,
        }
    }

    /// Codes `piece`, which has added `stretch` to the stream in place of `claimed_len` bytes.
    /// Says whether it was kept, which it is not if it is too slow or too hard to predict.
    pub fn add(&mut self, piece: &Piece<'_>, stretch: &[u8], claimed_len: usize) -> bool {
        let text = &stretch[piece.label_len..];
        if self.estimator.may_reuse_for(&piece.sections) {
            let most_len = MOST_FIXED_CORRECTIONS + claimed_len / REUSED_SHARE;
            if self.attempt(piece, text, self.estimator.usual, most_len) {
                return true;
            }
        }

        let settings =
            self.estimator
                .choose(&mut self.chains, text, &piece.sections, piece.wrapper);
        let most_len = MOST_FIXED_CORRECTIONS + claimed_len / 2;
        if self.attempt(piece, text, settings, most_len) {
            return true;
        }
        settings.is_cheapest && self.attempt(piece, text, self.estimator.usual, most_len)
    }

    /// Codes `piece` under `settings`, unless that is too slow or takes more than `most_len` bytes.
    pub fn attempt(
        &mut self,
        piece: &Piece<'_>,
        text: &[u8],
        settings: PredictorSettings,
        most_len: usize,
    ) -> bool {
        self.saved.clone_from(&self.model);
        let end = self.coder.settled_len() + most_len;
        let mut predictor = TokenPredictor::new(
            &mut self.chains,
            text,
            settings,
            piece.history_len,
            WRITER_WORK,
        );
        // A flush ends the encoder's searches early, which the predictor cannot foresee.
        let is_flush = |section: &Section| section.contents.is_empty();
        if self.may_guess && !piece.sections.iter().rev().skip(1).any(is_flush) {
            predictor.allow_guesses();
        }
        let outcome = self.coder.try_coding(|coder| {
            self.model
                .encode(coder, &mut predictor, settings, piece, text)
                .ok()?;
            (coder.settled_len() <= end).then_some(())
        });

        if outcome.is_none() {
            std::mem::swap(&mut self.model, &mut self.saved);
            return false;
        }
        let misses = |model: &PieceModel| model.sections.tokens.misses;
        self.estimator.is_confirmed = misses(&self.model) == misses(&self.saved);
        true
    }

    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }
}

impl PieceModel {
    fn encode(
        &mut self,
        coder: &mut ArithmeticEncoder,
        predictor: &mut TokenPredictor<'_>,
        settings: PredictorSettings,
        piece: &Piece<'_>,
        text: &[u8],
    ) -> Result<()> {
        self.label_len.code(coder, piece.label_len);
        self.history_len.code(coder, piece.history_len);
        self.contents_len
            .code(coder, text.len() - piece.history_len);

        self.lead_bits.code(coder, piece.lead_bits);
        for (index, &byte) in piece.lead.iter().enumerate() {
            let bits = (piece.lead_bits - 8 * index).min(8) as u32;
            self.byte.code(coder, low_bits(byte.into(), bits) as usize);
        }
        self.is_headless.code(coder, piece.is_headless);

        self.settings.code(coder, settings)?;
        for (index, section) in piece.sections.iter().enumerate() {
            self.sections.encode(coder, predictor, text, section)?;
            self.more_sections
                .code(coder, index + 1 < piece.sections.len());
        }

        self.padding.code(coder, piece.padding.into());
        self.check.code(coder, piece.check as usize);
        self.tail_len.code(coder, piece.tail.len());
        self.encode_bytes(coder, &piece.tail);
        self.encode_fragments(coder, &piece.fragments);
        Ok(())
    }

    fn encode_bytes(&mut self, coder: &mut ArithmeticEncoder, bytes: &[u8]) {
        for &byte in bytes {
            self.byte.code(coder, byte.into());
        }
    }

    fn encode_fragments(&mut self, coder: &mut ArithmeticEncoder, fragments: &[Fragment<'_>]) {
        let data_len = |&(Fragment::Chunk(len) | Fragment::Loose(_, len)): &Fragment<'_>| len;
        let mut data_left: usize = fragments.iter().map(data_len).sum();
        for (index, fragment) in fragments.iter().enumerate() {
            self.more_fragments[usize::from(index == 0)].code(coder, true);
            self.is_chunk
                .code(coder, matches!(fragment, Fragment::Chunk(_)));
            if let Fragment::Loose(bytes, _) = fragment {
                self.loose_len.code(coder, bytes.len());
                self.encode_bytes(coder, bytes);
            }

            let len = data_len(fragment);
            if !self.takes_rest.code(coder, len == data_left) {
                self.data_len.code(coder, len);
            }
            data_left -= len;
        }
        self.more_fragments[usize::from(fragments.is_empty())].code(coder, false);
    }
}
