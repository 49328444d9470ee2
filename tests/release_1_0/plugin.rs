//! One filter of each role, written against release 1.0.0, with every method that it could have.

use hpa::filter::{
    Coded, Coder, Cost, Cursor, Error, ErrorKind, Filter, Histogram, OptionSpec, Options,
    Partition, Partitioner, Phase, Pricer, Result, Streams, Summary, Survey, Transform, Tree,
    put_varint, submit,
};

submit! {
    Filter::partitioner("old-members", 1, "Gives each member a phase", |_| Box::new(Members))
}

submit! {
    Filter::transform("old-add", 1, "Adds to every byte", build_add)
        .with_options(&[
            OptionSpec::number("step", 1, 255, "1", "What to add"),
            OptionSpec::number("more", 1, 9, "none", "What else to add"),
            OptionSpec::choice("sign", &["plus", "minus"], "Whether to add or subtract"),
            OptionSpec::name("title", "untitled", "Any name"),
        ])
}

submit! {
    Filter::coder("old-ramp", 1, "Codes bytes that count upwards", |_| Box::new(Ramp))
        .in_trials_from(2, "old-ramp")
}

struct Members;

impl Partitioner for Members {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let bytes: &[u8] = survey.bytes();
        let pricer: &dyn Pricer = survey.pricer();
        let whole = Summary::new(bytes.len() as u32, 256, 1, Cost::from_bytes(bytes.len()));
        let estimate: Cost = pricer.estimate(&whole);
        let price: Option<Cost> = pricer.price(&Histogram::of(bytes));
        if estimate == Cost::default() || price.is_none() {
            return Err(Error::new(ErrorKind::Filter, "the coders gave no price"));
        }

        let mut partition = Partition::new();
        let mut start = 0;
        for &end in survey.joins().iter().chain([&bytes.len()]) {
            let phase: usize = partition.cut(1);
            partition.route(end - start - 1, phase);
            partition.set_histogram(phase, Histogram::of(&bytes[start..end]));
            partition.set_label(phase, "member");
            start = end;
        }
        Ok(partition)
    }
}

struct Add {
    step: u8,
    title: String,
}

fn build_add(options: &Options) -> Box<dyn Transform> {
    let step = (options.number("step") + options.optional_number("more").unwrap_or(0)) as u8;
    Box::new(Add {
        step: match options.word("sign") {
            "plus" => step,
            _ => step.wrapping_neg(),
        },
        title: options.word("title").to_owned(),
    })
}

impl Transform for Add {
    fn forward(&self, bytes: &[u8]) -> Result<Streams> {
        let mut parameters = vec![self.step];
        put_varint(&mut parameters, self.title.len() as u64);
        parameters.extend(self.title.as_bytes());

        let sums = bytes.iter().map(|byte| byte.wrapping_add(self.step));
        Ok(Streams::new(parameters, vec![sums.collect()]))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut parameters = Cursor::new(parameters);
        let step = parameters.byte()?;
        parameters.counted_bytes()?;
        parameters.finish()?;

        let [stream] = streams else {
            return Err(Error::damaged("expected one stream"));
        };
        let sums = Cursor::new(stream).bytes(out.len())?;
        for (byte, sum) in out.iter_mut().zip(sums) {
            *byte = sum.wrapping_sub(step);
        }
        Ok(())
    }

    fn memory(&self, _len: usize) -> usize {
        0
    }
}

/// Stores the bytes up to the place from which each is one more than the last.
struct Ramp;

impl Coder for Ramp {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let bytes = phase.bytes();
        let is_break = |pair: &[u8]| pair[1] != pair[0].wrapping_add(1);
        let kept = bytes.windows(2).rposition(is_break).map_or(1, |at| at + 2);

        let mut table = Vec::new();
        put_varint(&mut table, phase.histogram().total() as u64);
        let tree: Option<&Tree> = phase.trees().first();
        if let Some(tree) = tree {
            table.extend([tree.number(), tree.lengths()[0]]);
        }

        let coded = Coded::new(table, bytes[..kept].to_vec());
        Ok(match tree {
            Some(tree) => coded.needing(tree),
            None => coded,
        })
    }

    fn decode(&self, table: &[u8], payload: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()> {
        let mut table = Cursor::new(table);
        if table.varint()? != out.len() as u64 || !(1..=out.len()).contains(&payload.len()) {
            return Err(Error::damaged("the lengths do not agree"));
        }
        if !table.rest().is_empty() {
            let [number, length] = table.array()?;
            let is_named = |tree: &Tree| tree.number() == number && tree.lengths()[0] == length;
            if !trees.iter().any(is_named) {
                return Err(Error::damaged("its tree is missing"));
            }
        }

        out[..payload.len()].copy_from_slice(payload);
        for at in payload.len()..out.len() {
            out[at] = out[at - 1].wrapping_add(1);
        }
        Ok(())
    }

    fn price(&self, _histogram: &Histogram, _trees: &[Tree]) -> Option<Cost> {
        None
    }

    fn estimate(&self, summary: &Summary) -> Option<Cost> {
        Some(Cost::from_bytes(summary.len as usize))
    }

    fn train(&self, _histogram: &Histogram) -> Option<[u8; 256]> {
        Some([8; 256])
    }

    fn memory(&self, _len: usize) -> usize {
        0
    }
}
