//! Follows the tags of a log, and tells an unfinished record, which waits, from an ancestor, which stays open.
//!
//! A log may be cut after a top-level record, after a child of its root, and after a deeper record that the query
//! names. It is never cut after the end tag of an ancestor, since some writers overwrite that with their next record.

use super::tokens::{LONGEST_OPENER, Token, token_at};
use super::{Cut, Rules};
use crate::base::lexical::is_blank;
use crate::dtd::LARGEST_TOKEN;
use crate::logs::content::Content;
use crate::logs::state::{Mark, Piece, Position};
use crate::logs::text::{Encoding, Text, name_at};
use crate::sax::LONGEST_RECORD;
use std::io;

/// An end tag is compared with so many open elements, so that many stray ones stay cheap.
const MOST_COMPARED: usize = 64;

/// An open element.
#[derive(Default)]
struct Element {
    /// Where its name starts in `Skimmer::names`.
    name: usize,
    tag: Piece,
    is_root: bool,
    /// The query needs it whole.
    is_record: bool,
    /// It is such a record, or lies in one.
    is_in_record: bool,
    /// The log has been cut inside it.
    is_ancestor: bool,
    /// How many whole records it holds.
    records: u64,
    /// The depth of the element that would be torn if it never ended: itself, or one around it.
    unit: Option<usize>,
    indentation: Option<usize>,
    /// It looks like the next record after a torn one.
    follows_tear: bool,
}

/// The first top-level element, once it has ended.
struct First {
    length: u64,
    /// An earlier run has taken it for a root.
    was_root: bool,
    /// The place after it, if it waits for a second one to show that it is a record.
    end: Option<Position>,
    /// It has neither attributes nor content, so there is nothing in it to miss.
    is_bare: bool,
}

struct Skimmer<'a> {
    text: Text<'a>,
    encoding: &'a Encoding,
    rules: &'a Rules<'a>,
    /// Where the earlier runs have stopped.
    resumed_at: u64,
    open: Vec<Element>,
    /// Those of the open elements, one after another.
    names: Vec<u8>,
    declaration: Option<Piece>,
    doctype: Option<Piece>,
    /// A prolog has come since the last top-level element.
    begins_document: bool,
    first: Option<First>,
    /// Only end tags and a prolog have come since the mark.
    is_at_start: bool,
    /// The open elements have got content since the last cut.
    has_content: bool,
    /// Where to cut if a record that seems torn does not end, and the depth of that record.
    after_tear: Option<(Position, usize)>,
    /// A record that seemed torn has ended, so records of this log hold their namesakes.
    has_nested_records: bool,
    cut: Cut,
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, rules: &Rules) -> io::Result<Cut> {
    let position = &mark.position;
    let mut skimmer = Skimmer {
        text: Text::new(content, encoding, position.offset.max(encoding.mark), position.line),
        encoding,
        rules,
        resumed_at: position.offset,
        open: Vec::new(),
        names: Vec::new(),
        declaration: position.declaration.clone(),
        doctype: position.doctype.clone(),
        begins_document: false,
        first: None,
        is_at_start: position.offset > 0,
        has_content: false,
        after_tear: None,
        has_nested_records: false,
        cut: Cut {
            start: position.clone(),
            end: position.clone(),
            rootless: mark.rootless.clone(),
            first_name: mark.rootless.clone().unwrap_or_default(),
            ..Cut::default()
        },
    };
    for tag in &position.ancestors {
        let mut text = Text::new(content, encoding, tag.range.start, 0);
        if text.read_more()? {
            skimmer.reopen(tag, &text)?;
        }
    }
    let ends_between_tokens = skimmer.skim()?;
    Ok(skimmer.conclude(ends_between_tokens))
}

impl Skimmer<'_> {
    /// Takes an ancestor of the mark. `text` is at its start tag.
    fn reopen(&mut self, tag: &Piece, text: &Text) -> io::Result<()> {
        if self.cut.first_name.is_empty() {
            self.cut.first_name = String::from_utf8_lossy(&text.decoded_name()?).into();
        }
        self.open.push(Element {
            name: self.names.len(),
            tag: tag.clone(),
            is_root: self.open.is_empty() && self.cut.rootless.is_none(),
            is_ancestor: true,
            records: u64::from(u32::MAX),
            ..Element::default()
        });
        self.names.extend_from_slice(name_at(&text.rest()[1..]));
        Ok(())
    }

    /// Goes to the end of the file; false if that lies inside some markup.
    fn skim(&mut self) -> io::Result<bool> {
        loop {
            let rest = self.text.rest();
            let distance = memchr::memchr(b'<', rest);
            let length = distance.unwrap_or(rest.len());
            if !self.has_content && !is_blank(&rest[..length]) {
                self.note_content();
            }
            self.text.advance(length);
            if self.text.rest().len() < LONGEST_OPENER && self.text.read_more()? {
                continue;
            }
            if distance.is_none() {
                return Ok(true);
            }
            let is_whole = match token_at(self.text.rest()) {
                Some(token) => self.take(token)?,
                None if self.text.rest().len() > LARGEST_TOKEN => {
                    return Err(io::Error::other(format!("a tag on line {} has no end", self.text.line() + 1)));
                }
                None => self.text.read_more()?,
            };
            if !is_whole {
                return Ok(false);
            }
        }
    }

    fn note_content(&mut self) {
        self.is_at_start = false;
        self.has_content |= !self.open.is_empty();
    }

    /// Moves past a token; false if the file ends inside it.
    fn take(&mut self, token: Token) -> io::Result<bool> {
        match token {
            Token::Start(length) => self.start_tag(length)?,
            Token::Empty(length) => {
                self.start_tag(length)?;
                self.has_content = true;
                self.end_element(0);
            }
            Token::End(length) => self.end_tag(length),
            Token::Declaration(length) => {
                self.declaration = Some(self.prolog_piece(length));
                self.doctype = None;
                self.move_start();
            }
            Token::Doctype(length) => {
                self.doctype = Some(self.prolog_piece(length));
                self.move_start();
            }
            Token::Section { opener, closer } => {
                if !self.open.is_empty() {
                    self.note_content();
                }
                self.text.advance(opener);
                return self.text.skip_past(closer);
            }
            Token::Stray => {
                self.note_content();
                self.text.advance(1);
            }
        }
        Ok(true)
    }

    /// Moves past a declaration or a DOCTYPE. A writer that starts anew may have left its old root open.
    fn prolog_piece(&mut self, length: usize) -> Piece {
        self.open.clear();
        self.names.clear();
        self.after_tear = None;
        self.has_content = false;
        self.begins_document = true;
        let piece = Piece { range: self.text.offset()..self.text.offset_after(length), line: self.text.line() };
        self.text.advance(length);
        piece
    }

    /// This place, under the first `depth` of the open elements.
    fn position(&mut self, depth: usize) -> Position {
        Position {
            offset: self.text.offset(),
            line: self.text.line(),
            declaration: self.declaration.clone(),
            doctype: self.doctype.clone(),
            ancestors: self.open[..depth].iter().map(|element| element.tag.clone()).collect(),
        }
    }

    /// An ancestor that has no new record must not come again.
    fn move_start(&mut self) {
        if self.is_at_start {
            self.cut.start = self.position(self.open.len());
        }
    }

    fn cut_here(&mut self) {
        self.cut.end = self.position(self.open.len());
        self.has_content = false;
        self.open.iter_mut().for_each(|element| element.is_ancestor = true);
    }

    fn name_of(&self, depth: usize) -> &[u8] {
        let end = self.open.get(depth + 1).map_or(self.names.len(), |inner| inner.name);
        &self.names[self.open[depth].name..end]
    }

    fn start_tag(&mut self, length: usize) -> io::Result<()> {
        let depth = self.open.len();
        if depth > self.rules.settings.max_depth {
            return Err(io::Error::other("elements nest deeper than the depth limit; raise it with --max-depth"));
        }
        self.is_at_start = false;
        let names = self.rules.names;
        let mut element = Element { name: self.names.len(), ..Element::default() };
        let is_in_record = self.open.last().is_some_and(|parent| parent.is_in_record);
        if !is_in_record {
            element.tag = Piece { range: self.text.offset()..self.text.offset_after(length), line: self.text.line() };
            let is_named = !names.whole.is_empty() && names.needs_whole(&self.text.decoded_name()?);
            element.is_record = is_named || (depth == 0 && names.has_top_level);
        }
        element.is_in_record = is_in_record || element.is_record;
        if depth == 0 {
            element.is_root = self.begin_top_level()? && !element.is_record;
        }
        let outer_unit = self.open.last().and_then(|parent| parent.unit).filter(|&unit| !self.open[unit].is_ancestor);
        match outer_unit.filter(|_| !element.is_record) {
            Some(unit) => {
                element.unit = Some(unit);
                element.follows_tear = self.looks_like_sibling_of(unit);
            }
            None if element.is_root => {}
            None => {
                element.unit = Some(depth);
                element.indentation = self.text.indentation();
            }
        }
        self.open.push(element);
        self.names.extend_from_slice(name_at(&self.text.rest()[1..]));
        self.text.advance(length);
        Ok(())
    }

    /// Whether the start tag here has the name of the open element at a depth, and stands where the next one would.
    fn looks_like_sibling_of(&self, depth: usize) -> bool {
        if self.has_nested_records || self.name_of(depth) != name_at(&self.text.rest()[1..]) {
            return false;
        }
        let indentation = self.text.indentation();
        self.rules.settings.lenient || (indentation.is_some() && indentation == self.open[depth].indentation)
    }

    /// Comes at the start tag of a top-level element, and says whether that may be a root.
    fn begin_top_level(&mut self) -> io::Result<bool> {
        let has_prolog = std::mem::take(&mut self.begins_document);
        if self.cut.first_name.is_empty() {
            self.cut.first_name = String::from_utf8_lossy(&self.text.decoded_name()?).into();
            // A file with one record so far looks like a document, but the files before it tell.
            if !has_prolog && self.rules.rootless.contains(&self.cut.first_name) {
                self.know_rootless();
            }
        }
        if let Some(first) = self.first.take().filter(|first| first.length <= LONGEST_RECORD as u64) {
            if first.was_root && self.rules.names.has_usual {
                let name = &self.cut.first_name;
                let cause = format!("its first <{name}> was taken for a root, but the log has none");
                return Err(io::Error::other(format!(
                    "{cause}; name the records, as in -e {name}, and remove the file's line from STATE"
                )));
            }
            self.know_rootless();
            if let Some(end) = first.end {
                self.cut.end = end;
            }
        }
        // A writer that was started again begins a second document in the same file.
        Ok(self.cut.rootless.is_none() || (has_prolog && self.rules.names.records_in_ancestor.is_some()))
    }

    fn know_rootless(&mut self) {
        if self.cut.rootless.is_none() {
            self.cut.rootless = Some(self.cut.first_name.clone());
        }
    }

    fn end_tag(&mut self, length: usize) {
        let name = name_at(&self.text.rest()[2..]);
        let mut depths = (0..self.open.len()).rev().take(MOST_COMPARED);
        let Some(depth) = depths.find(|&depth| self.name_of(depth) == name) else {
            if !self.open.is_empty() {
                self.note_content();
            }
            self.text.advance(length);
            return self.move_start();
        };
        if let Some(torn) = self.open.get(depth + 1) {
            self.names.truncate(torn.name);
            self.open.truncate(depth + 1);
            self.after_tear.take_if(|(_, unit)| *unit > depth);
            self.note_content();
        }
        self.end_element(length);
    }

    /// Ends the innermost element, and moves past its end tag.
    fn end_element(&mut self, length: usize) {
        if self.has_content && self.open.last().is_some_and(|element| element.is_ancestor) {
            self.cut_here();
        }
        self.text.advance(length);
        let Some(element) = self.open.pop() else { return };
        // The longest tag without an attribute is `<e />`, and that has no end tag.
        let is_bare = element.tag.range.end - element.tag.range.start
            <= self.encoding.bytes_in((self.names.len() - element.name + "< />".len()) as _)
            && (length == 0 || !self.has_content);
        self.names.truncate(element.name);
        let depth = self.open.len();
        self.has_nested_records |= self.after_tear.take_if(|(_, unit)| *unit == depth).is_some();
        if let Some(unit) = element.unit.filter(|_| element.follows_tear) {
            self.after_tear = Some((self.position(unit), unit));
        }
        let Some(parent) = self.open.last_mut() else { return self.end_top_level(&element, is_bare) };
        parent.records += element.records + u64::from(element.is_record);
        if element.is_ancestor {
            return self.move_start();
        }
        let is_among_records = self.rules.names.records_in_ancestor.is_some_and(|least| parent.records >= least);
        if parent.is_root || (element.is_record && is_among_records) {
            self.cut_here();
        } else {
            self.has_content = true;
        }
    }

    fn end_top_level(&mut self, element: &Element, is_bare: bool) {
        // A root without records may get them yet, and so may what a query for the usual records takes for one.
        let waits = element.is_root && !element.is_ancestor && (!self.has_content || self.rules.names.has_usual);
        self.has_content = false;
        if !element.is_ancestor && !waits {
            self.know_rootless();
            return self.cut_here();
        }
        if self.cut.rootless.is_none() {
            self.first = Some(First {
                length: self.text.offset() - element.tag.range.start,
                was_root: element.tag.range.start < self.resumed_at,
                end: waits.then(|| self.position(0)),
                is_bare,
            });
        }
        self.move_start();
    }

    fn conclude(mut self, ends_between_tokens: bool) -> Cut {
        self.cut.is_closed = ends_between_tokens && self.open.is_empty();
        let has_open_record = self.open.iter().any(|element| !element.is_ancestor && !element.is_root);
        self.cut.has_unfinished = !ends_between_tokens || has_open_record || self.has_content;
        self.cut.has_lone_element = self.first.is_some_and(|first| first.end.is_some() && !first.is_bare);
        if let Some((position, _)) = self.after_tear {
            self.cut.end = position;
            self.cut.has_torn = true;
        }
        self.cut
    }
}
