//! Writes the new records at their places, with any ancestors that the document lacks.

use super::changes::Entry;
use super::held::Held;
use super::homes::{HomeId, Homes, NameId, Parent, Placement};
use crate::base::error::Result;
use crate::io::{SpillBuffer, varint};
use crate::sax::{Event, Kind, Scope, Settings, Sink};
use crate::sort::Sorter;
use crate::tools::diff::lineage::{Ancestor, Chain};
use crate::tools::patch::host::{Host, Pen};
use crate::tools::patch::source::Source;
use std::rc::Rc;

pub(super) struct Additions<'h> {
    homes: &'h Homes,
    /// By their places.
    sorter: Sorter,
    last: Option<(HomeId, NameId, Placement<'h>)>,
}

#[derive(Default)]
pub(super) struct Written {
    /// The ancestors that were made.
    pub(super) parents: u64,
    /// The records and ancestors that are top-level elements.
    pub(super) at_top: i64,
}

/// The placement of the last record serves the next, if that has the same home and name.
fn place<'l, 'h>(
    last: &'l mut Option<(HomeId, NameId, Placement<'h>)>,
    homes: &'h Homes,
    home: HomeId,
    name: NameId,
) -> Result<&'l Placement<'h>> {
    let known = last.take().filter(|(own_home, own_name, _)| *own_home == home && *own_name == name);
    let placement = match known {
        Some((.., placement)) => placement,
        None => homes.place(home, name)?,
    };
    Ok(&last.insert((home, name, placement)).2)
}

impl<'h> Additions<'h> {
    pub(super) fn new(homes: &'h Homes, settings: &Settings) -> Self {
        Self { homes, sorter: Sorter::new(settings.budget().share(4), 1), last: None }
    }

    /// Of those with one place and one name, or under `--sorted` one rank, the lowest `order` comes first.
    pub(super) fn add(&mut self, entry: &Entry, order: u64) -> Result<()> {
        let placement = place(&mut self.last, self.homes, entry.home, entry.name)?;
        let mut key = placement.spot.offset.to_be_bytes().to_vec();
        key.push(u8::from(!placement.is_after_namesake));
        for level in 1..=placement.missing.len() {
            key.push(1);
            key.extend(placement.missing[level - 1].position.to_be_bytes());
            key.extend(Chain::of(&placement.missing[..level]).places.to_be_bytes());
        }
        key.push(0);
        let family = if placement.missing.iter().any(|own| own.label.is_none()) { entry.family } else { 0 };
        key.extend(family.to_be_bytes());
        let rank = if self.homes.is_sorted { self.homes.rank(entry.name) as u32 } else { entry.name.0 };
        key.extend(rank.to_be_bytes());
        key.extend(order.to_be_bytes());
        let mut payload = Vec::new();
        for number in [entry.home.0.into(), entry.name.0.into(), entry.record.start, entry.record.end, family] {
            varint::push(number, &mut payload);
        }
        self.sorter.push(&key, &payload)
    }

    /// Writes the held output up to the last of them.
    pub(super) fn write(mut self, store: &SpillBuffer, source: &Source, held: &mut Held) -> Result<Written> {
        let mut site = None::<Site>;
        let mut written = Written::default();
        let mut scratch = Vec::new();
        self.sorter.drain(|_, payload| {
            let mut numbers = payload.whole(&mut scratch)?;
            let [home, name, start, end, family] = std::array::from_fn(|_| varint::take(&mut numbers).unwrap_or(0));
            let placement = place(&mut self.last, self.homes, HomeId(home as u32), NameId(name as u32))?;
            if let Some(ended) = site.take_if(|site| site.offset != placement.spot.offset) {
                ended.close(held)?;
            }
            let site = match &mut site {
                Some(site) => site,
                None => site.insert(Site::open(placement, held)?),
            };
            // Plain records that had parents of their own, which no label tells apart, get their own here too.
            if std::mem::replace(&mut site.family, family) != family {
                site.leave(site.made.iter().take_while(|own| own.label.is_some()).count(), &mut held.pen)?;
            }
            let made = site.enter(placement.missing, source, &mut held.pen)?;
            written.parents += made;
            written.at_top += i64::from(site.parent.depth == 0 && made == placement.missing.len() as u64);
            site.put_indent(site.made.len(), &mut held.pen)?;
            site.host(source).put(store, start..end, &mut held.pen)
        })?;
        if let Some(site) = site {
            site.close(held)?;
        }
        Ok(written)
    }
}

/// A place at which records are being inserted.
struct Site<'h> {
    offset: u64,
    indent: Rc<[u8]>,
    parent: Rc<Parent>,
    /// The ancestors that have been begun here and are still open.
    made: &'h [Ancestor],
    /// The family of the last record.
    family: u64,
    /// With their declarations, once there has been one.
    inner_scope: Option<Scope>,
}

impl<'h> Site<'h> {
    fn open(placement: &Placement, held: &mut Held) -> Result<Self> {
        held.release(placement.spot.offset)?;
        held.pen.cut()?;
        if placement.parent.empty_tag.is_some() {
            held.skip(2);
            held.pen.put(b">")?;
        }
        let indent = placement.spot.indent.clone();
        Ok(Self {
            offset: placement.spot.offset,
            indent,
            parent: placement.parent.clone(),
            made: &[],
            family: 0,
            inner_scope: None,
        })
    }

    fn host<'s>(&'s self, source: &'s Source) -> Host<'s> {
        Host { declared: &self.parent.declared, source, scope: self.inner_scope.as_ref().unwrap_or(&self.parent.scope) }
    }

    /// Writes the indentation of a node inside so many of the ancestors that are made.
    fn put_indent(&self, level: usize, pen: &mut Pen) -> Result<()> {
        if !pen.is_begun() {
            return Ok(());
        }
        pen.put(&self.indent)?;
        let has_own_line = matches!(self.indent.first(), Some(b'\n' | b'\r'));
        pen.put(&b"  ".repeat(if has_own_line { level } else { 0 }))
    }

    /// Ends the ancestors that are made, but for the first so many.
    fn leave(&mut self, kept: usize, pen: &mut Pen) -> Result<()> {
        for level in (kept..self.made.len()).rev() {
            self.put_indent(level, pen)?;
            pen.put(&self.made[level].end_tag())?;
            if let Some(scope) = &mut self.inner_scope {
                scope.close(self.parent.depth + level + 1);
            }
        }
        self.made = &self.made[..kept];
        Ok(())
    }

    /// Makes these the open ancestors, and returns how many it has begun.
    fn enter(&mut self, missing: &'h [Ancestor], source: &Source, pen: &mut Pen) -> Result<u64> {
        let is_same = |(own, other): &(&Ancestor, &Ancestor)| {
            own.name == other.name && own.label == other.label && own.position == other.position
        };
        let shared = self.made.iter().zip(missing).take_while(is_same).count();
        self.leave(shared, pen)?;
        for (level, own) in missing.iter().enumerate().skip(shared) {
            self.put_indent(level, pen)?;
            self.host(source).put_bytes(&own.tag, pen)?;
            let scope = self.inner_scope.get_or_insert_with(|| Scope::clone(&self.parent.scope));
            // It is in no default namespace unless it declares one.
            for declarations in [b" xmlns=\"\"", own.attributes()] {
                scope.open(&Event::new(Kind::Start, b"").respelt(b"", declarations), self.parent.depth + level + 1)?;
            }
            if !own.field.is_empty() {
                self.put_indent(level + 1, pen)?;
                self.host(source).put_bytes(&own.field, pen)?;
            }
        }
        self.made = missing;
        Ok((missing.len() - shared) as u64)
    }

    fn close(mut self, held: &mut Held) -> Result<()> {
        self.leave(0, &mut held.pen)?;
        match &self.parent.empty_tag {
            Some(name) => held.pen.put(&[b"</", &name[..], b">"].concat()),
            None => Ok(()),
        }
    }
}
