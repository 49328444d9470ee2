//! Running every scheme of the papers on one file.

use std::io::Read;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::distribution::{Distribution, SymbolCounter};
use super::percent;
use super::totals::Total;
use crate::context::{Monitor, Pool};
use crate::format::BlockId;
use crate::format::block::Block;
use crate::format::record;
use crate::plan::{Level, Plan};
use crate::{BlockStats, Result};

/// The file is coded in the blocks that `hpa create --chain` would make, so the sizes are the same.
pub const BLOCK_SIZE: usize = Level::DEFAULT.block_size();
/// More than a page can show apart.
const MOST_CUTS: usize = 4096;

/// Each scheme's name, and the chain that is that scheme.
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
    #[serde(flatten)]
    cuts: Cuts,
}

/// Where phases start. Past [`MOST_CUTS`], only every second is kept, then every fourth, and so on.
#[derive(Clone, Default, Serialize)]
struct Cuts {
    #[serde(rename = "cuts")]
    kept: Vec<u64>,
    #[serde(skip)]
    seen: u64,
    /// One cut is kept of every 2 to the power of this.
    #[serde(skip)]
    halvings: u32,
}

impl Cuts {
    fn add(&mut self, offset: u64) {
        if self.seen.trailing_zeros() >= self.halvings {
            self.kept.push(offset);
        }
        self.seen += 1;

        if self.kept.len() > MOST_CUTS {
            self.kept = self.kept.iter().step_by(2).copied().collect();
            self.halvings += 1;
        }
    }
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
    fn new(name: &str, chain: &str) -> Self {
        Self {
            name: name.into(),
            chain: chain.into(),
            ..Self::default()
        }
    }

    /// Codes a block, and counts the record that an archive would have for it.
    fn add_block(&mut self, id: BlockId, bytes: &[u8]) -> Result<()> {
        let plan = Plan::Chain(self.chain.parse()?);
        let start = Instant::now();
        let root = plan.encode(bytes, &[], &[])?;
        let record = Block { id, root }.to_record()?;
        self.seconds += start.elapsed().as_secs_f64();

        let tag = record::Frame::parse(&record)?.tag;
        let body = record::body(&record)?;
        let body_len = body.len() as u64;
        let stats = BlockStats::new(id, &Block::parse(tag, &body)?.root, body_len);
        self.coded_bytes += body_len;
        self.overhead_bytes += body_len - Total::of(&stats.phases).sum.payload_bytes;
        self.phases += stats.phases.len() as u64;
        for phase in &stats.phases {
            self.cuts.add(id.0 * BLOCK_SIZE as u64 + phase.offset);
        }
        Ok(())
    }
}

fn sweep_chain(kib: u64) -> String {
    format!("fixed:size={kib}K+huffman")
}

/// The named schemes, and after them the chains that only the sweep needs.
fn all_schemes() -> Vec<Scheme> {
    let mut schemes = Vec::from(SCHEMES.map(|(name, chain)| Scheme::new(name, chain)));
    for chain in SWEEP.map(sweep_chain) {
        if schemes.iter().all(|scheme| scheme.chain != chain) {
            schemes.push(Scheme::new("", &chain));
        }
    }
    schemes
}

/// Has the workers add a block to every scheme. Each scheme counts as an equal share of the progress.
fn add_to_all(
    schemes: Vec<Scheme>,
    id: BlockId,
    block: Vec<u8>,
    pool: &Pool,
    monitor: &dyn Monitor,
) -> Result<Vec<Scheme>> {
    let block = Arc::new(block);
    let mut jobs = Vec::new();
    for mut scheme in schemes {
        let block = block.clone();
        jobs.push(pool.long(move || scheme.add_block(id, &block).map(|()| scheme)));
    }

    let count = jobs.len();
    let progress_after = |done: usize| (block.len() * done / count) as u64;
    let mut schemes = Vec::with_capacity(count);
    for (done, job) in jobs.into_iter().enumerate() {
        schemes.push(pool.join(job)?);
        monitor.advance(progress_after(done + 1) - progress_after(done));
    }
    Ok(schemes)
}

fn sweep(schemes: &[Scheme]) -> Vec<BlockSize> {
    let point = |kib: u64| {
        let chain = sweep_chain(kib);
        let scheme = schemes.iter().find(|scheme| scheme.chain == chain)?;
        Some(BlockSize {
            bytes: kib << 10,
            saved_percent: scheme.saved_percent,
            overhead_percent: scheme.overhead_percent,
        })
    };
    SWEEP.into_iter().filter_map(point).collect()
}

/// Analyses all of `input`, which reports call `file`.
pub fn analyze(
    file: String,
    mut input: impl Read,
    pool: &Pool,
    monitor: &dyn Monitor,
) -> Result<Analysis> {
    let mut schemes = all_schemes();
    let mut counter = SymbolCounter::new();
    let mut bytes = 0;
    for id in (0..).map(BlockId) {
        let mut block = Vec::new();
        (&mut input)
            .take(BLOCK_SIZE as u64)
            .read_to_end(&mut block)?;
        if block.is_empty() {
            break;
        }
        bytes += block.len() as u64;
        counter.add(&block);
        schemes = add_to_all(schemes, id, block, pool, monitor)?;
    }

    // An empty file saves nothing, and not everything.
    let whole = percent(bytes, bytes);
    for scheme in &mut schemes {
        scheme.saved_percent = whole - percent(scheme.coded_bytes, bytes);
        scheme.overhead_percent = percent(scheme.overhead_bytes, bytes);
    }
    let block_sizes = sweep(&schemes);
    schemes.truncate(SCHEMES.len());

    Ok(Analysis {
        file,
        bytes,
        schemes,
        block_sizes,
        distribution: counter.finish(),
    })
}
