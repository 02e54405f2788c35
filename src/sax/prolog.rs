//! What may stand where at the top level of an input, and the DTD that each document gets.

use super::defaults::Defaults;
use super::handler::DocumentType;
use super::reader::Mode;
use super::settings::{DtdChoice, Settings};
use crate::base::declaration;
use crate::base::error::{Error, ErrorKind, Place, Result, shown};
use crate::dtd::{Doctype, Dtd, DtdReader, Entity, ExternalId, Locator, Purpose};
use crate::io::{Charset, Input};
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
pub(super) struct Library {
    pub(super) locator: Locator,
    recent: Vec<(DtdKey, Arc<Dtd>, Arc<Defaults>)>,
    /// The last postponed subset that was read, with the DTD before and after it.
    completed: Option<(PathBuf, Arc<Dtd>, Arc<Dtd>)>,
}

/// All that a parsed DTD depends on.
#[derive(PartialEq)]
struct DtdKey {
    /// A DOCTYPE with an internal subset, and its directory.
    internal: Option<(Vec<u8>, PathBuf)>,
    external: Option<PathBuf>,
    names_external: bool,
    standalone: bool,
}

pub(super) struct Prolog<'a> {
    settings: &'a Settings,
    mode: Mode,
    pub(super) library: &'a mut Library,
    /// The charset in use, unless `--encoding` chose it.
    charset: Option<Charset>,
    phase: Phase,
    has_had_root: bool,
    standalone: bool,
    current: DocumentType,
    /// The DOCTYPE was passed over, so any entity may exist.
    ignored: bool,
    /// An external subset that nothing has needed yet.
    postponed: Option<ExternalId>,
    pub(super) defaults: Arc<Defaults>,
    pub(super) shard_depth: Option<usize>,
}

impl<'a> Prolog<'a> {
    pub(super) fn new(settings: &'a Settings, mode: Mode, library: &'a mut Library, charset: Option<Charset>) -> Self {
        let (current, defaults) = Default::default();
        let (phase, postponed) = (Phase::Nothing, None);
        Self {
            settings,
            mode,
            library,
            charset,
            phase,
            has_had_root: false,
            standalone: false,
            current,
            ignored: false,
            postponed,
            defaults,
            shard_depth: None,
        }
    }

    fn begin_document(&mut self) -> Result<()> {
        if self.mode.one_document && self.phase == Phase::Root {
            return Err(Error::malformed("a second document or root element; --stream takes many"));
        }
        (self.standalone, self.ignored, self.postponed) = (false, false, None);
        (self.current, self.defaults) = Default::default();
        Ok(())
    }

    pub(super) fn miscellany(&mut self) {
        if self.phase == Phase::Nothing {
            self.phase = Phase::Miscellany;
        }
    }

    /// Checks an XML declaration, and returns it as it is to be written.
    pub(super) fn declaration<'r>(&mut self, raw: &'r [u8], offset: u64) -> Result<Cow<'r, [u8]>> {
        if !matches!(self.phase, Phase::Nothing | Phase::Root)
            || (self.mode.one_document && self.phase == Phase::Nothing && offset > 0)
        {
            return Err(Error::malformed("the XML declaration must be the first thing in a document"));
        }
        let parts = declaration::parse(raw).map_err(Error::malformed)?;
        let version = parts.version.ok_or_else(|| Error::malformed("the XML declaration has no version"))?;
        let is_later = self.phase == Phase::Root;
        self.begin_document()?;
        (self.phase, self.standalone) = (Phase::Declared, parts.standalone == Some(true));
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
            Some(range) if !name.eq_ignore_ascii_case("UTF-8") => {
                [&raw[..range.start], b"UTF-8", &raw[range.end..]].concat().into()
            }
            _ => raw.into(),
        })
    }

    pub(super) fn doctype(&mut self, raw: &[u8], place: Place) -> Result<()> {
        match self.phase {
            Phase::Typed => return Err(Error::malformed("a second DOCTYPE")),
            Phase::Root => self.begin_document()?,
            _ => {}
        }
        self.phase = Phase::Typed;
        if self.settings.dtd == DtdChoice::Ignored {
            self.ignored = true;
            return Ok(());
        }
        let is_strict = self.mode.strict;
        let passable = |error: Error| match error.kind() {
            ErrorKind::Malformed if !is_strict => error.with_remedy("--no-dtd passes over the DOCTYPE"),
            _ => error,
        };
        let doctype = Doctype::parse(raw, place, &mut self.library.locator).map_err(passable)?;
        self.load(Some((&doctype, raw))).map_err(passable)?;
        self.current.root = Some(doctype.root);
        Ok(())
    }

    fn load(&mut self, doctype: Option<(&Doctype, &[u8])>) -> Result<()> {
        let locator = &mut self.library.locator;
        let mut dtd = Dtd::new(self.standalone);
        let id = doctype.and_then(|(doctype, _)| doctype.external.as_ref());
        dtd.has_external_markup = id.is_some();
        let external = match (&self.settings.dtd, id) {
            (DtdChoice::File(path), _) => Some(path.clone()).inspect(|path| locator.trust(path)),
            (_, Some(id)) if self.mode.whole_dtd => {
                locator.find(id, Purpose::Subset).map_err(|reason| dtd.unread = Some(reason)).ok()
            }
            (_, id) => {
                self.postponed = id.cloned();
                None
            }
        };
        let subset = doctype.and_then(|(doctype, raw)| Some((doctype.internal.clone()?, raw)));
        let internal = subset.as_ref().map(|(_, raw)| (raw.to_vec(), locator.document_directory().to_owned()));
        let key = DtdKey { internal, external, names_external: id.is_some(), standalone: self.standalone };
        let is_complete = dtd.unread.is_none();
        if let Some((_, dtd, defaults)) = self.library.recent.iter().find(|(known, ..)| is_complete && *known == key) {
            (self.current.dtd, self.defaults) = (Some(dtd.clone()), defaults.clone());
            return Ok(());
        }
        if let Some((start, _)) = subset {
            DtdReader { dtd: &mut dtd, locator }.internal_subset(start)?;
        }
        let visible = dtd.attributes.len();
        if let Some(path) = &key.external {
            read_external(&mut dtd, locator, path, self.settings)?;
        }
        let all_visible = self.settings.dtd != DtdChoice::Declared || self.mode.strict;
        let declarations = if all_visible { &dtd.attributes } else { &dtd.attributes[..visible] };
        self.defaults =
            Arc::new(if self.mode.without_defaults { Defaults::default() } else { Defaults::new(declarations) });
        let dtd = self.current.dtd.insert(Arc::new(dtd));
        // Problems carry the name of the file that the subset was first seen in.
        if is_complete && (key.internal.is_none() || dtd.problems.is_empty()) {
            self.library.recent.truncate(3);
            self.library.recent.insert(0, (key, dtd.clone(), self.defaults.clone()));
        }
        Ok(())
    }

    /// Comes before each top-level start tag.
    pub(super) fn begin_root(&mut self) -> Result<&DocumentType> {
        if self.phase == Phase::Root {
            if self.mode.one_document {
                self.begin_document()?;
            }
        } else if self.current.dtd.is_none() && matches!(self.settings.dtd, DtdChoice::File(_)) {
            self.load(None)?;
        }
        (self.phase, self.has_had_root, self.current.shard_depth) = (Phase::Root, true, self.shard_depth);
        Ok(&self.current)
    }

    /// Whether the input ends where it owes a root element.
    pub(super) fn lacks_root(&self) -> bool {
        matches!(self.phase, Phase::Declared | Phase::Typed) || (self.mode.strict && !self.has_had_root)
    }

    /// The general entity `name`, or `None` if its declaration is out of reach.
    pub(super) fn entity(&mut self, name: &[u8]) -> Result<Option<&Entity>> {
        let Some(dtd) = &mut self.current.dtd else {
            return if self.ignored { Ok(None) } else { Err(crate::dtd::undeclared(name)) };
        };
        if self.postponed.is_some()
            && !dtd.entities.contains_key(name)
            && let Some(id) = self.postponed.take()
        {
            let locator = &mut self.library.locator;
            if let Ok(path) = locator.find(&id, Purpose::Subset) {
                let outer = dtd.clone();
                *dtd = match self.library.completed.take() {
                    Some((known, before, after)) if known == path && Arc::ptr_eq(&before, &outer) => after,
                    _ => {
                        let mut whole = Dtd::clone(dtd);
                        read_external(&mut whole, locator, &path, self.settings).map_err(|error| {
                            error.with_remedy(&format!("it was read for &{};, and --dtd names another", shown(name)))
                        })?;
                        Arc::new(whole)
                    }
                };
                self.library.completed = Some((path, outer, dtd.clone()));
            }
        }
        dtd.entity(name)
    }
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
