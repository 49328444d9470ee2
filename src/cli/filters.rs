//! `hpa filters`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::ui::{Ui, print};
use crate::Result;
use crate::filter::{Filter, OptionSpec};
use crate::report::Table;

const CHAIN_SYNTAX: &str = "\
In a chain, '+' joins stages, ',' joins alternatives to try, and options follow ':':
  planes:width=4+optimal+huffman,store
'hpa filters NAME' shows one filter's options.";

/// Show the filters that chains are made of, or one filter's options
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa filters
  hpa filters adaptive")]
pub struct Filters {
    /// The filter to describe
    name: Option<String>,
}

impl Filters {
    pub fn run(self, ui: &Ui) -> Result<()> {
        let mut all = Filter::all()?;
        let named = self.name.as_deref().map(Filter::named).transpose()?;
        all.sort_by_key(|filter| filter.role());

        match (named, ui.wants_json()) {
            (Some(filter), true) => ui.print_json(&as_json(filter)),
            // As released, this is an array.
            (None, true) => ui.print_bare_json(&Value::from_iter(all.into_iter().map(as_json))),
            (Some(filter), false) => print(|out| write_description(out, filter)),
            (None, false) => print(|out| write_table(out, &all)),
        }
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

fn write_table(out: &mut dyn Write, filters: &[&Filter]) -> io::Result<()> {
    let mut table = Table::new(&["filter<", "role<", "what it does<"]);
    for filter in filters {
        table.row([&filter.name, &filter.role().name(), &filter.summary]);
    }
    table.write(out, 0)?;
    writeln!(out, "\n{CHAIN_SYNTAX}")
}

fn write_description(out: &mut dyn Write, filter: &Filter) -> io::Result<()> {
    let name = filter.name;
    let role = filter.role().name();
    let version = filter.version;
    writeln!(
        out,
        "{name} ({role}, version {version}): {}",
        filter.summary
    )?;

    if filter.options.is_empty() {
        writeln!(out, "\nIt takes no options.")?;
    }
    for option in filter.options {
        writeln!(out, "\n  {}={}", option.key(), option.default())?;
        writeln!(out, "      {}", option.summary())?;
        writeln!(out, "      Takes {}", option.values())?;
    }
    Ok(())
}
