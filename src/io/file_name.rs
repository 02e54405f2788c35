//! Files that are named after users' text.

use std::fmt::Write;

const LONGEST: usize = 200;

/// `text` as a file name that stays in its directory, is not hidden, is no option, and is no other text's.
pub(crate) fn file_name(text: &[u8]) -> String {
    let mut name = String::new();
    for character in String::from_utf8_lossy(text).chars() {
        if name.len() > LONGEST {
            let hash = text.iter().fold(0x6C62_272E_07BB_0142_62B8_2175_6295_C58D_u128, |hash, &byte| {
                (hash ^ u128::from(byte)).wrapping_mul(1 << 88 | 0x13B)
            });
            _ = write!(name, "~{hash:032x}");
            break;
        }
        if character.is_alphanumeric() || character == '_' || (matches!(character, '.' | '-') && !name.is_empty()) {
            name.push(character);
        } else {
            for byte in character.encode_utf8(&mut [0; 4]).bytes() {
                _ = write!(name, "%{byte:02X}");
            }
        }
    }
    format!("{}.xml", if name.is_empty() { "%" } else { &name })
}

/// The name of a part, counted from 1.
pub(crate) fn numbered(part: u64) -> String {
    format!("part-{part:08}.xml")
}

/// Whether a file is named like a numbered part.
pub(crate) fn is_numbered(path: &std::path::Path) -> bool {
    let stem = path.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
    stem.starts_with("part-") && stem.ends_with(|last: char| last.is_ascii_digit())
}
