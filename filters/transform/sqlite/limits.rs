//! The limits of the stored form.

pub const MAX_PAGE_LEN: usize = 1 << 16;
/// The rows of a page are at most this many times as long as the page.
pub const MAX_GROWTH: usize = 4;
pub const MAX_GROUPS: usize = 256;
