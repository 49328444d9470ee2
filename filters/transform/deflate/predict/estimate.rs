//! Choosing the settings for a piece, by trying those of known encoders on samples of it.

use super::chains::Chains;
use super::misses::TokenModel;
use super::settings::{MAX_DEPTH, PredictorSettings};
use super::tokens::{TokenPredictor, WRITER_WORK};
use crate::filters::entropy::arithmetic::ArithmeticEncoder;
use crate::filters::transform::deflate::signatures::Wrapper;
use crate::filters::transform::deflate::stream::alphabets::{FIXED_LENGTHS, Lengths};
use crate::filters::transform::deflate::stream::{
    LONGEST_MATCH, MatchSequence, Opening, Section, WINDOW,
};

/// zlib's levels, the commonest first. Go's, Chromium's and zlib-ng's are these with a key of four bytes.
const ZLIB_LEVELS: [PredictorSettings; 9] = [
    PredictorSettings::INITIAL,
    PredictorSettings::lazy(32, 258, 258, 4096),
    PredictorSettings::greedy(4, 8, 4),
    PredictorSettings::lazy(8, 16, 32, 32),
    PredictorSettings::lazy(4, 4, 16, 16),
    PredictorSettings::greedy(5, 16, 8),
    PredictorSettings::greedy(6, 32, 32),
    PredictorSettings::lazy(8, 32, 128, 256),
    PredictorSettings::lazy(32, 128, 258, 1024),
];

/// The nearest to the other levels of zlib-ng, libdeflate and miniz.
const OTHER_LEVELS: [PredictorSettings; 8] = [
    PredictorSettings {
        kept: 1,
        ..PredictorSettings::greedy(4, 8, 4)
    },
    PredictorSettings::greedy(0, 258, 1),
    PredictorSettings::greedy(LONGEST_MATCH, 32, 2),
    PredictorSettings::greedy(LONGEST_MATCH, 16, 6),
    PredictorSettings::greedy(LONGEST_MATCH, 32, 24),
    PredictorSettings::greedy(LONGEST_MATCH, 128, 128),
    PredictorSettings::lazy(258, 65, 65, 35),
    PredictorSettings::lazy(258, 128, 258, 128),
];

/// Predicting the cheapest parse saves about 6% of a stream from Zopfli, but takes five times as
/// long. Below this level, it is used for only so many bytes of each block's contents.
const THOROUGH_LEVEL: u8 = 7;
const CHEAPEST_ALLOWANCE: usize = 1 << 20;
/// It is tried only if the best of the other settings misses one token in so many.
const TOKENS_PER_MISS: usize = 12;
/// About what it costs more to store a header before its tokens.
const STORED_HEADER_LEN: usize = 40;

/// zlib reaches one byte farther only with a chain's first candidate, which is rare.
const ZLIB_MARGIN: usize = PredictorSettings::LOOKAHEAD + 1;

/// The tokens in one sample. More tell near settings apart, and take longer.
const SAMPLE_TOKENS: usize = 1500;
/// A piece gets one more sample for each so many tokens, up to `MOST_SAMPLES`.
const TOKENS_PER_SAMPLE: usize = 40_000;
const MOST_SAMPLES: usize = 6;
/// Trials may take one token's time for each so many that are coded, after a first allowance.
const TOKENS_PER_TRIED_TOKEN: usize = 8;
const FIRST_ALLOWANCE: isize = 100_000;
/// Entering so many positions into the chains takes about as long as one token.
const POSITIONS_PER_TOKEN: usize = 24;

/// A trial checks after this many sequences whether it has lost already.
const SEQUENCES_PER_CHECK: usize = 32;
/// With fewer matches than this, in a text shorter than the next, no shortest match is inferred.
const FEWEST_MATCHES: usize = 32;
const SHORTEST_TEXT: usize = 4096;

/// The end of a section, and the sequences before it that fill the window.
struct Sample<'a> {
    lengths: &'a Lengths,
    start: usize,
    skipped: &'a [MatchSequence],
    tried: &'a [MatchSequence],
}

impl<'a> Sample<'a> {
    fn new(section: &'a Section) -> Self {
        let (before, tried) = split_end(
            &section.sequences,
            SAMPLE_TOKENS,
            MatchSequence::token_count,
        );
        let (before, skipped) = split_end(before, WINDOW, MatchSequence::contents_len);
        let lengths = match &section.opening {
            Opening::Huffman { codes, .. } => codes.lengths(),
            _ => &FIXED_LENGTHS,
        };
        Self {
            lengths,
            start: section.contents.start + total(before, MatchSequence::contents_len),
            skipped,
            tried,
        }
    }
}

fn total(sequences: &[MatchSequence], measure: fn(MatchSequence) -> usize) -> usize {
    sequences.iter().copied().map(measure).sum()
}

fn count_tokens(section: &Section) -> usize {
    total(&section.sequences, MatchSequence::token_count)
}

/// Whether one sample would be a large part of a piece of `tokens`.
const fn is_short(tokens: usize) -> bool {
    tokens < TOKENS_PER_TRIED_TOKEN * SAMPLE_TOKENS
}

/// Splits off the fewest sequences at the end that measure `amount`, or all.
fn split_end(
    sequences: &[MatchSequence],
    amount: usize,
    measure: fn(MatchSequence) -> usize,
) -> (&[MatchSequence], &[MatchSequence]) {
    let mut sum = 0;
    let cut = sequences.iter().rposition(|&sequence| {
        sum += measure(sequence);
        sum >= amount
    });
    sequences.split_at(cut.unwrap_or(0))
}

/// How some settings did on the samples.
#[derive(Clone, Copy)]
struct Score {
    settings: PredictorSettings,
    bytes: usize,
    misses: usize,
}

/// Chooses settings for piece after piece, within a share of the time that coding them takes.
pub struct SettingsEstimator {
    /// In tokens.
    allowance: isize,
    /// In bytes of contents.
    cheapest_allowance: usize,
    /// The best settings for the last piece that was sampled, the cheapest parse aside.
    pub usual: PredictorSettings,
    /// Whether the settings in use predicted the piece before without a miss.
    pub is_confirmed: bool,
}

impl SettingsEstimator {
    pub const fn new(level: u8) -> Self {
        Self {
            allowance: FIRST_ALLOWANCE,
            cheapest_allowance: if level >= THOROUGH_LEVEL {
                usize::MAX
            } else {
                CHEAPEST_ALLOWANCE
            },
            usual: PredictorSettings {
                window: WINDOW - ZLIB_MARGIN,
                ..PredictorSettings::INITIAL
            },
            is_confirmed: false,
        }
    }

    /// Whether [`usual`](Self::usual) is worth a try on `sections` before any sample is.
    pub fn may_reuse_for(&mut self, sections: &[Section]) -> bool {
        let tokens = sections.iter().map(count_tokens).sum();
        self.allowance += (tokens / TOKENS_PER_TRIED_TOKEN) as isize;
        self.is_confirmed && is_short(tokens)
    }

    /// The settings for the `sections` of `text`.
    pub fn choose(
        &mut self,
        chains: &mut Chains,
        text: &[u8],
        sections: &[Section],
        wrapper: Wrapper,
    ) -> PredictorSettings {
        let hash_bits = hash_bits(sections, wrapper);
        let current = PredictorSettings {
            hash_bits,
            ..self.usual
        };
        let tokens: usize = sections.iter().map(count_tokens).sum();
        if tokens == 0 || (is_short(tokens) && self.allowance < 0) {
            return current;
        }

        // Sections are picked by where their tokens lie, so that tiny ones are seldom picked.
        let sample_count = (1 + tokens / TOKENS_PER_SAMPLE).min(MOST_SAMPLES);
        let mut samples = Vec::new();
        let mut passed = 0;
        for section in sections {
            passed += count_tokens(section) as u64;
            if passed * 2 * sample_count as u64 > tokens as u64 * (2 * samples.len() as u64 + 1) {
                samples.push(Sample::new(section));
            }
        }

        let mut best = self.score(chains, text, &samples, current, usize::MAX);
        for settings in candidates(sections, hash_bits) {
            if best.misses == 0 {
                break;
            }
            if settings != current {
                let score = self.score(chains, text, &samples, settings, best.bytes);
                if (score.bytes, score.misses) < (best.bytes, best.misses) {
                    best = score;
                }
            }
        }
        self.usual = best.settings;

        let sampled_tokens = samples
            .iter()
            .map(|sample| total(sample.tried, MatchSequence::token_count));
        if best.misses.saturating_mul(TOKENS_PER_MISS) > sampled_tokens.sum()
            && text.len() <= self.cheapest_allowance
        {
            let cheapest = PredictorSettings {
                is_cheapest: true,
                window: WINDOW,
                ..PredictorSettings::greedy(LONGEST_MATCH, LONGEST_MATCH, MAX_DEPTH)
            };
            let bound = (best.bytes - best.bytes / 4).saturating_sub(STORED_HEADER_LEN);
            if self.score(chains, text, &samples, cheapest, bound).bytes < bound {
                self.cheapest_allowance -= text.len();
                return cheapest;
            }
        }
        best.settings
    }

    /// Codes the samples, or enough of them to pass `bound` bytes.
    fn score(
        &mut self,
        chains: &mut Chains,
        text: &[u8],
        samples: &[Sample<'_>],
        settings: PredictorSettings,
        bound: usize,
    ) -> Score {
        let mut coder = ArithmeticEncoder::new();
        let mut model = TokenModel::default();
        for sample in samples {
            let start = sample.start + total(sample.skipped, MatchSequence::contents_len);
            let mut predictor = TokenPredictor::new(chains, text, settings, start, WRITER_WORK);
            predictor.set_codes(sample.lengths);
            predictor.at = sample.start;
            for &sequence in sample.skipped {
                predictor.skip(sequence);
            }
            self.allowance -= (start.min(WINDOW) / POSITIONS_PER_TOKEN) as isize;

            for sequences in sample.tried.chunks(SEQUENCES_PER_CHECK) {
                self.allowance -= total(sequences, MatchSequence::token_count) as isize;
                if predictor.encode(&mut coder, &mut model, sequences).is_err()
                    || coder.settled_len() > bound
                {
                    return Score {
                        settings,
                        bytes: usize::MAX,
                        misses: usize::MAX,
                    };
                }
            }
        }
        Score {
            settings,
            bytes: coder.settled_len(),
            misses: model.misses,
        }
    }
}

/// zlib's `memLevel` sets both the width of its hash and the tokens in a full block. The samples
/// would seldom tell two widths apart. gzip and Info-ZIP have larger blocks with the usual width.
fn hash_bits(sections: &[Section], wrapper: Wrapper) -> usize {
    let buffer_len = sections.iter().map(count_tokens).max().unwrap_or(0) + 1;
    match buffer_len {
        32768 if matches!(wrapper, Wrapper::Zlib | Wrapper::Png) => 16,
        128..=8192 if buffer_len.is_power_of_two() && sections.len() > 1 => {
            buffer_len.ilog2() as usize + 1
        }
        _ => PredictorSettings::INITIAL.hash_bits,
    }
}

/// The known settings, fitted to the shortest and the farthest match of `sections`.
fn candidates(sections: &[Section], hash_bits: usize) -> Vec<PredictorSettings> {
    let mut count = 0;
    let mut shortest = LONGEST_MATCH;
    let mut farthest = 0;
    for sequence in sections.iter().flat_map(|section| &section.sequences) {
        if sequence.len > 0 {
            count += 1;
            shortest = shortest.min(sequence.len.into());
            farthest = farthest.max(sequence.distance.into());
        }
    }
    let len = sections.last().map_or(0, |section| section.contents.end);

    if count < FEWEST_MATCHES && len < SHORTEST_TEXT {
        shortest = 3;
    }
    let window = if farthest > PredictorSettings::INITIAL.window {
        WINDOW
    } else if len > 2 * WINDOW && farthest <= 8 {
        farthest
    } else if len > 2 * WINDOW {
        (farthest + PredictorSettings::LOOKAHEAD).next_power_of_two() - ZLIB_MARGIN
    } else {
        WINDOW - ZLIB_MARGIN
    };

    let keys = if shortest == 4 { [4, 3] } else { [3, 4] };
    let mut candidates = Vec::new();
    for levels in [&ZLIB_LEVELS[..], &OTHER_LEVELS] {
        for key in keys {
            candidates.extend(levels.iter().map(|&level| PredictorSettings {
                key,
                shortest: shortest.clamp(key, 6),
                window,
                hash_bits,
                ..level
            }));
        }
    }
    candidates
}
