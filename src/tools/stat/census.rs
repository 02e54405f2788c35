//! Counts the distinct paths. When there are too many for memory, they go through the external sort.

use crate::base::error::{Error, Result};
use crate::base::held::Held;
use crate::base::lexical::{collapse, is_continuation, is_space};
use crate::base::name_map::Name;
use crate::io::varint;
use crate::sax::{
    Attribute, Event, Flow, Fork, Handler, HelperResources, Joined, Kind, Parallel, Seed, Settings, Siblings, Subtree,
    TokenKind,
};
use crate::sort::Sorter;
use crate::table::survey::{Findings, PathId, Registry, Survey, TOP};

const SAMPLE_BYTES: usize = 60;

/// Parts the steps of a key. It is below every byte of a name, so paths sort as a tree.
const SEPARATOR: u8 = 1;
/// Stands in a key for `@`, which puts attributes before child elements.
const ATTRIBUTE_MARK: u8 = 2;

/// What is known of one path.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) count: u64,
    pub(super) bytes: u64,
    /// The start of the first value that is not blank.
    pub(super) sample: Vec<u8>,
    /// No more of a sample is wanted: this one is whole, or the ordering thread has an earlier one.
    is_sampled: bool,
}

impl Tally {
    #[inline(never)]
    fn extend_sample(&mut self, piece: &[u8]) {
        let piece = if self.sample.is_empty() { piece.trim_ascii_start() } else { piece };
        self.sample.extend_from_slice(&piece[..piece.len().min(SAMPLE_BYTES + 4 - self.sample.len())]);
    }

    fn finished_sample(&self) -> Vec<u8> {
        let is_boundary = |&length: &usize| self.sample.get(length).is_none_or(|&byte| !is_continuation(byte));
        let length = (0..=self.sample.len().min(SAMPLE_BYTES)).rev().find(is_boundary).unwrap_or(0);
        let mut sample = Vec::new();
        collapse(&self.sample[..length], is_space, &mut sample);
        sample
    }
}

struct Open {
    parent: PathId,
    /// How many bytes came before the element.
    start: u64,
}

pub(super) struct Census<'a> {
    survey: Held<'a, Survey<Tally>>,
    /// The path of the innermost open element.
    path: PathId,
    open: Vec<Open>,
    pub(super) bytes: u64,
    pub(super) depth: usize,
    limit: usize,
    /// A helper has none.
    sorter: Option<Sorter>,
    scratch: Vec<u8>,
}

impl<'a> Census<'a> {
    pub(super) fn new(settings: &Settings) -> Self {
        let budget = settings.budget().share(2).at_most(8 << 20);
        Self {
            limit: budget.bytes,
            sorter: Some(Sorter::new(budget, settings.threads)),
            ..Self::of(Held::owned(Survey::new()), TOP, 0)
        }
    }

    fn of(survey: Held<'a, Survey<Tally>>, path: PathId, limit: usize) -> Self {
        Self { survey, path, open: Vec::new(), bytes: 0, depth: 0, limit, sorter: None, scratch: Vec::new() }
    }

    #[inline]
    fn child(&mut self, is_attribute: bool, name: Name) -> Result<PathId> {
        self.survey.child(self.path, is_attribute, name, self.limit).or_else(|_| self.child_anew(is_attribute, name))
    }

    #[cold]
    fn child_anew(&mut self, is_attribute: bool, name: Name) -> Result<PathId> {
        self.empty_survey()?;
        self.survey
            .child(self.path, is_attribute, name, usize::MAX)
            .map_err(|error| error.with_remedy("xagg -c / -a max depth '//*' measures such nesting"))
    }

    #[inline(always)]
    fn start(&mut self, name: Name) -> Result<()> {
        let path = self.child(false, name)?;
        self.open.push(Open { parent: self.path, start: self.bytes });
        self.path = path;
        self.depth = self.depth.max(self.open.len());
        Ok(())
    }

    #[inline(always)]
    fn attribute(&mut self, attribute: Attribute) -> Result<()> {
        let path = self.child(true, attribute.name)?;
        let tally = &mut self.survey[path];
        tally.count += 1;
        tally.bytes += attribute.raw.len() as u64;
        if tally.sample.is_empty() && !tally.is_sampled {
            // An entity without its DTD is as good a sample as any.
            tally.extend_sample(attribute.value(&mut self.scratch).unwrap_or(attribute.quoted));
        }
        Ok(())
    }

    /// Moves all tallies to the sorter, and starts a survey with only the open elements.
    fn empty_survey(&mut self) -> Result<()> {
        let old = std::mem::replace(&mut *self.survey, Survey::new());
        let sorter = self.sorter.as_mut().ok_or_else(Error::declined)?;
        let tree = old.tree();
        for &path in old.seen() {
            self.scratch.clear();
            varint::push(old[path].count, &mut self.scratch);
            varint::push(old[path].bytes, &mut self.scratch);
            self.scratch.extend(old[path].finished_sample());
            let steps = tree.steps(path).join(&SEPARATOR);
            let key: Vec<_> = steps.iter().map(|&byte| if byte == b'@' { ATTRIBUTE_MARK } else { byte }).collect();
            sorter.push(&key, &self.scratch)?;
        }
        let steps = tree.steps(self.path);
        self.path = TOP;
        for (open, step) in self.open.iter_mut().zip(steps) {
            open.parent = self.path;
            self.path = self.survey.child(self.path, false, Name::new(step), usize::MAX)?;
        }
        self.limit = self.limit.max(4 * self.survey.tree().bytes);
        Ok(())
    }

    /// Hands over each path, in tree order, with its depth and its tally.
    pub(super) fn finish(&mut self, mut take: impl FnMut(&[u8], usize, &Tally) -> Result<()>) -> Result<()> {
        self.empty_survey()?;
        let mut path = Vec::new();
        let mut total = Tally::default();
        let mut flush = |key: &[u8], total: Tally| {
            if key.is_empty() {
                return Ok(());
            }
            let spelt = key.iter().map(|&byte| match byte {
                SEPARATOR => b'/',
                ATTRIBUTE_MARK => b'@',
                _ => byte,
            });
            let path: Vec<_> = [b'/'].into_iter().chain(spelt).collect();
            let depth = key.split(|&byte| byte == SEPARATOR).count();
            take(&path, depth, &total)
        };
        self.sorter.as_mut().ok_or_else(Error::declined)?.drain(|key, payload| {
            if key != path {
                flush(&path, std::mem::take(&mut total))?;
                path = key.to_vec();
            }
            let mut rest = payload.whole(&mut self.scratch)?;
            total.count += varint::take(&mut rest).unwrap_or(0);
            total.bytes += varint::take(&mut rest).unwrap_or(0);
            if total.sample.is_empty() {
                total.sample = rest.to_vec();
            }
            Ok(())
        })?;
        flush(&path, total)
    }
}

impl Census<'_> {
    /// Comes after the bytes of an end tag have been counted.
    #[inline(always)]
    fn end(&mut self) {
        let Some(Open { parent, start }) = self.open.pop() else { return };
        let tally = &mut self.survey[self.path];
        self.path = parent;
        tally.count += 1;
        tally.bytes += self.bytes - start;
        tally.is_sampled = !tally.sample.is_empty();
    }

    #[inline]
    fn text(&mut self, piece: &Event) {
        let tally = &mut self.survey[self.path];
        if !tally.is_sampled && (!tally.sample.is_empty() || !piece.is_blank()) {
            tally.extend_sample(piece.value(&mut self.scratch).unwrap_or(piece.raw()));
        }
    }

    /// Does what the events of a whole element would. After an error, it returns the token that has caused it.
    #[inline(never)]
    fn element(&mut self, tape: Subtree) -> std::result::Result<(), (Error, usize)> {
        // The count of bytes at offset 0 of the tape's bytes, modulo 2^64.
        let origin = self.bytes.wrapping_sub(tape.range(0).start as u64);
        let mut index = 0;
        let size = tape.size();
        loop {
            match tape.kind(index) {
                TokenKind::Start => {
                    self.bytes = origin.wrapping_add(tape.range(index).start as u64);
                    self.start_on_tape(&tape, index).map_err(|error| (error, index))?;
                    if tape.after(index) == index + 1 {
                        self.bytes = origin.wrapping_add(tape.range(index).end as u64);
                        self.end();
                    }
                }
                TokenKind::End => {
                    self.bytes = origin.wrapping_add(tape.range(index).end as u64);
                    self.end();
                }
                TokenKind::CData => self.text(&tape.section(index)),
                TokenKind::Comment | TokenKind::Odd => {}
            }
            index += 1;
            if index == size {
                self.bytes = origin.wrapping_add(tape.range(size - 1).end as u64);
                return Ok(());
            }
            let tally = &self.survey[self.path];
            let needs_blanks = !tally.is_sampled && !tally.sample.is_empty();
            if !needs_blanks && tape.is_plain_leaf(index) {
                index = self.leaves(&tape, index);
            }
            if needs_blanks || !tape.is_blank_before(index) {
                self.text(&Event::new(Kind::Text, tape.text_before(index)));
            }
        }
    }

    /// Takes the leaves of known paths from `index` on, and returns the token after them.
    #[inline(never)]
    fn leaves(&mut self, tape: &Subtree, first: usize) -> usize {
        let parent = self.path;
        let mut index = first;
        for leaf in tape.leaves(first) {
            let Some(path) = self.survey.known(parent, false, leaf.head) else { break };
            let tally = &mut self.survey[path];
            tally.count += 1;
            tally.bytes += leaf.size as u64;
            if !tally.is_sampled {
                tally.extend_sample(&tape.bytes()[leaf.text]);
                tally.is_sampled = !tally.sample.is_empty();
            }
            // A leaf is two tokens.
            index += 2;
        }
        self.depth = self.depth.max(self.open.len() + usize::from(index > first));
        index
    }

    #[inline]
    fn start_on_tape(&mut self, tape: &Subtree, index: usize) -> Result<()> {
        self.start(tape.key(index))?;
        let bytes = tape.bytes();
        let may_declare = tape.may_declare_namespace(index);
        let mut start = tape.range(index).start + 1 + tape.name_length(index);
        for span in tape.spans(index) {
            let end = span.quoted().end + 1;
            let raw = std::mem::replace(&mut start, end)..end;
            if let Some(path) = self.survey.known(self.path, true, span.head(bytes)) {
                let tally = &mut self.survey[path];
                if tally.is_sampled || !tally.sample.is_empty() {
                    tally.count += 1;
                    tally.bytes += raw.len() as u64;
                    continue;
                }
            }
            let attribute = Attribute { name: span.name(bytes), quoted: &bytes[span.quoted()], raw: &bytes[raw] };
            if !may_declare || attribute.declared_prefix().is_none() {
                self.attribute(attribute)?;
            }
        }
        Ok(())
    }
}

impl Handler for Census<'_> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() == Kind::Start {
            self.start(event.key())?;
            for attribute in event.attributes().filter(|attribute| attribute.declared_prefix().is_none()) {
                self.attribute(attribute)?;
            }
        }
        self.bytes += event.raw().len() as u64;
        if event.kind() == Kind::End {
            self.end();
        } else if event.is_character_data() {
            self.text(event);
        }
        Ok(Flow::Continue)
    }

    #[inline]
    fn takes_siblings(&self) -> bool {
        true
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        siblings.allow_only_white_space();
        while let Some(sibling) = siblings.peek() {
            let blank = siblings.text_before(sibling);
            self.bytes += blank.len() as u64;
            self.text(&Event::new(Kind::Text, blank));
            siblings.take(sibling);
            if let Err((error, token)) = self.element(siblings.tree(sibling)) {
                siblings.blame(sibling, token);
                return Err(error);
            }
        }
        Ok(Flow::Continue)
    }
}

pub(super) struct CensusSeed {
    registry: Registry,
    /// The path of the open element.
    top: PathId,
    /// Some paths whose later samples would only be thrown away.
    sampled: Vec<PathId>,
    limit: usize,
}

pub(super) struct Counted {
    findings: Findings<Tally>,
    bytes: u64,
    depth: usize,
}

impl Seed for CensusSeed {
    type Helper<'a> = Census<'a>;
    type Part = Counted;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Census<'a>> {
        let survey = resources.scratch.get_or_make(|| Ok(Survey::<Tally>::fork(&self.registry)))?;
        survey.make_room(self.top);
        for &path in &self.sampled {
            survey.make_room(path);
            survey[path].is_sampled = true;
        }
        Ok(Census::of(Held::Lent(survey), self.top, self.limit))
    }

    fn end(&self, Census { mut survey, bytes, depth, .. }: Census) -> Result<Counted> {
        Ok(Counted { findings: survey.take(self.top), bytes, depth })
    }
}

impl Parallel for Census<'_> {
    type Seed = CensusSeed;

    /// Text of the open element may be needed to go on with its sample.
    fn is_between(&self) -> bool {
        let tally = &self.survey[self.path];
        tally.sample.is_empty() || tally.is_sampled || tally.sample.len() > SAMPLE_BYTES
    }

    fn seed(&self, _: Fork) -> Option<CensusSeed> {
        // A helper goes through the list before each share, so it must stay short.
        const MOST_LISTED: usize = 256;
        let paths = self.survey.seen().iter().copied().take(MOST_LISTED);
        let sampled = paths.filter(|&path| !self.survey[path].sample.is_empty()).collect();
        Some(CensusSeed { registry: self.survey.registry(), top: self.path, sampled, limit: self.limit })
    }

    fn join(&mut self, Counted { findings, bytes, depth }: Counted, _: &Joined) -> Result<bool> {
        let is_joined = self.survey.join(findings, |tally, later| {
            tally.count += later.count;
            tally.bytes += later.bytes;
            if tally.sample.is_empty() {
                tally.sample = later.sample;
                tally.is_sampled = later.is_sampled;
            }
        });
        if is_joined {
            self.bytes += bytes;
            self.depth = self.depth.max(self.open.len() + depth);
        }
        Ok(is_joined)
    }
}
