//! `--dry-run`, and the counts of actions that end a command with or without it.

use std::sync::{Arc, Mutex};

use super::ui::{Ui, print};
use crate::context::lock;
use crate::error::Message;
use crate::report::summary::ActionJson;
use crate::text::{Escaped, grouped};
use crate::{Action, Error, Monitor, Outcome, Result};

/// The actions of a command that makes a snapshot.
const ON_A_SNAPSHOT: [Action; 4] = [
    Action::New,
    Action::Changed,
    Action::Unchanged,
    Action::Removed,
];
/// Those of one that restores files.
const ON_THE_DISK: [Action; 4] = [
    Action::New,
    Action::Replaced,
    Action::Unchanged,
    Action::Skipped,
];

#[derive(clap::Args)]
pub struct DryRun {
    /// List what would happen, and write nothing
    #[arg(short = 'n', long, help_heading = None)]
    dry_run: bool,
}

impl DryRun {
    /// What keeps the list, if this is a dry run.
    pub fn actions(&self, ui: &Arc<Ui>) -> Option<Arc<ActionList>> {
        self.dry_run.then(|| {
            Arc::new(ActionList {
                ui: ui.clone(),
                actions: Mutex::default(),
            })
        })
    }

    pub const fn is_on(&self) -> bool {
        self.dry_run
    }
}

/// The monitor of a dry run. It keeps the actions, and passes on the rest but for the members.
pub struct ActionList {
    ui: Arc<Ui>,
    actions: Mutex<Vec<(Action, Vec<u8>)>>,
}

/// The monitor for a command that has these `actions`, or none.
pub fn monitor(actions: Option<&Arc<ActionList>>, ui: &Arc<Ui>) -> Arc<dyn Monitor> {
    match actions {
        Some(actions) => actions.clone(),
        None => ui.clone(),
    }
}

impl ActionList {
    /// Prints what a command would do that makes the snapshot of `outcome`.
    pub fn print_for_snapshot(&self, name: &str, outcome: &Outcome) -> Result<()> {
        self.print()?;
        let snapshot = describe_snapshot(&self.ui, outcome);
        self.ui
            .summary(format_args!("dry run: {name} would get {snapshot}"));
        Ok(())
    }

    /// Prints what one would do that restores files.
    pub fn print_for_disk(&self, name: &str) -> Result<()> {
        self.print()?;
        let actions = lock(&self.actions);
        let count = |wanted| {
            actions
                .iter()
                .filter(|(action, _)| *action == wanted)
                .count() as u64
        };
        let counts = describe_counts(&self.ui, ON_THE_DISK, count);
        self.ui
            .summary(format_args!("dry run: {name} would give {counts}"));
        Ok(())
    }

    /// What stays as it is would hide the rest, so only `--verbose` lists that.
    fn print(&self) -> Result<()> {
        let actions = lock(&self.actions);
        let mut shown = (actions.iter())
            .filter(|(action, _)| *action != Action::Unchanged || self.ui.is_verbose());
        self.ui.clear();
        if !self.ui.wants_json() {
            return print(|out| {
                shown.try_for_each(|(action, path)| {
                    writeln!(out, "{:9} {}", action.name(), Escaped(path))
                })
            });
        }
        let listed = Vec::from_iter(shown.map(|(action, path)| ActionJson::new(*action, path)));
        self.ui.fact("dry_run", true);
        self.ui.fact("actions", serde_json::json!(listed));
        Ok(())
    }
}

/// "snapshot 3, with 1 new, 0 changed, 9 unchanged, 0 removed". The JSON gets these figures and the bytes.
pub fn describe_snapshot(ui: &Ui, outcome: &Outcome) -> String {
    let number = outcome.snapshot().unwrap_or_default();
    ui.fact("snapshot", number);
    ui.fact("read_bytes", outcome.read_bytes());
    ui.fact("added_bytes", outcome.output_bytes());
    let counts = describe_counts(ui, ON_A_SNAPSHOT, |action| outcome.count(action));
    format!("snapshot {number}, with {counts}")
}

fn describe_counts(ui: &Ui, actions: [Action; 4], count: impl Fn(Action) -> u64) -> String {
    let describe = |action: Action| {
        ui.fact(action.name(), count(action));
        format!("{} {}", grouped(count(action)), action.name())
    };
    actions.map(describe).join(", ")
}

impl Monitor for ActionList {
    fn action(&self, action: Action, path: &[u8]) {
        lock(&self.actions).push((action, path.to_vec()));
    }

    fn note(&self, message: &str) {
        self.ui.note(message);
    }

    fn note_with_hints(&self, message: &Message) {
        self.ui.note_with_hints(message);
    }

    fn warn(&self, problem: Error) {
        self.ui.warn(problem);
    }

    fn fail(&self, problem: Error) {
        self.ui.fail(problem);
    }
}
