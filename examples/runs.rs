//! A third-party filter, and a full `hpa` command that has it.
//!
//!     cargo run --example runs -- create --chain runs:least=8+huffman out.hpa dir/

use hpa::filter::{
    Cursor, Error, Filter, Input, Inverse, OptionSpec, Result, Rewriter, Streams, put_varint,
    submit,
};

submit! {
    Filter::rewriter("runs", 1, "Takes out long runs of one byte", |options| {
        Box::new(Runs { least: options.number("least") })
    })
    .with_options(&[OptionSpec::number("least", 2, 1 << 20, "4", "The shortest run to take out")])
    .in_trials_from(3, "runs+huffman,store")
}

/// Makes two streams: the bytes, with one left of each run; and for each run, how many bytes lead up
/// to it and how many repeats were taken out.
struct Runs {
    least: usize,
}

impl Rewriter for Runs {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let bytes = input.bytes();
        let mut kept = Vec::new();
        let mut counts = Vec::new();
        let mut last_run = 0;
        for run in bytes.chunk_by(|a, b| a == b) {
            if run.len() < self.least {
                kept.extend_from_slice(run);
                continue;
            }
            kept.push(run[0]);
            put_varint(&mut counts, (kept.len() - last_run) as u64);
            put_varint(&mut counts, run.len() as u64 - 1);
            last_run = kept.len();
        }
        Ok(Some(Streams::new(Vec::new(), vec![kept, counts])))
    }
}

impl Inverse for Runs {
    // The streams may be a stranger's, so every number is checked before it is used.
    fn inverse(&self, _parameters: &[u8], streams: &[&[u8]], mut out: &mut [u8]) -> Result<()> {
        let malformed = || Error::damaged("the runs do not add up to the bytes");
        let &[kept, counts] = streams else {
            return Err(malformed());
        };
        let mut kept = Cursor::new(kept);
        let mut counts = Cursor::new(counts);
        while !counts.rest().is_empty() {
            let lead = kept.bytes(counts.at_most(out.len())?)?;
            let len = lead.len() + counts.at_most(out.len() - lead.len())?;
            let (front, rest) = out.split_at_mut(len);
            front.fill(*lead.last().ok_or_else(malformed)?);
            front[..lead.len()].copy_from_slice(lead);
            out = rest;
        }
        out.copy_from_slice(kept.bytes(out.len())?);
        kept.finish()
    }
}

fn main() -> std::process::ExitCode {
    hpa::main()
}

#[test]
fn long_runs_are_taken_out_and_damage_is_refused() -> Result<()> {
    let tester = hpa::filter::testing::Tester::named("runs:least=3")?;
    let encoded = tester.round_trip(b"aabbbbbc")?;
    assert_eq!(encoded[0].streams, [b"aabc".to_vec(), vec![3, 4]]);
    assert!(tester.decode_damaged(b"aabbbbbc")? > 0);
    Ok(())
}
