//! The arguments that choose which files go into an archive.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use crate::PackOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "Choosing files")]
pub struct Choosing {
    /// The files and directories to put in it
    #[arg(value_name = "PATH", help_heading = None)]
    #[arg(required_unless_present_any = ["files_from", "stdin_command"])]
    paths: Vec<PathBuf>,
    /// Take the paths from this directory
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Also take the paths in this list, one a line
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// Each path in that list ends with a zero byte, as from 'find -print0'
    #[arg(long, requires = "files_from")]
    null: bool,
    /// Leave out whatever this matches; a leading './' ties it to the top
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// Leave out whatever the globs in this list match, one a line
    #[arg(short = 'X', long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Leave out what .gitignore files name
    #[arg(long)]
    gitignore: bool,
    /// Leave out the contents of directories that have a CACHEDIR.TAG
    #[arg(long)]
    exclude_caches: bool,
    /// Do not enter other file systems that are mounted below a path
    #[arg(long)]
    one_file_system: bool,
    /// Store what each symlink leads to, and not the link
    #[arg(long)]
    dereference: bool,
    /// The name for the member that '-' reads
    #[arg(long, value_name = "NAME", default_value = "stdin")]
    stdin_name: OsString,
    /// Store its output as that member, and fail if it fails
    #[arg(long, value_name = "COMMAND")]
    stdin_command: Option<OsString>,
}

impl Choosing {
    /// The paths to pack, without the `-` that stands for standard input.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let paths = self.paths.iter().map(PathBuf::as_path);
        paths.filter(|&path| path != Path::new("-"))
    }

    /// Whether the user is to type a file or a list, which a spinner would write over.
    pub fn is_being_typed(&self) -> bool {
        let mut named = self
            .paths
            .iter()
            .chain(&self.files_from)
            .chain(&self.exclude_from);
        named.any(|path| path == Path::new("-")) && std::io::stdin().is_terminal()
    }

    pub fn options(&self) -> PackOptions {
        let mut options = PackOptions::new()
            .null(self.null)
            .gitignore(self.gitignore)
            .exclude_caches(self.exclude_caches)
            .one_file_system(self.one_file_system)
            .dereference(self.dereference);

        if let Some(directory) = &self.directory {
            options = options.directory(directory);
        }
        if let Some(command) = &self.stdin_command {
            options = options.stdin_command(command);
        }
        if self.paths().count() < self.paths.len() || self.stdin_command.is_some() {
            options = options.stdin(self.stdin_name.as_encoded_bytes());
        }
        for list in &self.files_from {
            options = options.files_from(list);
        }
        for glob in &self.exclude {
            options = options.exclude(glob.as_encoded_bytes());
        }
        for list in &self.exclude_from {
            options = options.exclude_from(list);
        }
        options
    }
}
