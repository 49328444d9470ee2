//! The one verifier, for a storage or a pipe.

use std::collections::HashSet;

use bytes::Bytes;

use super::opened::Opened;
use super::reading::Reading;
use super::sink::Sink;
use crate::catalog::{Catalog, History};
use crate::context::Monitor;
use crate::format::BlockId;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::records::{check_borrowed_parity, check_parity};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// Reads every member, and keeps nothing.
#[derive(Default)]
pub struct Verifier<'a> {
    /// Whom to tell of damage, and the archive's name. Without them, the first damage is the error.
    report_to: Option<(&'a dyn Monitor, &'a str)>,
    /// An unfinished snapshot is only a warning, and no damage.
    excuses_tail: bool,
    /// How many members it was given, and how many of those were damaged.
    pub seen: usize,
    pub failed: usize,
    /// The names whose latest member is damaged, which costs their hard links too.
    lost: HashSet<Vec<u8>>,
}

impl<'a> Verifier<'a> {
    /// One that stops at the first damage.
    pub fn strict() -> Self {
        Self::default()
    }

    /// One that tells `monitor` of each damaged record and member of the archive called `name`.
    pub fn reporting(monitor: &'a dyn Monitor, name: &'a str) -> Self {
        Self {
            report_to: Some((monitor, name)),
            ..Self::default()
        }
    }

    /// For an archive whose tail is being written just now, or was not asked about.
    pub fn excusing_tail(self) -> Self {
        Self {
            excuses_tail: true,
            ..self
        }
    }

    /// Checks every record, every member of every snapshot up to the open one, and any parity.
    pub fn check(&mut self, reading: Reading<'_>) -> Result<()> {
        reading.with_all_records(|reading| self.check_all(reading))
    }

    fn check_all(&mut self, reading: Reading<'_>) -> Result<()> {
        let opened = reading.opened;
        for damage in &opened.damage {
            self.report(damage.clone())?;
        }
        match (opened.records.tail, self.report_to) {
            (Some(tail), Some((monitor, name))) if self.excuses_tail => {
                monitor.warn(tail.problem().at(name));
            }
            (Some(tail), _) => self.report(tail.problem())?,
            (None, _) => {}
        }

        if let (Some(problem), Some((monitor, name))) = (&opened.left_out, self.report_to) {
            monitor.warn(problem.clone().at(name));
        }

        reading.check_history(self)?;
        let mut damage = damage_in_unread_records(reading)?;
        damage.extend(opened.history().dangling_links());

        // Parity cannot match bytes that are damaged, and saying so would add nothing.
        if opened.damage.is_empty() && self.failed == 0 && damage.is_empty() {
            let file = reading.file();
            let checked = check_parity(file, &opened.records.table.others)
                .and_then(|()| check_borrowed_parity(file, &opened.records.borrowing))
                .and_then(|()| opened.records.check_both_copies(file))
                .and_then(|()| check_shortcuts(reading));
            match checked {
                Err(error) if error.kind() == ErrorKind::Damaged => damage.push(error),
                checked => checked?,
            }
        }
        damage
            .into_iter()
            .try_for_each(|damage| self.report(damage))
    }

    /// Checks a pipe, which `read` hands to the sink that it is given. Its errors name the pipe.
    pub fn check_pipe(
        &mut self,
        read: impl FnOnce(&mut dyn Sink) -> Result<History>,
    ) -> Result<()> {
        match read(self) {
            Ok(history) => history
                .dangling_links()
                .try_for_each(|damage| self.report(damage)),
            Err(error) if error.kind() == ErrorKind::Damaged => self.report(error.located()),
            Err(error) => Err(error),
        }
    }

    fn report(&self, damage: Error) -> Result<()> {
        let Some((monitor, name)) = self.report_to else {
            return Err(damage);
        };
        monitor.fail(damage.at(name));
        Ok(())
    }
}

/// Fails if checkpoints or gathered records lead to another snapshot than all the records do.
fn check_shortcuts(reading: Reading<'_>) -> Result<()> {
    let all = reading.opened;
    let is_shortcut = |place: &Place| matches!(place.tag, Tag::CHECKPOINT | Tag::GATHERED);
    if !all.records.table.others.iter().any(is_shortcut) {
        return Ok(());
    }
    // Where they lead nowhere, a reader goes the long way.
    let Some(short) = Opened::by_shortcuts(reading.file(), &all.own_options())? else {
        return Ok(());
    };
    let is_same_block = |&(id, place): &(BlockId, Place)| {
        all.records.table.block(id) == Some(place)
            && all.records.row(place, 0) == short.records.row(place, 0)
            && all.blocks.decoded_len(id) == short.blocks.decoded_len(id)
    };
    if short.members() == all.members()
        && short.snapshots() == all.snapshots()
        && short.blocks.trees == all.blocks.trees
        && short.records.table.blocks.iter().all(is_same_block)
    {
        return Ok(());
    }
    Err(Error::damaged(
        "a checkpoint or a gathered record disagrees with the records that it stands for",
    ))
}

/// The damage in what neither opening nor extracting reads.
fn damage_in_unread_records(reading: Reading<'_>) -> Result<Vec<Error>> {
    let opened = reading.opened;
    let table = &opened.records.table;
    let others = table
        .others
        .iter()
        .filter(|place| !Catalog::reads(place.tag));
    let nameless = table
        .blocks
        .iter()
        .filter(|(id, _)| opened.blocks.decoded_len(*id).is_none());

    let places = others.chain(nameless.map(|(_, place)| place)).copied();
    reading.file().will_read(places.clone());

    let mut damage = Vec::new();
    for place in places {
        opened.context.check_cancelled()?;
        match reading.body(place) {
            Err(error) if error.ends_reading() => return Err(error),
            body => damage.extend(body.err()),
        }
    }
    Ok(damage)
}

impl Sink for Verifier<'_> {
    fn begin(&mut self, member: &Member) -> Result<()> {
        self.seen += 1;
        match &member.kind {
            MemberKind::HardLink(file) if self.lost.contains(file) => {
                let cause = format!("is a hard link to {}, which is lost", Escaped(file));
                self.damaged(member, Error::damaged(cause))
            }
            _ => {
                self.lost.remove(&member.path);
                Ok(())
            }
        }
    }

    fn data(&mut self, _: Bytes) -> Result<()> {
        Ok(())
    }

    fn hole(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    fn damaged(&mut self, member: &Member, cause: Error) -> Result<()> {
        self.failed += 1;
        self.lost.insert(member.path.clone());
        self.report(cause.at(Escaped(&member.path)).located())
    }

    fn end(&mut self, _: &Member) -> Result<()> {
        Ok(())
    }

    fn next_snapshot(&mut self) -> Result<()> {
        Ok(())
    }
}
