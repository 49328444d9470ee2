//! Three transforms of a third party: one claims and pauses, one claims whole, and one prepares.

use std::cell::RefCell;

use hpa::filter::{
    Claim, Cursor, Error, Filter, Input, Kind, Result, Search, Streams, Transform, put_varint,
    submit,
};

submit! {
    Filter::transform("unrun", 1, "Undoes run-length coding", |_| Box::new(Unrun)).claiming_from(4)
}

submit! {
    Filter::transform("photo", 1, "Unpacks a marked stretch of hex", |_| Box::new(Photo)).claiming_from(4)
}

submit! {
    Filter::transform("unhex", 1, "Unpacks text that is all hex", |_| Box::new(Unhex))
        .preparing_from(3, Kind::Text)
}

const RUNS_SIGNATURE: &[u8] = b"<<runs";
const PHOTO_SIGNATURE: &[u8] = b"<<photo";
/// A photo that starts with these bytes makes its transform panic.
pub const POISON: [u8; 8] = *b"poisoned";
/// A photo that starts with these bytes makes its transform guess, and wrongly.
pub const MISLEADING: [u8; 8] = *b"misleads";

thread_local! {
    /// The joins of the last input that `unhex` took on this thread.
    pub static UNHEX_JOINS: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// The bytes after the next `signature`, and where that starts.
fn after<'a>(search: &Search<'a>, signature: &[u8]) -> Option<(usize, &'a [u8])> {
    let start =
        search.start() + memchr::memmem::find(&search.bytes()[search.start()..], signature)?;
    Some((start, &search.bytes()[start + signature.len()..]))
}

/// A count and a byte for each run.
fn pairs(contents: &[u8]) -> Vec<u8> {
    let runs = contents.chunk_by(|a, b| a == b);
    runs.flat_map(|run| run.chunks(255))
        .flat_map(|run| [run.len() as u8, run[0]])
        .collect()
}

/// A file in the format that `unrun` undoes: a signature, the pairs, and a count of zero.
pub fn runs_file(contents: &[u8]) -> Vec<u8> {
    [RUNS_SIGNATURE, &pairs(contents), &[0, 0]].concat()
}

/// Claims the pairs. It restores them wrongly if a run is split where it need not be.
struct Unrun;

impl Transform for Unrun {
    fn claim(&self, search: &Search<'_>) -> Option<Claim> {
        let (signature_start, rest) = match search.resume() {
            Some(_) => (search.start(), &search.bytes()[search.start()..]),
            None => after(search, RUNS_SIGNATURE)?,
        };
        let start = search.bytes().len() - rest.len();

        let mut end = start;
        let mut expanded_len = 0;
        for &[count, _] in rest.as_chunks().0 {
            if count == 0 && end == start {
                return self.claim(&Search::new(search.bytes()).starting_at(end + 1));
            }
            if count == 0 {
                return Some(Claim::new(start..end, expanded_len));
            }
            if expanded_len >= search.room() {
                break;
            }
            end += 2;
            expanded_len += usize::from(count);
        }

        if end == start {
            return Some(Claim::unfinished(signature_start));
        }
        Some(Claim::new(start..end, expanded_len).paused(Vec::new()))
    }

    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let mut lens = Vec::new();
        let mut contents = Vec::new();
        let mut joins = Vec::new();
        for claim in input.claims() {
            for &[count, byte] in input.bytes()[claim.range()].as_chunks().0 {
                contents.resize(contents.len() + usize::from(count), byte);
            }
            put_varint(&mut lens, claim.expanded_len() as u64);
            joins.push(contents.len());
        }
        Ok(Some(
            Streams::new(lens, vec![contents]).with_joins(0, joins),
        ))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut lens = Cursor::new(parameters);
        let mut contents = Cursor::new(streams[0]);
        let mut restored = Vec::new();
        while !lens.rest().is_empty() {
            restored.extend(pairs(contents.bytes(lens.at_most(usize::MAX)?)?));
        }
        // It makes no check of its own, so only the writer's comparison can find the fault.
        restored.resize(out.len(), 0);
        out.copy_from_slice(&restored);
        Ok(())
    }
}

/// Two digits and a check digit for each byte, so that no entropy coder does as well as `unhex`.
pub fn hex(bytes: &[u8]) -> Vec<u8> {
    let digit = |value: u8| b"0123456789abcdef"[usize::from(value)];
    bytes
        .iter()
        .flat_map(|byte| [digit(byte >> 4), digit(byte & 15), digit(byte % 13)])
        .collect()
}

fn unhex(text: &[u8]) -> Option<Streams> {
    let value = |digit| b"0123456789abcdef".iter().position(|&known| known == digit);
    let (triples, []) = text.as_chunks() else {
        return None;
    };
    let bytes = triples
        .iter()
        .map(|&[high, low, _]| Some((value(high)? << 4 | value(low)?) as u8));
    let bytes = bytes
        .collect::<Option<Vec<u8>>>()
        .filter(|bytes| hex(bytes) == text)?;
    Some(Streams::new(Vec::new(), vec![bytes]).with_kind(0, Kind::Coded))
}

/// A file in the format that `photo` undoes. Its digits are capitals, which `unhex` declines.
pub fn photo_file(contents: &[u8]) -> Vec<u8> {
    [PHOTO_SIGNATURE, &hex(contents).to_ascii_uppercase(), b">"].concat()
}

struct Photo;

impl Transform for Photo {
    fn claim(&self, search: &Search<'_>) -> Option<Claim> {
        let (signature_start, rest) = after(search, PHOTO_SIGNATURE)?;
        let start = signature_start + PHOTO_SIGNATURE.len();
        Some(match memchr::memchr(b'>', rest) {
            Some(len) => Claim::new(start..start + len, len),
            None => Claim::unfinished(signature_start),
        })
    }

    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let mut digits = input.bytes().to_ascii_lowercase();
        if input.may_guess() && digits.starts_with(&hex(&MISLEADING)) {
            digits.fill(b'0');
        }
        for claim in input.claims() {
            assert!(!digits[claim.range()].starts_with(&hex(&POISON)));
        }
        Ok(unhex(&digits))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        Unhex.inverse(parameters, streams, out)?;
        out.make_ascii_uppercase();
        Ok(())
    }
}

struct Unhex;

impl Transform for Unhex {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        Ok(unhex(input.bytes()).inspect(|_| UNHEX_JOINS.set(input.joins().to_vec())))
    }

    fn inverse(&self, _: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        match streams {
            [bytes] if 3 * bytes.len() == out.len() => out.copy_from_slice(&hex(bytes)),
            _ => {
                return Err(Error::damaged(
                    "expected one stream of a third of the length",
                ));
            }
        }
        Ok(())
    }
}
