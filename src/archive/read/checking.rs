//! Checking all of an archive, and going on past the damage that is found.

use std::io::{Read, Seek};

use super::{Reader, Verifier};
use crate::archive::Pool;
use crate::error::At;
use crate::{ErrorKind, Result};

impl<R: Read + Seek> Reader<R> {
    /// Tells the monitor of each damaged record and member of the archive called `name`.
    pub(crate) fn report_all_damage(&mut self, name: &str, verifier: &mut Verifier) -> Result<()> {
        let opened_whole = self.damage.is_empty();
        self.report_problems(name);

        let pool = Pool::new(self.options().threads);
        let everything = (0..self.history().all().len()).collect();
        self.deliver_history(everything, &pool, verifier).at(name)?;
        let mut damage = self.check_other_records();

        // Parity cannot match bytes that are damaged, and saying so would add nothing.
        if opened_whole && verifier.failed == 0 && damage.is_empty() {
            match self.check_parity() {
                Err(error) if error.kind() == ErrorKind::Damaged => damage.push(error),
                checked => checked.at(name)?,
            }
        }
        for damage in damage {
            self.options().monitor.fail(damage.at(name));
        }
        Ok(())
    }
}
