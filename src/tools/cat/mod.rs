//! xcat: checks and copies, and can add a root, lay out anew, or strip namespaces.

mod canonical;
mod indent;
mod lines;
mod strip;

use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::markup::{DECLARATION, declaration_for, tag_name};
use crate::sax::{
    ChildPreview, DocumentType, Event, Flow, Fork, Handler, HelperResources, Joined, Kind, Mode, Parallel, Preface,
    Prologs, Reader, Runs, Seed, Settings, Siblings, Sink, Subtree, TokenKind, Writer,
};
use canonical::Canonicaliser;
use indent::Indenter;
use strip::{Doctype, Stripper};

/// What to change while copying.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Put one root of this name around everything (`--wrap`).
    pub wrap: Option<String>,
    /// Indent by this many spaces a level (`--indent`).
    pub indent: Option<usize>,
    /// Drop the white space that indenting would be free to change (`--minify`).
    pub minify: bool,
    /// Drop prefixes and namespace declarations (`--strip-ns`).
    pub strip_namespaces: bool,
    /// Write Canonical XML 1.0, with comments (`--c14n`).
    pub canonical: bool,
    /// Colour the output for a terminal (`--color`).
    pub colour: bool,
}

/// Copies the inputs.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let wrap = options.wrap.as_deref().map(|name| tag_name(Some(name), "")).transpose()?;
    if options.canonical && (wrap.is_some() || options.indent.is_some() || options.minify) {
        return Err(Error::usage("--c14n fixes every byte, so pipe into it what --wrap, --indent or --minify give"));
    }
    let wrapper_declaration = declaration_for(wrap.unwrap_or_default(), |_| false, settings)?;
    if options.colour {
        output.colour();
    }
    let mut indenter = (options.indent.is_some() || options.minify)
        .then(|| Indenter::new(options.indent, settings.budget().sequential()));
    let preface = Preface::new(wrap, settings.budget().sequential());
    let prologs = if wrap.is_some() { Prologs::Wrapped } else { Prologs::Kept };
    // The canonical form has the attribute defaults of the whole DTD.
    let mode = Mode {
        prologs,
        concatenates: wrap.is_none() && !options.canonical,
        wants_declarations: indenter.is_some(),
        strict: options.canonical,
        whole_dtd: options.canonical,
        ..Mode::default()
    };
    if let (Some(indenter), [only]) = (&mut indenter, &inputs[..]) {
        indenter.survey(only, mode, settings);
    }
    let canonicaliser = options.canonical.then(Canonicaliser::default);
    let doctype = match wrap {
        _ if options.canonical => Doctype::Applied,
        Some(_) => Doctype::Dropped,
        None => Doctype::Kept,
    };
    let stripper = options.strip_namespaces.then(|| Stripper::new(doctype));
    let mut copier = Copier {
        writer: Writer::new(output),
        indenter,
        canonicaliser,
        stripper,
        wrap,
        wrapper_declaration,
        preface,
        keeps_spelling: settings.keeps_spelling,
        is_wrapping: false,
        depth: 0,
    };
    let mut result = Reader::new(settings, mode).read_all_forking(inputs, &mut copier);
    if result.is_ok() {
        result = copier.finish();
    }
    let is_closed = copier.indenter.is_some() || (copier.depth == 0 && !copier.is_wrapping);
    copier.writer.conclude(result, is_closed)
}

struct Copier<'a, 'o> {
    writer: Writer<'a, 'o>,
    indenter: Option<Indenter>,
    canonicaliser: Option<Canonicaliser>,
    stripper: Option<Stripper>,
    wrap: Option<&'a str>,
    /// That of the prefix of its name.
    wrapper_declaration: Vec<u8>,
    preface: Preface,
    /// `-i`: the file keeps its encoding, and so its declaration.
    keeps_spelling: bool,
    is_wrapping: bool,
    depth: usize,
}

impl Copier<'_, '_> {
    #[inline]
    fn is_verbatim(&self) -> bool {
        self.indenter.is_none() && self.canonicaliser.is_none() && self.stripper.is_none()
    }

    #[inline]
    fn write(&mut self, event: &Event) -> Result<()> {
        let stripped = self.stripper.as_mut().map(|stripper| stripper.strip(event)).transpose()?;
        let event = stripped.as_ref().unwrap_or(event);
        match (&mut self.indenter, &mut self.canonicaliser) {
            (Some(indenter), _) => indenter.event(event, self.writer.output),
            (_, Some(canonicaliser)) => canonicaliser.event(event, self.writer.output),
            _ => self.writer.put(event.raw()),
        }
    }

    /// Under `--strip-ns`: copies the elements that come next, while there is nothing to strip in them.
    fn copy_unqualified(&mut self, siblings: &mut Siblings) -> Result<()> {
        let mut start = siblings.offset();
        while let Some(sibling) = siblings.peek()
            && !may_use_namespaces(&siblings.tree(sibling))
        {
            siblings.take(sibling);
            if sibling.is_copy() {
                let copy = siblings.tree(sibling);
                self.writer.put(&siblings.bytes()[start..siblings.start_of(sibling)])?;
                self.writer.put(&copy.bytes()[copy.extent(0)])?;
                start = siblings.offset();
            }
        }
        self.writer.put(&siblings.bytes()[start..siblings.offset()])
    }

    fn write_wrapper(&mut self, name: &str, kind: Kind) -> Result<()> {
        let tag = match kind {
            Kind::End => [b"</", name.as_bytes(), b">"].concat(),
            _ => [b"<", name.as_bytes(), &self.wrapper_declaration, b">"].concat(),
        };
        match &mut self.indenter {
            Some(indenter) => indenter.wrapper(kind, &tag, self.writer.output),
            None => self.writer.output.write_all(&[&tag, if kind == Kind::End { b"\n" } else { b"" }]),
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
        match self.wrap {
            Some(name) => self.write_wrapper(name, Kind::End),
            None => Ok(()),
        }
    }
}

fn may_use_namespaces(tape: &Subtree) -> bool {
    let has_prefix = |name: &[u8]| name.contains(&b':');
    (0..tape.size()).filter(|&token| tape.kind(token) == TokenKind::Start).any(|token| {
        tape.may_declare_namespace(token)
            || has_prefix(tape.name(token))
            || tape.tag(token).written_attributes().any(|attribute| has_prefix(attribute.name.bytes))
    })
}

impl Handler for Copier<'_, '_> {
    #[inline]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.depth = event.kind().depth_after(self.depth);
        match event.kind() {
            _ if self.wrap.is_none() => self.write(event)?,
            // A prolog cannot stand inside the new root.
            Kind::Declaration if !self.writer.output.is_begun() && !self.is_wrapping => match self.keeps_spelling {
                true => self.writer.output.write_all(&[event.raw(), b"\n"])?,
                false => self.writer.put(DECLARATION)?,
            },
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
        // A copied root would leave no place between records at which helpers could take over.
        Ok(if self.is_verbatim() && self.depth > 1 { Flow::Copy } else { Flow::Continue })
    }

    #[inline]
    fn takes_siblings(&self) -> bool {
        let changes = [self.indenter.is_some(), self.canonicaliser.is_some(), self.stripper.is_some()];
        self.depth > 0 && changes.into_iter().filter(|&is_asked_for| is_asked_for).count() == 1
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        match (&mut self.indenter, &mut self.canonicaliser) {
            (Some(indenter), _) => indenter.siblings(siblings, self.writer.output)?,
            (_, Some(canonicaliser)) => canonicaliser.siblings(siblings, self.writer.output)?,
            _ => self.copy_unqualified(siblings)?,
        }
        Ok(Flow::Continue)
    }

    #[inline]
    fn runs(&self) -> Runs {
        if self.is_verbatim() { Runs::Copy } else { Runs::Never }
    }

    #[inline]
    fn passes_over(&mut self, _: ChildPreview) -> bool {
        true
    }

    fn idle(&mut self) -> Result<()> {
        self.writer.output.flush()
    }

    fn stalled(&mut self) -> Result<()> {
        self.preface.write(self.writer.output)?;
        self.idle()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        if let Some(indenter) = &mut self.indenter {
            indenter.document(declared, self.stripper.is_some());
        }
        if let Some(stripper) = &mut self.stripper {
            stripper.document(declared);
        }
        self.preface.document(declared, self.writer.output)
    }
}

struct CopierSeed {
    wrap: Option<String>,
    preface: Preface,
    stripper: Option<Stripper>,
}

impl Seed for CopierSeed {
    type Helper<'a> = Copier<'a, 'static>;
    /// The one that was assumed.
    type Part = Preface;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Self::Helper<'a>> {
        Ok(Copier {
            writer: Writer::new(resources.output),
            indenter: None,
            canonicaliser: None,
            stripper: self.stripper.clone(),
            wrap: self.wrap.as_deref(),
            wrapper_declaration: Vec::new(),
            preface: self.preface.clone(),
            keeps_spelling: resources.settings.keeps_spelling,
            is_wrapping: self.wrap.is_some(),
            depth: 0,
        })
    }

    fn end(&self, _: Self::Helper<'_>) -> Result<Preface> {
        Ok(self.preface.clone())
    }
}

impl Parallel for Copier<'_, '_> {
    type Seed = CopierSeed;

    /// Layout and the canonical form depend on all that is open.
    fn is_between(&self) -> bool {
        self.indenter.is_none() && self.canonicaliser.is_none() && self.is_wrapping == self.wrap.is_some()
    }

    fn seed(&self, _: Fork) -> Option<CopierSeed> {
        Some(CopierSeed {
            wrap: self.wrap.map(String::from),
            preface: self.preface.fork(),
            stripper: self.stripper.clone(),
        })
    }

    fn join(&mut self, preface: Preface, share: &Joined) -> Result<bool> {
        if self.preface.admits(&preface) {
            self.writer.output.append(&share.written)?;
        }
        Ok(self.preface.admits(&preface))
    }
}
