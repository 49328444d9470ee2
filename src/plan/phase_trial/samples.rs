//! Which sample each candidate is shown, so that none is declined for its sample's sake.

use super::PhaseTrial;
use crate::Result;
use crate::filter::{Instance, Kind, Step, Streams, guarded};
use crate::plan::candidates::Candidate;
use crate::plan::level::{Family, Level};
use crate::plan::sample::SampleSize;

impl PhaseTrial<'_> {
    pub(super) fn first_sample(&self) -> SampleSize {
        SampleSize::first_for(self.prices.len)
    }

    /// The first sample for `entry`.
    pub(super) fn needed_sample(&self, entry: Candidate) -> Result<SampleSize> {
        let size = self.first_sample();
        match self.candidates.family(entry) {
            // Joined windows hide the length of a record, and these chains are quick.
            Some(Family::Differences)
                if self.kind() != Kind::Text && self.can_spare_whole(entry) =>
            {
                return Ok(SampleSize::WHOLE);
            }
            Some(_) => return Ok(size),
            None => {}
        }

        // A filter has entered this chain.
        let steps = self.candidates.steps(entry);
        let needed = steps
            .iter()
            .try_fold(size, |size, step| self.fitted_to(step, size))?;

        let first = steps[0];
        if !matches!(first.instance, Instance::Transform(_)) || first.filter.claims_from.is_some() {
            return Ok(needed);
        }
        let asks_again = first.filter.sample_unit.is_none();
        Ok(self
            .accepted_size(first, needed, asks_again)?
            .unwrap_or(size))
    }

    /// The next size from `size` on that a filter has said it needs.
    pub(super) fn fitted_to(&self, step: &Step, size: SampleSize) -> Result<SampleSize> {
        let longest = self
            .prices
            .phase
            .pieces
            .iter()
            .max_by_key(|piece| piece.len());
        let Some((unit, bytes)) = step.filter.sample_unit.zip(longest) else {
            return Ok(size);
        };
        let unit = guarded(step.filter.name, || Ok(unit(bytes)))?;
        Ok(size.in_units_of(unit.max(1)))
    }

    /// `size` if a transform takes such a sample. Or else, if it `asks_again`, the whole phase if it takes that.
    pub(super) fn accepted_size(
        &self,
        step: &Step,
        size: SampleSize,
        asks_again: bool,
    ) -> Result<Option<SampleSize>> {
        if self.accepts(step, size)? {
            return Ok(Some(size));
        }
        let takes_whole =
            asks_again && !self.prices.is_whole(size) && self.accepts(step, SampleSize::WHOLE)?;
        Ok(takes_whole.then_some(SampleSize::WHOLE))
    }

    pub(super) fn accepts(&self, step: &Step, size: SampleSize) -> Result<bool> {
        Ok(self.rewrite(self.encoder.level, step, size)?.is_some())
    }

    pub(super) fn rewrite(
        &self,
        level: Level,
        step: &Step,
        size: SampleSize,
    ) -> Result<Option<Streams>> {
        self.prices.with_sample(size, |sample| {
            self.encoder.rewrite_unchecked(level, step, sample)
        })
    }
}
