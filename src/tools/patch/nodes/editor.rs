//! Copies a document, and makes each edit as its place goes by. Elements without edits are not looked into.

use super::attributes::TagEditor;
use super::edits::{Action, Branch, Edits, Outcome};
use super::reading;
use crate::base::error::{Error, Result, printable};
use crate::base::lexical::is_blank;
use crate::base::report::counted;
use crate::io::{Input, Output, SpillBuffer};
use crate::records::first_look::first_look;
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Mode, Reader, Scope, Settings, Sink};
use crate::tools::diff::canonical::{Canonical, Digest};
use crate::tools::diff::meaning::{preserves_space, push_text};
use crate::tools::diff::numbering::{INSTRUCTION_STEP, TEXT_STEP};
use crate::tools::patch::host::{Host, Pen, own_line};
use crate::tools::patch::source::Source;
use foldhash::{HashMap, HashSet};
use std::ops::Range;

/// No more white space waits to see whether it goes with a node.
const LONGEST_BLANK: usize = 64 << 10;

/// The children of one name.
struct Namesakes {
    count: u64,
    /// The position of the next that has edits.
    wanted: Option<u64>,
}

/// A text that is going by.
struct Text {
    edits: Branch,
    /// If it is being left out: the edit that says so, and a hash of its value.
    dropped: Option<(u64, Box<blake3::Hasher>)>,
    is_blank: bool,
    has_line_break: bool,
}

/// The white space that has been written since the last child element.
#[derive(Clone, Copy, Default, PartialEq)]
enum Gap {
    Empty,
    /// Before another element they would be content, as between words.
    Spaces,
    /// It has a line break, or no element has come yet.
    #[default]
    Harmless,
}

impl Gap {
    fn add(&mut self, blank: &[u8]) {
        if blank.iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
            *self = Self::Harmless;
        } else if *self == Self::Empty && !blank.is_empty() {
            *self = Self::Spaces;
        }
    }
}

/// An open element that has edits, or the top.
#[derive(Default)]
struct Level {
    edits: Branch,
    /// Only for the names that have edits.
    namesakes: HashMap<Vec<u8>, Namesakes>,
    /// How many children have been more than white space, and an edit that says how many they must be.
    children: u64,
    expectation: Option<(u64, u64)>,
    /// Additions that wait for the first child, so as to be indented as that is.
    first: Range<u64>,
    /// The edit that gives it another value.
    value: Option<u64>,
    text: Option<Text>,
    has_text: bool,
    preserves: bool,
    /// The line end and the spaces before the last child, once there has been one.
    indent: Option<Vec<u8>>,
    /// A child has just been added or removed where white space is only indentation.
    is_touched: bool,
    gap: Gap,
    /// It has been touched since the last old element that stays.
    is_gap_edited: bool,
    /// Its empty-element tag has become a start tag.
    needs_end_tag: bool,
}

/// A child element without edits inside, which is going by.
struct Passing {
    edits: Branch,
    depth: usize,
    /// The edit that removes it.
    removal: Option<u64>,
}

pub(in crate::tools::patch) struct Editor {
    edits: Edits,
    /// The difference tells several roots of one name apart, so it is that of a dump or a log.
    is_of_several: bool,
    /// It is that of one document, and applies to each file by itself.
    is_for_each: bool,
    store: SpillBuffer,
    source: Source,
    declared: DocumentType,
    scope: Scope,
    depth: usize,
    level: Level,
    outer: Vec<Level>,
    passing: Option<Passing>,
    canonical: Canonical,
    /// White space that waits for the next node.
    blank: Vec<u8>,
    has_added_at_top: bool,
    /// How many additions of version 1 have had to go last.
    guessed: u64,
    scratch: Vec<u8>,
}

/// The editor with the output of the current file.
struct Editing<'e, 'a, 'o> {
    state: &'e mut Editor,
    pen: Pen<'a, 'o>,
}

impl Editor {
    pub(in crate::tools::patch) fn new(with: Vec<Input>, settings: &Settings) -> Result<Self> {
        let mut store = SpillBuffer::new(settings.budget().share(4));
        let (edits, is_of_several, source) = reading::read(with, &mut store, settings)?;
        let top = Level::new(edits.all(), &edits)?;
        Ok(Self {
            edits,
            is_of_several,
            is_for_each: false,
            store,
            source,
            declared: DocumentType::default(),
            scope: Scope::default(),
            depth: 0,
            level: top,
            outer: Vec::new(),
            passing: None,
            canonical: Canonical::default(),
            blank: Vec::new(),
            has_added_at_top: false,
            guessed: 0,
            scratch: Vec::new(),
        })
    }

    /// Under `-i`: a difference of one document is for each file, if several have its root.
    pub(in crate::tools::patch) fn look_at_files(&mut self, files: &[Input], settings: &Settings) -> Result<()> {
        let mut roots = HashSet::default();
        for file in files.iter().filter(|_| !self.is_of_several) {
            let Some(root) = first_look(&mut Vec::from_iter(file.twin()), 1, settings)?.names.pop() else { continue };
            // A difference that only adds an instruction before the root names none.
            let is_edited = self.level.namesakes.contains_key(&root) || !self.level.first.is_empty();
            if is_edited && !roots.insert(root) {
                self.is_for_each = true;
                break;
            }
        }
        Ok(())
    }

    /// Copies the next inputs. After the last, it returns whether all edits have applied.
    pub(in crate::tools::patch) fn apply(
        &mut self,
        inputs: Vec<Input>,
        is_last: bool,
        output: &mut Output,
        settings: &Settings,
    ) -> Result<bool> {
        let is_last = is_last || self.is_for_each;
        if self.is_for_each {
            self.edits.unsettle()?;
            self.level = Level::new(self.edits.all(), &self.edits)?;
            self.has_added_at_top = false;
            self.guessed = 0;
        }
        let file = inputs.first().filter(|_| self.is_for_each).map(|input| printable(input.name()));
        let mut editing = Editing { state: self, pen: Pen::new(output) };
        let mode = Mode { concatenates: true, ..Mode::default() };
        let read = Reader::new(settings, mode).read_all_dynamic(inputs, &mut editing);
        let result = read.and_then(|_| editing.end_inputs(is_last, settings));
        if let (Ok(false), Some(file)) = (&result, file) {
            settings.report.warn(format!("{file} is the first file that the difference does not fit"));
        }
        editing.pen.conclude(result, editing.state.depth == 0)
    }
}

impl Level {
    fn new(branch: Branch, edits: &Edits) -> Result<Self> {
        let mut namesakes = HashMap::default();
        for name in edits.child_names(&branch)? {
            let wanted = edits.next_position(&branch, &name, 1)?;
            namesakes.insert(name, Namesakes { count: 0, wanted });
        }
        let first = edits.with_action(&branch, Action::AddFirst)?;
        let value = edits.with_action(&branch, Action::Value)?.next();
        Ok(Self { edits: branch, namesakes, first, value, ..Self::default() })
    }

    /// Counts a child, and returns the edits in it.
    fn child(&mut self, name: &[u8], edits: &Edits) -> Result<Branch> {
        let Some(own) = self.namesakes.get_mut(name) else { return Ok(Branch::default()) };
        own.count += 1;
        if own.wanted != Some(own.count) {
            return Ok(Branch::default());
        }
        own.wanted = edits.next_position(&self.edits, name, own.count + 1)?;
        edits.of_child(&self.edits, name, own.count)
    }

    /// Version 1 does not say where white space is content, so text that has been seen counts too.
    fn is_exact(&self, is_said: bool) -> bool {
        is_said || self.has_text
    }
}

impl Handler for Editing<'_, '_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() == Kind::Start {
            self.state.depth += 1;
            self.state.scope.open(event, self.state.depth)?;
        }
        if self.state.passing.is_some() {
            return self.pass(event);
        }
        match event.kind() {
            Kind::Start => return self.start(event),
            Kind::End => self.end(event)?,
            Kind::Text | Kind::CData => self.text(event)?,
            Kind::Instruction => self.instruction(event)?,
            Kind::Doctype if self.state.has_added_at_top => {
                return Err(Error::usage("a new element would stand before this DOCTYPE; remove the DOCTYPE first"));
            }
            Kind::Reference => {}
            _ => {
                self.put_blank()?;
                self.pen.put(event.raw())?;
            }
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.state.declared.clone_from(declared);
        self.pen.may_have_marks |= declared.dtd.is_some();
        Ok(())
    }

    fn idle(&mut self) -> Result<()> {
        self.pen.flush()
    }
}

impl Editing<'_, '_, '_> {
    fn put_blank(&mut self) -> Result<()> {
        self.pen.put(&self.state.blank)?;
        self.state.level.gap.add(&self.state.blank);
        self.state.blank.clear();
        Ok(())
    }

    /// Writes the white space before a tag.
    /// Spaces beside an edit might come to stand between two elements, and so be content.
    fn put_indentation(&mut self) -> Result<()> {
        if std::mem::take(&mut self.state.level.is_touched) && own_line(&self.state.blank).is_empty() {
            self.state.blank.clear();
        }
        self.put_blank()
    }

    /// Comes before an element. Spaces before a comment or an instruction have been written by the time that an edit
    /// puts them between two elements. A line break keeps them indentation.
    fn end_gap(&mut self) -> Result<()> {
        let level = &mut self.state.level;
        let gap = std::mem::replace(&mut level.gap, Gap::Empty);
        if gap == Gap::Spaces && level.is_gap_edited && !level.has_text && !self.state.outer.is_empty() {
            self.pen.put(b"\n")?;
        }
        Ok(())
    }

    fn close_scope(&mut self) {
        self.state.scope.close(self.state.depth);
        self.state.depth -= 1;
    }

    fn put_node(&mut self, node: Range<u64>) -> Result<()> {
        let Editor { declared, source, scope, store, .. } = &*self.state;
        self.pen.cut()?;
        Host { declared, source, scope }.put(store, node, &mut self.pen)?;
        self.pen.cut()
    }

    /// Adds children to the innermost element. Unless its white space is content, each gets this indent.
    fn add(&mut self, indices: Range<u64>, indent: &[u8]) -> Result<()> {
        for index in indices {
            let edit = self.state.edits.get(index)?;
            if self.state.outer.is_empty() {
                if self.pen.is_begun() {
                    self.pen.put(b"\n")?;
                } else if self.state.blank.is_empty() {
                    // It takes the first line from what follows.
                    self.state.blank.push(b'\n');
                }
                self.state.has_added_at_top |= self.state.level.children == 0 && !edit.label.contains(&b'(');
            } else if self.state.level.is_exact(edit.is_exact) {
                self.put_blank()?;
            } else {
                self.pen.put(indent)?;
                self.state.level.gap.add(indent);
                self.state.level.is_touched = true;
                self.state.level.is_gap_edited = true;
                self.end_gap()?;
            }
            self.put_node(edit.new.unwrap_or_default())?;
            self.state.edits.settle(index, Outcome::Applied)?;
            if let Some(among) = edit.among {
                self.state.level.expectation = Some((index, among));
            }
        }
        Ok(())
    }

    fn add_beside(&mut self, sibling: &Branch, action: Action) -> Result<()> {
        let indices = self.state.edits.with_action(sibling, action)?;
        if indices.is_empty() {
            return Ok(());
        }
        let indent = self.state.level.indent.clone().unwrap_or_default();
        self.add(indices, &indent)
    }

    /// Comes before a child that is no text, and returns the edits in it.
    fn begin_child(&mut self, name: &[u8]) -> Result<Branch> {
        self.end_text()?;
        let state = &mut *self.state;
        state.level.children += 1;
        own_line(&state.blank).clone_into(state.level.indent.get_or_insert_default());
        if !state.level.first.is_empty() {
            let first = std::mem::take(&mut state.level.first);
            let indent = own_line(&state.blank).to_vec();
            self.state.level.children -= 1;
            self.add(first, &indent)?;
            self.state.level.children += 1;
        }
        let edits = self.state.level.child(name, &self.state.edits)?;
        self.add_beside(&edits, Action::AddBefore)?;
        Ok(edits)
    }

    /// Leaves out a child that is no text, and writes what replaces it. Returns the edit that says so, if one does.
    fn replace_child(&mut self, edits: &Branch) -> Result<Option<u64>> {
        let Some(index) = self.state.edits.with_action(edits, Action::Replace)?.next() else {
            self.put_indentation()?;
            return Ok(None);
        };
        let edit = self.state.edits.get(index)?;
        if edit.new.is_some() || self.state.level.is_exact(edit.is_exact) {
            self.put_indentation()?;
        } else {
            self.state.blank.clear();
            self.state.level.is_touched = true;
            self.state.level.is_gap_edited = true;
        }
        self.put_node(edit.new.unwrap_or_default())?;
        Ok(Some(index))
    }

    fn verify(&mut self, index: u64, found: Digest) -> Result<()> {
        let is_same = self.state.edits.get(index)?.old == Some(found);
        self.state.edits.settle(index, if is_same { Outcome::Applied } else { Outcome::Differs })
    }

    fn instruction(&mut self, event: &Event) -> Result<()> {
        let edits = self.begin_child(INSTRUCTION_STEP)?;
        match self.replace_child(&edits)? {
            Some(index) => {
                self.state.canonical.event(event, &self.state.scope)?;
                let digest = self.state.canonical.digest();
                self.verify(index, digest)?;
            }
            None => self.pen.put(event.raw())?,
        }
        self.add_beside(&edits, Action::AddAfter)
    }

    fn start(&mut self, tag: &Event) -> Result<Flow> {
        let Editor { depth, declared, level, is_of_several, .. } = &*self.state;
        let has_had_namesake = || level.namesakes.get(tag.name()).is_some_and(|own| own.count > 0);
        if *depth == 1 && declared.begins_input && !is_of_several && has_had_namesake() {
            let cause = "this difference is of one document, and an earlier file has had its root";
            return Err(Error::usage(cause).with_remedy("patch each file by itself, as -i does"));
        }
        // What is added before the element does not have its declarations.
        self.state.scope.close(self.state.depth);
        let edits = self.begin_child(tag.name())?;
        let removal = self.replace_child(&edits)?;
        if removal.is_none() {
            self.end_gap()?;
            self.state.level.is_gap_edited = false;
        }
        self.state.has_added_at_top = false;
        self.state.scope.open(tag, self.state.depth)?;
        if removal.is_some() || edits.is_empty() {
            self.state.canonical.begin(self.state.level.preserves);
            self.state.passing = Some(Passing { edits, depth: self.state.depth, removal });
            return self.pass(tag);
        }
        let state = &mut *self.state;
        let mut level = Level::new(edits, &state.edits)?;
        level.preserves = preserves_space(tag).unwrap_or(state.level.preserves);
        let attributes = state.edits.with_action(&level.edits, Action::Attribute)?;
        let Editor { store, declared, source, scope, depth, .. } = state;
        let editor = TagEditor { store, declared, source, scope, depth: *depth, new_declarations: Vec::new() };
        let mut written = editor.edit(tag, &mut state.edits, attributes)?;
        let has_last = !state.edits.with_action(&level.edits, Action::AddLast)?.is_empty();
        let gains_content = has_last || level.value.is_some() || !level.first.is_empty() || !level.namesakes.is_empty();
        if tag.is_empty_tag() && gains_content {
            written.remove(written.len() - 2);
            level.needs_end_tag = true;
        }
        self.pen.put(&written)?;
        state.outer.push(std::mem::replace(&mut state.level, level));
        if let Some(index) = state.level.first.clone().next()
            && state.edits.get(index)?.is_exact
        {
            let first = std::mem::take(&mut state.level.first);
            self.add(first, b"")?;
        }
        Ok(Flow::Continue)
    }

    /// Takes an event of the element that is passing.
    fn pass(&mut self, event: &Event) -> Result<Flow> {
        let is_removed = self.state.passing.as_ref().is_some_and(|passing| passing.removal.is_some());
        if is_removed {
            self.state.canonical.event(event, &self.state.scope)?;
        } else {
            self.pen.put(event.raw())?;
        }
        if event.kind() == Kind::End {
            let ended = self.state.passing.take_if(|passing| passing.depth == self.state.depth);
            self.close_scope();
            if let Some(Passing { edits, removal, .. }) = ended {
                if let Some(index) = removal {
                    let digest = self.state.canonical.digest();
                    self.verify(index, digest)?;
                }
                self.add_beside(&edits, Action::AddAfter)?;
            }
        }
        Ok(if event.kind() == Kind::Start && !is_removed { Flow::Copy } else { Flow::Continue })
    }

    fn text(&mut self, event: &Event) -> Result<()> {
        let mut value = std::mem::take(&mut self.state.scratch);
        value.clear();
        push_text(event, &mut value)?;
        // Nothing but white space stands between top-level elements, and that is no node.
        if self.state.level.text.is_none() && !value.is_empty() && !self.state.outer.is_empty() {
            self.begin_text()?;
        }
        let mut is_dropped = false;
        if let Some(text) = &mut self.state.level.text {
            text.is_blank = text.is_blank && is_blank(&value);
            text.has_line_break |= value.contains(&b'\n');
            self.state.level.has_text |= !text.is_blank;
            if let Some((_, hasher)) = &mut text.dropped {
                hasher.update(&value);
                is_dropped = true;
            }
        }
        self.state.scratch = value;
        if is_dropped {
            return Ok(());
        }
        if is_blank(event.raw()) && !self.state.level.has_text && self.state.blank.len() < LONGEST_BLANK {
            self.state.blank.extend_from_slice(event.raw());
            return Ok(());
        }
        self.put_blank()?;
        self.state.level.gap.add(&self.state.scratch);
        self.pen.put(event.raw())
    }

    fn begin_text(&mut self) -> Result<()> {
        let edits = self.state.level.child(TEXT_STEP, &self.state.edits)?;
        self.add_beside(&edits, Action::AddBefore)?;
        let replacement = self.state.edits.with_action(&edits, Action::Replace)?.next();
        let index = self.state.level.value.or(replacement);
        if let Some(index) = index {
            self.put_node(self.state.edits.get(index)?.new.unwrap_or_default())?;
        }
        let dropped = index.map(|index| (index, Box::default()));
        self.state.level.text = Some(Text { edits, dropped, is_blank: true, has_line_break: false });
        Ok(())
    }

    fn end_text(&mut self) -> Result<()> {
        let Some(text) = self.state.level.text.take() else { return Ok(()) };
        self.state.level.children += u64::from(!text.is_blank);
        if let Some((index, hasher)) = text.dropped {
            let found = Digest::from(hasher.finalize());
            // As the value of an element, a line break is as good as none.
            let is_no_value = self.state.level.value.is_some() && text.is_blank && text.has_line_break;
            let is_as_it_was = self.state.edits.get(index)?.old == Some(found);
            self.verify(index, if is_no_value && !is_as_it_was { blake3::hash(b"").into() } else { found })?;
            self.state.level.has_text |= self.state.level.value.is_some();
        }
        self.add_beside(&text.edits, Action::AddAfter)
    }

    /// Makes the edits that are left when the content of the innermost element ends.
    fn end_content(&mut self) -> Result<()> {
        self.end_text()?;
        let level = &mut self.state.level;
        if let Some(index) = level.value {
            if level.indent.is_some() {
                self.state.edits.settle(index, Outcome::Differs)?;
            } else if !level.has_text {
                self.put_node(self.state.edits.get(index)?.new.unwrap_or_default())?;
                self.verify(index, blake3::hash(b"").into())?;
            }
        }
        let level = &mut self.state.level;
        let indent = match (&level.indent, own_line(&self.state.blank)) {
            (Some(indent), _) => indent.clone(),
            (None, []) => Vec::new(),
            (None, line) => [line, b"  "].concat(),
        };
        let first = std::mem::take(&mut level.first);
        self.add(first, &indent)?;
        let missing = self.additions_before_missing_children()?;
        if self.state.level.children > 0 {
            self.state.guessed += missing.len() as u64;
        }
        for index in missing {
            self.add(index..index + 1, &indent)?;
        }
        self.add(self.state.edits.with_action(&self.state.level.edits, Action::AddLast)?, &indent)?;
        let Level { expectation, children, .. } = self.state.level;
        if let Some((index, _)) = expectation.filter(|&(_, among)| among != children) {
            self.state.edits.settle(index, Outcome::OtherSiblings)?;
        }
        self.put_indentation()
    }

    /// The additions of version 1 that were to go before a namesake which there is not, in their order in the
    /// difference.
    fn additions_before_missing_children(&self) -> Result<Vec<u64>> {
        let Editor { edits, level, .. } = &*self.state;
        let mut found = Vec::new();
        for (name, _) in level.namesakes.iter().filter(|(_, own)| own.count == 0) {
            for index in edits.with_action(&edits.of_child(&level.edits, name, 1)?, Action::AddBefore)? {
                found.push((edits.get(index)?.new.unwrap_or_default().start, index));
            }
        }
        found.sort_unstable();
        Ok(found.into_iter().map(|(_, index)| index).collect())
    }

    fn end(&mut self, tag: &Event) -> Result<()> {
        self.end_content()?;
        let parent = self.state.outer.pop().unwrap_or_default();
        let ended = std::mem::replace(&mut self.state.level, parent);
        if ended.needs_end_tag {
            self.pen.put(&[b"</", tag.name(), b">"].concat())?;
        }
        self.pen.put(tag.raw())?;
        self.close_scope();
        self.add_beside(&ended.edits, Action::AddAfter)
    }

    fn end_inputs(&mut self, is_last: bool, settings: &Settings) -> Result<bool> {
        if !is_last {
            self.put_blank()?;
            return Ok(true);
        }
        self.end_content()?;
        let has_applied = self.state.edits.report(&settings.report)?;
        if has_applied && self.state.guessed > 0 {
            let nodes = counted(self.state.guessed, "new node");
            settings
                .report
                .warn(format!("{nodes} went last among the siblings, since version 1 of a difference has no place"));
        }
        Ok(has_applied)
    }
}
