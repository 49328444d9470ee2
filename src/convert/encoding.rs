//! Legacy encodings of names.

use std::str::FromStr;

use encoding_rs::Encoding;

use crate::text::Escaped;
use crate::{Error, Result};

/// The upper halves of the two DOS code pages that the web's encodings leave out.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";

#[derive(Clone, Copy, Debug)]
pub enum NameEncoding {
    Dos(&'static str),
    Web(&'static Encoding),
}

impl NameEncoding {
    /// What the zip specification assumes.
    pub const CP437: Self = Self::Dos(CP437);

    /// `name` as UTF-8, unless it is not valid in this encoding.
    pub fn decode(self, name: &[u8]) -> Option<Vec<u8>> {
        let text = match self {
            Self::Web(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(name)?.into_owned()
            }
            Self::Dos(upper) => {
                let character = |&byte: &u8| {
                    byte.checked_sub(128).map_or(Some(byte.into()), |place| upper.chars().nth(place.into()))
                };
                name.iter().map(character).collect::<Option<String>>()?
            }
        };
        Some(text.into_bytes())
    }
}

impl FromStr for NameEncoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self> {
        let lower = label.trim().to_ascii_lowercase();
        let web_label = match lower.trim_start_matches("cp").trim_start_matches("ibm").trim_start_matches('-')
        {
            "437" => return Ok(Self::CP437),
            "850" => return Ok(Self::Dos(CP850)),
            "874" => "windows-874",
            "932" => "shift_jis",
            "936" => "gbk",
            "949" => "euc-kr",
            "950" => "big5",
            _ => &lower,
        };
        let known =
            Encoding::for_label(web_label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible());
        known.map(Self::Web).ok_or_else(|| {
            Error::invalid(format!(
                "no encoding '{}'; try cp437, cp850, cp866, cp932, gbk or latin1",
                Escaped::text(label)
            ))
        })
    }
}
