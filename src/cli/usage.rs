//! Answering a command line that runs no command.

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::Error;
use crate::report::json;
use crate::report::summary::{ProblemJson, SummaryJson};
use crate::text::{Escaped, scheme_of};

/// Prints the help, the version or the mistake that the parser has stopped with, and gives the
/// exit status.
pub fn answer(stop: &clap::Error) -> ExitCode {
    if stop.use_stderr() {
        // There is nowhere left to report a failure to write here.
        let _ = print_mistake(stop);
        let mut options = std::env::args_os().take_while(|argument| argument != "--");
        if options.any(|argument| argument == "--json") {
            let _ = print_as_json(stop);
        }
        return ExitCode::from(2);
    }

    match stop.print().and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            let error = Error::from(error).at("standard output");
            let _ = writeln!(io::stderr(), "hpa: error: {error}");
            ExitCode::from(2)
        }
        _ => ExitCode::SUCCESS,
    }
}

fn print_as_json(mistake: &clap::Error) -> io::Result<()> {
    let text = without_secrets(mistake);
    let cause = text.trim_start_matches("error: ").split("\n\n").next();
    let words = Vec::from_iter(cause.unwrap_or_default().split_whitespace());
    let summary = SummaryJson {
        report: (),
        warnings: &[],
        errors: &[ProblemJson::of_usage(words.join(" "))],
    };
    json::write(&mut io::stdout(), &summary)
}

/// clap quotes an argument as it stands, and a shell's `*` makes arguments of strangers' file names.
fn print_mistake(mistake: &clap::Error) -> io::Result<()> {
    let is_plain = |argument: OsString| {
        let bytes = argument.as_encoded_bytes();
        Escaped::location(bytes).to_string().as_bytes() == bytes
    };
    if std::env::args_os().all(is_plain) {
        return mistake.print();
    }

    for line in without_secrets(mistake).lines() {
        writeln!(io::stderr(), "{}", Escaped::text(line))?;
    }
    Ok(())
}

/// The text of `mistake`, with each URL as messages show it.
fn without_secrets(mistake: &clap::Error) -> String {
    let arguments = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned());
    let urls = arguments.filter(|argument| scheme_of(argument.as_bytes()).is_some());
    urls.fold(mistake.render().to_string(), |text, url| {
        text.replace(&url, &Escaped::location(url.as_bytes()).to_string())
    })
}
