//! What each name is in a file. A look-up rests its proof on this.

use crate::base::error::Result;
use crate::base::lexical::split_name;
use crate::base::name_map::{Name, NameMap};
use crate::six::{Catalog, DEEPEST_LEVEL, Declaration, KindFacts, NameFacts, Row, Unit, ValueClass, level_bit};
use crate::sort::Sorter;
use crate::value::date::Instant;
use crate::value::exact::Number;

const MOST_NAMES: usize = 1 << 14;
const LONGEST_NAME: usize = 512;
const MOST_DECLARATIONS: usize = 64;
/// No longer value counts as a number or a date.
pub(super) const LONGEST_VALUE: usize = 128;

/// Whether a value is a day, or a second in UTC, that every month has. This spares most dumps the parser of dates.
fn is_plain_date(value: &[u8]) -> bool {
    const SHAPE: &[u8] = b"0000-00-00T00:00:00Z";
    let fits = |(byte, shape): (&u8, &u8)| if *shape == b'0' { byte.is_ascii_digit() } else { byte == shape };
    if !matches!(value.len(), 10 | 20) || !value.iter().zip(SHAPE).all(fits) {
        return false;
    }
    let pair = |at: usize| value.get(at..at + 2).map_or(0, |digits| 10 * (digits[0] - b'0') + (digits[1] - b'0'));
    let is_day = (10..30).contains(&pair(0)) && (1..=12).contains(&pair(5)) && (1..=28).contains(&pair(8));
    is_day && pair(11) < 24 && pair(14) < 60 && pair(17) < 60
}

/// By level.
#[derive(Clone, Default)]
struct Counts(Vec<u64>);

impl Counts {
    #[inline]
    fn add(&mut self, level: usize) {
        let level = level.min(DEEPEST_LEVEL);
        if self.0.len() <= level {
            self.0.resize(level + 1, 0);
        }
        self.0[level] += 1;
    }

    fn at(&self, level: usize) -> u64 {
        self.0.get(level.min(DEEPEST_LEVEL)).copied().unwrap_or(0)
    }

    /// The levels at which it has more than `other`.
    fn levels_beyond(&self, other: &Self) -> u64 {
        (0..self.0.len()).filter(|&level| self.at(level) > other.at(level)).map(level_bit).sum()
    }
}

#[derive(Default)]
struct Usage {
    name: Box<[u8]>,
    is_attribute: bool,
    all: Counts,
    /// By kind.
    records: Vec<Counts>,
    /// The levels at which such an element has been the ancestor of a record.
    ancestors: u64,
    values: ValueClass,
    has_markup: bool,
    witness: Unit,
}

/// A name in `Names`. All that find no room there share one.
#[derive(Clone, Copy)]
pub(super) struct NameId(usize);

const OTHERS: NameId = NameId(0);

pub(super) struct Names {
    /// For elements, then for attributes.
    ids: [NameMap<NameId>; 2],
    usages: Vec<Usage>,
    /// So many of those have their witness.
    witnessed: usize,
    is_full: bool,
    /// Only a look-up asks what the values of attributes are.
    reads_values: bool,
    declarations: Vec<Declaration>,
    has_more_declarations: bool,
}

impl Names {
    pub(super) fn new(reads_values: bool) -> Self {
        Self {
            reads_values,
            ids: Default::default(),
            usages: vec![Usage::default()],
            witnessed: 0,
            is_full: false,
            declarations: Vec::new(),
            has_more_declarations: false,
        }
    }

    #[inline]
    fn id(&mut self, is_attribute: bool, name: Name) -> NameId {
        match self.ids[usize::from(is_attribute)].get(name) {
            Some(&id) => id,
            None => self.add(is_attribute, name),
        }
    }

    #[cold]
    fn add(&mut self, is_attribute: bool, name: Name) -> NameId {
        if self.usages.len() > MOST_NAMES || name.bytes.len() > LONGEST_NAME {
            self.is_full = true;
            return OTHERS;
        }
        let id = NameId(self.usages.len());
        self.usages.push(Usage { name: name.bytes.into(), is_attribute, ..Usage::default() });
        *self.ids[usize::from(is_attribute)].get_or_insert_with(name, || id)
    }

    #[inline]
    pub(super) fn element(&mut self, name: Name, level: usize) -> NameId {
        let id = self.id(false, name);
        self.usages[id.0].all.add(level);
        id
    }

    /// `quoted` is as it is written. `is_first` says that this is the first element of the file.
    #[inline]
    pub(super) fn attribute(&mut self, name: Name, quoted: &[u8], is_first: bool) {
        if let Some([b':', prefix @ ..] | prefix @ []) = name.bytes.strip_prefix(b"xmlns") {
            return self.declaration(prefix, quoted, is_first);
        }
        let id = self.id(true, name);
        self.usages[id.0].all.add(0);
        self.value(id, self.reads_values.then_some(quoted));
    }

    fn declaration(&mut self, prefix: &[u8], uri: &[u8], is_first: bool) {
        if self.declarations.iter().any(|known| known.prefix == prefix && known.uri == uri) {
            return;
        }
        // With a reference in it, it may be another spelling of one that is known.
        if self.declarations.len() == MOST_DECLARATIONS || uri.len() > LONGEST_NAME || uri.contains(&b'&') {
            self.has_more_declarations = true;
        } else {
            self.declarations.push(Declaration { prefix: prefix.into(), uri: uri.into(), is_first });
        }
    }

    #[inline]
    pub(super) fn has_declarations(&self) -> bool {
        !self.declarations.is_empty() || self.has_more_declarations
    }

    /// Such an element has a child, a comment or an instruction.
    #[inline]
    pub(super) fn note_markup(&mut self, id: NameId) {
        self.usages[id.0].has_markup = true;
    }

    /// Whether a value can still tell anything of this name.
    #[inline]
    pub(super) fn wants_value(&self, id: NameId) -> bool {
        self.usages[id.0].values != ValueClass::Other
    }

    /// `None` is the value of an element that has children.
    #[inline]
    pub(super) fn value(&mut self, id: NameId, value: Option<&[u8]>) {
        let class = &mut self.usages[id.0].values;
        if *class == ValueClass::Other {
            return;
        }
        let own = match value.filter(|value| value.len() <= LONGEST_VALUE) {
            None => ValueClass::Other,
            Some(value) if value.trim_ascii().is_empty() => return,
            Some(value) if *class == ValueClass::Dates && is_plain_date(value) => return,
            Some(value) if value.iter().all(u8::is_ascii_digit) || !Number::parse(value).is_nan() => {
                ValueClass::Numbers
            }
            Some(value) if Instant::parse(value).is_some_and(|instant| !instant.has_unknown_zone) => ValueClass::Dates,
            Some(_) => ValueClass::Other,
        };
        *class = if *class == own || *class == ValueClass::Blank { own } else { ValueClass::Other };
    }

    pub(super) fn record(&mut self, name: &[u8], level: usize, kind: usize) {
        let id = self.id(false, Name::new(name));
        let records = &mut self.usages[id.0].records;
        if records.len() <= kind {
            records.resize(kind + 1, Counts::default());
        }
        records[kind].add(level);
    }

    pub(super) fn note_ancestor(&mut self, id: NameId, level: usize) {
        self.usages[id.0].ancestors |= level_bit(level);
    }

    /// Whether such elements have occurred at this level, and never around a record.
    #[inline]
    pub(super) fn is_familiar(&self, name: Name, level: usize) -> bool {
        let usage = self.ids[0].get(name).map(|id| &self.usages[id.0]);
        usage.is_some_and(|usage| usage.all.at(level) > 0 && usage.ancestors & level_bit(level) == 0)
    }

    /// Makes a unit the witness of the names that have none.
    #[inline]
    pub(super) fn witness(&mut self, unit: Unit) {
        self.usages[self.witnessed..].iter_mut().for_each(|usage| usage.witness = unit);
        self.witnessed = self.usages.len();
    }

    pub(super) fn finish(self, kinds: usize, catalog: &mut Catalog, rows: &mut Sorter) -> Result<()> {
        catalog.kinds = vec![KindFacts::default(); kinds];
        catalog.declarations = self.declarations;
        catalog.has_more_declarations = self.has_more_declarations;
        if self.is_full {
            catalog.obstacle = "the file has too many different names, or too long ones".into();
        }
        let none = Counts::default();
        for usage in &self.usages {
            let mut strangers = Vec::new();
            for (kind, facts) in catalog.kinds.iter_mut().enumerate().filter(|_| !usage.is_attribute) {
                let records = usage.records.get(kind).unwrap_or(&none);
                facts.records += records.0.iter().sum::<u64>();
                facts.strangers |= usage.all.levels_beyond(records);
                strangers.push(usage.all.levels_beyond(records));
            }
            let (prefix, local) = split_name(&usage.name);
            let facts = NameFacts {
                prefix: prefix.into(),
                count: usage.all.0.iter().sum(),
                levels: usage.all.levels_beyond(&none),
                strangers,
                values: usage.values,
                has_markup: usage.has_markup,
                witness: usage.witness,
            };
            let row = Row::name(usage.is_attribute, local, &facts);
            rows.push(&row.key, &row.value)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_date_is_one_for_the_parser() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plain = 0;
        for _ in 0..20_000 {
            let [century, year, month, day, hour, minute, second] =
                [40, 100, 14, 33, 26, 62, 62].map(|end| random.u8(..end));
            let text = format!("{century:02}{year:02}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}Z");
            let value = &text.as_bytes()[..if random.bool() { 10 } else { 20 }];
            if is_plain_date(value) {
                assert!(Instant::parse(value).is_some_and(|instant| !instant.has_unknown_zone), "{text}");
                plain += 1;
            }
        }
        assert!(plain > 1000);
    }
}
