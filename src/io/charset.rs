//! Character encodings by name.

use super::code_pages;
use encoding_rs::Encoding;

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

impl Charset {
    pub(crate) fn named(label: &str) -> Option<Self> {
        let bare: String = label.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase();
        let encoding = match bare.as_str() {
            "utf8" => return Some(Self::Utf8),
            "usascii" | "ascii" | "ansix341968" | "iso646us" | "us" => return Some(Self::from_page("", 256)),
            "utf32" | "utf32le" | "ucs4" | "iso10646ucs4" => return Some(Self::Utf32 { big_endian: false }),
            "utf32be" => return Some(Self::Utf32 { big_endian: true }),
            "ibm437" | "cp437" => return Some(Self::from_page(code_pages::IBM437, 128)),
            "ibm850" | "cp850" => return Some(Self::from_page(code_pages::IBM850, 128)),
            "ibm037" | "cp037" | "ebcdiccpus" => return Some(Self::from_page(code_pages::IBM037, 0)),
            "ibm500" | "cp500" | "ebcdiccpch" => return Some(Self::from_page(code_pages::IBM500, 0)),
            "utf16" | "utf16le" => encoding_rs::UTF_16LE,
            "utf16be" => encoding_rs::UTF_16BE,
            "cp932" | "windows932" => encoding_rs::SHIFT_JIS,
            "cp936" | "ms936" => encoding_rs::GBK,
            "cp949" | "ms949" => encoding_rs::EUC_KR,
            "cp950" | "ms950" => encoding_rs::BIG5,
            "cp874" => encoding_rs::WINDOWS_874,
            "macroman" => encoding_rs::MACINTOSH,
            "latin9" => encoding_rs::ISO_8859_15,
            _ => [label, &bare].iter().find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))?,
        };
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

    /// ASCII below `first` and 0x80, and `page` from `first` on.
    fn from_page(page: &str, first: usize) -> Self {
        let mut table = Box::new(std::array::from_fn(|byte| (byte < 0x80).then_some(byte as u8 as char)));
        for (slot, character) in table.iter_mut().skip(first).zip(page.chars()) {
            *slot = Some(character);
        }
        Self::Table(table)
    }

    fn from_single_byte(encoding: &'static Encoding, keep_c1_controls: bool) -> Self {
        Self::Table(Box::new(std::array::from_fn(|byte| match byte as u8 {
            byte @ 0x80..0xA0 if keep_c1_controls => Some(byte as char),
            byte => encoding.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next(),
        })))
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
        let is_ascii = *declared == Self::from_page("", 256);
        self == declared || (self.unit() == declared.unit() && (self.unit() > 1 || is_ascii))
    }
}
