//! "Reading the corrections". A model is found by its name and the indices in its brackets.

use std::collections::HashMap;

use crate::cm::parts::Decoder;
use crate::error::{Result, must};

/// Which of a model's flags is meant.
#[derive(PartialEq, Eq, Hash)]
enum Role {
    /// The model is a single flag.
    Only,
    Symbol {
        v: usize,
    },
    Wider {
        w: usize,
    },
    Top {
        w: usize,
        v: usize,
    },
    Same,
}

struct Flag {
    chance: u32,
    age: u32,
}

/// The models have the page's names, and at most three indices.
type Name = &'static str;

pub struct Corrections<'a> {
    decoder: Decoder<'a>,
    flags: HashMap<(Name, [usize; 3], Role), Flag>,
    counts: HashMap<Name, usize>,
}

impl<'a> Corrections<'a> {
    pub fn new(payload: &'a [u8]) -> Self {
        Self {
            decoder: Decoder::new(payload),
            flags: HashMap::new(),
            counts: HashMap::new(),
        }
    }

    pub fn end(&self, payload: &[u8]) -> Result<()> {
        must(
            self.decoder.bytes_read == payload.len() + 3,
            "the corrections have the wrong length",
        )
    }

    fn bit(&mut self, name: Name, indices: &[usize], role: Role) -> usize {
        let mut padded = [0; 3];
        padded[..indices.len()].copy_from_slice(indices);
        let new = Flag {
            chance: 1 << 31,
            age: 2,
        };
        let flag = self.flags.entry((name, padded, role)).or_insert(new);

        let bit = self.decoder.decode((flag.chance >> 16).max(1) as i32);
        let rate = flag.age.ilog2();
        if bit == 1 {
            flag.chance += (u32::MAX - flag.chance) >> rate;
        } else {
            flag.chance -= flag.chance >> rate;
        }
        flag.age = (flag.age + 1).min(128);
        bit
    }

    pub fn flag(&mut self, name: Name, indices: &[usize]) -> bool {
        self.bit(name, indices, Role::Only) == 1
    }

    pub fn plain(&mut self, k: usize) -> usize {
        (0..k).fold(0, |v, _| 2 * v + self.decoder.decode(32768))
    }

    pub fn symbol(&mut self, name: Name, indices: &[usize], k: usize) -> usize {
        let v = (0..k).fold(1, |v, _| {
            2 * v + self.bit(name, indices, Role::Symbol { v })
        });
        v - (1 << k)
    }

    pub fn number(&mut self, name: Name, indices: &[usize]) -> usize {
        let mut w = 0;
        while w < 30 && self.bit(name, indices, Role::Wider { w }) == 1 {
            w += 1;
        }
        let mut v = 1;
        for _ in 0..w {
            let bit = if v < 4 {
                self.bit(name, indices, Role::Top { w, v })
            } else {
                self.plain(1)
            };
            v = 2 * v + bit;
        }
        v - 1
    }

    pub fn count(&mut self, name: Name) -> usize {
        if self.bit(name, &[], Role::Same) == 0 {
            let value = self.number(name, &[]);
            self.counts.insert(name, value);
        }
        self.counts.get(name).copied().unwrap_or(0)
    }

    pub fn byte(&mut self) -> u8 {
        self.symbol("byte", &[], 8) as u8
    }

    /// `number(name)` bytes, each `byte()`.
    pub fn bytes(&mut self, name: Name, most: usize) -> Result<Vec<u8>> {
        let count = self.number(name, &[]);
        must(count <= most, "corrections hold more bytes than their node")?;
        Ok((0..count).map(|_| self.byte()).collect())
    }
}
