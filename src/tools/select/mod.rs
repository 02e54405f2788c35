//! xselect: prints what paths match.

mod nested;
mod values;

use super::common::{DECLARATION, tag_name};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape};
use crate::io::{Input, Output};
use crate::path::{Ancestry, Interest, Matches, Node, NodeKind, Query, Variable, Visitor};
use crate::sax::{DocumentType, Event, Flow, Kind, Lift, Preface, Prologs, Settings, Sink, Writer};
use nested::Nested;

/// What is printed of the matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Show {
    /// Elements as XML, and other nodes as values.
    #[default]
    Nodes,
    /// Values (`--text`).
    Values,
    /// Their number (`--count`).
    Count,
    /// Nothing; reading stops at the first (`-q`).
    Nothing,
}

/// What to select.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A node that several match is printed once.
    pub paths: Vec<String>,
    /// What is printed of each match.
    pub show: Show,
    /// End each with NUL rather than LF (`-0`).
    pub null: bool,
    /// Stop after this many (`-n`).
    pub limit: Option<u64>,
    /// Put them all in an element of this name (`--wrap`).
    pub wrap: Option<String>,
}

/// Prints the matches in document order, and returns their number. For strings, numbers and booleans,
/// it prints those, and returns how many are true.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<u64> {
    let prints = matches!(options.show, Show::Nodes | Show::Values);
    let wrap = options.wrap.as_deref().map(|name| tag_name(Some(name), "")).transpose()?;
    if wrap.is_some() && (options.null || !prints) {
        return Err(Error::usage("--wrap writes XML, so it does not go with -0, --count or -q"));
    }
    let (mut query, mut is_xml) = (Query::new(settings), options.show == Show::Nodes);
    let paths = options.paths.iter().map(|text| query.parse(Variable::ROOT, text)).collect::<Result<Vec<_>>>()?;
    if paths.iter().any(|path| !path.gives_nodes()) {
        return values::run(options, paths, query, inputs, output, settings);
    }
    let (mut lifts, mut prints_all) = (false, false);
    for (path, text) in paths.into_iter().zip(&options.paths) {
        let (selects, variable) = (path.selects(), query.add(Variable::ROOT, path)?);
        if options.show != Show::Nothing {
            query.label(variable, text);
        }
        query.mark_record(variable);
        is_xml &= !selects.leaves && !selects.attributes;
        lifts |= options.show == Show::Nodes && selects.elements;
        prints_all |= options.show == Show::Nodes && selects.its_start;
    }
    query.prologs = match wrap {
        Some(_) if lifts || prints_all => Prologs::Wrapped,
        None if lifts && !prints_all => Prologs::Lifted,
        _ => Prologs::Kept,
    };
    let printer = Printer {
        writer: Writer::new(output),
        separator: if options.null { 0 } else { b'\n' },
        wrap,
        is_opened: false,
        preface: (query.prologs != Prologs::Kept).then(|| Preface::new(wrap, settings.budget().sequential())),
        escaped: Vec::new(),
    };
    let limit = if options.show == Show::Nothing { 1 } else { options.limit.unwrap_or(u64::MAX) };
    let (nested, lift, scratch) = (Nested::new(settings.budget()), Lift::default(), Vec::new());
    let mut selector = Selector {
        printer,
        show: options.show,
        limit,
        count: 0,
        open: 0,
        surplus: 0,
        outermost: Interest::NOTHING,
        nested,
        lift,
        scratch,
    };
    let result = query.compile(settings)?.run(inputs, &mut selector);
    let Selector { printer, count, open, .. } = &mut selector;
    printer.writer.conclude(result, if wrap.is_some() { !printer.is_opened } else { is_xml && *open == 0 })?;
    match wrap {
        Some(name) => {
            printer.open_wrapper().and_then(|()| printer.writer.output.write_all(&[b"</", name.as_bytes(), b">\n"]))?;
            printer.writer.output.fill_gap(b"")?;
        }
        None if options.show == Show::Count => printer.writer.put(format!("{count}\n").as_bytes())?,
        None => {}
    }
    Ok(*count)
}

struct Printer<'a, 'o> {
    writer: Writer<'a, 'o>,
    separator: u8,
    wrap: Option<&'a str>,
    is_opened: bool,
    /// For markup that leaves its DOCTYPE behind.
    preface: Option<Preface>,
    escaped: Vec<u8>,
}

impl Printer<'_, '_> {
    fn open_wrapper(&mut self) -> Result<()> {
        match self.wrap.filter(|_| !std::mem::replace(&mut self.is_opened, true)) {
            Some(name) => {
                self.preface.iter_mut().for_each(|preface| preface.begin(self.writer.output));
                self.writer.output.write_all(&[b"<", name.as_bytes(), b">\n"])
            }
            None => Ok(()),
        }
    }

    #[inline]
    fn value(&mut self, piece: &[u8]) -> Result<()> {
        if self.wrap.is_none() {
            return self.writer.put(piece);
        }
        self.escaped.clear();
        escape(piece, Position::Text, &mut self.escaped);
        self.writer.put(&self.escaped)
    }

    #[cold]
    fn write_preface(&mut self) -> Result<()> {
        self.preface.iter_mut().try_for_each(|preface| preface.write(self.writer.output))
    }

    #[inline]
    fn end_match(&mut self) -> Result<()> {
        self.writer.put(&[self.separator])
    }
}

/// Prints the outermost match as it comes, and those inside it when it ends.
struct Selector<'a, 'o> {
    printer: Printer<'a, 'o>,
    show: Show,
    limit: u64,
    count: u64,
    open: usize,
    /// Open matches past the limit.
    surplus: usize,
    outermost: Interest,
    nested: Nested,
    lift: Lift,
    scratch: Vec<u8>,
}

impl Visitor for Selector<'_, '_> {
    #[inline(always)]
    fn takes_runs(&self) -> bool {
        true
    }

    #[inline]
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        if self.count == self.limit {
            self.surplus += 1;
            return Ok(());
        }
        self.count += 1;
        if matches!(self.show, Show::Count | Show::Nothing) {
            return Ok(());
        }
        let is_markup = self.show == Show::Nodes && matches!(node.kind, NodeKind::Element | NodeKind::Root);
        self.open += 1;
        if self.open > 1 {
            return self.nested.begin(node, is_markup);
        }
        self.printer.open_wrapper()?;
        if let Some(value) = node.own_value(&mut self.scratch)? {
            return self.printer.value(value);
        }
        self.outermost = if is_markup { Interest::MARKUP } else { Interest::VALUES };
        if is_markup && node.kind == NodeKind::Element {
            self.lift.begin(node.event, &node.ancestry.scope, 0, node.depth());
            if let (Some(preface), None) = (&mut self.printer.preface, self.printer.wrap) {
                preface.begin(self.printer.writer.output);
            }
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, _: Variable, ancestry: &Ancestry) -> Result<()> {
        if self.surplus > 0 || self.open == 0 {
            self.surplus = self.surplus.saturating_sub(1);
            return Ok(());
        }
        self.open -= 1;
        if self.open > 0 {
            return self.nested.end(&ancestry.scope);
        }
        self.outermost = Interest::NOTHING;
        self.lift.end(&ancestry.scope, &mut self.printer.writer)?;
        self.printer.end_match()?;
        if let (Some(preface), None) = (&mut self.printer.preface, self.printer.wrap) {
            preface.end(self.printer.writer.output)?;
        }
        self.nested.print(&mut self.printer)
    }

    #[inline(always)]
    fn enter_all(&mut self, matches: Matches, node: &Node) -> Result<()> {
        matches.variables().next().map_or(Ok(()), |variable| self.enter(variable, node))
    }

    #[inline(always)]
    fn leave_all(&mut self, matches: Matches, ancestry: &Ancestry) -> Result<()> {
        matches.variables().next().map_or(Ok(()), |variable| self.leave(variable, ancestry))
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        self.outermost | self.nested.interest()
    }

    #[inline(always)]
    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if matches!(event.kind(), Kind::Declaration | Kind::Doctype) && self.printer.wrap.is_some() {
            let is_first = event.kind() == Kind::Declaration && !self.printer.writer.output.is_begun();
            return if is_first { self.printer.writer.put(DECLARATION) } else { Ok(()) };
        }
        if self.open > 1 {
            self.nested.event(event)?;
        }
        if self.outermost == Interest::MARKUP {
            if event.is_unresolved() {
                self.printer.write_preface()?;
            }
            self.lift.write(event.raw(), &ancestry.scope, &mut self.printer.writer)
        } else if self.outermost == Interest::VALUES && event.is_character_data() {
            self.printer.value(event.value(&mut self.scratch)?)
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn stop(&self) -> Option<Flow> {
        (self.count == self.limit && self.open == 0).then_some(Flow::Stop)
    }

    fn idle(&mut self) -> Result<()> {
        self.printer.writer.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        // All of a wrapper's output waits for the DOCTYPE, which a live input cannot afford.
        if self.printer.wrap.is_some() { self.printer.write_preface().and_then(|()| self.idle()) } else { Ok(()) }
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.printer
            .preface
            .iter_mut()
            .try_for_each(|preface| preface.document(declared, self.printer.writer.output))?;
        self.printer.open_wrapper()
    }
}
