//! `hpa create`.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::arguments::{Coding, Resources, check_replaceable, globs};
use super::ui::Ui;
use crate::archive::Monitor;
use crate::error::At;
use crate::format::ends::ARCHIVE_MAGIC;
use crate::fs::{Clashes, Found, Input, Output, Packer, Pipe, Walk, clamp};
use crate::unix::{Accounts, Identity};
use crate::{Error, Member, MemberKind, Result, Timestamp, Writer};

/// Pack files and directories into an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa create out.hpa dir/
  hpa create --level 9 --exclude target out.hpa project/
  hpa create --rule '*.log' bwt+cluster+huffman out.hpa logs/
  pg_dump shop | hpa create --stdin-name shop.sql shop.hpa -")]
pub struct Create {
    /// The archive to write
    archive: PathBuf,
    /// The files and directories to put in it
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Take the paths from this directory
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Leave out whatever this matches
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// The name for the member that '-' reads
    #[arg(long, value_name = "NAME", default_value = "stdin")]
    stdin_name: OsString,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    resources: Resources,
}

impl Create {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let (mut options, latest) = (self.coding.options(&self.resources)?, self.coding.latest_time()?);
        options.monitor = ui.clone();
        let (dashes, paths): (Vec<&Path>, Vec<&Path>) =
            self.paths.iter().map(PathBuf::as_path).partition(|&path| path == Path::new("-"));
        let stdin = dashes.first().map(|dash| Input::open(dash)).transpose()?;
        let walk = Walk::new(self.directory.as_deref(), &paths, globs(&self.exclude))?;
        let inputs: Vec<Identity> =
            walk.root_identities().chain(stdin.iter().filter_map(Input::identity)).collect();
        check_replaceable(
            &self.archive,
            "hpa",
            ARCHIVE_MAGIC,
            "the archive's name comes first: hpa create out.hpa FILE...",
        )?;
        let output = Output::create_binary(&self.archive, self.force, &inputs)?;
        let mut writer = Writer::within(&output, options, self.resources.max_memory)?;

        if let Some(piped) = stdin.as_ref().map_or(Some(0), |stdin| stdin.len).filter(|_| ui.shows_progress())
        {
            // The total takes a walk of its own, which the work does not wait for.
            let (walk, ui) = (walk.clone(), ui.clone());
            let total = move || {
                walk.flatten()
                    .filter(|found| found.metadata.is_file())
                    .map(|found| found.metadata.len())
                    .sum::<u64>()
            };
            drop(std::thread::Builder::new().spawn(move || ui.expect(piped + total())));
        }
        let is_output = |found: &Found| output.identities.contains(&Identity::of(&found.metadata));
        let stdin_name = stdin.as_ref().map(|_| self.stdin_name.as_encoded_bytes().to_vec());
        let mut clashes = Clashes::new(walk.root_names().chain(stdin_name.clone()).collect());
        let kept = walk.filter(|found| !found.as_ref().is_ok_and(is_output)).inspect(|found| {
            found
                .iter()
                .filter_map(|found| clashes.add(&found.name, found.metadata.is_dir()))
                .for_each(|clash| ui.warn(clash));
        });
        Packer::new(&mut writer, &**ui, latest).pack(kept)?;
        stdin_name
            .and_then(|name| clashes.add(&name, false))
            .into_iter()
            .chain(clashes.finish())
            .for_each(|clash| ui.warn(clash));
        if let Some(stdin) = stdin {
            self.add_stdin(&stdin, &mut writer, latest)?;
        }
        let (len, name) = (writer.finish_with_len()?.1, output.name.clone());
        output.keep()?;
        ui.summary(format_args!("created {name}: {}", ui.packed_into(len)));
        Ok(())
    }

    fn add_stdin<W: Write>(
        &self,
        stdin: &Input,
        writer: &mut Writer<W>,
        latest: Option<Timestamp>,
    ) -> Result<()> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut member = Member::new(self.stdin_name.as_encoded_bytes(), MemberKind::File);
        (member.mtime.seconds, member.owner) = (now.as_secs() as i64, Accounts::default().own());
        if member.path.is_empty() || member.path.ends_with(b"/") {
            return Err(Error::invalid("--stdin-name must be the name of a file"));
        }
        if let Some(latest) = latest {
            member.mtime = latest;
            clamp(&mut member, latest);
        }
        let mut contents = writer.begin(member)?;
        contents.is_stream = true;
        contents.read_from(Pipe::new(&stdin.file)).at(&stdin.name)?;
        contents.end()
    }
}
