//! Legacy encodings of names.

use std::str::FromStr;

use encoding_rs::Encoding;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use crate::text::Escaped;
use crate::{Error, Result};

/// The encoding of names that a tar or zip does not mark as UTF-8.
///
/// It is parsed from the label of a DOS or Windows code page, or of any web encoding that extends
/// ASCII.
///
/// ```
/// use hpa::{ImportOptions, NameEncoding};
///
/// let options = ImportOptions::new().name_encoding("cp866".parse()?);
/// assert!("klingon".parse::<NameEncoding>().is_err());
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameEncoding(Charset);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    /// The number of a DOS code page. The web's encodings leave most of those out.
    Dos(u16),
    Web(&'static Encoding),
}

impl NameEncoding {
    /// What the zip specification assumes.
    pub(super) const CP437: Self = Self(Charset::Dos(437));

    /// `name` as UTF-8, unless it is not valid in this encoding.
    pub(super) fn decode(self, name: &[u8]) -> Option<Vec<u8>> {
        let text = match self.0 {
            Charset::Dos(page) => DECODING_TABLE_CP_MAP
                .get(&page)?
                .decode_string_checked(name)?,
            Charset::Web(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(name)?
                .into_owned(),
        };
        Some(text.into_bytes())
    }

    /// A name stays as it is, unless it is not UTF-8 and the user has `chosen` what it is.
    pub(super) fn decode_unless_utf8(chosen: Option<Self>, name: Vec<u8>) -> Vec<u8> {
        match chosen {
            Some(encoding) if str::from_utf8(&name).is_err() => {
                encoding.decode(&name).unwrap_or(name)
            }
            _ => name,
        }
    }
}

impl FromStr for NameEncoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self> {
        let lowercase = label.trim().to_ascii_lowercase();
        let page = lowercase
            .trim_start_matches("cp")
            .trim_start_matches("ibm")
            .trim_start_matches('-');

        let web_label = match page.parse::<u16>() {
            Ok(874) => "windows-874",
            Ok(932) => "shift_jis",
            Ok(936) => "gbk",
            Ok(949) => "euc-kr",
            Ok(950) => "big5",
            Ok(page) if DECODING_TABLE_CP_MAP.contains_key(&page) => {
                return Ok(Self(Charset::Dos(page)));
            }
            _ => &lowercase,
        };
        match Encoding::for_label(web_label.as_bytes()) {
            Some(encoding) if encoding.is_ascii_compatible() => Ok(Self(Charset::Web(encoding))),
            _ => Err(Error::invalid(format!(
                "no encoding '{}'; try cp437, cp850, cp866, cp932, gbk or latin1",
                Escaped::text(label)
            ))),
        }
    }
}
