//! What to type, for each hint that the library leaves in a message.

use crate::error::{Hint, Message, WritingJob};

/// `message` as the command prints it.
pub fn with_flags(message: &Message) -> String {
    message.with_hints_as(words_for)
}

fn words_for(hint: Hint) -> String {
    String::from(match hint {
        Hint::Replace => "; use --force to replace it",
        Hint::ReplaceOrSkip => "; use --force to replace it, or --skip-existing to leave it",
        Hint::NeverReplaced => "not even --force replaces it",
        Hint::WasReplaced => " (--force)",
        Hint::MemoryLimit => " (--max-memory)",
        Hint::SizeLimit => " (--max-size)",
        Hint::CodeInLessMemory => "; lower --level or --block-size, or raise --max-memory",
        Hint::CodeSmaller => "; lower --level or --block-size",
        Hint::SmallerBlocks => "a smaller --block-size",
        Hint::SmallerVolumes => "; lower --volume-size, or raise --max-memory",
        Hint::RepackIntoVolumes => "; 'hpa repack --volume-size' writes it anew in volumes",
        Hint::FindVolumes => {
            "; if that cannot be put right, 'hpa extract' restores the rest, and 'hpa repair' may mend it if it has parity"
        }
        Hint::ListSnapshots => "; 'hpa snapshots' lists them",
        Hint::Passphrase => " (--passphrase-file)",
        Hint::Identity => " (--identity)",
        Hint::KeepArchiveId => " (for --archive-id)",
        Hint::ChooseArchiveId => "; choose one with --archive-id",
        Hint::LastWholeSnapshot(number) => {
            return format!("; '--snapshot {number}' stops at the last finished snapshot");
        }
        Hint::FirstSnapshot => "--snapshot 1",
        Hint::GivenTrees => "of --trees",
        Hint::NameOfStandardInput => "--stdin-name",
        Hint::Stripping => "--strip-components",
        Hint::KeepOwners => "; --no-same-owner leaves owners alone",
        Hint::ChooseFormat => "use --format",
        Hint::OrderOfPaths(job) => order_of_paths(job),
        Hint::CreateFirst => "; make it with 'hpa create'",
        Hint::PackItself => "; archive the file itself with hpa create",
        Hint::UnpackAndPack => ", and use hpa create",
        Hint::DecompressAndImport(program) => {
            return format!("; if it holds a tar, pipe '{program} -dc' into hpa import -");
        }
        Hint::Import => ", which 'hpa import' converts",
        Hint::Export => "; 'hpa export' writes tar and zip",
        Hint::Repack => "; 'hpa repack' does that",
        Hint::RepairOrSalvage => {
            "'hpa repair' may mend it if it has parity, and 'hpa extract --salvage' restores what survives"
        }
        Hint::VerifyNamesLosses => "; 'hpa verify' names all that is lost",
        Hint::RemoveIfGone => "; if it is gone for good, take it out with 'hpa remove'",
        Hint::SalvageTail => "; put back there, 'hpa extract --salvage' can search it",
        Hint::ChooseRetention => "; give a rule such as --keep-daily 7, or --drop N",
        Hint::DropUndated => "; drop each with --drop N, or use only --keep-last",
        Hint::KeepLastAlone => "; the last snapshot is never dropped, so use only --keep-last",
        Hint::VerifyWithKey => "; with its key, 'hpa verify' checks and names the members",
    })
}

const fn order_of_paths(job: WritingJob) -> &'static str {
    match job {
        WritingJob::Pack => "; the archive's name comes first: hpa create out.hpa FILE...",
        WritingJob::Import => "; the source comes first: hpa import SOURCE out.hpa",
        WritingJob::Repack => "; the new archive's name comes last: hpa repack old.hpa new.hpa",
        WritingJob::Repair => "; the damaged archive comes first: hpa repair ARCHIVE new.hpa",
        WritingJob::Train => "; the trees file's name comes first: hpa train out.trees SAMPLE...",
    }
}
