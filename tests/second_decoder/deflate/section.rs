//! "A section".

use super::Piece;
use super::header::{Header, suggested_lengths};
use super::symbols::{Code, CodeLengths, END_OF_BLOCK, FIRST_DISTANCE, Token, fixed_lengths};
use crate::error::{Result, must};

const STORED: usize = 0;
const DYNAMIC: usize = 2;

impl Piece<'_, '_> {
    pub fn section(&mut self, headless: bool) -> Result<()> {
        let corrections = &mut self.lasting.corrections;
        if let Some(lengths) = self.open_block {
            let to_end = corrections.flag("to_end", &[0]);
            let (tokens, closed) = self.read_tokens(to_end, &lengths)?;
            return self.write_tokens(&tokens, closed, lengths);
        }

        let last = usize::from(corrections.flag("last", &[]));
        let block_type = corrections.symbol("type", &[], 2);
        must(block_type != 3, "a deflate block's type")?;
        let to_end = corrections.flag("to_end", &[last]);
        if block_type == STORED {
            must(!headless, "a headless piece starts with a stored block")?;
            return self.stored_block(last, to_end);
        }

        // The cheapest parse depends on the codes, so there the header comes before the tokens.
        let mut header = None;
        let mut lengths = fixed_lengths();
        if block_type == DYNAMIC && self.settings.cheapest == 1 {
            lengths = header
                .insert(Header::read(corrections, self.lasting.early)?)
                .lengths;
            self.lasting.early = lengths;
        }
        self.plan.discard();
        let (tokens, closed) = self.read_tokens(to_end, &lengths)?;
        if block_type == DYNAMIC && self.settings.cheapest == 0 {
            let read = Header::read(&mut self.lasting.corrections, suggested_lengths(&tokens))?;
            lengths = header.insert(read).lengths;
        }

        if !headless {
            self.data.field(last, 1)?;
            self.data.field(block_type, 2)?;
            if let Some(header) = header {
                header.write(&mut self.data)?;
            }
        }
        self.write_tokens(&tokens, closed, lengths)
    }

    fn stored_block(&mut self, last: usize, to_end: bool) -> Result<()> {
        let corrections = &mut self.lasting.corrections;
        let rest = &self.text[self.at..];
        let size = if to_end {
            rest.len()
        } else {
            corrections.count("stored")
        };
        must(size <= rest.len().min(65_535), "a stored block's size")?;

        self.data.field(last, 3)?;
        self.data
            .pad(corrections.symbol("stored_padding", &[], 7), 8)?;
        self.data.field(size, 16)?;
        self.data.field(65_535 - size, 16)?;
        self.data.extend(&rest[..size])?;
        self.at += size;
        self.pending = None;
        Ok(())
    }

    /// Also says whether the section is closed. Only the cheapest parse looks at `lengths`.
    fn read_tokens(&mut self, to_end: bool, lengths: &CodeLengths) -> Result<(Vec<Token>, bool)> {
        let count = (!to_end).then(|| self.lasting.corrections.count("tokens"));
        let mut tokens = Vec::new();
        while count.map_or(self.at < self.text.len(), |count| tokens.len() < count) {
            must(tokens.len() < 1 << 18, "a section has too many tokens")?;
            must(self.at < self.text.len(), "a token starts past the text")?;
            let token = match self.settings.cheapest {
                0 => self.lazy_token()?,
                _ => self.cheapest_token(lengths)?,
            };
            self.search.note_token(self.at, token);
            self.at += token.length();
            tokens.push(token);
        }
        let closed = self.lasting.corrections.flag("closed", &[]);
        must(
            closed || !tokens.is_empty(),
            "an open section has no tokens",
        )?;
        Ok((tokens, closed))
    }

    fn write_tokens(&mut self, tokens: &[Token], closed: bool, lengths: CodeLengths) -> Result<()> {
        let code = Code::new(&[&lengths[..FIRST_DISTANCE], &lengths[FIRST_DISTANCE..]])?;
        for symbol in tokens.iter().flat_map(|token| token.symbols()) {
            code.write(symbol, &mut self.data)?;
        }
        if closed {
            code.write(END_OF_BLOCK, &mut self.data)?;
        }
        self.open_block = (!closed).then_some(lengths);
        Ok(())
    }
}
