//! Tells where each record stands among the text and the other elements of its parent, and where xpatch puts a new one.
//!
//! A record's *section* is how much of those comes before it. Elements around records do not count, since xpatch may
//! make them.

use crate::io::varint;

/// A new record of a further name is taken to follow the last record.
const MOST_NAMES: usize = 64;

/// An open element, or the top level.
#[derive(Default)]
struct Level {
    section: u64,
    has_record_inside: bool,
    /// The sections of its last record, and of the last of each name.
    last: Option<u64>,
    last_named: Vec<(Vec<u8>, u64)>,
}

impl Level {
    /// What `landing` takes.
    fn landings(&self) -> Vec<u8> {
        let mut landings = Vec::new();
        varint::push(self.last.unwrap_or(self.section), &mut landings);
        for (name, section) in &self.last_named {
            varint::push_bytes(name, &mut landings);
            varint::push(*section, &mut landings);
        }
        landings
    }
}

/// An identity ends in the name of its record, between two zeros.
fn name_in(identity: &[u8]) -> &[u8] {
    identity.rsplit(|&byte| byte == 0).nth(1).unwrap_or_default()
}

/// The section in which xpatch puts a new record. `None` without landings.
pub(super) fn landing(mut landings: &[u8], identity: &[u8]) -> Option<u64> {
    let last = varint::take(&mut landings)?;
    let mut named = std::iter::from_fn(|| Some((varint::take_bytes(&mut landings)?, varint::take(&mut landings)?)));
    Some(named.find(|(name, _)| *name == name_in(identity)).map_or(last, |(_, section)| section))
}

#[derive(Default)]
pub(super) struct Sections {
    level: Level,
    outer: Vec<Level>,
}

impl Sections {
    pub(super) fn start(&mut self) {
        self.outer.push(std::mem::take(&mut self.level));
    }

    pub(super) fn text(&mut self, length: u64) {
        self.level.section += length;
    }

    /// Returns its section.
    pub(super) fn record(&mut self, identity: &[u8]) -> u64 {
        let Level { section, has_record_inside, last, last_named } = &mut self.level;
        let name = name_in(identity);
        *has_record_inside = true;
        *last = Some(*section);
        match last_named.iter().position(|(own, _)| own == name) {
            Some(index) => last_named[index].1 = *section,
            None if last_named.len() < MOST_NAMES => last_named.push((name.into(), *section)),
            None => {}
        }
        *section
    }

    /// Those of the innermost element, or of the top level.
    pub(super) fn landings(&self) -> Vec<u8> {
        self.level.landings()
    }

    pub(super) fn has_record(&self) -> bool {
        self.level.last.is_some()
    }

    pub(super) fn end(&mut self) {
        let ended = std::mem::replace(&mut self.level, self.outer.pop().unwrap_or_default());
        self.level.has_record_inside |= ended.has_record_inside;
        self.level.section += u64::from(!ended.has_record_inside);
    }
}
