//! What `hpa --help` prints: every command, on one screen of 80 columns and 24 lines.

use std::fmt::Write;

use anstyle::Style;
use clap::Command;

const HEADING: Style = Style::new().bold().underline();
const LITERAL: Style = Style::new().bold();

/// The name, purpose and example of each command that a new user needs.
const EVERYDAY: [(&str, &str, &str); 3] = [
    ("create", "Pack files", "hpa create out.hpa dir/"),
    ("list", "Show what is inside", "hpa list --long out.hpa"),
    (
        "extract",
        "Restore them",
        "hpa extract out.hpa -C elsewhere",
    ),
];

/// The other commands, by purpose.
const GROUPS: &[(&[&str], &str)] = &[
    (
        &["add", "remove", "snapshots", "prune", "repack"],
        "Keep versions in one archive",
    ),
    (
        &["verify", "repair", "diff"],
        "Check it, mend it, or compare it",
    ),
    (&["history", "mount"], "Find old versions, or browse them"),
    (&["import", "export"], "Convert from or to other formats"),
    (
        &["analyze", "train", "filters"],
        "Study and tune the coding",
    ),
    (
        &["completions", "man"],
        "Print a shell script, or the manual",
    ),
];

const CONVENTIONS: &str = "\
'hpa COMMAND --help' shows a command's options, and 'hpa --version' the version.
'-' is standard input or output wherever a file is named.
Exit status: 0 done; 1 done, but something was skipped or changed;
2 failed, or damage found.";

/// The overview of `hpa`'s commands, with styles that clap removes where they are unwanted.
pub fn overview(hpa: &Command) -> String {
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = write_overview(&mut text, hpa);
    text
}

fn write_overview(out: &mut String, hpa: &Command) -> std::fmt::Result {
    writeln!(out, "{HEADING}Everyday commands:{HEADING:#}")?;
    for (name, purpose, example) in EVERYDAY {
        let aliases = hpa.find_subcommand(name).into_iter();
        let mut names = vec![name];
        names.extend(aliases.flat_map(Command::get_visible_aliases));
        let names = names.join(", ");
        writeln!(out, "  {LITERAL}{names:12}{LITERAL:#}{purpose:22}{example}")?;
    }

    writeln!(out, "\n{HEADING}More commands:{HEADING:#}")?;
    for &(names, purpose) in GROUPS {
        // A cargo feature may have left a command out.
        let mut names = names.to_vec();
        names.retain(|name| hpa.find_subcommand(name).is_some());
        if !names.is_empty() {
            let names = names.join(", ");
            writeln!(out, "  {LITERAL}{names:40}{LITERAL:#}{purpose}")?;
        }
    }
    write!(out, "\n{CONVENTIONS}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_names_every_command_on_one_screen() {
        let mut hpa = crate::cli::command();
        let help = hpa.render_help().to_string();
        assert!(help.lines().count() < 24, "{help}");
        assert!(help.lines().all(|line| line.len() <= 80), "{help}");

        let mut named = Vec::from(EVERYDAY.map(|(name, _, _)| name));
        named.extend(GROUPS.iter().flat_map(|(names, _)| *names));
        named.push("help");
        for name in hpa.get_subcommands().map(Command::get_name) {
            assert!(named.contains(&name), "{name} is in no group");
        }
    }
}
