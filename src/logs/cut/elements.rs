//! Follows the tags of a log, and tells an unfinished record, which waits, from an ancestor, which stays open.
//!
//! A log may be cut after a top-level record, after a child of its root, and after a deeper record that the query
//! names. It is never cut after the end tag of an ancestor, since some writers overwrite that with their next record.
//! Skimming stops where the writer has started again. A rest that can never become whole, and must not be passed
//! over, goes to the reader as it is.

use super::tokens::{LONGEST_OPENER, Token, may_start_name, token_at};
use super::{Cut, HoldUp, Rules};
use crate::base::lexical::{is_blank, is_space};
use crate::dtd::LARGEST_TOKEN;
use crate::logs::content::Content;
use crate::logs::state::{Mark, Piece, Position};
use crate::logs::text::{Encoding, Text, name_at};
use crate::sax::LONGEST_RECORD;
use std::io;

/// An end tag is compared with so many open elements, so that many stray ones stay cheap.
const MOST_COMPARED: usize = 64;
/// The end tags that close a file are no longer than this.
const LONGEST_FOOTER: usize = 1 << 10;
/// So many bytes show the encoding or the compression of a file.
const LONGEST_SIGNATURE: u64 = 10;

/// What an element shows that looks like the next sibling of an open one.
#[derive(Clone, Copy)]
struct Tear {
    /// The depth of that open one.
    sibling: usize,
    /// The depth of the element whose end would show that nothing is torn.
    unit: usize,
}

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
    /// The depth of the element that would be torn if it never ended: itself, or one around it.
    unit: Option<usize>,
    indentation: Option<usize>,
    follows_tear: Option<Tear>,
    /// In a file that has ended: it would be a record if an element around it were torn.
    may_be_record: bool,
    /// It has the name of the root, and may be that of a writer that has started again.
    is_second_root: bool,
    /// It is in doubt at which depth it lies, and that matters. So the log is not cut inside it.
    is_in_doubt: bool,
}

/// The children of the latest top-level element. A root repeats their names, and a record seldom does.
#[derive(Default)]
struct Children {
    /// That element is the first, or has a prolog. The children of any other are not looked at.
    may_have_root: bool,
    last_name: Vec<u8>,
    are_repeated: bool,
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
    /// The offsets of the start tags with which the writer is known to have started again.
    restarts: &'a [u64],
    open: Vec<Element>,
    /// Those of the open elements, one after another.
    names: Vec<u8>,
    declaration: Option<Piece>,
    doctype: Option<Piece>,
    /// A prolog has come since the last top-level element.
    begins_document: bool,
    first: Option<First>,
    children: Children,
    /// Only end tags and a prolog have come since the mark.
    is_at_start: bool,
    /// The open elements have got content since the last cut.
    has_content: bool,
    /// A `<` that begins no whole tag has come since then.
    has_stray: bool,
    /// Text outside every element has come since then, which is an error.
    has_junk: bool,
    /// In a file that has ended: what may be a whole record has come since then.
    has_buried: bool,
    /// The offset and the line of a comment, an instruction or CDATA that has no end.
    open_section: Option<(u64, u64)>,
    /// Where the latest element has ended.
    last_end: u64,
    /// The place after the last whole record, if that waits for the end of an ancestor.
    after_waiting: Option<Position>,
    /// Where to cut if a record that seems torn does not end, and the depth of that record.
    after_tear: Option<(Position, usize)>,
    /// A record that seemed torn has ended, so records of this log hold their namesakes.
    has_nested_records: bool,
    cut: Cut,
}

pub(super) fn find(content: &Content, encoding: &Encoding, mark: &Mark, rules: &Rules) -> io::Result<Cut> {
    let mut skimmer = Skimmer::at(mark, &[], content, encoding, rules)?;
    let ends_between_tokens = skimmer.skim()?;
    // A second root that will never end was no child of the first.
    let second_roots = skimmer.open.iter().filter(|element| element.is_second_root);
    let restarts: Vec<_> = second_roots.map(|element| element.tag.range.start).collect();
    if restarts.is_empty() || !(rules.has_ended || skimmer.cut.has_sequel) {
        return skimmer.conclude(ends_between_tokens, content);
    }
    let mut skimmer = Skimmer::at(mark, &restarts, content, encoding, rules)?;
    let ends_between_tokens = skimmer.skim()?;
    skimmer.conclude(ends_between_tokens, content)
}

/// A part of a byte-order mark is none, nor are the zeros of a file that is made longer before it is written.
fn is_junk(text: &[u8]) -> bool {
    text.iter().any(|&byte| !is_space(byte) && !matches!(byte, 0 | 0xEF | 0xBB | 0xBF | 0xFF))
}

/// Whether a file may be the first few bytes of a compressed one, or of one in a wide or foreign encoding.
fn may_be_signature(content: &Content) -> io::Result<bool> {
    if content.length >= LONGEST_SIGNATURE {
        return Ok(false);
    }
    let bytes = content.bytes(0..content.length)?;
    let is_text = bytes.iter().all(|&byte| byte.is_ascii_graphic() || is_space(byte));
    // bzip2 and EBCDIC begin with letters.
    Ok(!is_text || bytes.len() < 2 || bytes.starts_with(b"BZ") || bytes == b"Lo")
}

impl<'a> Skimmer<'a> {
    fn at(
        mark: &Mark,
        restarts: &'a [u64],
        content: &'a Content,
        encoding: &'a Encoding,
        rules: &'a Rules,
    ) -> io::Result<Self> {
        let position = &mark.position;
        let mut skimmer = Skimmer {
            text: Text::new(content, encoding, position.offset.max(encoding.mark), position.line),
            encoding,
            rules,
            resumed_at: position.offset,
            restarts,
            open: Vec::new(),
            names: Vec::new(),
            declaration: position.declaration.clone(),
            doctype: position.doctype.clone(),
            begins_document: false,
            first: None,
            children: Children::default(),
            is_at_start: position.offset > 0,
            has_content: false,
            has_stray: false,
            has_junk: false,
            has_buried: false,
            open_section: None,
            last_end: 0,
            after_waiting: None,
            after_tear: None,
            has_nested_records: false,
            cut: Cut {
                start: position.clone(),
                end: position.clone(),
                rootless: mark.rootless.clone(),
                has_root: mark.has_root,
                has_several: mark.has_several,
                first_name: mark.rootless.clone().unwrap_or_default(),
                ..Cut::default()
            },
        };
        for tag in &position.ancestors {
            skimmer.reopen(tag, &Text::at_tag(content, encoding, tag.range.start)?)?;
        }
        Ok(skimmer)
    }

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
            indentation: text.indentation(),
            ..Element::default()
        });
        self.names.extend_from_slice(name_at(&text.rest()[1..]));
        Ok(())
    }

    /// Goes to the end of the file, or to a sequel; false if that lies inside some markup.
    fn skim(&mut self) -> io::Result<bool> {
        loop {
            let rest = self.text.rest();
            let distance = memchr::memchr(b'<', rest);
            let length = distance.unwrap_or(rest.len());
            let is_byte_order_mark =
                || self.open.is_empty() && self.encoding.is_byte_order_mark(rest[..length].trim_ascii());
            if !self.has_content && !is_blank(&rest[..length]) && !is_byte_order_mark() {
                self.has_junk |= self.rules.refuses_text && self.open.is_empty() && is_junk(&rest[..length]);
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
                Some(token) if self.is_restart(&token) && !self.restart() => return Ok(true),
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
                self.has_junk |= self.rules.refuses_text && self.open.is_empty() && closer == b"]]>";
                let start = (self.text.offset(), self.text.line());
                self.text.advance(opener);
                let is_whole = self.text.skip_past(closer)?;
                self.open_section = (!is_whole).then_some(start);
                return Ok(is_whole);
            }
            Token::Stray => {
                self.note_content();
                self.has_stray = true;
                self.text.advance(1);
            }
        }
        Ok(true)
    }

    /// Whether the token here begins another document, after one that has a root and no torn record.
    fn is_restart(&self, token: &Token) -> bool {
        let begins_document = match token {
            Token::Declaration(_) | Token::Doctype(_) => true,
            Token::Start(_) | Token::Empty(_) => self.open.is_empty() || self.restarts.contains(&self.text.offset()),
            _ => false,
        };
        if !begins_document || self.begins_document || self.has_stray || self.has_junk {
            return false;
        }
        let is_around_records = |element: &Element| {
            let is_group = element.is_ancestor || element.is_second_root || self.rules.names.are_named;
            element.is_root || (is_group && !element.is_in_record)
        };
        if self.open.is_empty() { self.cut.has_root } else { self.open.iter().all(is_around_records) }
    }

    /// Leaves the document before this place behind. False if it has new records, which must be read first.
    fn restart(&mut self) -> bool {
        self.cut.has_root |= self.cut.rootless.is_none();
        let has_records = self.cut.end.offset > self.cut.start.offset;
        let has_second_root = self.restarts.is_empty() && self.open.iter().any(|element| element.is_second_root);
        if has_records || has_second_root || self.after_waiting.is_some() || self.after_tear.is_some() {
            self.cut.has_sequel = true;
            return false;
        }
        self.forget_open_elements();
        self.first = None;
        self.is_at_start = true;
        self.move_start();
        true
    }

    fn forget_open_elements(&mut self) {
        self.open.clear();
        self.names.clear();
        self.after_tear = None;
        self.has_content = false;
    }

    /// Moves past a declaration or a DOCTYPE. Whatever is still open is torn, and the reader reports or repairs that.
    fn prolog_piece(&mut self, length: usize) -> Piece {
        self.forget_open_elements();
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
        self.has_stray = false;
        self.has_junk = false;
        self.has_buried = false;
        self.after_waiting = None;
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
                element.follows_tear = self.tear_of(unit, is_in_record);
            }
            None => {
                element.unit = (!element.is_root).then_some(depth);
                element.indentation = self.text.indentation();
            }
        }
        if depth > 0 && !element.is_in_record {
            self.doubt_depth(&mut element);
        }
        element.may_be_record = self.rules.has_ended && depth > 0 && !self.has_buried && self.may_be_record()?;
        self.open.push(element);
        self.names.extend_from_slice(name_at(&self.text.rest()[1..]));
        self.text.advance(length);
        Ok(())
    }

    /// Notes if the element that starts here, outside all records, may be no child of the innermost open one.
    fn doubt_depth(&self, element: &mut Element) {
        let names = self.rules.names;
        if names.come_at_once && !names.minds_depth {
            return;
        }
        let Some(parent) = self.open.last() else { return };
        element.is_second_root = self.open[0].is_root
            && (names.are_named || parent.is_root || parent.is_second_root)
            && self.name_of(0) == name_at(&self.text.rest()[1..])
            && self.text.indentation().unwrap_or(0) == 0;
        if names.come_at_once && element.follows_tear.is_none() {
            let is_torn = |&depth: &usize| {
                self.open[depth].is_ancestor && !self.open[depth].is_root && self.looks_like_sibling_of(depth)
            };
            let torn = (0..self.open.len()).rev().take(MOST_COMPARED).find(is_torn);
            element.follows_tear = torn.map(|depth| Tear { sibling: depth, unit: depth });
        }
        // The first record after a crash goes on in the line of the torn one.
        let may_be_torn = |depth: usize| !self.open[depth].is_root && self.open[depth].indentation.is_some();
        let may_follow_tear =
            names.come_at_once && self.namesakes(self.open.len()).any(may_be_torn) && self.text.indentation().is_none();
        element.is_in_doubt =
            parent.is_in_doubt || element.is_second_root || element.follows_tear.is_some() || may_follow_tear;
    }

    /// The depths, less than `depth`, of the open elements that have the name of the start tag here.
    fn namesakes(&self, depth: usize) -> impl Iterator<Item = usize> {
        let name = name_at(&self.text.rest()[1..]);
        (0..depth).rev().take(MOST_COMPARED).filter(move |&depth| self.name_of(depth) == name)
    }

    /// Whether the start tag here shows that the open element at the depth `unit` is torn.
    fn tear_of(&self, unit: usize, is_record: bool) -> Option<Tear> {
        if self.has_nested_records {
            return None;
        }
        // What a path selects may be a mere field of what the writer has torn.
        let is_sibling = |&depth: &usize| match depth == unit {
            true => self.looks_like_sibling_of(unit),
            false => is_record && self.is_aligned_with(depth),
        };
        self.namesakes(unit + 1).find(is_sibling).map(|sibling| Tear { sibling, unit })
    }

    fn is_aligned_with(&self, depth: usize) -> bool {
        self.text.indentation().is_some_and(|own| Some(own) == self.open[depth].indentation)
    }

    /// Whether the start tag here would be that of a record, if the open elements were torn.
    fn may_be_record(&self) -> io::Result<bool> {
        let names = self.rules.names;
        let name = name_at(&self.text.rest()[1..]);
        if names.are_named && !names.has_top_level {
            return Ok(if name.is_ascii() {
                names.needs_whole(name)
            } else {
                names.needs_whole(&self.text.decoded_name()?)
            });
        }
        let Some(unit) = self.open.last().and_then(|parent| parent.unit) else { return Ok(true) };
        let is_no_deeper = self.text.indentation().is_some_and(|own| Some(own) <= self.open[unit].indentation);
        Ok(is_no_deeper || self.namesakes(self.open.len()).next().is_some())
    }

    /// Goes to the end of a file that has ended inside some markup, which may have swallowed the records after it.
    fn search_unclosed(&mut self, content: &'a Content) -> io::Result<()> {
        if let Some((offset, line)) = self.open_section {
            self.text = Text::new(content, self.encoding, offset, line);
        }
        self.text.skip_past(b"<")?;
        loop {
            let distance = memchr::memchr(b'<', self.text.rest());
            self.text.advance(distance.unwrap_or(self.text.rest().len()));
            if self.text.rest().len() < LONGEST_FOOTER && self.text.read_more()? {
                continue;
            }
            if distance.is_none() {
                return Ok(());
            }
            let is_start_tag = self.text.rest().get(1).is_some_and(|&byte| may_start_name(byte));
            self.has_buried |= is_start_tag && self.may_be_record()?;
            self.text.advance(1);
        }
    }

    /// Whether the start tag here has the name of the open element at a depth, and stands where the next one would.
    fn looks_like_sibling_of(&self, depth: usize) -> bool {
        if self.has_nested_records || self.name_of(depth) != name_at(&self.text.rest()[1..]) {
            return false;
        }
        self.rules.settings.lenient || self.is_aligned_with(depth)
    }

    /// Comes at the start tag of a top-level element, and says whether that may be a root.
    fn begin_top_level(&mut self) -> io::Result<bool> {
        let has_prolog = std::mem::take(&mut self.begins_document);
        self.cut.has_several |= !self.cut.first_name.is_empty() || self.resumed_at > 0;
        if self.cut.first_name.is_empty() {
            self.cut.first_name = String::from_utf8_lossy(&self.text.decoded_name()?).into();
            // A file with one record so far looks like a document, but the files before it tell.
            if !has_prolog && self.rules.rootless.contains(&self.cut.first_name) {
                self.know_rootless();
            }
        }
        if let Some(first) = self.first.take().filter(|first| first.length <= LONGEST_RECORD as u64) {
            if first.was_root && self.rules.names.has_usual && (has_prolog || !self.rules.may_revise) {
                return Err(self.was_no_root(has_prolog));
            }
            self.know_rootless();
            if let Some(end) = first.end {
                self.cut.end = end;
            }
        }
        self.children.may_have_root = has_prolog || self.cut.rootless.is_none();
        self.children.last_name.clear();
        self.children.are_repeated = false;
        // A writer that was started again begins a second document in the same file.
        Ok(self.cut.rootless.is_none() || (has_prolog && self.rules.names.come_at_once))
    }

    fn was_no_root(&self, has_prolog: bool) -> io::Error {
        let name = &self.cut.first_name;
        let cause = format!("its first <{name}> was taken for a root");
        if has_prolog {
            return io::Error::other(format!("{cause}, but another document follows; name the records with -e"));
        }
        let in_state = if self.rules.settings.is_resumed { ", and remove the file's line from STATE" } else { "" };
        io::Error::other(format!("{cause}, but the log has none; name the records, as in -e {name}{in_state}"))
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
        if self.is_at_footer() {
            self.cut_here();
        }
        self.end_element(length);
    }

    /// Whether only end tags follow, and begin with that of a new group, which may get its first record in their place.
    fn is_at_footer(&self) -> bool {
        let [outermost, .., innermost] = &self.open[..] else { return false };
        let is_new_group = !innermost.is_ancestor && !innermost.is_in_record && !innermost.is_in_doubt;
        let rest = self.text.rest();
        if rest.len() > LONGEST_FOOTER || !self.rules.names.come_at_once || !is_new_group || !self.text.has_all() {
            return false;
        }
        let mut tags = rest[1..].split(|&byte| byte == b'<');
        let closes_groups = tags.clone().count() + usize::from(outermost.is_root) >= self.open.len();
        closes_groups && self.after_tear.is_none() && tags.all(|tag| tag.starts_with(b"/"))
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
        let depth = self.open.len();
        if depth == 1 && self.children.may_have_root && !self.children.are_repeated {
            self.children.are_repeated = self.children.last_name == self.names[element.name..];
            self.names[element.name..].clone_into(&mut self.children.last_name);
        }
        self.names.truncate(element.name);
        self.last_end = self.text.offset();
        self.has_nested_records |= self.after_tear.take_if(|(_, unit)| *unit == depth).is_some();
        if let Some(Tear { sibling, unit }) = element.follows_tear {
            self.after_tear = Some((self.position(sibling), unit));
        }
        self.has_buried |= element.may_be_record;
        let Some(parent) = self.open.last() else { return self.end_top_level(&element, is_bare) };
        if element.is_ancestor {
            return self.move_start();
        }
        let names = self.rules.names;
        if parent.is_root || (element.is_record && names.come_at_once && !parent.is_in_doubt) {
            return self.cut_here();
        }
        self.has_content = true;
        if element.is_record && names.are_named && !parent.is_in_doubt {
            self.after_waiting = Some(self.position(depth));
            self.has_buried = false;
        }
    }

    fn end_top_level(&mut self, element: &Element, is_bare: bool) {
        // A root without records may get them yet, and so may what a query for the usual records takes for one.
        let waits = element.is_root && !element.is_ancestor && (!self.has_content || self.rules.names.has_usual);
        self.has_content = false;
        if !element.is_ancestor && !waits {
            if !self.cut.has_root {
                self.know_rootless();
            }
            return self.cut_here();
        }
        if self.cut.rootless.is_none() && !self.cut.has_root {
            self.first = Some(First {
                length: self.text.offset() - element.tag.range.start,
                was_root: element.tag.range.start < self.resumed_at,
                end: waits.then(|| self.position(0)),
                is_bare,
            });
        }
        self.move_start();
    }

    fn has_prolog(&self) -> bool {
        self.declaration.is_some() || self.doctype.is_some()
    }

    /// Holds back the children of an only element that may as well be the first record of a log without a root.
    fn judge_only_element(&mut self) {
        let Some(first) = self.first.take() else { return };
        let is_like_record = !self.has_prolog() && !self.children.are_repeated && first.length <= LONGEST_RECORD as u64;
        let waits = self.rules.may_tell_more && self.rules.names.has_usual && self.resumed_at == 0 && is_like_record;
        self.cut.has_lone_element = if first.end.is_some() { !first.is_bare } else { waits };
        if waits {
            self.cut.end = self.cut.start.clone();
        }
    }

    fn hold_up(&self, content: &Content) -> io::Result<Option<HoldUp>> {
        let is_like_root = |top: &&Element| {
            let is_suspect = self.children.are_repeated || self.rules.names.has_top_level;
            !top.is_root && !top.is_ancestor && self.children.may_have_root && is_suspect
        };
        let second_root = || self.open.iter().find(|element| element.is_second_root);
        let element = self.open.first().filter(is_like_root).or_else(second_root);
        let Some(element) = element.filter(|element| element.tag.range.start < self.last_end) else { return Ok(None) };
        let name = Text::at_tag(content, self.encoding, element.tag.range.start)?.decoded_name()?;
        let name = String::from_utf8_lossy(&name).into();
        Ok(Some(HoldUp { name, line: element.tag.line, is_second_root: element.is_second_root }))
    }

    fn conclude(mut self, ends_between_tokens: bool, content: &'a Content) -> io::Result<Cut> {
        if self.rules.has_ended && !ends_between_tokens {
            self.search_unclosed(content)?;
        }
        self.cut.is_closed = ends_between_tokens && self.open.is_empty();
        self.cut.depth = self.open.iter().take_while(|element| element.is_ancestor || element.is_root).count();
        let has_ended = self.rules.has_ended || self.cut.has_sequel;
        if let Some(position) = self.after_waiting.take().filter(|_| has_ended) {
            self.open.retain(|element| element.tag.range.start >= position.offset || element.is_in_record);
            self.has_content = self.has_stray;
            self.cut.end = position;
        } else if !self.cut.has_sequel && self.after_tear.is_none() {
            self.cut.hold_up = self.hold_up(content)?;
        }
        let has_open_record = self.open.iter().any(|element| !element.is_ancestor && !element.is_root);
        let has_rest = !ends_between_tokens || has_open_record || self.has_content;
        self.cut.has_unfinished = has_rest && !self.cut.has_sequel;
        self.judge_only_element();
        // No record is seen to grow, and yet to stay open, in two runs.
        let has_stayed_open = self.open.first().is_some_and(|top| top.is_root && top.tag.range.start < self.resumed_at);
        let has_grown = self.cut.end.offset > self.resumed_at;
        self.cut.has_root |= has_stayed_open && has_grown && self.has_prolog() && self.cut.rootless.is_none();
        let is_junk = self.has_junk && (has_ended || !may_be_signature(content)?);
        let hides_records = self.rules.has_ended && (self.has_buried || self.after_tear.is_some());
        if (is_junk || hides_records) && !self.cut.has_sequel {
            self.cut.end = self.position(0);
            self.cut.has_torn = true;
            self.cut.has_all = true;
            self.cut.has_unfinished = false;
            self.cut.has_lone_element = false;
        } else if let Some((position, _)) = self.after_tear {
            self.cut.end = position;
            self.cut.has_torn = true;
        }
        self.cut.depth = self.cut.depth.min(self.cut.end.ancestors.len());
        Ok(self.cut)
    }
}
