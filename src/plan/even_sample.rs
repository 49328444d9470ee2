//! An evenly spread part of a sequence of unknown length, in bounded memory.

/// At most `MOST` items. When there are more, every second one is dropped.
pub struct EvenSample<T, const MOST: usize> {
    items: Vec<T>,
    seen: u64,
    /// One item in 2^`thinning` is kept.
    thinning: u32,
}

impl<T, const MOST: usize> Default for EvenSample<T, MOST> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            seen: 0,
            thinning: 0,
        }
    }
}

impl<T, const MOST: usize> EvenSample<T, MOST> {
    /// Counts one more item, and makes it only if it is kept.
    pub fn offer(&mut self, item: impl FnOnce() -> T) {
        if self.seen.trailing_zeros() >= self.thinning {
            self.items.push(item());
        }
        self.seen += 1;
        if self.items.len() > MOST {
            self.items = self.items.drain(..).step_by(2).collect();
            self.thinning += 1;
        }
    }
}

impl<T, const MOST: usize> std::ops::Deref for EvenSample<T, MOST> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}
