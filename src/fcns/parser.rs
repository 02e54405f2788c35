//! Reads an encoded document of either form as one sequence of steps, and refuses what is none.
//!
//! All its checks are local. It is left to the receiver to see that each `Close` has the name and
//! the side of its `Open`, which in the bottom form also rules out nodes with one or three children.

use super::format::{BOTTOM, ESCAPE, Form, Side, TARGET};
use crate::base::error::{Error, Result};
use crate::base::lexical::is_blank;
use crate::sax::{Event, Kind};

pub(crate) enum Step<'a> {
    Open {
        name: &'a [u8],
        side: Side,
        tag: &'a Event<'a>,
    },
    Close {
        name: &'a [u8],
        side: Side,
    },
    /// The original end tag, with its white space, of the node opened last, or else of the innermost open node.
    End {
        is_leaf: bool,
        space: &'a [u8],
    },
    /// The node opened last was an empty-element tag.
    Empty,
    /// `escape` is the length of what the encoding put before the target of an instruction.
    Content {
        event: &'a Event<'a>,
        escape: usize,
    },
}

/// What the innermost open node has so far.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Outside,
    /// The instruction before a root.
    Header,
    Nothing,
    Content,
    /// Its original end, without a first child.
    LeafEnd,
    LeftChild,
    /// A first child, and its original end.
    ParentEnd,
    RightChild,
}

pub(crate) struct Parser {
    form: Form,
    state: State,
    depth: u64,
    /// In the bottom form: a closing tag whose side shows only from what follows.
    unsided: Option<Vec<u8>>,
    spare: Vec<u8>,
    is_in_bottom: bool,
    /// In the bottom form: the leaf that stands for no first child has come.
    has_left_bottom: bool,
}

pub(super) fn refusal(why: &str) -> Error {
    Error::usage(format!("this is no FCNS encoding: {why}; xfcns encode makes one"))
}

type Take<'t> = &'t mut dyn FnMut(Step) -> Result<()>;

impl Parser {
    pub(crate) fn new() -> Self {
        Self {
            form: Form::default(),
            state: State::Outside,
            depth: 0,
            unsided: None,
            spare: Vec::new(),
            is_in_bottom: false,
            has_left_bottom: false,
        }
    }

    /// The error for a `Close` that is not its `Open`'s.
    pub(crate) fn mismatch() -> Error {
        refusal("its tags do not match, or a node has the wrong children")
    }

    pub(crate) fn event(&mut self, event: &Event, take: Take) -> Result<()> {
        if event.kind() == Kind::Reference {
            return Ok(());
        }
        if std::mem::take(&mut self.is_in_bottom) {
            return if event.kind() == Kind::End && event.name() == BOTTOM {
                Ok(())
            } else {
                Err(refusal("a bottom leaf has content"))
            };
        }
        if let Some(name) = self.unsided.take() {
            self.close(&name, if event.kind() == Kind::End { Side::Right } else { Side::Left }, take)?;
            self.spare = name;
        }
        match event.kind() {
            Kind::Start if self.form == Form::Bottom && event.name() == BOTTOM && self.depth > 0 => {
                self.bottom(event, take)
            }
            Kind::Start => self.start_tag(event, take),
            Kind::End => self.end_tag(event, take),
            Kind::Instruction if event.name() == TARGET => self.instruction(event.content(), take),
            _ => self.content(event, take),
        }
    }

    /// Supplies the original end of the innermost node, unless it has come.
    fn imply_end(&mut self, take: Take) -> Result<()> {
        let (step, state) = match self.state {
            State::Nothing => (Step::Empty, State::LeafEnd),
            State::Content => (Step::End { is_leaf: true, space: &[] }, State::LeafEnd),
            State::LeftChild => (Step::End { is_leaf: false, space: &[] }, State::ParentEnd),
            _ => return Ok(()),
        };
        self.state = state;
        take(step)
    }

    fn bottom(&mut self, tag: &Event, take: Take) -> Result<()> {
        self.imply_end(take)?;
        self.is_in_bottom = true;
        match self.state {
            _ if tag.written_attributes().next().is_some() => return Err(refusal("a bottom leaf has attributes")),
            State::LeafEnd if !self.has_left_bottom => self.has_left_bottom = true,
            State::ParentEnd => self.state = State::RightChild,
            _ => return Err(refusal("a bottom leaf is out of place")),
        }
        Ok(())
    }

    fn start_tag(&mut self, tag: &Event, take: Take) -> Result<()> {
        if self.state == State::Outside {
            return Err(refusal("the instruction <?fcns version=...?> is missing before the root"));
        }
        let (name, side) = self.form.split(tag.name()).ok_or_else(|| refusal("a name ends in neither _L nor _R"))?;
        let may_be_left = matches!(self.state, State::Header | State::Nothing | State::Content);
        let side = side.unwrap_or(if may_be_left { Side::Left } else { Side::Right });
        if side == Side::Right {
            self.imply_end(take)?;
        }
        let lacks_bottom = self.form == Form::Bottom && self.state == State::LeafEnd && !self.has_left_bottom;
        let may_be_right = matches!(self.state, State::LeafEnd | State::ParentEnd) && self.depth > 1 && !lacks_bottom;
        if !(if side == Side::Left { may_be_left } else { may_be_right }) {
            return Err(refusal("a child is out of place"));
        }
        self.state = State::Nothing;
        self.depth += 1;
        self.has_left_bottom = false;
        take(Step::Open { name, side, tag })
    }

    fn end_tag(&mut self, tag: &Event, take: Take) -> Result<()> {
        self.imply_end(take)?;
        let lacks_right = self.form == Form::Bottom && (self.has_left_bottom || self.state == State::ParentEnd);
        let (name, side) =
            self.form.split(tag.name()).filter(|_| self.depth > 0 && !lacks_right).ok_or_else(Self::mismatch)?;
        self.depth -= 1;
        match side {
            Some(side) => self.close(name, side, take),
            None if self.depth == 0 => self.close(name, Side::Left, take),
            None => {
                let mut kept = std::mem::take(&mut self.spare);
                name.clone_into(&mut kept);
                self.unsided = Some(kept);
                Ok(())
            }
        }
    }

    fn close(&mut self, name: &[u8], side: Side, take: Take) -> Result<()> {
        self.state = match side {
            _ if self.depth == 0 => State::Outside,
            Side::Left => State::LeftChild,
            Side::Right => State::RightChild,
        };
        take(Step::Close { name, side })
    }

    fn instruction(&mut self, words: &[u8], take: Take) -> Result<()> {
        let space = words.strip_prefix(b"end").filter(|space| is_blank(space));
        let (step, state) = match (self.state, space) {
            (State::Outside, _) => {
                let form = [Form::LeftRight, Form::Bottom].into_iter().find(|form| form.header() == words);
                self.form = form.ok_or_else(|| refusal("its version or form is not known"))?;
                self.state = State::Header;
                return Ok(());
            }
            (State::Nothing, _) if words == b"empty" => (Step::Empty, State::LeafEnd),
            (State::Nothing | State::Content, Some(space)) => (Step::End { is_leaf: true, space }, State::LeafEnd),
            (State::LeftChild, Some(space @ [_, ..])) => (Step::End { is_leaf: false, space }, State::ParentEnd),
            _ => return Err(refusal("an instruction <?fcns ...?> is out of place")),
        };
        self.state = state;
        take(step)
    }

    fn content(&mut self, event: &Event, take: Take) -> Result<()> {
        match self.state {
            State::Nothing => self.state = State::Content,
            State::LeftChild => self.imply_end(take)?,
            _ => {}
        }
        let is_after_root = self.depth == 1 && self.state != State::Content;
        if self.state == State::RightChild || is_after_root {
            return Err(refusal("content is out of place"));
        }
        let is_escaped = event.kind() == Kind::Instruction
            && event.name().strip_prefix(ESCAPE).is_some_and(|rest| rest.starts_with(TARGET));
        take(Step::Content { event, escape: if is_escaped { ESCAPE.len() } else { 0 } })
    }

    pub(crate) fn end_of_input(&self) -> Result<()> {
        if self.state == State::Outside { Ok(()) } else { Err(refusal("it is cut off")) }
    }
}

/// Completes the steps to a tree in which every node has two children, some of them bottom leaves.
#[derive(Default)]
pub(crate) struct Filler {
    /// The side of the last tag if that closed a node.
    closed: Option<Side>,
    depth: u64,
}

impl Filler {
    /// How many bottom leaves come before a node opens.
    pub(crate) fn before_open(&mut self, side: Side) -> usize {
        self.depth += 1;
        usize::from(self.closed.take().is_none() && side == Side::Right)
    }

    /// How many bottom leaves come before a node closes.
    pub(crate) fn before_close(&mut self, side: Side) -> usize {
        self.depth -= 1;
        self.closed.replace(side).map_or(2, |child| usize::from(child == Side::Left))
    }

    pub(crate) fn depth(&self) -> u64 {
        self.depth
    }
}
