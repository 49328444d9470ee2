//! Listing all that a trial could choose. Regret is measured against the best of these.

use super::PhaseTrial;
use crate::Result;
use crate::filter::Kind;
use crate::plan::candidates::{Candidate, Fronts};
use crate::plan::sample::SampleSize;

impl PhaseTrial<'_> {
    pub(super) fn every_candidate(&self) -> Result<Vec<Candidate>> {
        let mut entries = self.regulars();
        if matches!(self.kind(), Kind::Flat | Kind::Coded) {
            return Ok(entries);
        }
        for fronts in self.selections_of_fronts()? {
            for &base in &self.candidates.field(self.kind()).bases {
                entries.push(self.candidates.behind(fronts, base));
            }
        }
        for preparer in self.possible_preparers() {
            entries.extend(self.ways_to_prepare(preparer)?);
        }
        Ok(entries)
    }

    /// The fronts for text go together in any selection, and those for code alone.
    fn selections_of_fronts(&self) -> Result<Vec<Fronts>> {
        let mut selections = vec![Fronts::NONE];
        let mut for_code = Vec::new();
        for (front, kind) in self.candidates.fronts() {
            if kind == Kind::Text {
                if self.accepts(self.candidates.front(front), SampleSize::WHOLE)? {
                    let without = selections.clone();
                    selections.extend(without.iter().map(|fronts| fronts.toggled(front)));
                }
            } else if self.may_have_front(kind) {
                for_code.push(Fronts::NONE.toggled(front));
            }
        }
        Ok([selections, for_code].concat())
    }
}
