//! The private keys of one file, of which a locked one is opened only once it is needed.

use std::sync::OnceLock;

use age::secrecy::SecretString;
use age_core::format::Stanza;

use super::identity::{IdentityFile, PrivateKey};
use crate::{Error, Result};

/// Gives the passphrase of a locked key. Its argument is the cause for when there is none.
type Ask = dyn Fn(&str) -> Result<SecretString> + Send + Sync;

pub struct Keyring {
    file: IdentityFile,
    /// What messages call the file.
    name: Option<String>,
    ask: Box<Ask>,
    /// What came of each locked key, so that none is asked about twice.
    unlocked: Vec<OnceLock<Result<Vec<PrivateKey>>>>,
}

impl Keyring {
    pub fn new(file: IdentityFile, name: Option<String>, ask: Box<Ask>) -> Self {
        Self {
            unlocked: file.locked.iter().map(|_| OnceLock::new()).collect(),
            file,
            name,
            ask,
        }
    }

    /// The keys that can be used without asking.
    pub fn at_hand(&self) -> impl Iterator<Item = &PrivateKey> {
        let unlocked = self.unlocked.iter().filter_map(OnceLock::get);
        self.file.plain.iter().chain(unlocked.flatten().flatten())
    }

    /// Unlocks the locked keys that could open one of `stanzas`, each only when the iterator reaches it.
    pub fn unlock_for<'a>(
        &'a self,
        stanzas: &'a [Stanza],
        memory: u64,
    ) -> impl Iterator<Item = Result<&'a [PrivateKey]>> {
        let wanted = move |&index: &usize| self.file.locked[index].may_open(stanzas);
        (0..self.unlocked.len())
            .filter(wanted)
            .map(move |index| self.unlock(index, memory))
    }

    /// Fails unless a key is at hand, if need be after unlocking one.
    pub fn check_usable(&self) -> Result<()> {
        let mut outcome = Ok(());
        for index in 0..self.unlocked.len() {
            if self.at_hand().next().is_none() {
                outcome = self.unlock(index, u64::MAX).map(drop);
            }
        }
        outcome
    }

    /// Why a key in the file was passed over, if one was.
    pub fn unusable(&self) -> Option<Error> {
        let problem = self.file.unusable.clone()?;
        Some(self.named(problem.of("one of the keys")))
    }

    fn unlock(&self, index: usize, memory: u64) -> Result<&[PrivateKey]> {
        let locked = &self.file.locked[index];
        let unlock = || locked.unlock((self.ask)(locked.need())?, memory);
        let outcome = self.unlocked[index].get_or_init(unlock);
        outcome
            .as_deref()
            .map_err(|problem| self.named(problem.clone()))
    }

    fn named(&self, problem: Error) -> Error {
        match &self.name {
            Some(name) => problem.at(name).located(),
            None => problem,
        }
    }
}
