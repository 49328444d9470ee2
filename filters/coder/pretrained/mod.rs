//! `pretrained`: Huffman coding with a tree that both sides already have (Thota and Meyyappan).
//!
//! The paper codes every file with one tree, and fails on a byte that the tree has not seen. Here
//! every tree has a code for every byte, and the cheapest of several is named in one byte.

mod built_in;

use built_in::BUILT_IN;

use crate::filter::{
    Coded, Coder, Cost, Error, Filter, Histogram, OptionSpec, Phase, Result, Tree, submit,
};
use crate::filters::entropy::huffman::{byte_lengths, decode_payload, encode_payload};

submit! {
    Filter::coder("pretrained", 1, "Huffman coding with a built-in or trained tree, and no table", |options| {
        Box::new(Pretrained { forced: Some(options.word("tree").to_owned()).filter(|name| name != "best") })
    })
    .with_options(&[OptionSpec::name(
        "tree",
        "best",
        "Force prose, source, markup, digits, x86, or trained-1 and up from --trees",
    )])
}

/// Table bytes from here up name trained trees.
const FIRST_TRAINED: u8 = 128;

#[derive(Clone, Copy)]
enum KnownTree<'a> {
    BuiltIn(usize),
    Trained(&'a Tree),
}

impl<'a> KnownTree<'a> {
    fn all(trees: &'a [Tree]) -> impl Iterator<Item = Self> {
        let trees = trees.iter().filter(|tree| tree.dictionary().is_none());
        (0..BUILT_IN.len())
            .map(Self::BuiltIn)
            .chain(trees.map(Self::Trained))
    }

    fn table_byte(self) -> u8 {
        match self {
            Self::BuiltIn(index) => index as u8,
            Self::Trained(tree) => FIRST_TRAINED + tree.number(),
        }
    }

    fn name(self) -> String {
        match self {
            Self::BuiltIn(index) => BUILT_IN[index].0.to_owned(),
            Self::Trained(tree) => format!("trained-{}", tree.number() + 1),
        }
    }

    fn lengths(self) -> &'a [u8; 256] {
        match self {
            Self::BuiltIn(index) => &BUILT_IN[index].1,
            Self::Trained(tree) => tree.lengths(),
        }
    }

    fn bits(self, histogram: &Histogram) -> u64 {
        self.lengths()
            .iter()
            .zip(histogram.counts())
            .map(|(&length, &count)| u64::from(length) * u64::from(count))
            .sum()
    }
}

struct Pretrained {
    forced: Option<String>,
}

impl Pretrained {
    /// A forced tree needs no histogram, which is the paper's gain in speed.
    fn choose<'a, 'h>(
        &self,
        trees: &'a [Tree],
        histogram: impl Fn() -> &'h Histogram,
    ) -> Result<KnownTree<'a>> {
        let chosen = match &self.forced {
            Some(name) => KnownTree::all(trees).find(|known| known.name() == *name),
            None => KnownTree::all(trees).min_by_key(|known| known.bits(histogram())),
        };
        chosen.ok_or_else(|| {
            let names: Vec<String> = KnownTree::all(trees).map(KnownTree::name).collect();
            let wanted = self.forced.as_deref().unwrap_or_default().escape_debug();
            Error::invalid(format!(
                "no tree '{wanted}'; the trees are {}",
                names.join(", ")
            ))
        })
    }
}

impl Coder for Pretrained {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let chosen = self.choose(phase.trees(), || phase.histogram())?;
        let payload = encode_payload(chosen.lengths(), phase.bytes(), 6 * phase.bytes().len());
        let coded = Coded::new(vec![chosen.table_byte()], payload);
        Ok(if let KnownTree::Trained(tree) = chosen {
            coded.needing(tree)
        } else {
            coded
        })
    }

    fn decode(&self, table: &[u8], payload: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()> {
        let named = KnownTree::all(trees).find(|known| table == [known.table_byte()]);
        decode_payload(
            named
                .ok_or_else(|| Error::damaged("the phase names a tree that is not there"))?
                .lengths(),
            payload,
            out,
        )
    }

    fn price(&self, histogram: &Histogram, trees: &[Tree]) -> Option<Cost> {
        let chosen = self.choose(trees, || histogram).ok()?;
        Some(Cost::from_bytes(
            1 + chosen.bits(histogram).div_ceil(8) as usize,
        ))
    }

    fn train(&self, histogram: &Histogram) -> Option<[u8; 256]> {
        // An unseen byte weighs what the longest code stands for. All of them together then take
        // under 1% of the code space, which costs the others about a hundredth of a bit.
        let total = histogram.total().max(1) as u64;
        Some(byte_lengths(&histogram.counts().map(|count| {
            ((u64::from(count) << 23) / total).max(1 << 8) as u32
        })))
    }
}
