//! An archive as records: finding them, and writing them.
//!
//! ```text
//! read    storage  →  file  →  find (by index, by search, from a pipe)  →  sealing  →  Records
//! write   RecordOutput  →  sealing  →  index  →  parity  →  out
//! ```
//!
//! [`find`] sees records only as they are stored. [`sealing`] then gives those of an encrypted
//! archive their inner tags, so that nothing above this folder knows of encryption. [`parity`] lies
//! outside both: it mends stored bytes, and needs no key.

mod file;
mod find;
mod found;
mod listed;
mod output;
mod parity;
mod pipe;
mod sealing;
mod table;
mod volumes;

pub use file::RecordFile;
pub use find::pipe::Arrival;
pub use find::tail::{Tail, TailKind};
pub use found::{HowToFind, Records, StoredBody, Tier, Wanted};
pub use listed::borrowing_of;
pub use output::{Continuation, Protection, RecordOutput};
pub use parity::{Mending, check_borrowed_parity, check_parity, mend, mend_borrowed, mend_from};
pub use pipe::RecordPipe;
pub use sealing::{ArchiveId, Encryption, Key, Keys, Recipient, SEAL_LEN};
pub use sealing::{
    holds_private_key, is_binary_age_file, key_lines, key_text, starts_as_public_key,
};
use table::RecordTable;
