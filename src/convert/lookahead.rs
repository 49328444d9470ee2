//! A buffered reader that can show what comes next without consuming it.

use std::io::{self, BufRead, Read};

/// How much it asks of its input at once, and the most that it can show ahead.
const CAPACITY: usize = 64 << 10;

pub struct Lookahead<R> {
    input: R,
    buffer: Box<[u8]>,
    /// The bytes that are read but not yet consumed are `buffer[start..end]`.
    start: usize,
    end: usize,
    position: u64,
}

impl<R: Read> Lookahead<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            buffer: vec![0; CAPACITY].into(),
            start: 0,
            end: 0,
            position: 0,
        }
    }

    /// How many bytes have been consumed.
    pub const fn position(&self) -> u64 {
        self.position
    }

    /// The next `len` bytes, or fewer if the input ends first.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        debug_assert!(len <= CAPACITY);
        if self.end - self.start < len {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }

        while self.end - self.start < len {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(more) => self.end += more,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + len)])
    }

    /// Consumes zeros up to the next other byte, or to the end.
    pub fn skip_zeros(&mut self) -> io::Result<()> {
        loop {
            let buffered = self.fill_buf()?;
            let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
            if zeros == 0 {
                return Ok(());
            }
            self.consume(zeros);
        }
    }

    /// Consumes all that is left.
    pub fn skip_rest(&mut self) -> io::Result<()> {
        io::copy(self, &mut io::sink()).map(drop)
    }
}

impl<R: Read> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)?;
        Ok(&self.buffer[self.start..self.end])
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
        self.position += len as u64;
    }
}

impl<R: Read> Read for Lookahead<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // A large read goes around the buffer, which saves a copy.
        if self.start == self.end && out.len() >= CAPACITY {
            let len = self.input.read(out)?;
            self.position += len as u64;
            return Ok(len);
        }

        let len = self.fill_buf()?.read(out)?;
        self.consume(len);
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shows_bytes_that_arrive_in_separate_reads() {
        let mut input = Lookahead::new(b"ab".chain(&b"c"[..]).chain(&b"\0\0d"[..]));
        assert_eq!(input.peek(1).unwrap(), b"a");
        input.consume(1);
        assert_eq!(input.peek(3).unwrap(), b"bc\0");
        input.consume(2);

        input.skip_zeros().unwrap();
        assert_eq!(input.position(), 5);
        assert_eq!(input.peek(9).unwrap(), b"d");
    }
}
