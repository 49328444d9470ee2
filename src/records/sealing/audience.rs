//! Whether an archive is encrypted to just the recipients that someone has named.
//!
//! The stanza for an SSH key has a tag that names it. One for an age key names nobody: only the
//! private key can tell that it is its own, and the rest can only be counted.

use age_core::format::Stanza;

use super::identity::PrivateKey;
use super::recipient::Recipient;
use crate::text::counted;
use crate::{Error, Result};

/// Fails if `stanzas` provably lack one of the recipients `named`, which are all different. If they
/// are for others too, or one can be neither proven nor ruled out, it returns a warning.
pub fn check(
    named: &[Recipient],
    mut stanzas: Vec<Stanza>,
    identities: &[&PrivateKey],
) -> Result<Option<Error>> {
    let opens = |identity: &PrivateKey, stanza: &Stanza| {
        matches!(identity.key.unwrap_stanza(stanza), Some(Ok(_)))
    };
    let lacks = |recipient: &Recipient| {
        Error::invalid(format!("it is not encrypted to {}", recipient.name()))
    };
    stanzas.retain(|stanza| Recipient::STANZA_TYPES.contains(&&*stanza.tag));

    let mut unproven = Vec::new();
    for recipient in named {
        let before = stanzas.len();
        let is_its_own =
            |identity: &&&PrivateKey| identity.recipient.as_ref() == Some(&recipient.text);
        if let Some(tag) = &recipient.ssh_tag {
            stanzas.retain(|stanza| {
                stanza.tag != recipient.stanza_type || stanza.args.first() != Some(tag)
            });
        } else if let Some(identity) = identities.iter().find(is_its_own) {
            stanzas.retain(|stanza| !opens(identity, stanza));
        } else {
            unproven.push(recipient);
            continue;
        }
        if stanzas.len() == before {
            return Err(lacks(recipient));
        }
    }

    // A stanza that a key at hand opens is for that key, so it cannot stand for an unproven one.
    let unclaimed = stanzas.len();
    stanzas.retain(|stanza| !identities.iter().any(|identity| opens(identity, stanza)));
    for stanza_type in Recipient::STANZA_TYPES {
        let mut wanted = unproven.clone();
        wanted.retain(|recipient| recipient.stanza_type == stanza_type);
        let present = stanzas
            .iter()
            .filter(|stanza| stanza.tag == stanza_type)
            .count();
        if present < wanted.len() {
            return Err(match present {
                0 => lacks(wanted[0]),
                _ => Error::invalid("it is encrypted to fewer keys than were named"),
            });
        }
    }

    let mut doubts = Vec::new();
    if !unproven.is_empty() {
        let names = Vec::from_iter(unproven.iter().map(|recipient| recipient.name()));
        doubts.push(format!(
            "may not be encrypted to {}, as only the private key of an age recipient can tell",
            names.join(" or ")
        ));
    }
    if unclaimed > unproven.len() {
        let others = counted(unclaimed - unproven.len(), "other key");
        doubts.push(format!("is encrypted to {others} as well"));
    }
    let advice = "it keeps the recipients that it has, and they need not be named";
    Ok((!doubts.is_empty()).then(|| Error::invalid(doubts.join(", and ")).advise(advice)))
}
