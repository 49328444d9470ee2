//! Searching bytes that arrive in pieces, as they do in a writer.

use crate::filter::{AnyClaim, AnyRecompressor, Error, ErrorKind, Result, Search};

/// The claims in `bytes`, which arrive `piece_len` at a time. A block ends at each pause.
pub fn claims_by_block(
    recompressor: &dyn AnyRecompressor,
    bytes: &[u8],
    piece_len: usize,
) -> Result<Vec<Vec<AnyClaim>>> {
    let mut blocks = Vec::new();
    let mut claims = Vec::new();
    let mut block_start = 0;
    let mut from = 0;
    let mut state = None;
    let mut arrived = 0;

    while arrived < bytes.len() {
        arrived += piece_len.min(bytes.len() - arrived);
        while from < arrived {
            let mut search = Search::new(&bytes[block_start..arrived])
                .starting_at(from - block_start)
                .with_room(piece_len);
            if arrived < bytes.len() {
                search = search.incomplete();
            }

            let Some(claim) = recompressor.find_erased(&search, state.as_deref()) else {
                from = from.max(arrived.saturating_sub(Search::SEARCHED_AGAIN));
                state = None;
                break;
            };
            if !claim.is_within(&search) {
                let searched = search.start()..search.bytes().len();
                let cause = format!("it claims {:?} in a search of {searched:?}", claim.range);
                return Err(Error::new(ErrorKind::Filter, cause));
            }

            let claim = claim.moved_to(block_start + claim.range.start);
            if claim.range.is_empty() {
                state = state.filter(|_| claim.range.start == from);
                from = claim.range.start;
                break;
            }
            from = claim.range.end;
            state = claim.pause.clone();
            claims.push(claim);
            if state.is_some() {
                blocks.push(std::mem::take(&mut claims));
                block_start = from;
            }
        }
    }
    blocks.push(claims);
    Ok(blocks)
}
