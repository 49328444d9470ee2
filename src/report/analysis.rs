//! Running every scheme of the papers on one file.

use std::io::Read;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::distribution::{Counter, Distribution};
use super::percent;
use super::stats_text::Total;
use crate::archive::{Monitor, Pool};
use crate::format::BlockId;
use crate::format::block::Block;
use crate::format::record;
use crate::plan::{Level, Plan};
use crate::{BlockStats, Result};

/// The file is coded in the blocks that `hpa create --chain` would make, so the sizes are the same.
pub const BLOCK_SIZE: usize = Level::DEFAULT.block_size();
const MOST_CUTS: usize = 4096;

const SCHEMES: [(&str, &str); 17] = [
    ("whole-file Huffman", "huffman"),
    ("2-byte symbols", "huffman:width=2"),
    ("4-byte symbols", "huffman:width=4"),
    ("adaptive", "adaptive"),
    ("adaptive with decay", "adaptive:chunk=4K:shrink=2"),
    ("blocks of 5K", "fixed:size=5K+huffman"),
    ("blocks of 8K", "fixed:size=8K+huffman"),
    ("blocks of 10K", "fixed:size=10K+huffman"),
    ("blocks of 12K", "fixed:size=12K+huffman"),
    ("Scott-Finkel", "scott-finkel+adaptive"),
    ("Scott-Finkel, static", "scott-finkel+huffman"),
    ("optimal phases", "optimal+huffman"),
    ("clustered tables", "cluster+huffman"),
    ("pre-trained trees", "pretrained"),
    ("RBH", "rbh"),
    ("MRBH", "mrbh"),
    ("SARBH", "sarbh"),
];

/// The sizes, in KiB, of the figure that sets saving and overhead against block size.
const SWEEP: [u64; 9] = [1, 2, 3, 5, 8, 10, 12, 32, 64];

#[derive(Clone, Default, Serialize)]
pub struct Scheme {
    pub name: String,
    pub chain: String,
    /// The blocks' bodies, with their headers and tables.
    pub coded_bytes: u64,
    pub saved_percent: f64,
    pub phases: u64,
    pub overhead_bytes: u64,
    pub overhead_percent: f64,
    pub seconds: f64,
    /// Where phases start, thinned evenly if there are thousands.
    pub cuts: Vec<u64>,
    #[serde(skip)]
    cuts_seen: u64,
    #[serde(skip)]
    thinning: u32,
}

#[derive(Serialize)]
pub struct BlockSize {
    pub bytes: u64,
    pub saved_percent: f64,
    pub overhead_percent: f64,
}

#[derive(Serialize)]
pub struct Analysis {
    pub file: String,
    pub bytes: u64,
    pub schemes: Vec<Scheme>,
    pub block_sizes: Vec<BlockSize>,
    #[serde(flatten)]
    pub distribution: Distribution,
}

impl Scheme {
    fn add_block(&mut self, id: BlockId, bytes: &[u8]) -> Result<()> {
        let (plan, start) = (Plan::Chain(self.chain.parse()?), Instant::now());
        let record = Block { id, root: plan.encode(bytes, &[], &[])? }.to_record()?;
        self.seconds += start.elapsed().as_secs_f64();
        let body = record::body(&record)?;
        let stats = BlockStats::new(id, &Block::parse(&body)?.root, body.len() as u64);
        self.coded_bytes += body.len() as u64;
        self.overhead_bytes += body.len() as u64 - Total::of(&stats.phases).sum.payload_bytes;
        self.phases += stats.phases.len() as u64;
        for phase in &stats.phases {
            self.cuts.extend(
                (self.cuts_seen.trailing_zeros() >= self.thinning)
                    .then_some(id.0 * BLOCK_SIZE as u64 + phase.offset),
            );
            self.cuts_seen += 1;
            if self.cuts.len() > MOST_CUTS {
                self.cuts = self.cuts.iter().step_by(2).copied().collect();
                self.thinning += 1;
            }
        }
        Ok(())
    }
}

fn sweep_chain(kib: u64) -> String {
    format!("fixed:size={kib}K+huffman")
}

pub fn analyze(file: String, mut input: impl Read, pool: &Pool, monitor: &dyn Monitor) -> Result<Analysis> {
    let mut schemes = Vec::from(SCHEMES.map(|(name, chain)| Scheme {
        name: name.into(),
        chain: chain.into(),
        ..Scheme::default()
    }));
    let extra =
        SWEEP.into_iter().map(sweep_chain).filter(|chain| SCHEMES.iter().all(|(_, known)| known != chain));
    schemes.extend(extra.map(|chain| Scheme { chain, ..Scheme::default() }));
    let (mut counter, mut bytes) = (Counter::new(), 0);
    for id in (0..).map(BlockId) {
        let mut block = Vec::new();
        if input.by_ref().take(BLOCK_SIZE as u64).read_to_end(&mut block)? == 0 {
            break;
        }
        counter.add(&block);
        let (block, count) = (Arc::new(block), schemes.len());
        let submit = |mut scheme: Scheme| {
            let block = block.clone();
            pool.long(move || scheme.add_block(id, &block).map(|()| scheme))
        };
        for ticket in std::mem::take(&mut schemes).into_iter().map(submit).collect::<Vec<_>>() {
            schemes.push(pool.redeem(ticket)?);
            monitor.advance(
                (block.len() * schemes.len() / count - block.len() * (schemes.len() - 1) / count) as u64,
            );
        }
        bytes += block.len() as u64;
    }
    for scheme in &mut schemes {
        scheme.saved_percent = percent(bytes, bytes) - percent(scheme.coded_bytes, bytes);
        scheme.overhead_percent = percent(scheme.overhead_bytes, bytes);
    }
    let block_size = |kib: u64| {
        let scheme = schemes.iter().find(|scheme| scheme.chain == sweep_chain(kib))?;
        Some(BlockSize {
            bytes: kib << 10,
            saved_percent: scheme.saved_percent,
            overhead_percent: scheme.overhead_percent,
        })
    };
    let block_sizes = SWEEP.into_iter().filter_map(block_size).collect();
    schemes.truncate(SCHEMES.len());
    Ok(Analysis { file, bytes, schemes, block_sizes, distribution: counter.finish() })
}
