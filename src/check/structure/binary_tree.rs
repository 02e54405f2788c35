//! Documents in which every element has no child elements, or two (section 4).

use super::{Case, Setup, Walk};
use crate::base::error::{Error, Result};
use crate::check::automaton::Automaton;
use crate::check::model::{Symbol, TEXT};
use crate::check::valid::cache_size;
use crate::dyck::{Balance, Fault};
use crate::fcns::binary::{Note, Pair, Tag, Walker};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind};

/// In a left child's note: text follows it.
const THEN_TEXT: u64 = 1 << 32;

pub(crate) struct BinaryTree<'a> {
    setup: Setup<'a>,
    walk: Walk,
    run: Option<Run>,
}

struct Run {
    case: Case,
    automaton: Automaton,
    walker: Box<dyn Walker>,
    names: Balance,
    /// A node opens as a first child or not, and closes as a last child or not. The tree is binary
    /// just if these differ for every node, which is a question of matching brackets too.
    shape: Balance,
    is_binary: bool,
    /// The last tag, which is sent once the text after it is known.
    last: Option<Tag>,
}

impl<'a> BinaryTree<'a> {
    pub(crate) fn new(setup: Setup<'a>, walk: Walk) -> Self {
        Self { setup, walk, run: None }
    }
}

fn judge(case: &mut Case, automaton: &mut Automaton, parent: Symbol, children: &[Symbol], offset: u64) {
    if automaton.is_full() {
        automaton.compact(&mut std::iter::empty());
    }
    let start = automaton.start(parent);
    let end = children.iter().fold(start, |state, &child| automaton.step(state, child));
    if !automaton.accepts(end, parent) {
        case.wrong_children(parent, offset);
    }
}

fn meet(case: &mut Case, automaton: &mut Automaton, parent: u64, (left, right): Pair) -> Result<()> {
    let with_text = [left.value as Symbol, TEXT, right as Symbol];
    let without_text = [left.value as Symbol, right as Symbol];
    let children: &[Symbol] = if left.value & THEN_TEXT == 0 { &without_text } else { &with_text };
    judge(case, automaton, parent as Symbol, children, left.offset);
    Ok(())
}

impl Run {
    fn tag(&mut self, event: &Event) -> Result<()> {
        let opens = event.kind() == Kind::Start;
        let symbol = self.case.element(event.key(), opens && self.names.height() == 0);
        if opens {
            self.names.open(event.name(), 0)?;
        } else {
            self.names.close_tag(event.name())?;
        }
        let tag = Tag { opens, label: symbol.into(), note: Note { value: symbol.into(), offset: event.offset() } };
        if let Some(last) = self.last.replace(tag) {
            match (last.opens, opens) {
                (true, false) => judge(&mut self.case, &mut self.automaton, symbol, &[], event.offset()),
                (false, false) if last.note.value & THEN_TEXT != 0 => self.case.content_of(symbol, true),
                _ => {}
            }
            if !last.opens {
                // A child that a start tag follows was a left one.
                let fault = self.shape.close(if opens { b"L" } else { b"R" })?;
                self.is_binary &= fault.is_none();
            }
            if opens {
                self.shape.open(if last.opens { b"L" } else { b"R" }, 0)?;
            }
            self.walker.tag(last, &mut |parent, pair| meet(&mut self.case, &mut self.automaton, parent, pair))?;
        }
        Ok(())
    }

    fn finish(mut self, setup: &mut Setup) -> Result<()> {
        let mut meet = |parent, pair| meet(&mut self.case, &mut self.automaton, parent, pair);
        if let Some(last) = self.last {
            self.walker.tag(last, &mut meet)?;
        }
        self.walker.finish(&mut meet)?;
        self.names.finish_tags()?;
        if !self.is_binary || self.shape.finish()?.is_some() {
            return Err(Error::usage(
                "this strategy needs a binary tree, in which each element has no child elements or two; \
                 use --strategy external, or --fcns on the output of xfcns encode",
            ));
        }

        self.case.conclude(&mut setup.findings)
    }
}

impl Handler for BinaryTree<'_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        match (&mut self.run, event.kind()) {
            (Some(run), Kind::Start | Kind::End) => run.tag(event)?,
            (None, Kind::End) => return Err(Fault::ExtraCloser.of_tags(event.name())),
            (Some(Run { case, last: Some(last), .. }), _) => {
                let is_text = case.is_text(event)?;
                if last.opens {
                    case.content_of(last.label as Symbol, is_text);
                } else if is_text {
                    last.note.value |= THEN_TEXT;
                }
            }
            _ => {}
        }
        if let Some(run) = self.run.take_if(|run| run.names.height() == 0) {
            run.finish(&mut self.setup)?;
        }
        Ok(Flow::Continue)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let case = self.setup.case(declared)?;
        let setup = &self.setup;
        let automaton = Automaton::new(case.schema.0.models.clone(), cache_size(setup.settings));
        let walker = setup.walker(self.walk);
        let names = setup.balance(self.walk);
        let shape = setup.balance(self.walk);
        self.run = Some(Run { case, automaton, walker, names, shape, is_binary: true, last: None });
        Ok(())
    }

    fn end_of_input(&mut self) -> Result<()> {
        match self.run.take() {
            Some(run) => run.finish(&mut self.setup),
            None => Ok(()),
        }
    }
}
