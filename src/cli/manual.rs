//! `hpa completions` and `hpa man`.

use clap::CommandFactory;

use super::Cli;
use super::ui::print;
use crate::Result;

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
    pub fn run(self) -> Result<()> {
        // The generator panics where it cannot write, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "hpa", &mut script);
        print(|out| out.write_all(&script))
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
    /// One page, with each command's help as a section.
    pub fn run(self) -> Result<()> {
        let mut hpa = Cli::command().disable_help_subcommand(true);
        hpa.build();
        print(|out| {
            let page = clap_mangen::Man::new(hpa.clone());
            page.render_title(out)?;
            page.render_name_section(out)?;
            page.render_synopsis_section(out)?;
            writeln!(
                out,
                ".SH DESCRIPTION\n{}",
                verbatim(&hpa.get_after_help().map(ToString::to_string).unwrap_or_default())
            )?;
            for command in hpa.get_subcommands() {
                let help = command.clone().term_width(72).render_help().to_string();
                writeln!(out, ".SH \"HPA {}\"\n{}", command.get_name().to_uppercase(), verbatim(&help))?;
            }
            Ok(())
        })
    }
}

fn verbatim(text: &str) -> String {
    let lines = text
        .lines()
        .map(|line| format!("\\&{}\n", line.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq")));
    format!(".nf\n{}.fi", lines.collect::<String>())
}
