//! Translates the regular expressions of XML Schema into those of the regex crate.

use super::matcher::Matcher;

const DEEPEST: usize = 60;
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";
const NOTHING: &str = r"^\x00-\x{10FFFF}";
const CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";
/// The blocks of Unicode 3.1, each with its first and last code point.
const BLOCKS: &str = "BasicLatin 0 7F Latin-1Supplement 80 FF LatinExtended-A 100 17F LatinExtended-B 180 24F \
IPAExtensions 250 2AF SpacingModifierLetters 2B0 2FF CombiningDiacriticalMarks 300 36F Greek 370 3FF Cyrillic 400 4FF \
Armenian 530 58F Hebrew 590 5FF Arabic 600 6FF Syriac 700 74F Thaana 780 7BF Devanagari 900 97F Bengali 980 9FF \
Gurmukhi A00 A7F Gujarati A80 AFF Oriya B00 B7F Tamil B80 BFF Telugu C00 C7F Kannada C80 CFF Malayalam D00 D7F \
Sinhala D80 DFF Thai E00 E7F Lao E80 EFF Tibetan F00 FFF Myanmar 1000 109F Georgian 10A0 10FF HangulJamo 1100 11FF \
Ethiopic 1200 137F Cherokee 13A0 13FF UnifiedCanadianAboriginalSyllabics 1400 167F Ogham 1680 169F Runic 16A0 16FF \
Khmer 1780 17FF Mongolian 1800 18AF LatinExtendedAdditional 1E00 1EFF GreekExtended 1F00 1FFF \
GeneralPunctuation 2000 206F SuperscriptsandSubscripts 2070 209F CurrencySymbols 20A0 20CF \
CombiningMarksforSymbols 20D0 20FF LetterlikeSymbols 2100 214F NumberForms 2150 218F Arrows 2190 21FF \
MathematicalOperators 2200 22FF MiscellaneousTechnical 2300 23FF ControlPictures 2400 243F \
OpticalCharacterRecognition 2440 245F EnclosedAlphanumerics 2460 24FF BoxDrawing 2500 257F BlockElements 2580 259F \
GeometricShapes 25A0 25FF MiscellaneousSymbols 2600 26FF Dingbats 2700 27BF BraillePatterns 2800 28FF \
CJKRadicalsSupplement 2E80 2EFF KangxiRadicals 2F00 2FDF IdeographicDescriptionCharacters 2FF0 2FFF \
CJKSymbolsandPunctuation 3000 303F Hiragana 3040 309F Katakana 30A0 30FF Bopomofo 3100 312F \
HangulCompatibilityJamo 3130 318F Kanbun 3190 319F BopomofoExtended 31A0 31BF EnclosedCJKLettersandMonths 3200 32FF \
CJKCompatibility 3300 33FF CJKUnifiedIdeographsExtensionA 3400 4DB5 CJKUnifiedIdeographs 4E00 9FFF \
YiSyllables A000 A48F YiRadicals A490 A4CF HangulSyllables AC00 D7A3 PrivateUse E000 F8FF \
CJKCompatibilityIdeographs F900 FAFF AlphabeticPresentationForms FB00 FB4F ArabicPresentationForms-A FB50 FDFF \
CombiningHalfMarks FE20 FE2F CJKCompatibilityForms FE30 FE4F SmallFormVariants FE50 FE6F \
ArabicPresentationForms-B FE70 FEFE Specials FEFF FEFF HalfwidthandFullwidthForms FF00 FFEF Specials FFF0 FFFD \
OldItalic 10300 1032F Gothic 10330 1034F Deseret 10400 1044F ByzantineMusicalSymbols 1D000 1D0FF \
MusicalSymbols 1D100 1D1FF MathematicalAlphanumericSymbols 1D400 1D7FF CJKUnifiedIdeographsExtensionB 20000 2A6D6 \
CJKCompatibilityIdeographsSupplement 2F800 2FA1F Tags E0000 E007F PrivateUse F0000 FFFFD PrivateUse 100000 10FFFD";

/// One expression that matches a whole text if any of the patterns does, or the reason why there is none.
pub(super) fn compile(patterns: &[&str]) -> Result<Matcher, String> {
    let translate = |pattern: &&str| {
        let mut parser = Parser { rest: pattern };
        let translated = parser.alternatives(0).filter(|_| parser.rest.is_empty());
        translated.ok_or_else(|| format!("the pattern \"{pattern}\" is no regular expression of XML Schema"))
    };
    let all = patterns.iter().map(translate).collect::<Result<Vec<_>, _>>()?.join("|");
    Matcher::new(&format!("^(?:{all})$"))
        .ok_or_else(|| format!("the pattern \"{}\" is too large; put its count in a maxLength", patterns.join("|")))
}

enum Escaped {
    Character(char),
    Class(String),
}

fn literal(character: char) -> String {
    format!("\\x{{{:X}}}", u32::from(character))
}

fn property(name: &str) -> Option<String> {
    let Some(block) = name.strip_prefix("Is") else {
        return CATEGORIES.split(' ').any(|known| known == name).then(|| format!("\\p{{{name}}}"));
    };
    // No text has a surrogate.
    if ["HighSurrogates", "HighPrivateUseSurrogates", "LowSurrogates"].contains(&block) {
        return Some(format!("[{NOTHING}]"));
    }
    let words: Vec<_> = BLOCKS.split(' ').collect();
    let ranges =
        words.chunks(3).filter(|row| row[0] == block).map(|row| format!("\\x{{{}}}-\\x{{{}}}", row[1], row[2]));
    Some(ranges.collect()).filter(|ranges: &String| !ranges.is_empty())
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn take(&mut self, prefix: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(prefix) else { return false };
        self.rest = rest;
        true
    }

    fn next(&mut self) -> Option<char> {
        let first = self.rest.chars().next()?;
        self.rest = &self.rest[first.len_utf8()..];
        Some(first)
    }

    fn until_brace(&mut self) -> Option<String> {
        let (inside, rest) = self.rest.split_once('}')?;
        self.rest = rest;
        Some(inside.into())
    }

    fn alternatives(&mut self, depth: usize) -> Option<String> {
        let mut out = String::new();
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            match self.next().filter(|_| depth < DEEPEST)? {
                '|' => {
                    out.push('|');
                    continue;
                }
                '(' => {
                    let inside = self.alternatives(depth + 1)?;
                    if !self.take(")") {
                        return None;
                    }
                    out += &format!("(?:{inside})");
                }
                '[' => out += &self.class(depth + 1)?,
                '.' => out += r"[^\n\r]",
                '\\' => match self.escape()? {
                    Escaped::Character(character) => out += &literal(character),
                    Escaped::Class(class) => out += &class,
                },
                '?' | '*' | '+' | ']' | '{' | '}' => return None,
                other => out += &literal(other),
            }
            if self.rest.starts_with(['?', '*', '+']) {
                out.push(self.next()?);
            } else if self.take("{") {
                let counts =
                    self.until_brace().filter(|text| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b','))?;
                let (least, most) = counts.split_once(',').unwrap_or((&counts, &counts));
                let least: u64 = least.parse().ok()?;
                if !most.is_empty() && most.parse::<u64>().ok()? < least {
                    return None;
                }
                out += &format!("{{{least},{most}}}");
            }
        }
        Some(out)
    }

    fn escape(&mut self) -> Option<Escaped> {
        let letter = self.next()?;
        let members = match letter.to_ascii_lowercase() {
            _ if r"\|.?*+(){}-[]^".contains(letter) => return Some(Escaped::Character(letter)),
            'n' if letter == 'n' => return Some(Escaped::Character('\n')),
            'r' if letter == 'r' => return Some(Escaped::Character('\r')),
            't' if letter == 't' => return Some(Escaped::Character('\t')),
            's' => r"\x20\t\n\r".into(),
            'i' => NAME_START.into(),
            'c' => [NAME_START, NAME_REST].concat(),
            'd' => r"\p{Nd}".into(),
            'w' => r"[^\p{P}\p{Z}\p{C}]".into(),
            'p' if self.take("{") => property(&self.until_brace()?)?,
            _ => return None,
        };
        // A capital letter stands for the complement.
        Some(Escaped::Class(format!("[{}{members}]", if letter.is_ascii_uppercase() { "^" } else { "" })))
    }

    fn member(&mut self) -> Option<Escaped> {
        match self.next()? {
            '\\' => self.escape(),
            '[' | ']' => None,
            other => Some(Escaped::Character(other)),
        }
    }

    /// What follows a `[`.
    fn class(&mut self, depth: usize) -> Option<String> {
        let negation = if self.take("^") { "^" } else { "" };
        let mut members = String::new();
        loop {
            if !members.is_empty() && self.take("]") {
                return Some(format!("[{negation}{members}]"));
            }
            if !members.is_empty() && depth < DEEPEST && self.take("-[") {
                let subtracted = self.class(depth + 1)?;
                return self.take("]").then(|| format!("[[{negation}{members}]--{subtracted}]"));
            }
            let is_hyphen = self.rest.starts_with('-');
            let member = self.member()?;
            let is_last = ["]", "-[", "-]", "--["].iter().any(|end| self.rest.starts_with(end));
            match member {
                // A bare hyphen stands only at either end.
                _ if is_hyphen && !members.is_empty() && !is_last => return None,
                Escaped::Class(class) => members += &class,
                Escaped::Character(first) if !is_hyphen && !is_last && self.take("-") => {
                    match (self.rest.starts_with('-'), self.member()?) {
                        (false, Escaped::Character(last)) if first <= last => {
                            members += &format!("{}-{}", literal(first), literal(last))
                        }
                        _ => return None,
                    }
                }
                Escaped::Character(character) => members += &literal(character),
            }
        }
    }
}
