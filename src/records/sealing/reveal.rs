//! The one step between finding a storage's records and using them.

use super::{Keys, Seals, by_addresses, by_manifests, check_allowed_in_clear_archive};
use crate::format::ends::Header;
use crate::format::index::Place;
use crate::format::record::Tag;
use crate::records::{RecordFile, RecordTable};
use crate::{Error, Result};

/// Records under the tags that they are stored with.
pub enum StoredRecords<'a> {
    /// All there are up to byte `end`, in order. Anything that is wrong with them is an error.
    Indexed { places: Vec<Place>, end: u64 },
    /// Those that are whole. Any that cannot be used are left out, and added to `damage`.
    Searched {
        table: RecordTable,
        damage: &'a mut Vec<Error>,
    },
}

/// The records under their inner tags, and what opens them if the archive is encrypted.
/// Without a `header`, the records themselves show whether it is.
pub fn reveal(
    file: RecordFile<'_>,
    keys: &Keys,
    header: Option<Header>,
    stored: StoredRecords<'_>,
) -> Result<(RecordTable, Option<Seals>)> {
    let is_encrypted = header.map_or_else(|| stored.has_sealed(), |header| header.encrypted);
    match stored {
        StoredRecords::Indexed { mut places, end } if is_encrypted => {
            let seals = by_manifests::reveal(file, keys, &mut places)?;
            Ok((RecordTable::in_order(places, end)?, Some(seals)))
        }
        StoredRecords::Indexed { places, end } => {
            let check = check_allowed_in_clear_archive;
            places.iter().copied().try_for_each(check)?;
            Ok((RecordTable::in_order(places, end)?, None))
        }
        StoredRecords::Searched { table, damage } if is_encrypted => {
            let (table, seals) = by_addresses::reveal(file, keys, table, damage)?;
            Ok((table, Some(seals)))
        }
        StoredRecords::Searched { table, .. } => {
            // With no record at all, it is no archive rather than one in the clear.
            if table.len() > 0 {
                keys.check_clear_is_expected()?;
            }
            Ok((table, None))
        }
    }
}

impl StoredRecords<'_> {
    fn has_sealed(&self) -> bool {
        let places = match self {
            Self::Indexed { places, .. } => places,
            Self::Searched { table, .. } => &table.others,
        };
        let mut tags = places.iter().map(|place| place.tag);
        tags.any(|tag| matches!(tag, Tag::KEY | Tag::SEALED))
    }
}
