//! Finds out from its prolog and its root what a document is to be checked against.

use super::options::{Options, Strategy};
use crate::base::error::{Error, Result};
use crate::base::lexical::split_name;
use crate::base::report::Report;
use crate::check::xsd::XSI;
use crate::io::Input;
use crate::sax::{
    DocumentType, DtdChoice, Event, Flow, Handler, IndexChoice, Kind, Mode, Reader, Scope, Settings, Supplies,
};

/// What one reading checks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Grammar {
    /// By the strategy that was asked for.
    Dtd,
    Schema,
    /// Only well-formedness, for a document that has rules to meet and names no grammar.
    None,
}

impl Grammar {
    pub(super) fn mode(self, options: &Options) -> Mode {
        // Where records are named, a log is ordinary input.
        let one_document = !options.stream && !options.knows_records();
        let shared = Mode { one_document, tells_logs: options.may_use_usual_records(), ..Mode::default() };
        if self != Self::Dtd {
            // Rules are for records, and a log may have none yet.
            return Mode { needs_root: self == Self::Schema, ..shared };
        }
        let stackless = options.is_stackless();
        Mode { strict: true, without_defaults: !options.namespaces, whole_dtd: true, stackless, ..shared }
    }
}

/// What the start of a document has.
#[derive(Default)]
struct Head {
    has_root: bool,
    has_doctype: bool,
    /// Its DTD has been read, and is there only for entities or defaults.
    declares_no_elements: bool,
    names_schema: bool,
    /// One of those schemas is for the namespace of the root.
    names_schema_of_root: bool,
}

impl Head {
    fn note_schemas(&mut self, root: &Event) -> Result<()> {
        let mut scope = Scope::default();
        scope.open(root, 1)?;
        let own = scope.uri(split_name(root.name()).0);
        for attribute in root.attributes() {
            let (prefix, name) = split_name(attribute.name.bytes);
            // The DTD, which has not been read, may bind the usual prefix.
            let uri = scope.uri(prefix);
            let is_instance = !prefix.is_empty() && (uri == XSI.as_bytes() || (uri.is_empty() && prefix == b"xsi"));
            if !is_instance || !matches!(name, b"schemaLocation" | b"noNamespaceSchemaLocation") {
                continue;
            }
            self.names_schema = true;
            // A value with an entity in it is known only to the real reading.
            let is_for_root = |value: &[u8]| {
                let words = value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
                if name == b"schemaLocation" { words.step_by(2).any(|word| word == own) } else { own.is_empty() }
            };
            self.names_schema_of_root |= attribute.value(&mut Vec::new()).map_or(true, is_for_root);
        }
        Ok(())
    }
}

impl Handler for Head {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        if event.kind() != Kind::Start {
            self.has_doctype |= event.kind() == Kind::Doctype;
            return Ok(Flow::Continue);
        }
        self.note_schemas(event)?;
        self.has_root = true;
        Ok(Flow::Stop)
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        self.declares_no_elements = declared.dtd.as_ref().is_some_and(|dtd| dtd.elements.is_empty());
        Ok(())
    }
}

/// Looks at the start of one input after another, and says nothing of it: the real reading reports any fault.
#[derive(Default)]
pub(super) struct Scout {
    supplies: Supplies,
}

impl Scout {
    /// The readings that an input needs. What a stream has given for that, it will give again.
    pub(super) fn grammars(
        &mut self,
        input: Input,
        options: &Options,
        settings: &Settings,
    ) -> Result<(Input, &'static [Grammar])> {
        if options.has_schema() {
            return Ok((input, &[Grammar::Schema]));
        }
        let follows_schema = options.follows_named_schema(settings);
        if matches!(settings.dtd, DtdChoice::File(_)) || (!follows_schema && !options.has_rules()) {
            return Ok((input, &[Grammar::Dtd]));
        }
        let (mut input, mut head) = self.look(input, false, settings)?;
        // The start tag of the root may need entities.
        if !head.has_root && head.has_doctype {
            (input, head) = self.look(input, true, settings)?;
            head.has_doctype = true;
        }
        let has_dtd = head.has_doctype && settings.dtd != DtdChoice::Ignored;
        let has_schema = follows_schema && if has_dtd { head.names_schema_of_root } else { head.names_schema };
        let grammars: &[_] = match (has_dtd, has_schema) {
            (true, true) => {
                let with_dtd;
                (input, with_dtd) = self.look(input, true, settings)?;
                if with_dtd.declares_no_elements { &[Grammar::Schema] } else { &[Grammar::Dtd, Grammar::Schema] }
            }
            (true, false) if options.has_rules() && options.strategy == Strategy::Stack => {
                let with_dtd;
                (input, with_dtd) = self.look(input, true, settings)?;
                if with_dtd.declares_no_elements { &[Grammar::None] } else { &[Grammar::Dtd] }
            }
            (false, true) => &[Grammar::Schema],
            (false, false) if options.has_rules() => &[Grammar::None],
            (false, false) if settings.dtd == DtdChoice::Ignored && options.strategy == Strategy::Stack => {
                return Err(Error::usage(Options::NOTHING_TO_CHECK));
            }
            (_, false) => &[Grammar::Dtd],
        };
        Ok((input, grammars))
    }

    fn look(&mut self, input: Input, reads_dtd: bool, settings: &Settings) -> Result<(Input, Head)> {
        let (preview, whole) = input.preview()?;
        let mut quiet = settings.for_side_input().for_one_of(1);
        quiet.report = Report::default();
        quiet.keep_going = false;
        quiet.index = IndexChoice::Ignored;
        quiet.dtd = if reads_dtd { settings.dtd.clone() } else { DtdChoice::Ignored };
        let mode = Mode { whole_dtd: reads_dtd, strict: reads_dtd, ..Mode::default() };
        let mut reader = Reader::with_supplies(&quiet, mode, std::mem::take(&mut self.supplies));
        let mut head = Head::default();
        _ = reader.read_dynamic(preview, &mut head);
        self.supplies = reader.into_supplies();
        Ok((whole, head))
    }
}
