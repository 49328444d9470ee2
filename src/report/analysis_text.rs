//! `analyze` in a terminal.

use std::io::{self, Write};

use super::analysis::{Analysis, BLOCK_SIZE, Scheme};
use super::distribution::{Chunk, MOST_SYMBOLS, WidthStats};
use super::table::{HEADING, Table};
use crate::text::{Size, counted, grouped};

/// The relative entropies, in bits, at which the map's shades begin.
const SHADES: [(f64, char); 5] = [(0.0, '·'), (0.1, '░'), (0.3, '▒'), (1.0, '▓'), (3.0, '█')];

pub fn write(out: &mut dyn Write, analysis: &Analysis) -> io::Result<()> {
    write!(
        out,
        "{HEADING}{}{HEADING:#}: {}",
        analysis.file,
        counted(analysis.bytes, "byte")
    )?;
    if analysis.bytes > BLOCK_SIZE as u64 {
        write!(
            out,
            ", with every scheme starting afresh each {}",
            Size(BLOCK_SIZE as u64)
        )?;
    }
    writeln!(out, "\n")?;

    write_schemes(out, &analysis.schemes)?;
    write_widths(out, &analysis.distribution.widths)?;
    write_chunks(out, &analysis.distribution.chunks)
}

fn write_schemes(out: &mut dyn Write, schemes: &[Scheme]) -> io::Result<()> {
    let mut table = Table::new(&[
        "scheme<", "chain<", "bytes", "saved", "phases", "overhead", "time",
    ]);
    for scheme in schemes {
        let saved = format!("{:.2}%", scheme.saved_percent);
        let overhead = format!("{:.2}%", scheme.overhead_percent);
        let time = format!("{:.1} ms", scheme.seconds * 1000.0);
        table.row([
            &scheme.name,
            &scheme.chain,
            &grouped(scheme.coded_bytes),
            &saved,
            &grouped(scheme.phases),
            &overhead,
            &time,
        ]);
    }
    table.write(out, 2)
}

fn write_widths(out: &mut dyn Write, widths: &[WidthStats]) -> io::Result<()> {
    writeln!(out, "\n{HEADING}symbols{HEADING:#}, in bits a symbol")?;
    let mut table = Table::new(&["width", "distinct", "entropy", "mean code length"]);
    for width in widths {
        let bits = |bits: Option<f64>| bits.map_or("-".into(), |bits| format!("{bits:.4}"));
        let distinct = match width.distinct {
            Some(count) => grouped(count as u64),
            None => format!("over {}", grouped(MOST_SYMBOLS as u64)),
        };
        table.row([
            &width.width,
            &distinct,
            &bits(width.entropy),
            &bits(width.mean_code_length),
        ]);
    }
    table.write(out, 2)
}

fn write_chunks(out: &mut dyn Write, chunks: &[Chunk]) -> io::Result<()> {
    let key = SHADES
        .map(|(least, shade)| format!("{shade} {least}"))
        .join("  ");
    writeln!(
        out,
        "\n{HEADING}chunks{HEADING:#}, in bits a byte; shades of relative entropy begin at  {key}"
    )?;
    let mut table = Table::new(&["offset", "entropy", "to file", "to each chunk<"]);
    for chunk in chunks {
        let map: String = chunk
            .relative_entropy_to_chunks
            .iter()
            .copied()
            .map(shade)
            .collect();
        table.row([
            &chunk.offset,
            &format!("{:.3}", chunk.entropy),
            &format!("{:.3}", chunk.relative_entropy_to_file),
            &map,
        ]);
    }
    table.write(out, 2)
}

fn shade(bits: f64) -> char {
    let darkest_reached = SHADES.iter().rfind(|(least, _)| bits >= *least);
    darkest_reached.map_or(' ', |(_, shade)| *shade)
}
