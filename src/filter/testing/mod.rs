//! Testing a filter without an archive.
//!
//! A [`Tester`] runs one filter as the writer and the reader do. But where the writer would quietly
//! leave a stream alone, or store something that no reader can restore, it returns an error.
//!
//! ```
//! use hpa::filter::testing::Tester;
//!
//! let bytes = b"abracadabra ".repeat(100);
//! let huffman = Tester::named("huffman:width=2")?;
//! assert!(huffman.round_trip(&bytes)?[0].stored_len() < bytes.len() / 4);
//! assert!(huffman.decode_damaged(&bytes)? > 0);
//!
//! let phases = Tester::named("fixed:size=1000")?.partition(&bytes)?;
//! assert_eq!(phases, [[0..1000], [1000..1200]]);
//! # Ok::<(), hpa::Error>(())
//! ```

mod damage;
mod encoded;
mod pieces;

use std::any::type_name;
use std::fmt;
use std::ops::Range;

pub use encoded::Encoded;

use super::{
    AnyTransform, Chain, ChainPricer, Coder, Error, ErrorKind, Filter, Input, Instance,
    Partitioner, Phase, Recompressor, Result, Rewriter, Step, Survey, Transform, Tree, guarded,
};

/// One filter, and the conditions under which it is tested.
pub struct Tester {
    name: &'static str,
    encoder: Instance,
    /// The same filter with its default options, if it is a registered one.
    decoder: Option<Instance>,
    level: u8,
    trees: Vec<Tree>,
    piece_len: usize,
}

impl Tester {
    fn new(name: &'static str, encoder: Instance) -> Self {
        Self {
            name,
            encoder,
            decoder: None,
            level: Input::DEFAULT_LEVEL,
            trees: Vec::new(),
            piece_len: usize::MAX,
        }
    }

    /// Tests a registered filter, written as in a chain: `runs:least=8`. It decodes with its default
    /// options, as it does in a reader.
    ///
    /// # Errors
    /// If there is no such filter, or it takes no such options.
    pub fn named(setting: &str) -> Result<Self> {
        let Step { filter, instance } = Step::parse(setting)?;
        Ok(Self {
            decoder: Some(Filter::decoder(filter.name, filter.version)?),
            ..Self::new(filter.name, instance)
        })
    }

    /// Tests a coder that need not be registered.
    pub fn coder<F: Coder + 'static>(coder: F) -> Self {
        Self::new(type_name::<F>(), Instance::Coder(Box::new(coder)))
    }

    /// Tests a partitioner that need not be registered.
    pub fn partitioner<F: Partitioner + 'static>(partitioner: F) -> Self {
        Self::new(
            type_name::<F>(),
            Instance::Partitioner(Box::new(partitioner)),
        )
    }

    /// Tests a rewriter that need not be registered.
    pub fn rewriter<F: Rewriter + 'static>(rewriter: F) -> Self {
        let transform = AnyTransform::Rewriter(Box::new(rewriter));
        Self::new(type_name::<F>(), Instance::Transform(transform))
    }

    /// Tests a recompressor that need not be registered.
    pub fn recompressor<F: Recompressor + 'static>(recompressor: F) -> Self {
        let transform = AnyTransform::Recompressor(Box::new(recompressor));
        Self::new(type_name::<F>(), Instance::Transform(transform))
    }

    /// Tests a [`Transform`] that need not be registered. For one that claims, use [`named`](Self::named).
    pub fn transform<F: Transform + 'static>(transform: F) -> Self {
        Self::new(
            type_name::<F>(),
            Instance::adapting(Box::new(transform), false),
        )
    }

    /// Sets the level that a transform is told of. The default is 5.
    #[must_use]
    pub fn at_level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// Offers `trees` to a coder. Its decoder gets only the one that it [asked for](super::Coded::needing).
    #[must_use]
    pub fn with_trees(self, trees: Vec<Tree>) -> Self {
        Self { trees, ..self }
    }

    /// Gives a recompressor the bytes `len` at a time, with room for as many, so that it has to wait
    /// and to pause. A block ends at each pause, and the next search sees nothing before it.
    #[must_use]
    pub fn in_pieces(self, len: usize) -> Self {
        Self {
            piece_len: len.max(1),
            ..self
        }
    }

    /// Encodes `bytes`, and checks that decoding restores them.
    ///
    /// Returns what would be stored: nothing if the filter declines, and otherwise one [`Encoded`],
    /// or one for each block of a recompressor that pauses. No transform [may guess](Input::may_guess).
    ///
    /// # Errors
    /// If the filter fails, panics, claims bytes outside its search, or restores other bytes. Also
    /// if it is a partitioner, or `bytes` is empty, which no filter is given.
    pub fn round_trip(&self, bytes: &[u8]) -> Result<Vec<Encoded>> {
        let blocks = guarded(self.name, || self.encode(not_empty(bytes)?))?;
        for encoded in &blocks {
            let restored = self.decode(encoded)?;
            let offsets = encoded.ranges.iter().flat_map(Range::clone);
            if let Some((at, byte)) = offsets.zip(restored).find(|&(at, byte)| bytes[at] != byte) {
                let cause = format!(
                    "byte {at} is {:#04x}, but comes back as {byte:#04x}",
                    bytes[at]
                );
                return guarded(self.name, || Err(Error::new(ErrorKind::Filter, cause)));
            }
        }
        Ok(blocks)
    }

    /// The bytes of the [ranges](Encoded::ranges) of `encoded`, which a test may have altered.
    ///
    /// # Errors
    /// The decoder's own, or one of [`ErrorKind::Filter`] if it panics.
    pub fn decode(&self, encoded: &Encoded) -> Result<Vec<u8>> {
        let parameters = &encoded.parameters;
        let streams: Vec<&[u8]> = encoded.streams.iter().map(Vec::as_slice).collect();
        let mut out = vec![0; encoded.ranges.iter().map(Range::len).sum()];
        guarded(self.name, || {
            match (self.decoder.as_ref().unwrap_or(&self.encoder), &streams[..]) {
                (Instance::Coder(coder), [payload]) => {
                    coder.decode(parameters, payload, encoded.tree.as_slice(), &mut out)
                }
                (Instance::Coder(_), _) => Err(Error::damaged("a coder has one payload")),
                (Instance::Transform(transform), _) => {
                    // A reader asks this first, of parameters that nothing has checked.
                    transform.memory(parameters, out.len());
                    transform.inverse(parameters, &streams, &mut out)
                }
                (Instance::Partitioner(_), _) => Err(stores_nothing()),
            }
        })?;
        Ok(out)
    }

    /// Encodes `bytes`, and decodes many damaged copies of the result: with bytes altered, cut off
    /// and added, a stream more or less, and the wrong length. Returns how many the decoder refused.
    ///
    /// It need not refuse all, since an archive's checksums catch wrong bytes.
    ///
    /// # Errors
    /// If the decoder panics, with the damage that made it. Also as [`round_trip`](Self::round_trip).
    pub fn decode_damaged(&self, bytes: &[u8]) -> Result<usize> {
        let mut refused = 0;
        for encoded in self.round_trip(bytes)? {
            for damage in damage::all(&encoded) {
                match self.decode(&damage.done_to(&encoded)) {
                    Err(error) if error.kind() == ErrorKind::Filter => {
                        return Err(error.within(damage));
                    }
                    outcome => refused += usize::from(outcome.is_err()),
                }
            }
        }
        Ok(refused)
    }

    /// Runs a partitioner, and returns the ranges of each phase. The phases are priced as under
    /// `store,huffman,ans`.
    ///
    /// # Errors
    /// If it fails, panics, or does not cover `bytes` exactly. Also if it is no partitioner, or
    /// `bytes` is empty.
    pub fn partition(&self, bytes: &[u8]) -> Result<Vec<Vec<Range<usize>>>> {
        let coders: Chain = "store,huffman,ans".parse()?;
        let pricer = ChainPricer::new(coders.stages(), &self.trees);
        let partition = guarded(self.name, || {
            let Instance::Partitioner(partitioner) = &self.encoder else {
                return Err(Error::invalid("it is no partitioner"));
            };
            let survey = Survey::new(not_empty(bytes)?, &pricer);
            partitioner.partition(&survey)?.covering(bytes.len())
        })?;

        let mut phases = vec![Vec::new(); partition.phases.len()];
        let mut start = 0;
        for stretch in partition.stretches {
            phases[stretch.phase].push(start..start + stretch.len);
            start += stretch.len;
        }
        Ok(phases)
    }

    fn encode(&self, bytes: &[u8]) -> Result<Vec<Encoded>> {
        let whole = || Vec::from_iter(Some(0..bytes.len()));
        match &self.encoder {
            Instance::Partitioner(_) => Err(stores_nothing()),
            Instance::Coder(coder) => {
                let coded = coder.encode(&Phase::new(bytes, &self.trees))?;
                let mut trees = self.trees.iter();
                Ok(vec![Encoded {
                    ranges: whole(),
                    tree: trees
                        .find(|tree| coded.tree == Some(tree.number()))
                        .cloned(),
                    parameters: coded.table,
                    streams: vec![coded.payload],
                }])
            }
            Instance::Transform(AnyTransform::Rewriter(rewriter)) => {
                let streams = rewriter.rewrite(&Input::new(bytes).at_level(self.level))?;
                Ok(Vec::from_iter(
                    streams.map(|streams| Encoded::of_streams(whole(), streams)),
                ))
            }
            Instance::Transform(AnyTransform::Recompressor(recompressor)) => {
                let mut blocks = Vec::new();
                for claims in pieces::claims_by_block(&**recompressor, bytes, self.piece_len)? {
                    let kept = recompressor.rewrite_claims(bytes, &claims, self.level, false)?;
                    blocks.extend(kept.map(|kept| Encoded::of_streams(kept.ranges, kept.streams)));
                }
                Ok(blocks)
            }
        }
    }
}

impl fmt::Debug for Tester {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Tester").field(&self.name).finish()
    }
}

fn not_empty(bytes: &[u8]) -> Result<&[u8]> {
    match bytes {
        [] => Err(Error::invalid("no filter is given empty bytes")),
        _ => Ok(bytes),
    }
}

fn stores_nothing() -> Error {
    Error::invalid("a partitioner stores nothing; test it with `partition`")
}
