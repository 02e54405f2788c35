//! xcat: checks and copies, and can add a root or indent.

mod indent;

use super::common::{DECLARATION, tag_name};
use crate::base::error::Result;
use crate::io::{Input, Output};
use crate::sax::{DocumentType, Event, Flow, Handler, Kind, Mode, Preface, Prologs, Reader, Settings, Sink, Writer};
use indent::Indenter;

/// What to change while copying.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Put one root of this name around everything (`--wrap`).
    pub wrap: Option<String>,
    /// Indent by this many spaces a level (`--indent`).
    pub indent: Option<usize>,
}

/// Copies the inputs.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let wrap = options.wrap.as_deref().map(|name| tag_name(Some(name), "")).transpose()?;
    let indenter = options.indent.map(|width| Indenter::new(width, settings.budget().sequential()));
    let preface = Preface::new(wrap, settings.budget().sequential());
    let prologs = if wrap.is_some() { Prologs::Wrapped } else { Prologs::Kept };
    let mode = Mode { prologs, wants_declarations: indenter.is_some(), ..Mode::default() };
    let mut copier = Copier { writer: Writer::new(output), indenter, wrap, preface, is_wrapping: false, depth: 0 };
    let result = Reader::new(settings, mode).read_all(inputs, &mut copier).and_then(|()| copier.finish());
    let is_closed = copier.indenter.is_some() || (copier.depth == 0 && !copier.is_wrapping);
    copier.writer.conclude(result, is_closed)
}

struct Copier<'a, 'o> {
    writer: Writer<'a, 'o>,
    indenter: Option<Indenter>,
    wrap: Option<&'a str>,
    preface: Preface,
    is_wrapping: bool,
    depth: usize,
}

impl Copier<'_, '_> {
    #[inline]
    fn write(&mut self, event: &Event) -> Result<()> {
        match &mut self.indenter {
            Some(indenter) => indenter.event(event, self.writer.output),
            None => self.writer.put(event.raw()),
        }
    }

    fn write_wrapper(&mut self, name: &str, kind: Kind) -> Result<()> {
        let tag = format!("<{}{name}>", if kind == Kind::End { "/" } else { "" });
        match &mut self.indenter {
            Some(indenter) => indenter.wrapper(kind, tag.as_bytes(), self.writer.output),
            None => self.writer.output.write_all(&[tag.as_bytes(), if kind == Kind::End { b"\n" } else { b"" }]),
        }
    }

    fn open_wrapper(&mut self) -> Result<()> {
        match self.wrap.filter(|_| !self.is_wrapping) {
            Some(name) => {
                self.is_wrapping = true;
                self.preface.begin(self.writer.output);
                self.write_wrapper(name, Kind::Start)
            }
            None => Ok(()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.open_wrapper()?;
        self.wrap.map_or(Ok(()), |name| self.write_wrapper(name, Kind::End))
    }
}

impl Handler for Copier<'_, '_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.depth = self.depth + usize::from(event.kind() == Kind::Start) - usize::from(event.kind() == Kind::End);
        match event.kind() {
            _ if self.wrap.is_none() => self.write(event)?,
            // A prolog cannot stand inside the new root.
            Kind::Declaration if !self.writer.output.is_begun() && !self.is_wrapping => self.writer.put(DECLARATION)?,
            Kind::Declaration | Kind::Doctype => {}
            Kind::Text if !self.is_wrapping => {}
            _ => {
                self.open_wrapper()?;
                if event.is_unresolved() {
                    self.preface.write(self.writer.output)?;
                }
                self.write(event)?;
            }
        }
        Ok(if self.indenter.is_some() { Flow::Continue } else { Flow::Copy })
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        self.preface.write(self.writer.output).and_then(|()| self.idle())
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.indenter.iter_mut().for_each(|indenter| indenter.document(declared));
        self.preface.document(declared, self.writer.output)
    }
}
