//! What this project's own tests, benchmarks and fuzz targets reach inside for. It is no promise.

use std::io::{Read, Seek};
use std::sync::Arc;

use crate::catalog::Links;
use crate::context::Recorder;
use crate::convert::import_bytes;
use crate::filter::{AnyTransform, Chain, Coded, Coder, Filter, Instance, Step, Streams};
use crate::format::BlockId;
use crate::format::block::Block;
use crate::format::decode::Decoder;
use crate::format::record;
use crate::io::{NeverIdle, SeekingStorage};
use crate::plan::Plan;
use crate::read::{Concatenator, Tolerance, read_pipe};
use crate::{
    Archive, Error, MemoryStorage, ReadOptions, Result, Retention, Snapshot, Verdict, WriteOptions,
};

/// A registered filter.
pub struct Registered {
    /// Its name.
    pub name: &'static str,
    /// Its role.
    pub role: &'static str,
    /// Its name alone, and with each option at each edge of its range.
    pub settings: Vec<String>,
}

/// Every registered filter.
pub fn filters() -> Result<Vec<Registered>> {
    let registered = |filter: &'static Filter| {
        let edges = filter.options.iter().flat_map(|option| {
            let others = option
                .edge_values()
                .into_iter()
                .filter(|value| value != option.default());
            others.map(|value| format!("{}:{}={value}", filter.name, option.key()))
        });
        Registered {
            name: filter.name,
            role: filter.role().name(),
            settings: [filter.name.to_owned()].into_iter().chain(edges).collect(),
        }
    };
    Ok(Filter::all()?.into_iter().map(registered).collect())
}

/// The coder that `setting` names.
pub fn coder(setting: &str) -> Result<Box<dyn Coder>> {
    match Step::parse(setting)?.instance {
        Instance::Coder(coder) => Ok(coder),
        _ => Err(Error::invalid("not a coder")),
    }
}

/// The transform that `setting` names.
pub fn transform(setting: &str) -> Result<AnyTransform> {
    match Step::parse(setting)?.instance {
        Instance::Transform(transform) => Ok(transform),
        _ => Err(Error::invalid("not a transform")),
    }
}

/// The table and the payload.
pub fn coded_parts(coded: Coded) -> (Vec<u8>, Vec<u8>) {
    (coded.table, coded.payload)
}

/// The parameters and the streams.
pub fn stream_parts(streams: Streams) -> (Vec<u8>, Vec<Vec<u8>>) {
    (streams.parameters, streams.streams)
}

/// Passes `bytes` through `chain`, and returns about how long the block would be.
pub fn coded_len(chain: &Chain, bytes: &[u8]) -> Result<usize> {
    Ok(Plan::Chain(chain.clone())
        .encode(bytes, &[], &[])?
        .stored_len())
}

/// `options`, with trials that try every candidate in full.
pub fn exhaustive(mut options: WriteOptions) -> WriteOptions {
    options.is_exhaustive = true;
    options
}

/// Runs only the partitioner that `chain` starts with, and returns the lengths of its stretches.
pub fn stretches(chain: &Chain, bytes: &[u8]) -> Result<Vec<usize>> {
    Ok(crate::plan::partition(chain, bytes)?
        .stretches
        .iter()
        .map(|stretch| stretch.len)
        .collect())
}

/// The body of block 0, holding `bytes`.
pub fn encode_block(chain: &Chain, bytes: &[u8]) -> Result<Vec<u8>> {
    record::body(
        &Block {
            id: BlockId(0),
            root: Plan::Chain(chain.clone()).encode(bytes, &[], &[])?,
        }
        .to_record()?,
    )
}

/// The bytes of a block, if decoding it fits the limit on memory.
pub fn decode_block(body: &[u8], options: &ReadOptions) -> Result<Vec<u8>> {
    let root = Block::parse(record::Tag::WIDE_BLOCK, body)?.root;
    let decoder = Decoder::new(&root, &[])?;
    options
        .new_context()
        .check_memory(decoder.memory(&root).saturating_add(root.len as u64))?;
    decoder.decode(&root)
}

/// What `retention` says of `snapshots`, in the time zone called `zone`.
pub fn verdicts(retention: &Retention, snapshots: &[Snapshot], zone: &str) -> Result<Vec<Verdict>> {
    let zone = jiff::tz::TimeZone::get(zone).map_err(|error| Error::invalid(error.to_string()))?;
    retention.apply(snapshots, &zone)
}

/// `snapshot`, with its time marked as clamped.
pub fn with_clamped_time(mut snapshot: Snapshot) -> Snapshot {
    snapshot.is_time_clamped = true;
    snapshot
}

/// A plain tar, a zip or a 7z as an archive.
pub fn import(source: &[u8], read: ReadOptions) -> Result<Vec<u8>> {
    let write = WriteOptions::new().chain("store".parse()?).threads(1);
    import_bytes(source, read, write)
}

/// What parity makes of an archive, without the check that follows, and whether all was mended.
pub fn mend(archive: impl Read + Seek, options: &ReadOptions) -> Result<(Vec<u8>, bool)> {
    let mut mended = Vec::new();
    let mending = crate::records::mend(
        &SeekingStorage::new(archive),
        &mut mended,
        &options.new_context(),
    )?;
    Ok((mended, mending.damage.is_empty()))
}

/// Opens whatever is left of an archive, and returns the names of the members that are whole.
pub fn salvage(archive: &[u8], options: ReadOptions) -> Result<Vec<Vec<u8>>> {
    let archive = open(archive, &options, Tolerance::Salvage)?;
    let read = |index| archive.reading().read(index, &mut std::io::sink());
    let is_whole = |path: &Vec<u8>| {
        archive
            .index_of(path)
            .is_some_and(|index| read(index).is_ok())
    };
    let paths = archive.members().iter().map(|member| member.path.clone());
    Ok(paths.filter(is_whole).collect())
}

/// The files' contents end to end, from an archive that is read front to back as from a pipe.
pub fn stream(archive: &[u8], options: &ReadOptions) -> Result<Vec<u8>> {
    let mut sink = Concatenator {
        out: Vec::new(),
        salvage: None,
    };
    let mut options = options.clone();
    let recorder = Recorder::attach(&mut options.context.monitor);
    read_pipe(
        NeverIdle(archive),
        &options,
        &options.new_context(),
        Links::Copied,
        &mut sink,
    )?;
    recorder.finish(0).map(|_| sink.out)
}

/// The same, from an archive that is read by its index.
pub fn from_file(archive: &[u8], options: ReadOptions) -> Result<Vec<u8>> {
    concatenated(&open(archive, &options, Tolerance::Strict)?)
}

/// The same, from whatever is left of an archive.
pub fn from_salvage(archive: &[u8], options: ReadOptions) -> Result<Vec<u8>> {
    concatenated(&open(archive, &options, Tolerance::Salvage)?)
}

fn concatenated(archive: &Archive) -> Result<Vec<u8>> {
    let mut sink = Concatenator {
        out: Vec::new(),
        salvage: None,
    };
    let everything = Vec::from_iter(0..archive.members().len());
    archive
        .reading()
        .deliver(everything, Links::Copied, &mut sink)?;
    Ok(sink.out)
}

fn open(archive: &[u8], options: &ReadOptions, tolerance: Tolerance) -> Result<Archive> {
    let storage = Arc::new(MemoryStorage::from(archive.to_vec()));
    Archive::load(storage, options, &options.new_context(), tolerance)
}

/// Reads the body of a hash record, and goes through its chunks. It returns how many hashes they have.
pub fn parse_hashes(body: &[u8]) -> Result<usize> {
    let record = crate::format::hashes::HashRecord::parse(body, 16 << 20)?;
    Ok(record.chunks().map(|(_, hashes)| hashes.len()).sum())
}
