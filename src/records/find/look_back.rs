//! Fetching many small snapshots of a remote archive at once.
//!
//! Each index says where the one before it is, so following them takes a request for each snapshot.
//! While the snapshots are small, the bytes before them are fetched in windows that grow.

use crate::format::index::Place;
use crate::format::record::Tag;
use crate::format::snapshot::SnapshotRecord;
use crate::records::RecordFile;

/// Fetching a longer snapshot whole would cost more than the requests that it spares.
const SMALL_SNAPSHOT: u64 = 128 << 10;
/// A window is at most this many times as long as the small snapshots that have led to it.
const GROWTH: u64 = 4;
/// The windows are no shorter and no longer than this.
const LEAST_WINDOW: u64 = 16 << 10;
const LARGEST_WINDOW: u64 = 16 << 20;
/// With this many snapshots in volumes passed and no checkpoint met, all the rest are taken to be needed.
const SNAPSHOTS_BEFORE_ALL: u64 = 12;
/// The key record and the last manifest of an encrypted snapshot mostly lie this near before its index.
const SEALED_END: u64 = 4 << 10;

#[derive(Default)]
pub struct LookBack {
    snapshots: u64,
    is_encrypted: bool,
    small: SmallSnapshots,
}

impl LookBack {
    /// To be called before the first of `listed` is read. They are the records that `index` lists.
    pub fn pass(&mut self, file: RecordFile<'_>, listed: &[Place], index: Place) {
        let (true, [first, second, ..]) = (file.storage.is_remote(), listed) else {
            return;
        };
        if let (Some(map), Tag::FOOTER) = (file.storage.volumes(), second.tag) {
            self.snapshots += 1;
            if self.snapshots == SNAPSHOTS_BEFORE_ALL {
                file.storage
                    .will_read(&Vec::from_iter(map.likely_indexes(second.end())));
            }
        }
        self.small.pass(file, listed, index);

        self.is_encrypted |= listed.iter().any(|place| place.tag == Tag::SEALED);
        let has_no_window = self.small.fetched_from.is_none() && file.storage.volumes().is_none();
        if self.is_encrypted && has_no_window && first.tag == Tag::INDEX {
            let bytes = first.offset.saturating_sub(SEALED_END)..first.end();
            file.storage.will_read(std::slice::from_ref(&bytes));
        }
    }
}

#[derive(Default)]
struct SmallSnapshots {
    /// How many small snapshots in a row have been passed, and their length together.
    count: u64,
    len: u64,
    /// Where the last window starts.
    fetched_from: Option<u64>,
    /// The last snapshot record that lay in a window, and the count up to it.
    known_start: Option<(Place, u64)>,
}

impl SmallSnapshots {
    fn pass(&mut self, file: RecordFile<'_>, listed: &[Place], index: Place) {
        let [earlier_index, second, ..] = listed else {
            return;
        };
        // A request reaches into one volume only.
        let volumes = file.storage.volumes().map(|map| map.holding(index.bytes()));
        let floor = volumes
            .and_then(<[_]>::first)
            .map_or(0, |volume| volume.bytes.start);
        let len = index.end() - second.offset;
        if len > SMALL_SNAPSHOT || earlier_index.tag != Tag::INDEX || earlier_index.offset < floor {
            *self = Self::default();
            return;
        }

        // With parity, a snapshot ends in a second index, which lists no footer.
        self.len += len;
        self.count += u64::from(second.tag == Tag::FOOTER);
        let is_fetched = |place: &Place| self.fetched_from.is_some_and(|from| from <= place.offset);
        let start = listed.iter().find(|place| place.tag == Tag::SNAPSHOT);
        if let Some(&place) = start.filter(|place| is_fetched(place)) {
            self.known_start = Some((place, self.count));
        }
        if self.count == 0 || is_fetched(earlier_index) {
            return;
        }

        let mut window = GROWTH * self.len;
        if let Some(left) = self.snapshots_left(file) {
            // A quarter more than they would take at the size so far.
            window = window.min(left.saturating_mul(self.len / self.count * 5 / 4));
        }
        let window = window.clamp(LEAST_WINDOW, LARGEST_WINDOW);
        let start = earlier_index.offset.saturating_sub(window).max(floor);
        self.fetched_from = Some(start);
        file.storage
            .will_read(std::slice::from_ref(&(start..index.offset)));
    }

    /// How many snapshots lie between the first and those that have been passed. An encrypted archive
    /// does not show that.
    fn snapshots_left(&self, file: RecordFile<'_>) -> Option<u64> {
        let (place, count_then) = self.known_start?;
        let number = SnapshotRecord::parse(&file.body(place).ok()?).ok()?.number;
        number.checked_sub(self.count - count_then + 2)
    }
}
