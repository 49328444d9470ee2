//! Self-contained pages. The data goes in as JSON, and the scripts only ever set text from it.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;

use super::analysis::Analysis;
use super::stats_text::{by_chain, costs};
use super::{Listed, json, listing};
use crate::Stats;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

fn page(out: &mut dyn Write, body: &str, script: &str, data: &impl Serialize) -> io::Result<()> {
    writeln!(out, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
    writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
    writeln!(out, "<meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n<title>hpa</title>")?;
    write!(
        out,
        "<style>\n{}</style>\n{body}<script id=\"data\" type=\"application/json\">",
        include_str!("page.css")
    )?;
    json::write(out, data)?;
    writeln!(out, "</script>\n<script>\n{}{script}</script>\n</html>", include_str!("page.js"))
}

/// Rows are arrays, which keeps a page of 100,000 phases small.
#[derive(Serialize)]
struct PhaseMap<'a> {
    name: &'a str,
    archive_bytes: u64,
    raw_bytes: u64,
    costs: [(&'static str, u64); 6],
    /// Chain, phases, bytes won, bytes stored.
    chains: Vec<(&'a str, u64, u64, u64)>,
    /// Number, raw bytes, stored bytes, and for each phase: chain, block bytes, offset, length, header, table, payload.
    blocks: Vec<(u64, u64, u64, Vec<[u64; 7]>)>,
    /// Name, type, size, blocks.
    members: Vec<(String, &'static str, u64, Vec<u64>)>,
}

pub fn phase_map(
    out: &mut dyn Write,
    name: &str,
    stats: &Stats,
    listed: &[Listed<'_>],
    whole: bool,
) -> io::Result<()> {
    let chains: Vec<_> = by_chain(stats)
        .into_iter()
        .map(|(chain, total)| (chain, total.phases, total.sum.block_bytes, total.sum.stored_bytes()))
        .collect();
    let numbers: HashMap<&str, u64> = chains.iter().map(|chain| chain.0).zip(0..).collect();
    let blocks = stats.blocks.iter().map(|block| {
        let phases = block.phases.iter().map(|phase| {
            [
                numbers[&*phase.chain],
                phase.block_bytes,
                phase.offset,
                phase.raw_bytes,
                phase.header_bytes,
                phase.table_bytes,
                phase.payload_bytes,
            ]
        });
        (block.number, block.raw_bytes, block.stored_bytes(), phases.collect())
    });
    let members = listed.iter().map(|listed| {
        let member = listed.member;
        (
            listing::name(member),
            member.kind.name(),
            member.size,
            listed.blocks().iter().map(|block| block.0).collect(),
        )
    });
    let Stats { archive_bytes, raw_bytes, .. } = *stats;
    let data = PhaseMap {
        name,
        archive_bytes,
        raw_bytes,
        costs: costs(stats, whole),
        blocks: blocks.collect(),
        members: members.collect(),
        chains,
    };
    page(out, include_str!("phase_map.html"), include_str!("phase_map.js"), &data)
}

pub fn figures(out: &mut dyn Write, analysis: &Analysis) -> io::Result<()> {
    page(out, include_str!("figures.html"), include_str!("figures.js"), analysis)
}
