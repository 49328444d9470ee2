//! filters/adaptive.md.

use std::collections::VecDeque;

use crate::bits::Bits;
use crate::cursor::{Cursor, to_bytes};
use crate::error::{Result, must};

#[derive(Clone, Copy)]
enum Content {
    Symbol(usize),
    New,
    Fork(usize),
}

/// Each list has an element for each place.
struct Tree {
    weight: Vec<usize>,
    content: Vec<Content>,
    parent: Vec<usize>,
}

impl Tree {
    fn symbols(&self) -> usize {
        self.content.len() / 2
    }

    fn put(&mut self, p: usize, content: Content) {
        self.content[p] = content;
        if let Content::Fork(c) = content {
            self.parent[c] = p;
            self.parent[c + 1] = p;
        }
    }

    fn swap(&mut self, a: usize, b: usize) {
        let at_a = self.content[a];
        let at_b = self.content[b];
        self.put(a, at_b);
        self.put(b, at_a);
    }

    fn read(&mut self, bits: &mut Bits, width: usize) -> Result<usize> {
        let mut p = 0;
        while let Content::Fork(c) = self.content[p] {
            p = c + bits.bit()?;
        }
        if let Content::Symbol(symbol) = self.content[p] {
            self.count(p);
            return Ok(symbol);
        }
        let symbol = bits.field(8 * width)?;
        if self.symbols() < 1 << 18 {
            self.content.extend([Content::Symbol(symbol), Content::New]);
            self.weight.extend([0, 0]);
            self.parent.extend([p, p]);
            self.put(p, Content::Fork(p + 1));
            self.count(p + 1);
        }
        Ok(symbol)
    }

    fn count(&mut self, mut p: usize) {
        while p != 0 {
            // Weights never rise from one place to the next, so bisection finds the first.
            let f = self.weight[..p].partition_point(|&weight| weight > self.weight[p]);
            if f != self.parent[p] {
                self.swap(p, f);
                p = f;
            } else if f + 1 != p {
                self.swap(p, f + 1);
                self.swap(f + 1, f);
                p = f;
            }
            self.weight[p] += 1;
            p = self.parent[p];
        }
        self.weight[0] += 1;
    }

    fn rebuild(&mut self, shrink: usize) {
        let mut leaves = VecDeque::new();
        for (&weight, &content) in self.weight.iter().zip(&self.content).rev() {
            match content {
                Content::New => leaves.push_back((0, content)),
                Content::Symbol(_) => leaves.push_back(((weight / shrink).max(1), content)),
                Content::Fork(_) => {}
            }
        }
        let mut forks: VecDeque<(usize, Content)> = VecDeque::new();
        for p in (0..self.content.len()).rev() {
            let fork =
                forks.pop_front_if(|fork| leaves.front().is_none_or(|leaf| leaf.0 >= fork.0));
            let (weight, content) = fork
                .or_else(|| leaves.pop_front())
                .expect("one for each place");
            self.weight[p] = weight;
            self.put(p, content);
            if p % 2 == 1 {
                forks.push_back((weight + self.weight[p + 1], Content::Fork(p)));
            }
        }
    }
}

pub fn decode(table: &[u8], payload: &[u8], n: usize) -> Result<Vec<u8>> {
    let mut table = Cursor(table);
    let width = if table.is_empty() { 1 } else { table.varint()? };
    must(matches!(width, 1 | 2 | 4), "adaptive's width")?;
    let mut decay = None;
    if !table.is_empty() {
        decay = Some((
            table.varint_in(1..=1 << 30, "chunk")?,
            table.varint_in(2..=1 << 16, "shrink")?,
        ));
    }
    table.end()?;

    let mut tree = Tree {
        weight: vec![0],
        content: vec![Content::New],
        parent: vec![0],
    };
    let mut bits = Bits::new(payload);
    let mut output = Vec::new();
    let mut s = 0;
    for _ in 0..n / width {
        output.extend(to_bytes(tree.read(&mut bits, width)? as u64, width, false));
        s += 1;
        if let Some((chunk, shrink)) = decay
            && s * width >= chunk
            && 8 * s >= tree.symbols()
        {
            tree.rebuild(shrink);
            s = 0;
        }
    }
    for _ in 0..n % width {
        output.push(bits.byte()?);
    }
    bits.end()?;
    Ok(output)
}
