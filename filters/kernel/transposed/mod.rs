//! Huffman coding with the bits transposed, after PivCo-Huffman.
//!
//! Each inner node of the tree has one bitmap, which says left or right for every symbol that
//! passes through it. Encoding partitions the bytes under that bitmap and decoding merges them, 64
//! at a time. Symbols with equally long codes form flat groups, stored as fixed-width fields. A
//! child's length is a count of its parent's bits, so the payload is the codes' bits and no more.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod butterfly;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod shuffles;
mod tree;

use std::cell::RefCell;

use tree::CodeNode;
pub use tree::CodeTree;

use super::bits::{BitReader, BitWriter};
use super::cpu::{Cpu, Path};

/// Symbols coded together. More spreads each node's fixed cost; fewer stay in the first-level cache.
const CHUNK: usize = 16 << 10;
/// Vector code reads, and a partition writes, this far past the bytes that matter.
const SLACK: usize = 128;
const MAX_DEPTH: usize = 16;

struct TreeBuffers {
    bytes: Vec<u8>,
    words: Vec<u64>,
}

thread_local! {
    static BUFFERS: RefCell<TreeBuffers> = RefCell::new(TreeBuffers {
        bytes: vec![0; (MAX_DEPTH + 1) * (CHUNK + SLACK)],
        words: vec![0; (MAX_DEPTH + 8) * CHUNK / 64 + SLACK],
    });
}

/// Calls the function of this name on the processor's path.
macro_rules! on_path {
    ($cpu:expr, $function:ident $arguments:tt) => {
        match $cpu.path() {
            Path::Portable => portable::$function $arguments,
            // SAFETY: a `Cpu` on this path proves every feature that the `avx2` module enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx2 => unsafe { avx2::$function $arguments },
            // SAFETY: a `Cpu` on this path proves every feature that the `avx512` module enables.
            #[cfg(target_arch = "x86_64")]
            Path::Avx512 => unsafe { avx512::$function $arguments },
            // SAFETY: a `Cpu` on this path proves NEON.
            #[cfg(target_arch = "aarch64")]
            Path::Neon => unsafe { neon::$function $arguments },
        }
    };
}

/// The tree of a complete code with these `lengths`, of at most 15 bits, and 0 for an absent symbol.
pub fn code_tree(cpu: Cpu, lengths: &[u8; 256]) -> CodeTree {
    let mut by_length = [0; 512];
    let counts = on_path!(cpu, sort_by_length(lengths, &mut by_length));
    CodeTree::new(&by_length, &counts)
}

/// Appends the codes of `bytes`, all of which `tree` has.
pub fn encode(cpu: Cpu, tree: &CodeTree, bytes: &[u8], out: &mut BitWriter) {
    BUFFERS.with_borrow_mut(|buffers| {
        let mut encoder = TreeEncoder {
            cpu,
            tree,
            out,
            words: &mut buffers.words,
        };
        for chunk in bytes.chunks(CHUNK) {
            let (ranks, spare) = buffers.bytes.split_at_mut(chunk.len() + SLACK);
            on_path!(cpu, translate(&tree.ranks, chunk, ranks));
            encoder.node(0, ranks, chunk.len(), spare);
        }
    });
}

struct TreeEncoder<'a> {
    cpu: Cpu,
    tree: &'a CodeTree,
    out: &'a mut BitWriter,
    words: &'a mut [u64],
}

impl TreeEncoder<'_> {
    fn node(&mut self, node: usize, ranks: &mut [u8], len: usize, spare: &mut [u8]) {
        match self.tree.nodes[node] {
            _ if len == 0 => {}
            CodeNode::Group { width: 0, .. } => {}
            CodeNode::Group { first, width } => {
                on_path!(self.cpu, pack(ranks, len, first, width, self.words));
                self.put_words(len * width as usize);
            }
            CodeNode::Fork { right, first_right } => {
                let rights = on_path!(
                    self.cpu,
                    partition(ranks, len, first_right, spare, self.words)
                );
                self.put_words(len);
                let (right_ranks, spare) = spare.split_at_mut(rights + SLACK);
                self.node(node + 1, ranks, len - rights, spare);
                self.node(right.into(), right_ranks, rights, spare);
            }
        }
    }

    fn put_words(&mut self, bits: usize) {
        self.cpu.run(
            #[inline(always)]
            || self.out.put_words(self.words, bits),
        );
    }
}

/// Fills `out` from `input`. Any bits give some bytes, so the caller checks where the reader ends.
pub fn decode(cpu: Cpu, tree: &CodeTree, input: &mut BitReader<'_>, out: &mut [u8]) {
    BUFFERS.with_borrow_mut(|buffers| {
        let mut decoder = TreeDecoder { cpu, tree, input };
        // A merge has room to read a whole chunk from its right child, whatever the bitmap says.
        let (even, odd) = buffers.bytes.split_at_mut(2 * CHUNK + SLACK);
        for chunk in out.chunks_mut(CHUNK) {
            if decoder.input.overran() {
                return;
            }
            if let Some(children) = decoder.start(0, chunk, &mut buffers.words) {
                decoder.children(children, even, odd, &mut buffers.words);
                on_path!(cpu, merge(&buffers.words, even, children.lefts, chunk));
            }
        }
    });
}

struct TreeDecoder<'a, 'b> {
    cpu: Cpu,
    tree: &'a CodeTree,
    input: &'a mut BitReader<'b>,
}

/// The two children of a fork whose bitmap has been read.
#[derive(Clone, Copy)]
struct Children {
    left: usize,
    right: usize,
    lefts: usize,
    rights: usize,
}

impl TreeDecoder<'_, '_> {
    /// Reads a node's own bits. A group is then in `out`; a fork has its bitmap in `words`.
    fn start(&mut self, node: usize, out: &mut [u8], words: &mut [u64]) -> Option<Children> {
        match self.tree.nodes[node] {
            _ if out.is_empty() => {}
            CodeNode::Group { first, width: 0 } => out.fill(self.tree.symbols[first as usize]),
            CodeNode::Group { first, width } => {
                self.take_fields(words, out.len() * width as usize);
                on_path!(
                    self.cpu,
                    unpack(words, width, &self.tree.symbols[first as usize..], out)
                );
            }
            CodeNode::Fork { right, .. } => {
                let rights = self.take_words(words, out.len());
                return Some(Children {
                    left: node + 1,
                    right: right.into(),
                    lefts: out.len() - rights,
                    rights,
                });
            }
        }
        None
    }

    /// Decodes both children into the front of `out`. Each level swaps `out` and `spare`.
    fn children(
        &mut self,
        children: Children,
        out: &mut [u8],
        spare: &mut [u8],
        words: &mut [u64],
    ) {
        let words = &mut words[(children.lefts + children.rights).div_ceil(64)..];
        for (node, offset, len) in [
            (children.left, 0, children.lefts),
            (children.right, children.lefts, children.rights),
        ] {
            let out = &mut out[offset..];
            let spare = &mut spare[offset..];
            if let Some(below) = self.start(node, &mut out[..len], words) {
                self.children(below, spare, out, words);
                on_path!(self.cpu, merge(words, spare, below.lefts, &mut out[..len]));
            }
        }
    }

    /// As [`take_words`](Self::take_words), but compiled without the count of ones.
    fn take_fields(&mut self, words: &mut [u64], bits: usize) {
        self.cpu.run(
            #[inline(always)]
            || {
                self.input.take_words(words, bits);
            },
        );
    }

    fn take_words(&mut self, words: &mut [u64], bits: usize) -> usize {
        self.cpu.run(
            #[inline(always)]
            || self.input.take_words(words, bits),
        )
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Lengths of a complete code, made by splitting leaves.
    fn lengths(splits: &[usize], rotation: usize) -> [u8; 256] {
        let mut leaves = vec![1, 1];
        for split in splits {
            let leaf = split % leaves.len();
            if leaves[leaf] < 15 {
                leaves[leaf] += 1;
                leaves.push(leaves[leaf]);
            }
        }
        leaves.resize(256, 0);
        leaves.rotate_right(rotation);
        leaves.try_into().unwrap()
    }

    fn check_every_path(lengths: &[u8; 256], picks: &[u8]) {
        let symbols: Vec<u8> = (0..=255)
            .filter(|&symbol| lengths[symbol as usize] > 0)
            .collect();
        let bytes: Vec<u8> = picks
            .iter()
            .map(|&pick| symbols[pick as usize % symbols.len()])
            .collect();

        let mut payloads = Vec::new();
        for cpu in Cpu::supported() {
            let tree = code_tree(cpu, lengths);
            let mut writer = BitWriter::default();
            encode(cpu, &tree, &bytes, &mut writer);
            assert_eq!(
                writer.bit_len(),
                bytes
                    .iter()
                    .map(|&byte| lengths[byte as usize] as usize)
                    .sum::<usize>()
            );
            let payload = writer.finish();
            let mut reader = BitReader::new(&payload);
            let mut decoded = vec![0; bytes.len()];
            decode(cpu, &tree, &mut reader, &mut decoded);
            assert!(decoded == bytes && reader.finish().is_ok(), "{cpu:?}");
            payloads.push(payload);
        }
        assert!(payloads.iter().all(|payload| *payload == payloads[0]));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(96))]

        #[test]
        fn every_path_writes_the_same_bits_and_reads_them_back(
            splits in prop::collection::vec(0usize..256, 0..255),
            rotation in 0usize..256,
            picks in prop::collection::vec(any::<u8>(), 0..2 * CHUNK + 100),
        ) {
            check_every_path(&lengths(&splits, rotation), &picks);
        }
    }

    #[test]
    fn flat_codes_of_every_width_come_back() {
        let picks: Vec<u8> = (0..CHUNK as u32 + 77)
            .map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8)
            .collect();
        for width in 1..=8 {
            check_every_path(
                &std::array::from_fn(|symbol| if symbol < 1 << width { width } else { 0 }),
                &picks,
            );
        }
    }

    #[test]
    fn a_chunk_of_the_deepest_symbol_fits_the_scratch() {
        let lengths = std::array::from_fn(|symbol| {
            if symbol < 16 {
                (symbol as u8 + 1).min(15)
            } else {
                0
            }
        });
        check_every_path(&lengths, &[15; CHUNK + 1]);
    }
}
