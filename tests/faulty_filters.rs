//! A filter that panics, fails or silently goes wrong fails the command, and leaves no file.
//!
//! This program is both the test and, when it calls itself, an `hpa` command with such a filter.

use std::process::{Command, ExitCode};

use hpa::filter::{Coded, Coder, Error, Filter, OptionSpec, Phase, Result, Tree, submit};

const AS_COMMAND: &str = "FAULTY_FILTERS_AS_COMMAND";

submit! {
    Filter::coder("faulty", 1, "Goes wrong", |options| Box::new(Faulty(options.word("way").to_owned())))
        .with_options(&[OptionSpec::choice("way", &["panic", "fail", "lie", "panic-later"], "How")])
}

struct Faulty(String);

impl Coder for Faulty {
    fn encode(&self, _: &Phase<'_>) -> Result<Coded> {
        match &self.0[..] {
            "panic" => panic!("on purpose"),
            "fail" => Err(Error::invalid("on purpose")),
            way => Ok(Coded::new(way.into(), Vec::new())),
        }
    }

    fn decode(&self, table: &[u8], _: &[u8], _: &[Tree], _: &mut [u8]) -> Result<()> {
        assert!(table == b"lie", "on purpose");
        Ok(())
    }
}

fn main() -> ExitCode {
    if std::env::var_os(AS_COMMAND).is_some() {
        return hpa::main();
    }
    for threads in [1, 4] {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(
            directory.path().join("a"),
            (0..100_000).map(|at| (at % 251) as u8).collect::<Vec<u8>>(),
        )
        .unwrap();
        for (arguments, code, message, files) in [
            (
                "create --block-size 1K --chain faulty:way=panic a.hpa a",
                2,
                "filter faulty: panicked: on purpose",
                1,
            ),
            (
                "create --block-size 1K --chain faulty:way=fail a.hpa a",
                2,
                "filter faulty: on purpose",
                1,
            ),
            (
                "create --verify --chain faulty:way=lie a.hpa a",
                2,
                "does not decode to what was written",
                1,
            ),
            ("create --chain faulty:way=lie a.hpa a", 0, "created", 2),
            ("verify a.hpa", 2, "fail their SHA-256", 2),
            (
                "create -f --block-size 1K --chain faulty:way=panic-later a.hpa a",
                0,
                "created",
                2,
            ),
            (
                "extract --force a.hpa",
                2,
                "filter faulty: panicked: on purpose",
                2,
            ),
        ] {
            let mut command = Command::new(std::env::current_exe().unwrap());
            command
                .args(arguments.split(' '))
                .arg(format!("--threads={threads}"))
                .env(AS_COMMAND, "1")
                .current_dir(&directory);
            let output = command.output().unwrap();
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(
                output.status.code() == Some(code) && said.contains(message),
                "{arguments}: {said}"
            );
            assert_eq!(
                directory.path().read_dir().unwrap().count(),
                files,
                "{arguments}"
            );
        }
    }
    ExitCode::SUCCESS
}
