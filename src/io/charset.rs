//! Character encodings by name.

use super::ebcdic;
use encoding_rs::Encoding;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Charset {
    Utf8,
    Utf32 {
        big_endian: bool,
    },
    /// The character of each byte.
    Table(Box<[Option<char>; 256]>),
    /// UTF-16 and the multi-byte legacy encodings.
    Wide(&'static Encoding),
}

/// Labels that encoding_rs lacks, as Java and iconv spell them but bare, each with one that it has.
#[rustfmt::skip]
const ALIASES: [(&str, &str); 42] = [
    ("utf16", "utf-16le"), ("utf16le", "utf-16le"), ("unicodelittle", "utf-16le"), ("ucs2", "utf-16le"),
    ("unicodelittleunmarked", "utf-16le"), ("ucs2le", "utf-16le"), ("iso10646ucs2", "utf-16le"),
    ("utf16be", "utf-16be"), ("unicodebig", "utf-16be"), ("unicodebigunmarked", "utf-16be"), ("ucs2be", "utf-16be"),
    ("shiftjis", "shift_jis"), ("windows31j", "shift_jis"), ("mskanji", "shift_jis"), ("eucjp", "euc-jp"),
    ("ujis", "euc-jp"), ("iso2022jp", "iso-2022-jp"), ("euckr", "euc-kr"), ("uhc", "euc-kr"), ("ksc56011987", "euc-kr"),
    ("euccn", "gbk"), ("gb231280", "gbk"), ("mswin936", "gbk"), ("big5hkscs", "big5"), ("koi8r", "koi8-r"),
    ("koi8u", "koi8-u"), ("koi8ru", "koi8-u"), ("tis620", "tis-620"), ("tis6200", "tis-620"), ("tis6202533", "tis-620"),
    ("macroman", "macintosh"), ("maccyrillic", "x-mac-cyrillic"), ("macukraine", "x-mac-cyrillic"),
    ("latin7", "iso-8859-13"), ("l7", "iso-8859-13"), ("latin8", "iso-8859-14"), ("l8", "iso-8859-14"),
    ("latin9", "iso-8859-15"), ("latin0", "iso-8859-15"), ("iso885915fdis", "iso-8859-15"),
    ("latin10", "iso-8859-16"), ("l10", "iso-8859-16"),
];

impl Charset {
    /// Case and punctuation do not matter, for every platform has its own: EUC-JP, EUC_JP, eucJP.
    pub(crate) fn named(label: &str) -> Option<Self> {
        let lower = label.to_ascii_lowercase();
        let bare: String =
            lower.strip_prefix("x-").unwrap_or(&lower).chars().filter(char::is_ascii_alphanumeric).collect();
        let number =
            ["windows", "ibm", "cp", "ms"].iter().find_map(|maker| bare.strip_prefix(maker)?.parse::<u16>().ok());
        let known = match (bare.as_str(), number) {
            ("utf8", _) | (_, Some(65001)) => return Some(Self::Utf8),
            ("usascii" | "ascii" | "ansix341968" | "iso646us" | "us", _) => return Some(Self::ascii()),
            ("utf32" | "utf32le" | "ucs4" | "ucs4le" | "iso10646ucs4", _) => {
                return Some(Self::Utf32 { big_endian: false });
            }
            ("utf32be" | "ucs4be", _) => return Some(Self::Utf32 { big_endian: true }),
            ("ebcdiccpus", _) | (_, Some(37)) => return Some(Self::from_page(ebcdic::IBM037)),
            ("ebcdiccpch", _) | (_, Some(500)) => return Some(Self::from_page(ebcdic::IBM500)),
            (_, Some(1047)) => return Some(Self::from_page(ebcdic::IBM1047)),
            (_, Some(932)) => "shift_jis".into(),
            (_, Some(936)) => "gbk".into(),
            (_, Some(949)) => "euc-kr".into(),
            (_, Some(950)) => "big5".into(),
            (_, Some(page @ (874 | 1250..=1258))) => format!("windows-{page}"),
            (_, Some(page)) if DECODING_TABLE_CP_MAP.contains_key(&page) => {
                return Some(Self::from_bytes(|byte| DECODING_TABLE_CP_MAP[&page].decode_char_checked(byte)));
            }
            _ => match (
                ALIASES.iter().find(|(alias, _)| *alias == bare),
                bare.trim_start_matches("iso").strip_prefix("8859"),
            ) {
                (Some((_, known)), _) => (*known).into(),
                (None, Some(part)) => format!("iso-8859-{part}"),
                (None, None) => bare.clone(),
            },
        };
        let encoding = [label, &known].iter().find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))?;
        Some(match encoding {
            _ if encoding == encoding_rs::UTF_8 => Self::Utf8,
            _ if encoding.is_single_byte() => {
                // The web reads ISO-8859-1, -9 and -11 as their Windows supersets; XML does not.
                let is_windows = bare.contains("125") || bare.contains("874");
                Self::from_single_byte(encoding, encoding.name().starts_with("windows") && !is_windows)
            }
            _ => Self::Wide(encoding),
        })
    }

    fn from_bytes(character_of: impl Fn(u8) -> Option<char>) -> Self {
        Self::Table(Box::new(std::array::from_fn(|byte| character_of(byte as u8))))
    }

    fn ascii() -> Self {
        Self::from_bytes(|byte| byte.is_ascii().then_some(byte.into()))
    }

    /// `page` has the character of each byte, in order.
    fn from_page(page: &str) -> Self {
        Self::from_bytes(|byte| page.chars().nth(byte.into()))
    }

    fn from_single_byte(encoding: &'static Encoding, keep_c1_controls: bool) -> Self {
        Self::from_bytes(|byte| match byte {
            0x80..0xA0 if keep_c1_controls => Some(byte.into()),
            _ => encoding.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next(),
        })
    }

    /// Bytes in a code unit.
    pub(crate) fn unit(&self) -> usize {
        match self {
            Self::Utf32 { .. } => 4,
            Self::Wide(encoding) if [encoding_rs::UTF_16LE, encoding_rs::UTF_16BE].contains(encoding) => 2,
            _ => 1,
        }
    }

    /// Whether text declared as `declared` is read rightly by this charset.
    pub(crate) fn reads(&self, declared: &Self) -> bool {
        let is_ascii = *declared == Self::ascii();
        self == declared || (self.unit() == declared.unit() && (self.unit() > 1 || is_ascii))
    }
}
