//! The namespaces that the names of the paths have had in the input, and the other spellings that have gone by.
//!
//! The invariant: no meaning is both known and missed. So each tag so far has matched just as it would have, had all
//! been known from the start.

use crate::base::error::{Error, Result, shown};
use foldhash::{HashMap, HashSet};

/// Each record may have a namespace of its own, so there is a limit to what is remembered.
const MOST_BYTES: usize = 4 << 20;
const BYTES_OF_AN_ENTRY: usize = 192;

/// What stands for a namespace.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Sign {
    /// A prefix, once it is declared. The empty one counts only in a top-level element.
    Prefix(Box<[u8]>),
    /// A name without a prefix, once it has occurred. Documents nest, so an inner default says nothing of other names.
    Unprefixed(Box<[u8]>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Meaning {
    pub(super) sign: Sign,
    pub(super) uri: Box<[u8]>,
}

impl Meaning {
    pub(super) fn of_prefix(prefix: &[u8], uri: &[u8]) -> Self {
        Self { sign: Sign::Prefix(prefix.into()), uri: uri.into() }
    }

    pub(super) fn of_unprefixed(name: &[u8], uri: &[u8]) -> Self {
        Self { sign: Sign::Unprefixed(name.into()), uri: uri.into() }
    }

    fn to_text(&self) -> String {
        let uri = String::from_utf8_lossy(&self.uri);
        match &self.sign {
            Sign::Prefix(prefix) if prefix.is_empty() => format!("xmlns={uri:?}"),
            Sign::Prefix(prefix) => format!("xmlns:{}={uri:?}", String::from_utf8_lossy(prefix)),
            Sign::Unprefixed(name) => format!("{} in {uri:?}", String::from_utf8_lossy(name)),
        }
    }

    fn size(&self) -> usize {
        let (Sign::Prefix(name) | Sign::Unprefixed(name)) = &self.sign;
        BYTES_OF_AN_ENTRY + name.len() + self.uri.len()
    }
}

/// A name that did not match, and would have if more had been known.
#[derive(Clone)]
pub(super) struct Miss {
    pub(super) in_input: Box<[u8]>,
    pub(super) in_path: Box<[u8]>,
}

#[derive(Clone, Default)]
pub(in crate::sax) struct Knowledge {
    known: HashSet<Meaning>,
    /// Each with its first example.
    missed: HashMap<Meaning, Miss>,
    bytes: usize,
    /// Past the limit, some of either kind were not remembered.
    has_lost_known: bool,
    has_lost_missed: bool,
}

fn too_many() -> Error {
    Error::usage(
        "the input has too many namespaces to tell which a path means; bind a prefix with -N PREFIX=URI, and use it in the path",
    )
}

impl Miss {
    fn remedy(&self, meaning: &Meaning) -> String {
        let uri = String::from_utf8_lossy(&meaning.uri).escape_debug().to_string();
        match &meaning.sign {
            Sign::Prefix(prefix) if !prefix.is_empty() => format!("say so with -N '{}={uri}'", shown(prefix)),
            _ => format!("say so with -N 'p={uri}', and write p:{}", shown(&self.in_path)),
        }
    }
}

impl Knowledge {
    pub(super) fn known_texts(&self) -> Vec<String> {
        self.known.iter().map(Meaning::to_text).collect()
    }

    pub(super) fn missed_texts(&self) -> Vec<String> {
        self.missed.keys().map(Meaning::to_text).collect()
    }

    pub(super) fn knows(&self, meaning: &Meaning) -> bool {
        self.known.contains(meaning)
    }

    pub(super) fn has_missed(&self, meaning: &Meaning) -> bool {
        self.missed.contains_key(meaning)
    }

    /// Fails if it comes too late, and again each time, since a tool may read an input twice and pass over the first error.
    pub(super) fn learn(&mut self, meaning: Meaning) -> Result<()> {
        if self.knows(&meaning) {
            return Ok(());
        }
        if let Some(miss) = self.missed.get(&meaning) {
            return Err(Error::usage(format!(
                "{} has gone by unmatched, and only now does {} turn out to have the same namespace; {}",
                shown(&miss.in_input),
                shown(&miss.in_path),
                miss.remedy(&meaning)
            )));
        }
        if self.has_lost_missed {
            return Err(too_many());
        }
        if self.bytes > MOST_BYTES {
            self.has_lost_known = true;
        } else {
            self.bytes += meaning.size();
            self.known.insert(meaning);
        }
        Ok(())
    }

    pub(super) fn miss(&mut self, meaning: Meaning, example: Miss) -> Result<()> {
        if self.has_missed(&meaning) {
            return Ok(());
        }
        if self.has_lost_known {
            return Err(too_many());
        }
        if self.bytes > MOST_BYTES {
            self.has_lost_missed = true;
        } else {
            self.bytes += meaning.size() + example.in_input.len() + example.in_path.len();
            self.missed.insert(meaning, example);
        }
        Ok(())
    }

    /// Whether a helper that has come to `later` has read its share as it would have been read with this.
    pub(super) fn agrees_with(&self, later: &Self) -> bool {
        self.bytes + later.bytes <= MOST_BYTES
            && !later.known.iter().any(|meaning| self.has_missed(meaning))
            && !later.missed.keys().any(|meaning| self.knows(meaning))
    }

    /// Adds what `agrees_with` it.
    pub(super) fn join(&mut self, later: &Self) -> Result<()> {
        for meaning in &later.known {
            self.learn(meaning.clone())?;
        }
        for (meaning, example) in &later.missed {
            self.miss(meaning.clone(), example.clone())?;
        }
        Ok(())
    }

    /// For input of which an index has skipped some: fails if a name may have gone by for want of a declaration there.
    pub(super) fn check_prefixes_were_seen(&self) -> Result<()> {
        let declared: HashSet<&Sign> = self.known.iter().map(|meaning| &meaning.sign).collect();
        let is_undeclared =
            |sign: &Sign| matches!(sign, Sign::Prefix(prefix) if !prefix.is_empty()) && !declared.contains(sign);
        let open = self.missed.iter().filter(|(meaning, _)| is_undeclared(&meaning.sign));
        let Some((meaning, miss)) = open.min_by_key(|(meaning, miss)| (&miss.in_input, &meaning.uri)) else {
            return Ok(());
        };
        Err(Error::usage(format!(
            "{} has gone by unmatched, and what the index skipped may give {} the same namespace; use --no-six, or {}",
            shown(&miss.in_input),
            shown(&miss.in_path),
            miss.remedy(meaning)
        )))
    }
}
