//! What may stand where at the top level of an input, and the DTD that each document gets.

use super::defaults::Defaults;
use super::inheritance::Inheritance;
use super::inlining::{ChunkExpander, Source};
use crate::base::declaration;
use crate::base::error::{Error, ErrorKind, Place, Result, shown};
use crate::base::lexical::{Reference, reference};
use crate::dtd::{Doctype, Dtd, DtdReader, Entity, ExternalId, ExternalSubsets, Locator, Purpose, name_same_dtd};
use crate::io::{Charset, Input};
use crate::sax::events::handler::{DocumentType, Opening};
use crate::sax::events::siblings::Expanded;
use crate::sax::mode::{Mode, Prologs};
use crate::sax::scan::Tape;
use crate::sax::settings::{DtdChoice, Settings};
use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

/// How far the current document has come.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Nothing,
    /// Comments or processing instructions, which alone promise no root.
    Miscellany,
    Declared,
    Typed,
    Root,
}

/// What outlives one input, so that many files load a shared DTD once.
#[derive(Default)]
pub(in crate::sax) struct Library {
    pub(in crate::sax) locator: Locator,
    recent: Vec<(DtdKey, Arc<Dtd>, Arc<Defaults>)>,
    /// The last postponed subset that was read, with the DTD before and after it.
    completed: Option<(PathBuf, Arc<Dtd>, Arc<Dtd>)>,
    /// Of the first document: its defaults, and its declarations.
    first: Option<(Arc<Defaults>, DocumentType)>,
    subsets: ExternalSubsets,
    pub(in crate::sax) inheritance: Inheritance,
    pub(in crate::sax) has_met_doctype: bool,
    /// Some DTD has needed another file, whether or not that was found; or it has parameter entities, which may.
    pub(in crate::sax) may_have_used_files: bool,
}

/// All that a parsed DTD depends on.
#[derive(PartialEq)]
struct DtdKey {
    /// A DOCTYPE with an internal subset, and its directory.
    internal: Option<(Arc<[u8]>, PathBuf)>,
    external: Option<PathBuf>,
    names_external: bool,
    standalone: bool,
}

pub(in crate::sax) struct Prolog<'a> {
    settings: &'a Settings,
    mode: Mode,
    pub(in crate::sax) library: &'a mut Library,
    /// The charset in use, unless `--encoding` chose it.
    charset: Option<Charset>,
    phase: Phase,
    pub(in crate::sax) has_had_root: bool,
    standalone: bool,
    current: DocumentType,
    /// The DOCTYPE was passed over, so any entity may exist.
    ignored: bool,
    /// An external subset that nothing has needed yet.
    postponed: Option<ExternalId>,
    defaults: Arc<Defaults>,
    /// The defaults that the handler could notice.
    pub(in crate::sax) applied: Arc<Defaults>,
    /// Tags are to be spelt with their defaults, since the output lacks this DOCTYPE.
    pub(in crate::sax) writes_defaults: bool,
    pub(in crate::sax) shard_depth: Option<usize>,
    pub(in crate::sax) is_indexed: bool,
    pub(in crate::sax) opening: Opening,
    /// How often the declarations have changed.
    revision: u64,
    /// It is a helper's, which must decline whatever would change them.
    is_frozen: bool,
}

/// The declarations in force between two records, for a helper.
pub(in crate::sax) struct Frozen {
    current: DocumentType,
    defaults: Arc<Defaults>,
    applied: Arc<Defaults>,
    first: Option<(Arc<Defaults>, DocumentType)>,
    postponed: Option<ExternalId>,
    charset: Option<Charset>,
    ignored: bool,
    writes_defaults: bool,
}

impl<'a> Prolog<'a> {
    pub(in crate::sax) fn new(
        settings: &'a Settings,
        mode: Mode,
        library: &'a mut Library,
        charset: Option<Charset>,
    ) -> Self {
        let defaults = Arc::<Defaults>::default();
        Self {
            settings,
            mode,
            library,
            charset,
            phase: Phase::Nothing,
            has_had_root: false,
            standalone: false,
            current: DocumentType::default(),
            ignored: false,
            postponed: None,
            applied: defaults.clone(),
            defaults,
            writes_defaults: false,
            shard_depth: None,
            is_indexed: false,
            opening: Opening::default(),
            revision: 0,
            is_frozen: false,
        }
    }

    /// `None` before a root, and where entities may lead to files.
    pub(super) fn revision(&self) -> Option<u64> {
        let reads_files =
            self.settings.external_entities && self.current.dtd.as_ref().is_some_and(|dtd| dtd.has_external_entities);
        (self.phase == Phase::Root && !reads_files).then_some(self.revision)
    }

    pub(in crate::sax) fn freeze(&self) -> Frozen {
        Frozen {
            current: self.current.clone(),
            defaults: self.defaults.clone(),
            applied: self.applied.clone(),
            first: self.library.first.clone(),
            postponed: self.postponed.clone(),
            charset: self.charset.clone(),
            ignored: self.ignored,
            writes_defaults: self.writes_defaults,
        }
    }

    pub(in crate::sax) fn thawed(
        frozen: &Frozen,
        settings: &'a Settings,
        mode: Mode,
        library: &'a mut Library,
    ) -> Self {
        library.first.clone_from(&frozen.first);
        Self {
            phase: Phase::Root,
            has_had_root: true,
            current: frozen.current.clone(),
            defaults: frozen.defaults.clone(),
            applied: frozen.applied.clone(),
            postponed: frozen.postponed.clone(),
            ignored: frozen.ignored,
            writes_defaults: frozen.writes_defaults,
            shard_depth: frozen.current.shard_depth,
            opening: frozen.current.opening.clone(),
            is_frozen: true,
            ..Self::new(settings, mode, library, frozen.charset.clone())
        }
    }

    fn revise(&mut self) -> Result<()> {
        self.revision += 1;
        if self.is_frozen { Err(Error::declined()) } else { Ok(()) }
    }

    fn begin_document(&mut self) -> Result<()> {
        if self.mode.one_document && self.phase == Phase::Root {
            return Err(Error::malformed("a second document or root element; --stream takes many"));
        }
        // Each record of a stream may be a document of its own, which changes nothing unless one has a DOCTYPE.
        if self.current.dtd.is_some() || self.ignored {
            self.revise()?;
        }
        self.standalone = false;
        self.ignored = false;
        self.postponed = None;
        self.current = DocumentType::default();
        self.defaults = Arc::default();
        Ok(())
    }

    /// Lets a new prolog begin after one that got no root; false if there is none.
    pub(in crate::sax) fn restart(&mut self) -> bool {
        let is_begun = !matches!(self.phase, Phase::Nothing | Phase::Root) && !self.mode.one_document;
        if is_begun {
            self.phase = Phase::Root;
        }
        is_begun
    }

    /// The document whose DOCTYPE the output has, where it has only one.
    fn host(&self) -> Option<&DocumentType> {
        self.settings.host.as_ref().or(self.library.first.as_ref().map(|(_, first)| first))
    }

    /// Whether the references to unknown entities in some markup mean the same in the output.
    pub(in crate::sax) fn keeps_unknown_entities(&self, markup: &[u8]) -> bool {
        let own = self.current.doctype.as_deref().unwrap_or_default();
        // An empty one stands for any.
        let is_own = |absent: &[u8]| absent.is_empty() || name_same_dtd(absent, own);
        let lacks_same_dtd = || self.host().and_then(|host| host.absent.as_deref()).is_some_and(is_own);
        match self.mode.prologs {
            Prologs::Kept => true,
            Prologs::FirstOnly if !self.is_foreign() => true,
            Prologs::FirstOnly => lacks_same_dtd() && !self.host_declares_one_in(markup),
            Prologs::Wrapped => lacks_same_dtd(),
            Prologs::Lifted => self.current.absent.is_some(),
        }
    }

    /// Whether the output has the DOCTYPE of a file that lacks a DTD too.
    pub(super) fn has_other_doctype(&self) -> bool {
        self.mode.prologs != Prologs::Lifted && self.host().is_some_and(|host| host.absent.is_some())
    }

    fn host_declares_one_in(&self, markup: &[u8]) -> bool {
        let Some(dtd) = self.host().and_then(|host| host.dtd.as_ref()) else { return false };
        memchr::memchr_iter(b'&', markup).any(|at| match reference(&markup[at..]) {
            Reference::Entity { name, .. } => dtd.entities.get(name).is_some(),
            _ => false,
        })
    }

    /// Whether the output will get the references back that are expanded, which it can only under their DOCTYPE.
    pub(super) fn keeps_references(&self) -> bool {
        let is_under_own_doctype =
            || self.mode.prologs == Prologs::Kept || (self.mode.prologs == Prologs::FirstOnly && !self.is_foreign());
        self.settings.marks_references || (self.settings.keeps_spelling && is_under_own_doctype())
    }

    /// Whether the current document has another DTD than the first. Equal DOCTYPEs share their defaults.
    fn is_foreign(&self) -> bool {
        match &self.settings.host {
            Some(host) => host.doctype != self.current.doctype,
            None => self.library.first.as_ref().is_some_and(|(defaults, first)| {
                !Arc::ptr_eq(defaults, &self.defaults) || self.names_other_dtd_than(first)
            }),
        }
    }

    /// Under `--dtd`, it does not matter which one a DOCTYPE names.
    fn names_other_dtd_than(&self, other: &DocumentType) -> bool {
        let is_other = match (&other.doctype, &self.current.doctype) {
            (Some(other), Some(own)) => other != own && !name_same_dtd(other, own),
            _ => false,
        };
        is_other && !matches!(self.settings.dtd, DtdChoice::File(_))
    }

    pub(in crate::sax) fn miscellany(&mut self) {
        if self.phase == Phase::Nothing {
            self.phase = Phase::Miscellany;
        }
    }

    /// Checks an XML declaration, and returns it as it is to be written.
    pub(in crate::sax) fn declaration<'r>(&mut self, raw: &'r [u8], offset: u64) -> Result<Cow<'r, [u8]>> {
        if !matches!(self.phase, Phase::Nothing | Phase::Root)
            || (self.mode.one_document && self.phase == Phase::Nothing && offset > 0 && !self.settings.lenient)
        {
            let cause = "the XML declaration must be the first thing in a document";
            return Err(if self.mode.one_document { Error::malformed(cause) } else { Error::damage(cause) });
        }
        let parts = declaration::parse(raw).map_err(Error::malformed)?;
        let version = parts.version.ok_or_else(|| Error::malformed("the XML declaration has no version"))?;
        let is_later = self.phase == Phase::Root;
        self.begin_document()?;
        self.phase = Phase::Declared;
        self.standalone = parts.standalone == Some(true);
        self.library.locator.later_version = raw[version] != *b"1.0";
        let name = parts.encoding.clone().map_or("UTF-8".into(), |range| String::from_utf8_lossy(&raw[range]));
        if let Some(charset) = self.charset.as_ref().filter(|charset| is_later && charset.unit() == 1)
            && !Charset::named(&name).is_some_and(|declared| charset.reads(&declared) || declared.unit() > 1)
        {
            return Err(Error::malformed(format!(
                "this document is in {name}, unlike the first one of the stream; give them as separate files, or use --encoding"
            )));
        }
        Ok(match parts.encoding {
            Some(range) if !name.eq_ignore_ascii_case("UTF-8") && !self.settings.keeps_spelling => {
                [&raw[..range.start], b"UTF-8", &raw[range.end..]].concat().into()
            }
            _ => raw.into(),
        })
    }

    pub(in crate::sax) fn doctype(&mut self, raw: &[u8], place: Place) -> Result<()> {
        match self.phase {
            Phase::Typed => return Err(Error::damage("a second DOCTYPE")),
            Phase::Root => self.begin_document()?,
            _ => {}
        }
        self.phase = Phase::Typed;
        self.current.doctype = Some(raw.into());
        self.library.has_met_doctype = true;
        self.revise()?;
        if self.settings.dtd == DtdChoice::Ignored {
            self.ignored = true;
            self.current.absent = Some(without_subset(raw));
            return Ok(());
        }
        let is_strict = self.mode.strict;
        let passable = |error: Error| match error.kind() {
            ErrorKind::Malformed if !is_strict => error.with_remedy("--no-dtd passes over the DOCTYPE"),
            _ => error,
        };
        let doctype = Doctype::parse(raw, place, &mut self.library.locator).map_err(passable)?;
        self.load(Some(&doctype)).map_err(passable)?;
        self.current.root = Some(doctype.root);
        let is_unread =
            |dtd: &Arc<Dtd>| dtd.unread.is_some() || (dtd.has_external_entities && !self.settings.external_entities);
        let loses_prologs = self.mode.prologs != Prologs::Kept;
        if let Some(id) = self.postponed.as_ref().filter(|_| loses_prologs || self.mode.concatenates) {
            self.current.external = self.library.subsets.find(id, &mut self.library.locator);
        }
        if self.current.dtd.as_ref().is_some_and(is_unread)
            || (loses_prologs && self.postponed.is_some() && self.current.external.is_none())
        {
            self.current.absent = Some(without_subset(raw));
        }
        if self.mode.wants_declarations || self.settings.marks_references {
            // Only a reference makes it an error that the external subset is broken.
            let postponed = self.postponed.clone();
            if self.read_postponed().is_err() {
                self.postponed = postponed;
            }
        }
        Ok(())
    }

    fn load(&mut self, doctype: Option<&Doctype>) -> Result<()> {
        let locator = &mut self.library.locator;
        let mut dtd = Dtd::new(self.standalone);
        let id = doctype.and_then(|doctype| doctype.external.as_ref());
        dtd.has_external_markup = id.is_some();
        let external = match (&self.settings.dtd, id) {
            (DtdChoice::File(path), _) => {
                locator.trust(path);
                Some(path.clone())
            }
            (_, Some(id)) if self.mode.whole_dtd => match locator.find(id, Purpose::Subset) {
                Ok(path) => Some(path),
                Err(reason) => {
                    dtd.unread = Some(reason);
                    None
                }
            },
            (_, id) => {
                self.postponed = id.cloned();
                None
            }
        };
        let subset = doctype.and_then(|doctype| doctype.internal.clone());
        let internal = subset.as_ref().map(|start| (start.text(), locator.document_directory().to_owned()));
        self.library.may_have_used_files |=
            external.is_some() || internal.as_ref().is_some_and(|(text, _)| text.contains(&b'%'));
        let key = DtdKey { internal, external, names_external: id.is_some(), standalone: self.standalone };
        let is_complete = dtd.unread.is_none();
        if let Some((_, dtd, defaults)) = self.library.recent.iter().find(|(known, ..)| is_complete && *known == key) {
            self.current.dtd = Some(dtd.clone());
            self.defaults = defaults.clone();
            return Ok(());
        }
        if let Some(start) = subset {
            DtdReader { dtd: &mut dtd, locator }.internal_subset(start)?;
        }
        let visible = dtd.attributes.len();
        if let Some(path) = &key.external {
            read_external(&mut dtd, locator, path, self.settings)?;
        }
        let all_visible = self.settings.dtd != DtdChoice::Declared || self.mode.strict;
        let declarations = if all_visible { &dtd.attributes } else { &dtd.attributes[..visible] };
        // `--time` reads an attribute that the handler knows nothing of.
        let read = self.mode.only_attributes.filter(|_| self.settings.sieved().is_none());
        let declarations = if self.mode.without_defaults { &[] } else { declarations };
        self.defaults = Arc::new(Defaults::for_handler(declarations, read));
        let dtd = self.current.dtd.insert(Arc::new(dtd));
        // Problems carry the name of the file that the subset was first seen in.
        if is_complete && (key.internal.is_none() || dtd.problems.is_empty()) {
            self.library.recent.truncate(3);
            self.library.recent.insert(0, (key, dtd.clone(), self.defaults.clone()));
        }
        Ok(())
    }

    /// Comes before each top-level start tag.
    pub(in crate::sax) fn begin_root(&mut self) -> Result<&DocumentType> {
        if self.phase == Phase::Root {
            if self.mode.one_document {
                self.begin_document()?;
            }
        } else if self.current.dtd.is_none() && matches!(self.settings.dtd, DtdChoice::File(_)) {
            self.load(None)?;
        }
        if self.mode.concatenates {
            self.check_inheritance()?;
        }
        self.current.begins_input = !self.has_had_root;
        if self.current.opening != self.opening {
            self.current.opening = self.opening.clone();
        }
        self.phase = Phase::Root;
        self.has_had_root = true;
        self.current.shard_depth = self.shard_depth;
        self.current.has_defaults = !self.defaults.is_empty();
        self.current.is_indexed = self.is_indexed;
        self.current.defaulted.clone_from(&self.defaults.defaulted);
        self.library.first.get_or_insert_with(|| (self.defaults.clone(), self.current.clone()));
        self.writes_defaults = self.current.has_defaults
            && match self.mode.prologs {
                Prologs::Kept => false,
                Prologs::FirstOnly => self.is_foreign(),
                Prologs::Wrapped | Prologs::Lifted => true,
            };
        let narrow = self.defaults.of_read_attributes.as_ref().filter(|_| !self.writes_defaults);
        let applied = narrow.unwrap_or(&self.defaults);
        if !Arc::ptr_eq(applied, &self.applied) {
            self.applied = applied.clone();
        }
        Ok(&self.current)
    }

    fn check_inheritance(&mut self) -> Result<()> {
        match self.phase {
            Phase::Root => {}
            Phase::Nothing | Phase::Miscellany => self.library.inheritance.bare_root()?,
            Phase::Declared | Phase::Typed => {
                // Those of `--dtd` are not in the output, and every file gets them anyway.
                let are_own = self.settings.dtd == DtdChoice::Declared || self.current.has_attribute_list();
                let has_defaults = are_own && self.defaults.defaulted.is_some();
                self.library.inheritance.prolog(has_defaults, self.current.external.clone());
            }
        }
        Ok(())
    }

    /// What makes copies of elements that have entities or need defaults; `None` without a DTD.
    pub(super) fn expander<'s>(
        &'s mut self,
        bytes: &'s [u8],
        tape: &'s Tape,
        spare: &'s mut Expanded,
    ) -> Option<ChunkExpander<'s>> {
        Some(ChunkExpander {
            inlines_entities: !self.keeps_references(),
            source: Source { dtd: self.current.dtd.as_deref()?, bytes, tape },
            meter: &mut self.library.locator.meter,
            defaults: Some(&*self.applied).filter(|defaults| !defaults.is_empty()),
            may_spell_out: self.writes_defaults || self.mode.ignores_markup,
            spare,
        })
    }

    /// Whether the input ends where it owes a root element.
    pub(in crate::sax) fn lacks_root(&self) -> bool {
        matches!(self.phase, Phase::Declared | Phase::Typed)
            || ((self.mode.strict || self.mode.needs_root) && !self.has_had_root)
    }

    pub(in crate::sax) fn declared(&self) -> &DocumentType {
        &self.current
    }

    /// The declarations that have been read so far.
    pub(super) fn dtd(&self) -> Option<&Dtd> {
        self.current.dtd.as_deref()
    }

    /// Whether the next tag may be a root, with which defaults come into force.
    pub(super) fn awaits_defaults(&self) -> bool {
        let may_have_any = !self.defaults.is_empty() || matches!(self.settings.dtd, DtdChoice::File(_));
        may_have_any && self.phase != Phase::Root
    }

    /// Whether a further top-level element would be announced just as the last one was.
    pub(super) fn repeats_document(&self) -> bool {
        self.phase == Phase::Root && !self.current.begins_input && !self.mode.one_document
    }

    /// The general entity `name`, or `None` if its declaration is out of reach.
    pub(in crate::sax) fn entity(&mut self, name: &[u8]) -> Result<Option<Entity<'_>>> {
        if self.postponed.is_some() && self.current.dtd.as_ref().is_some_and(|dtd| dtd.entities.get(name).is_none()) {
            self.read_postponed().map_err(|error| {
                error.with_remedy(&format!("it was read for &{};, and --dtd names another", shown(name)))
            })?;
        }
        match &self.current.dtd {
            Some(dtd) => dtd.entity(name),
            None if self.ignored => Ok(None),
            None => Err(crate::dtd::undeclared(name)),
        }
    }

    /// Adds the external subset to the DTD, if it can be found.
    fn read_postponed(&mut self) -> Result<()> {
        self.revise()?;
        let (Some(id), Some(dtd)) = (&self.postponed, &mut self.current.dtd) else { return Ok(()) };
        self.library.may_have_used_files = true;
        let locator = &mut self.library.locator;
        let found = locator.find(id, Purpose::Subset);
        self.postponed = None;
        let Ok(path) = found else { return Ok(()) };
        let outer = dtd.clone();
        *dtd = match self.library.completed.take() {
            Some((known, before, after)) if known == path && Arc::ptr_eq(&before, &outer) => after,
            _ => {
                let mut whole = Dtd::clone(dtd);
                read_external(&mut whole, locator, &path, self.settings)?;
                Arc::new(whole)
            }
        };
        self.library.completed = Some((path, outer, dtd.clone()));
        Ok(())
    }
}

/// A DOCTYPE that only names its external subset, or all of it if it names none.
fn without_subset(doctype: &[u8]) -> Arc<[u8]> {
    let mut quote = None;
    let mut has_identifier = false;
    for (at, &byte) in doctype.iter().enumerate() {
        match quote {
            Some(open) => quote = (byte != open).then_some(open),
            None if matches!(byte, b'"' | b'\'') => {
                quote = Some(byte);
                has_identifier = true;
            }
            None if byte == b'[' && has_identifier => return [doctype[..at].trim_ascii_end(), b">"].concat().into(),
            None if byte == b'[' => break,
            None => {}
        }
    }
    doctype.into()
}

/// A broken external DTD is no fault of the document, unless that answers for every file that it names.
fn read_external(dtd: &mut Dtd, locator: &mut Locator, path: &std::path::Path, settings: &Settings) -> Result<()> {
    let is_part_of_document = settings.external_entities && settings.dtd == DtdChoice::Declared;
    settings.report.add("dtds-loaded", 1);
    DtdReader { dtd, locator }.external_subset(Input::file(path)).map_err(|error| match error.kind() {
        ErrorKind::Malformed if !is_part_of_document => error.with_kind(ErrorKind::Dtd),
        _ => error,
    })
}
