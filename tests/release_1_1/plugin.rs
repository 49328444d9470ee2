//! Filters written against release 1.1.0, with all that it added for them.

use hpa::filter::{
    Claim, Coded, Coder, Cursor, Error, Filter, Input, Kind, Partition, Partitioner, Phase, Result,
    Search, Streams, Survey, Transform, Tree, put_varint, submit,
};

submit! {
    Filter::transform("old-pairs", 1, "Undoes run-length coding", |_| Box::new(Pairs))
        .claiming_from(4u8)
}

submit! {
    Filter::transform("old-triples", 1, "Turns three digits into a byte", |_| Box::new(Triples))
        .preparing_from(3u8, Kind::Text)
        .with_handicap(10u16)
}

submit! {
    Filter::transform("old-handicapped", 1, "The same, with a handicap that it cannot make up", |_| Box::new(Triples))
        .preparing_from(2, Kind::Text)
        .with_handicap(1000)
}

submit! {
    Filter::partitioner("old-text", 1, "Makes one phase of text", |_| Box::new(AllText))
}

submit! {
    Filter::coder("old-excerpt", 1, "Finds a phase in a dictionary", |_| Box::new(Excerpt))
}

/// Starts a stream of pairs, each a count and a masked byte. The mask follows it, and a count of
/// zero ends the stream.
pub const SIGNATURE: &[u8] = b"<pairs>";
/// [`Pairs`] claims a stream with this mask, and then gives it back.
pub const REFUSED_MASK: u8 = 0xff;

/// A count and a masked byte for each run.
pub fn pairs(contents: &[u8], mask: u8) -> Vec<u8> {
    contents
        .chunk_by(|a, b| a == b)
        .flat_map(|run| run.chunks(255))
        .flat_map(|run| [run.len() as u8, run[0] ^ mask])
        .collect()
}

/// Claims the pairs. Both a claim's note and the state at its pause are the mask.
pub struct Pairs;

impl Transform for Pairs {
    fn claim(&self, search: &Search<'_>) -> Option<Claim> {
        let bytes: &[u8] = search.bytes();
        let mut header: usize = search.start();
        let unfinished = |start| (!search.is_complete()).then_some(Claim::unfinished(start));
        let (start, mask) = match search.resume() {
            Some(state) => (header, *state.first()?),
            None => {
                let mut windows = bytes[header..].windows(SIGNATURE.len());
                header += windows.position(|window| window == SIGNATURE)?;
                let Some(&mask) = bytes.get(header + SIGNATURE.len()) else {
                    return unfinished(header);
                };
                (header + SIGNATURE.len() + 1, mask)
            }
        };

        let mut end = start;
        let mut expanded_len = 0;
        let mut has_ended = false;
        for &[count, _] in bytes[start..].as_chunks().0 {
            has_ended = count == 0;
            if has_ended || (end > start && expanded_len >= search.room()) {
                break;
            }
            end += 2;
            expanded_len += usize::from(count);
        }

        if end == start && has_ended {
            return None;
        }
        if end == start {
            return unfinished(header);
        }
        let claim = Claim::new(start..end, expanded_len).with_note(vec![mask]);
        Some(if has_ended {
            claim
        } else {
            claim.paused(vec![mask])
        })
    }

    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let mut parameters = Vec::new();
        let mut contents = Vec::new();
        let mut joins = Vec::new();
        let mut refused = Vec::new();
        for (index, claim) in input.claims().iter().enumerate() {
            let mask = Cursor::new(claim.note()).byte()?;
            if claim.pause().is_some_and(|state| state != [mask]) {
                return Err(Error::invalid("the state is not the one that was given"));
            }
            if mask == REFUSED_MASK {
                refused.push(index);
                continue;
            }
            for &[count, byte] in input.bytes()[claim.range()].as_chunks().0 {
                contents.resize(contents.len() + usize::from(count), byte ^ mask);
            }
            parameters.push(mask);
            put_varint(&mut parameters, claim.expanded_len() as u64);
            joins.push(contents.len());
        }
        if contents.is_empty() {
            return Ok(None);
        }

        let streams = Streams::new(parameters, vec![contents])
            .with_joins(0usize, joins)
            .without_claims(refused);
        Ok(Some(streams))
    }

    fn inverse(&self, parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        let mut parameters = Cursor::new(parameters);
        let mut contents = Cursor::new(only_stream(streams)?);
        let mut restored = Vec::new();
        while !parameters.rest().is_empty() {
            let mask = parameters.byte()?;
            let len = parameters.at_most(usize::MAX)?;
            restored.extend(pairs(contents.bytes(len)?, mask));
        }
        fill(out, &restored)
    }

    fn inverse_memory(&self, _parameters: &[u8], len: usize) -> usize {
        len
    }
}

/// Three digits for each byte, of which the third is a check digit.
pub fn triples(bytes: &[u8]) -> Vec<u8> {
    let digit = |value: u8| b"0123456789abcdef"[usize::from(value)];
    bytes
        .iter()
        .flat_map(|byte| [digit(byte >> 4), digit(byte & 15), digit(byte % 13)])
        .collect()
}

/// Undoes [`triples`], and declines any other text. Its parameters record what it was told.
pub struct Triples;

impl Transform for Triples {
    fn rewrite(&self, input: &Input<'_>) -> Result<Option<Streams>> {
        let byte =
            |triple: &[u8]| u8::from_str_radix(str::from_utf8(triple.get(..2)?).ok()?, 16).ok();
        let bytes: Option<Vec<u8>> = input.bytes().chunks(3).map(byte).collect();
        let Some(bytes) = bytes.filter(|bytes| triples(bytes) == input.bytes()) else {
            return Ok(None);
        };

        let mut parameters = vec![input.level(), u8::from(input.may_guess())];
        put_varint(&mut parameters, input.joins().len() as u64);
        let streams = Streams::new(parameters, vec![bytes]);
        Ok(Some(streams.with_kind(0usize, Kind::Coded)))
    }

    fn inverse(&self, _parameters: &[u8], streams: &[&[u8]], out: &mut [u8]) -> Result<()> {
        fill(out, &triples(only_stream(streams)?))
    }
}

fn only_stream<'a>(streams: &[&'a [u8]]) -> Result<&'a [u8]> {
    match streams {
        [stream] => Ok(stream),
        _ => Err(Error::damaged("expected one stream")),
    }
}

fn fill(out: &mut [u8], restored: &[u8]) -> Result<()> {
    if restored.len() != out.len() {
        return Err(Error::damaged("the lengths do not agree"));
    }
    out.copy_from_slice(restored);
    Ok(())
}

struct AllText;

impl Partitioner for AllText {
    fn partition(&self, survey: &Survey<'_>) -> Result<Partition> {
        let mut partition = Partition::new();
        let phase = partition.cut(survey.bytes().len());
        partition.set_kind(phase, Kind::Text);
        Ok(partition)
    }
}

/// Codes the start of a dictionary as no bytes, and stores anything else.
struct Excerpt;

impl Coder for Excerpt {
    fn encode(&self, phase: &Phase<'_>) -> Result<Coded> {
        let has_phase = |tree: &&Tree| {
            tree.dictionary()
                .is_some_and(|bytes: &[u8]| bytes.starts_with(phase.bytes()))
        };
        Ok(match phase.trees().iter().find(has_phase) {
            Some(tree) => Coded::new(vec![tree.number()], Vec::new()).needing(tree),
            None => Coded::new(Vec::new(), phase.bytes().to_vec()),
        })
    }

    fn decode(&self, table: &[u8], payload: &[u8], trees: &[Tree], out: &mut [u8]) -> Result<()> {
        let source = match table {
            [] => Some(payload),
            _ => trees
                .iter()
                .find(|tree| [tree.number()] == table)
                .and_then(Tree::dictionary),
        };
        let source = source.ok_or_else(|| Error::damaged("its dictionary is missing"))?;
        out.copy_from_slice(Cursor::new(source).bytes(out.len())?);
        Ok(())
    }
}
