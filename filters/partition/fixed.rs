//! `fixed`: phases of one size. Before `huffman`, it is Mannan and Kaykobad's block Huffman coding.

use crate::filter::{Filter, OptionSpec, Partition, Partitioner, Result, Survey, submit};

submit! {
    Filter::partitioner("fixed", 1, "Phases of one size", |options| Box::new(Fixed { size: options.number("size") }))
    .with_options(&[OptionSpec::number("size", 1, 1 << 30, "10K", "Bytes in a phase")])
}

struct Fixed {
    size: usize,
}

impl Partitioner for Fixed {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let mut partition = Partition::new();
        for phase in survey.bytes().chunks(self.size) {
            partition.cut(phase.len());
        }
        Ok(partition)
    }
}
