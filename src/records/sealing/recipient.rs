//! One public key, read from a line of text.

// age discourages X25519 and SSH keys as not post-quantum. They are the keys that people have.
#![allow(deprecated)]

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;

use super::key_text::{holds_private_key, key_lines, starts_as_public_key};
use super::ssh_wire;
use crate::text::Escaped;
use crate::{Error, Result};

/// A message shows this many characters of a key.
const SHOWN_KEY_LEN: usize = 15;
/// No key has fewer characters after its `age1`, or after the `AAAA` that starts one of SSH.
const MIN_KEY_LEN: usize = 58;

const UNKNOWN: &str = "is not a public key of the types age1, ssh-ed25519 or ssh-rsa";
const DAMAGED: &str = "is a damaged SSH key";
const LOW_ORDER: &str = "is a point of low order, which would let anyone open the archive";

#[derive(Clone)]
pub struct Recipient {
    pub key: Arc<dyn age::Recipient + Send + Sync>,
    /// The same for every spelling of one key. It has no comment.
    pub text: String,
    /// The type of the stanza that is written for it.
    pub stanza_type: &'static str,
    /// How that stanza names it. Those of age's own keys name nobody.
    pub ssh_tag: Option<String>,
}

/// Why a line gives no recipient.
enum Refusal {
    /// It is one SSH key, but of a type or size that age does not take.
    UnusableSshKey(Error),
    Malformed(Error),
}

impl Recipient {
    /// The types that `stanza_type` may have.
    pub const STANZA_TYPES: [&str; 4] = ["X25519", "mlkem768x25519", "ssh-ed25519", "ssh-rsa"];

    /// Those in `text`, one a line. It fails if there is none. `on_unusable` hears of each SSH key
    /// that age does not take, and decides whether to go on without it.
    pub fn parse_all(
        text: &str,
        mut on_unusable: impl FnMut(Error) -> Result<()>,
    ) -> Result<Vec<Self>> {
        let has_lines = text.trim().contains(['\n', '\r']);
        let mut recipients = Vec::new();
        for (number, line) in key_lines(text) {
            let placed = |error: Error| {
                if has_lines {
                    error.within(format_args!("line {number}"))
                } else {
                    error
                }
            };
            match Self::parse(line) {
                Ok(recipient) => recipients.push(recipient),
                Err(Refusal::UnusableSshKey(problem)) => on_unusable(placed(problem))?,
                Err(Refusal::Malformed(problem)) => return Err(placed(problem)),
            }
        }
        if recipients.is_empty() {
            return Err(Error::invalid("no public key was given"));
        }
        Ok(recipients)
    }

    fn parse(line: &str) -> Result<Self, Refusal> {
        if holds_private_key(line) {
            return Err(Refusal::Malformed(Error::invalid(
                "a private key was given as a recipient; give its public key",
            )));
        }
        // The second would pass for a comment. A comment may also name an old key, so neither guess is safe.
        if count_keys(line) > 1 {
            return Err(malformed(
                line,
                "has another key on its line; give each a line of its own",
            ));
        }

        if let Ok(key) = line.parse::<age::x25519::Recipient>() {
            if has_low_order(line) {
                return Err(malformed(line, LOW_ORDER));
            }
            Ok(Self::new(key, "X25519", None))
        } else if let Ok(key) = line.parse::<age::pq::Recipient>() {
            Ok(Self::new(key, "mlkem768x25519", None))
        } else {
            Self::parse_ssh(line)
        }
    }

    fn parse_ssh(line: &str) -> Result<Self, Refusal> {
        use age::ssh::{ParseRecipientKeyError as SshError, Recipient as Ssh};

        let mut words = line.split_whitespace();
        let key_type = words.next().unwrap_or_default();
        let encoded = words.next().unwrap_or_default().trim_end_matches('=');
        let bytes = BASE64_STANDARD_NO_PAD.decode(encoded).unwrap_or_default();
        let unusable = |cause| Refusal::UnusableSshKey(about(line, cause));
        if ssh_wire::key_type(&bytes) != Some(key_type.as_bytes()) {
            return Err(malformed(line, UNKNOWN));
        }
        let Some(stanza_type) = ["ssh-ed25519", "ssh-rsa"]
            .into_iter()
            .find(|&known| known == key_type)
        else {
            return Err(unusable(UNKNOWN));
        };
        if !ssh_wire::is_sound_public_key(&bytes) {
            return Err(malformed(line, DAMAGED));
        }

        match format!("{key_type} {encoded}").parse() {
            Ok(Ssh::SshEd25519(_, point)) if point.is_small_order() => {
                Err(malformed(line, LOW_ORDER))
            }
            Ok(key) => Ok(Self::new(key, stanza_type, Some(ssh_wire::tag(&bytes)))),
            Err(SshError::RsaModulusTooSmall) => {
                Err(unusable("is an RSA key of fewer than 2,048 bits"))
            }
            Err(SshError::RsaModulusTooLarge) => {
                Err(unusable("is an RSA key that is too long for age"))
            }
            Err(_) => Err(malformed(line, DAMAGED)),
        }
    }

    fn new(
        key: impl age::Recipient + ToString + Send + Sync + 'static,
        stanza_type: &'static str,
        ssh_tag: Option<String>,
    ) -> Self {
        Self {
            text: key.to_string(),
            key: Arc::new(key),
            stanza_type,
            ssh_tag,
        }
    }

    /// What messages call it. All SSH keys of a type start alike, so those are shown by their end.
    pub fn name(&self) -> String {
        let text = &self.text;
        match self.ssh_tag {
            Some(_) => format!(
                "'{} …{}'",
                self.stanza_type,
                &text[text.len() - SHOWN_KEY_LEN..]
            ),
            None => quoted_start(text),
        }
    }
}

/// Counts them even where nothing parts them, as when `cat` joins files that lack a last line ending.
fn count_keys(line: &str) -> usize {
    let words = line.split(|one: char| !one.is_ascii_alphanumeric() && !"+/".contains(one));
    let keys_in = |word: &str| match word.strip_prefix("AAAA") {
        // `age1` may occur in base64, but not with only bech32's characters after it.
        Some(rest) if rest.len() >= MIN_KEY_LEN => 1 + age_keys_in(rest),
        _ => age_keys_in(word),
    };
    words.map(keys_in).sum()
}

fn age_keys_in(word: &str) -> usize {
    let is_bech32 = |byte: &u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    let after_starts = word
        .match_indices("age1")
        .map(|(at, start)| &word.as_bytes()[at + start.len()..]);
    after_starts
        .filter(|rest| {
            rest.get(..MIN_KEY_LEN)
                .is_some_and(|key| key.iter().all(is_bech32))
        })
        .count()
}

/// Such a point gives the secret zero with every scalar. The age crate panics on that.
fn has_low_order(x25519_key: &str) -> bool {
    let decoded = bech32::primitives::decode::CheckedHrpstring::new::<bech32::Bech32>(x25519_key);
    let bytes: Vec<u8> = decoded.iter().flat_map(|key| key.byte_iter()).collect();
    bytes
        .try_into()
        .is_ok_and(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

fn malformed(line: &str, cause: &str) -> Refusal {
    Refusal::Malformed(about(line, cause))
}

/// A line that looks like no public key may be a secret, and is not shown.
fn about(line: &str, cause: &str) -> Error {
    if starts_as_public_key(line) {
        Error::invalid(cause).of(quoted_start(line))
    } else {
        Error::invalid(cause).of("the text")
    }
}

fn quoted_start(text: &str) -> String {
    let start: String = text.chars().take(SHOWN_KEY_LEN).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    format!("'{}{ellipsis}'", Escaped::text(&start))
}
