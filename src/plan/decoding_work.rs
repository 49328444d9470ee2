//! About how long a block takes to decode.

use crate::format::block::Node;

/// About the nanoseconds that the filters of `root` take, on one core.
pub fn decoding_work(root: &Node<'_>) -> u64 {
    let mut work = 0;
    root.walk(&mut |node| {
        let for_each_byte = match node.filter.name {
            "cm" | "jpeg" => 400,
            "deflate" | "png" => 150,
            "bwt" | "bwt2" => 50,
            "lzma" => 20,
            "words" | "sqlite" | "columns" | "counters" => 6,
            _ => 1,
        };
        work += for_each_byte * node.len as u64;
    });
    work
}
