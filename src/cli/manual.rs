//! `hpa completions` and `hpa man`.

use std::io::{self, Write};

use super::ui::{Ui, print};
use crate::Result;

/// What is left of 80 columns once `man` has indented a section.
const SECTION_COLUMNS: usize = 72;

/// Print a script that completes hpa's arguments in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa completions bash > ~/.local/share/bash-completion/completions/hpa
  hpa completions fish > ~/.config/fish/completions/hpa.fish")]
pub struct Completions {
    /// The shell to write it for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self, mut hpa: clap::Command, ui: &Ui) -> Result<()> {
        // The generator panics where it cannot write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut hpa, "hpa", &mut script);
        print_text(&script, ui)
    }
}

/// Print the manual page
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa man | man -l -
  hpa man > ~/.local/share/man/man1/hpa.1")]
pub struct Man {}

impl Man {
    pub fn run(self, hpa: clap::Command, ui: &Ui) -> Result<()> {
        let mut page = Vec::new();
        write_page(&mut page, hpa)?;
        print_text(&page, ui)
    }
}

fn print_text(text: &[u8], ui: &Ui) -> Result<()> {
    if ui.wants_json() {
        ui.fact("text", String::from_utf8_lossy(text));
        return Ok(());
    }
    print(|out| out.write_all(text))
}

/// One page, with each command's help as a section.
fn write_page(out: &mut dyn Write, hpa: clap::Command) -> io::Result<()> {
    let mut hpa = hpa.disable_help_subcommand(true);
    hpa.build();

    let page = clap_mangen::Man::new(hpa.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;

    let overview = hpa.get_after_help().cloned().unwrap_or_default();
    write_section(out, "DESCRIPTION", &overview.to_string())?;
    for command in hpa.get_subcommands() {
        let title = format!("HPA {}", command.get_name().to_uppercase());
        let help = command.clone().term_width(SECTION_COLUMNS).render_help();
        write_section(out, &title, &help.to_string())?;
    }
    Ok(())
}

/// Writes `text` in roff so that it is shown as it stands, and an example can be copied from it.
fn write_section(out: &mut dyn Write, title: &str, text: &str) -> io::Result<()> {
    writeln!(out, ".SH \"{title}\"\n.nf")?;
    for line in text.lines() {
        let line = line
            .replace('\\', "\\e")
            .replace('-', "\\-")
            .replace('\'', "\\(aq");
        // The empty character in front keeps a leading dot from being read as a request.
        writeln!(out, "\\&{line}")?;
    }
    writeln!(out, ".fi")
}
