//! What sample `columns` needs: enough rows to repay the streams of their columns.

/// Windows of this length hold enough rows of most tables.
const USUAL_UNIT: usize = 16 << 10;
const ROWS_IN_A_WINDOW: usize = 64;
/// How many places are looked at for long rows, and how many bytes at each.
const PROBES: usize = 8;
const PROBE_LEN: usize = 128 << 10;
/// Two lines count as long rows if both have the same number of one of these, and at least so many.
const SEPARATORS: &[u8] = b"\t,;|";
const FEWEST_SEPARATORS: usize = 16;

/// The length of which the windows of a sample of `bytes` should be multiples.
pub fn unit(bytes: &[u8]) -> usize {
    let probes = (0..PROBES).map(|probe| &bytes[bytes.len() / PROBES * probe..]);
    let longest_row = probes.filter_map(row_len).max().unwrap_or(0);
    USUAL_UNIT.max(longest_row * ROWS_IN_A_WINDOW)
}

/// The length of the first whole line of `bytes`, if it and the next look like rows.
fn row_len(bytes: &[u8]) -> Option<usize> {
    let probe = &bytes[..bytes.len().min(PROBE_LEN)];
    let mut ends = memchr::memchr_iter(b'\n', probe);
    let [start, middle, end] = [ends.next()?, ends.next()?, ends.next()?];
    let is_shared = |&separator: &u8| {
        let count = |line| memchr::memchr_iter(separator, line).count();
        let first = count(&probe[start..middle]);
        first >= FEWEST_SEPARATORS && first == count(&probe[middle..end])
    };
    SEPARATORS.iter().any(is_shared).then_some(middle - start)
}
