//! Asking transforms for their claims, in bytes that may still be growing.
//!
//! Each claimer is asked for its next claim, and the earliest is taken. The others' answers are kept
//! until a claim passes them, so each claimer reads each byte about once.
//!
//! The claims taken are in order, do not overlap, and lie within one member each. They depend only
//! on the bytes and on the portions in which those arrived.

use std::sync::Arc;

use super::expansion::Expansion;
use crate::filter::{AnyClaim, Opaque, Search, Step, guarded};

/// An unfinished claim is read from its start each time. So that the time stays linear, its claimer
/// is asked again only when the bytes since that start have grown by this share.
const REGROWTH_DIVISOR: usize = 8;

/// A claim, and the place of its transform among the claimers.
#[derive(Debug)]
pub struct Claimed {
    pub claimer: usize,
    pub claim: AnyClaim,
}

/// What it takes to go on with a stream in the next block.
pub struct Pause {
    claimer: usize,
    state: Arc<Opaque>,
}

/// A stretch that one claimer has begun and not ended. It is asked before any other.
struct OpenStretch {
    claimer: usize,
    start: usize,
    /// The state at `start`, if a claim paused there.
    state: Option<Arc<Opaque>>,
    /// The length that the bytes must reach before it is asked again.
    ask_at: usize,
}

/// How far one claimer has searched the current member.
#[derive(Default)]
struct ClaimerProgress {
    /// It has no claim that starts before this.
    from: usize,
    /// Its last answer for the bytes as they are now.
    answer: Option<Answer>,
}

struct Answer {
    claim: Option<AnyClaim>,
    /// The room that the claimer was told of.
    room: usize,
}

/// The claims in one block or stream. All offsets count from the start of its bytes.
pub struct Scanner {
    expansion: Expansion,
    claims: Vec<Claimed>,
    member_start: usize,
    /// Where the last claim ends, or else where the member starts.
    position: usize,
    /// One for each claimer.
    progress: Vec<ClaimerProgress>,
    open: Option<OpenStretch>,
    /// The length of the bytes that the answers are for.
    answered_len: usize,
    /// What the bytes gain in length when the claims are expanded.
    growth: usize,
    /// The expanded lengths of all claims, and the limit past which the scan stops.
    expanded_len: usize,
    max_expanded_len: usize,
}

/// One call's view of the bytes.
#[derive(Clone, Copy)]
struct View<'a> {
    claimers: &'a [Step],
    bytes: &'a [u8],
    /// The expanded bytes elsewhere that take from the same room.
    used_elsewhere: usize,
    complete: bool,
}

impl Scanner {
    /// A scanner that stops once its claims expand past `max_expanded_len`.
    pub const fn new(expansion: Expansion, max_expanded_len: usize) -> Self {
        Self {
            expansion,
            claims: Vec::new(),
            member_start: 0,
            position: 0,
            progress: Vec::new(),
            open: None,
            answered_len: 0,
            growth: 0,
            expanded_len: 0,
            max_expanded_len,
        }
    }

    /// Goes on, at the start of the bytes, with a stream that paused at the end of the last block.
    pub fn resume(&mut self, pause: Pause) {
        self.open = Some(OpenStretch {
            claimer: pause.claimer,
            start: 0,
            state: Some(pause.state),
            ask_at: 0,
        });
    }

    pub fn claims(&self) -> &[Claimed] {
        &self.claims
    }

    pub fn into_claims(self) -> Vec<Claimed> {
        self.claims
    }

    /// Where the last claim ends, or else where the current member starts.
    pub const fn position(&self) -> usize {
        self.position
    }

    /// What the bytes gain in length when the claims are expanded.
    pub const fn growth(&self) -> usize {
        self.growth
    }

    /// What the claims expand to, with the one that was past the limit.
    pub const fn expanded_len(&self) -> usize {
        self.expanded_len
    }

    pub const fn is_past_limit(&self) -> bool {
        self.expanded_len > self.max_expanded_len
    }

    /// Where a stretch starts that needs more bytes, if there is one.
    pub fn open_start(&self) -> Option<usize> {
        self.open.as_ref().map(|open| open.start)
    }

    /// Whether the open stretch is the rest of a stream that has been claimed in part.
    pub fn is_paused(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.state.is_some())
    }

    /// The offset from which the bytes may still belong to a claim that has not been taken.
    pub fn undecided_start(&self, len: usize) -> usize {
        let searched_again = len
            .saturating_sub(Search::SEARCHED_AGAIN)
            .max(self.position);
        self.open_start().unwrap_or(searched_again)
    }

    /// Gives up the open stretch, and returns its state if it is the rest of a stream.
    pub fn take_pause(&mut self) -> Option<Pause> {
        let open = self.open.take()?;
        Some(Pause {
            claimer: open.claimer,
            state: open.state?,
        })
    }

    /// Takes the next claim in `bytes`, to which more may be added, and says whether there was one.
    pub fn take_next(&mut self, claimers: &[Step], bytes: &[u8], used_elsewhere: usize) -> bool {
        self.take_next_in(View {
            claimers,
            bytes,
            used_elsewhere,
            complete: false,
        })
    }

    /// Takes the last claims of the member that ends with `bytes`. The next member starts there.
    pub fn end_member(&mut self, claimers: &[Step], bytes: &[u8]) {
        let view = View {
            claimers,
            bytes,
            used_elsewhere: 0,
            complete: true,
        };
        self.forget_answers();
        while self.take_next_in(view) {}

        self.member_start = bytes.len();
        self.position = bytes.len();
        self.open = None;
        self.progress.clear();
    }

    fn forget_answers(&mut self) {
        for progress in &mut self.progress {
            progress.answer = None;
        }
    }

    fn take_next_in(&mut self, view: View<'_>) -> bool {
        if self.is_past_limit() {
            return false;
        }
        self.progress
            .resize_with(view.claimers.len(), ClaimerProgress::default);
        if self.answered_len != view.bytes.len() {
            self.answered_len = view.bytes.len();
            self.forget_answers();
        }

        if let Some(open) = self.open.take() {
            if view.bytes.len() < open.ask_at && !view.complete {
                self.open = Some(open);
                return false;
            }
            self.ask(view, open.claimer, open.state.as_deref());
            if let Some(claim) = self.answer(open.claimer)
                && claim.range.start == open.start
            {
                return self.take(view, open.claimer, open.state);
            }
        }

        match self.earliest_claimer(view) {
            Some(claimer) => self.take(view, claimer, None),
            None => false,
        }
    }

    fn answer(&self, claimer: usize) -> Option<&AnyClaim> {
        self.progress[claimer].answer.as_ref()?.claim.as_ref()
    }

    /// The claimer whose next claim starts first. On a tie, it is the first of the claimers.
    fn earliest_claimer(&mut self, view: View<'_>) -> Option<usize> {
        loop {
            for claimer in 0..view.claimers.len() {
                let is_passed = |claim: &AnyClaim| claim.range.start < self.position;
                if self.progress[claimer].answer.is_none()
                    || self.answer(claimer).is_some_and(is_passed)
                {
                    self.ask(view, claimer, None);
                }
            }

            let start_of = |claimer| Some((self.answer(claimer)?.range.start, claimer));
            let (_, claimer) = (0..view.claimers.len()).filter_map(start_of).min()?;

            // Others' claims may have used up the room since it answered.
            let room = self.room(view, claimer);
            let answer = self.progress[claimer].answer.as_ref()?;
            if answer.room <= room || answer.claim.as_ref()?.expanded_len <= room {
                return Some(claimer);
            }
            self.progress[claimer].answer = None;
        }
    }

    fn search_start(&self, claimer: usize) -> usize {
        self.progress[claimer].from.max(self.position)
    }

    /// What is left of the current block's room. Where no block can end, as in a nested stream, the
    /// room starts anew each time that it is used up, so that long streams still come in parts.
    fn room(&self, view: View<'_>, claimer: usize) -> usize {
        let full_len = self.expansion.full_len();
        let used = view.used_elsewhere + self.search_start(claimer) + self.growth;
        full_len - used % full_len
    }

    /// Asks one claimer, and notes its answer. A panic, or a claim outside the search, counts as none.
    fn ask(&mut self, view: View<'_>, claimer: usize, state: Option<&Opaque>) {
        let start = self.search_start(claimer);
        let room = self.room(view, claimer);
        let member = &view.bytes[self.member_start..];
        let mut search = Search::new(member)
            .starting_at(start - self.member_start)
            .with_room(room);

        if !view.complete {
            search = search.incomplete();
        }

        let step = &view.claimers[claimer];
        let claim = match step.instance.recompressor() {
            Some(recompressor) if start < view.bytes.len() => {
                let find = || Ok(recompressor.find_erased(&search, state));
                guarded(step.filter.name, find).unwrap_or(None)
            }
            // A stream that paused at the very end of the bytes waits for the next.
            _ => state.map(|_| AnyClaim::unfinished(search.start())),
        };
        let claim = claim
            .filter(|claim| claim.is_within(&search))
            .filter(|claim| !(view.complete && claim.range.is_empty()))
            .map(|claim| claim.moved_to(self.member_start + claim.range.start));

        let progress = &mut self.progress[claimer];
        if claim.is_none() {
            progress.from = start.max(view.bytes.len().saturating_sub(Search::SEARCHED_AGAIN));
        }
        progress.answer = Some(Answer { claim, room });
    }

    /// Acts on a claimer's answer, which resumed from `state` if there is one. Says whether that
    /// made a claim.
    fn take(&mut self, view: View<'_>, claimer: usize, state: Option<Arc<Opaque>>) -> bool {
        let answer = self.progress[claimer].answer.take();
        let Some(mut claim) = answer.and_then(|answer| answer.claim) else {
            return false;
        };

        let start = claim.range.start;
        if claim.range.is_empty() {
            let len = view.bytes.len();
            self.progress[claimer].from = start;
            self.open = Some(OpenStretch {
                claimer,
                start,
                state,
                ask_at: len + 1 + (len - start) / REGROWTH_DIVISOR,
            });
            return false;
        }

        self.expanded_len = self.expanded_len.saturating_add(claim.expanded_len);
        if self.is_past_limit() {
            return false;
        }
        self.growth += claim.expanded_len.saturating_sub(claim.range.len());
        self.position = claim.range.end;
        self.open = claim.pause.clone().map(|state| OpenStretch {
            claimer,
            start: claim.range.end,
            state: Some(state),
            ask_at: 0,
        });

        // A resumed part follows the last claim directly, unless it is the first of its block.
        if state.is_some()
            && let Some(Claimed { claim: last, .. }) = self.claims.last_mut()
            && last.expanded_len + claim.expanded_len <= self.expansion.max_group_len()
        {
            last.range.end = claim.range.end;
            last.expanded_len += claim.expanded_len;
            last.pause = claim.pause.take();
        } else {
            self.claims.push(Claimed { claimer, claim });
        }
        true
    }
}
