//! `hpa filters`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::ui::print;
use crate::Result;
use crate::filter::{Filter, OptionSpec};
use crate::report::{self, Table};

/// Show the filters that chains are made of, or one filter's options
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa filters
  hpa filters adaptive")]
pub struct Filters {
    /// The filter to describe
    name: Option<String>,
    /// Print them as JSON
    #[arg(long)]
    json: bool,
}

impl Filters {
    pub fn run(self) -> Result<()> {
        let (mut all, named) = (Filter::all()?, self.name.as_deref().map(Filter::named).transpose()?);
        all.sort_by_key(|filter| filter.role());
        print(|out| match (named, self.json) {
            (Some(filter), true) => report::json::write(out, &as_json(filter)),
            (None, true) => report::json::write(out, &all.into_iter().map(as_json).collect::<Vec<_>>()),
            (Some(filter), false) => describe(out, filter),
            (None, false) => list(out, &all),
        })
    }
}

fn as_json(filter: &Filter) -> Value {
    let option = |option: &OptionSpec| {
        json!({
            "name": option.key(),
            "default": option.default(),
            "values": option.values(),
            "summary": option.summary(),
        })
    };
    json!({
        "name": filter.name,
        "version": filter.version,
        "role": filter.role().name(),
        "summary": filter.summary,
        "options": filter.options.iter().map(option).collect::<Vec<_>>(),
    })
}

fn list(out: &mut dyn Write, filters: &[&Filter]) -> io::Result<()> {
    let mut table = Table::new(&["filter<", "role<", "what it does<"]);
    filters.iter().for_each(|filter| table.row([&filter.name, &filter.role().name(), &filter.summary]));
    table.write(out, 0)?;
    writeln!(out, "\nIn a chain, '+' joins stages, ',' joins alternatives to try, and options follow ':':")?;
    writeln!(out, "  planes:width=4+optimal+huffman,store\n'hpa filters NAME' shows one filter's options.")
}

fn describe(out: &mut dyn Write, filter: &Filter) -> io::Result<()> {
    writeln!(
        out,
        "{} ({}, version {}): {}",
        filter.name,
        filter.role().name(),
        filter.version,
        filter.summary
    )?;
    if filter.options.is_empty() {
        return writeln!(out, "\nIt takes no options.");
    }
    filter.options.iter().try_for_each(|option| {
        writeln!(
            out,
            "\n  {}={}\n      {}\n      Takes {}",
            option.key(),
            option.default(),
            option.summary(),
            option.values()
        )
    })
}
