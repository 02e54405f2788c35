//! Finds and reads the files that a document names, and decides which of them it may have.

use super::catalog::{Catalogs, local_path};
use super::meter::{LARGEST_TOKEN, Meter, too_large};
use super::source::{ExternalId, Origin, Source};
use crate::base::declaration::{self, starts_declaration};
use crate::base::error::{Error, Place, Result, shown};
use crate::base::escape::normalize_line_ends;
use crate::base::lexical::first_illegal;
use crate::io::{Budget, Input, Member, Store};
use foldhash::HashSet;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The external subset.
    Subset,
    /// A parameter entity that holds declarations.
    Module,
    /// Text that becomes part of a value.
    Content,
    /// A document of an XML Schema.
    Schema,
}

pub(crate) struct Located {
    pub(crate) path: PathBuf,
    /// It is not where the identifier says, and only has the same base name.
    pub(crate) is_guess: bool,
}

#[derive(Default)]
pub(crate) struct Locator {
    /// `--external-entities`.
    pub(crate) unrestricted: bool,
    /// The document's version is above 1.0, so its entities' may be.
    pub(crate) later_version: bool,
    pub(crate) meter: Meter,
    /// `-m`, which declarations may always exceed up to a size that no real DTD has.
    pub(crate) memory: usize,
    /// A file counts as input once, however often it is read.
    metered: HashSet<PathBuf>,
    document_directory: PathBuf,
    /// Where the document lies in an archive. A file of that has the archive's name as its directory.
    member: Option<Member>,
    /// Modules may lie below these, and below the document's directory.
    trusted: Vec<PathBuf>,
    catalogs: Catalogs,
}

fn directory_of(file: Option<&Path>) -> PathBuf {
    file.and_then(Path::parent).filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new(".")).to_owned()
}

impl Locator {
    pub(crate) fn begin_file(&mut self, document: Option<&Path>, member: Option<Member>) {
        // /dev/stdin and the like stand for standard input.
        let document = document.filter(|path| !path.starts_with("/dev/fd") && *path != Path::new("/dev/stdin"));
        let in_archive = member.as_ref().map(|member| member.archive.name().join(&member.path));
        self.document_directory = directory_of(in_archive.as_deref().or(document));
        self.member = member;
        self.meter = Meter::default();
        self.metered = HashSet::default();
        self.trusted = Vec::new();
    }

    /// One that finds the same files, and has read nothing yet.
    pub(super) fn for_same_document(&self) -> Self {
        Self {
            unrestricted: self.unrestricted,
            later_version: self.later_version,
            memory: self.memory,
            document_directory: self.document_directory.clone(),
            member: self.member.clone(),
            ..Self::default()
        }
    }

    /// The content of the file at `path`, if that lies in the document's archive.
    pub(crate) fn companion(&self, path: &Path) -> Option<Vec<u8>> {
        let archive = &self.member.as_ref()?.archive;
        archive.companion(path.strip_prefix(archive.name()).ok()?)
    }

    /// The same path without `..`, if it is that of a file in the document's archive.
    fn in_archive(&self, path: &Path) -> Option<PathBuf> {
        let archive = &self.member.as_ref()?.archive;
        let mut inner = PathBuf::new();
        for step in path.strip_prefix(archive.name()).ok()?.components() {
            match step {
                Component::ParentDir => {
                    let is_inside = inner.pop();
                    if !is_inside {
                        return None;
                    }
                }
                _ => inner.push(step),
            }
        }
        archive.companion(&inner).map(|_| archive.name().join(inner))
    }

    pub(crate) fn document_directory(&self) -> &Path {
        &self.document_directory
    }

    /// Allows the modules below the directory of a DTD.
    pub(crate) fn trust(&mut self, dtd: &Path) {
        let directories = [Some(dtd.to_owned()), dtd.canonicalize().ok()].map(|file| directory_of(file.as_deref()));
        for directory in directories.iter().filter_map(|directory| directory.canonicalize().ok()) {
            if !self.trusted.contains(&directory) {
                self.trusted.push(directory);
            }
        }
    }

    /// The file for `id`, or the reason why there is none.
    pub(crate) fn find(&mut self, id: &ExternalId, purpose: Purpose) -> std::result::Result<PathBuf, String> {
        self.locate(id, purpose).map(|located| located.path)
    }

    /// The file for `id` and how it was found, or the reason why there is none.
    pub(crate) fn locate(&mut self, id: &ExternalId, purpose: Purpose) -> std::result::Result<Located, String> {
        let name = shown(id.system.as_bytes());
        if purpose == Purpose::Content && !self.unrestricted {
            return Err(format!("\"{name}\" is an external entity; allow it with --external-entities"));
        }
        // A schema is a URI to the standard, but many catalogs list it as a system identifier.
        let by_uri = (purpose == Purpose::Schema).then(|| self.catalogs.resolve_uri(&id.system)).flatten();
        let listed =
            by_uri.filter(|path| path.is_file()).or_else(|| self.catalogs.resolve(id.public.as_deref(), &id.system));
        if let Some(path) = listed.filter(|path| path.is_file()) {
            self.trust(&path);
            return Ok(Located { path, is_guess: false });
        }
        let base_name = id.system.rsplit(['/', '\\']).next().unwrap_or_default();
        let candidates = [
            local_path(&id.system.replace('\\', "/"), &id.directory),
            Some(id.directory.join(base_name)),
            Some(self.document_directory.join(base_name)),
        ];
        let named = candidates[0].clone();
        let located = |path, candidate: &PathBuf| Located { path, is_guess: named.as_ref() != Some(candidate) };
        if let Some(found) = candidates.iter().flatten().find_map(|path| Some(located(self.in_archive(path)?, path))) {
            return Ok(found);
        }
        // For a member, that is the directory of its archive.
        let home = self.document_directory.ancestors().find(|directory| directory.is_dir()).unwrap_or(Path::new("."));
        let existing: Vec<_> =
            candidates.into_iter().flatten().chain([home.join(base_name)]).filter(|path| path.is_file()).collect();
        let home = home.canonicalize().ok();
        let is_relative = !id.system.starts_with(['/', '\\']) && !id.system.contains(':');
        let allowed = |path: &&PathBuf| {
            path.canonicalize().is_ok_and(|real| {
                let is_dtd =
                    purpose == Purpose::Subset && is_relative && real.extension().is_some_and(|end| end == "dtd");
                self.unrestricted
                    || is_dtd
                    || self.trusted.iter().chain(&home).any(|directory| real.starts_with(directory))
            })
        };
        match (existing.iter().find(allowed), purpose) {
            (Some(path), _) => {
                if purpose == Purpose::Subset {
                    self.trust(path);
                }
                Ok(located(path.clone(), path))
            }
            (None, Purpose::Schema) if existing.is_empty() => Err(format!(
                "\"{name}\" was not found; name the schema with --xsd, or put a copy beside the file that names it"
            )),
            (None, Purpose::Schema) => Err(format!(
                "\"{name}\" lies outside the directory of the document; \
                 name the schema with --xsd, or allow any file with --external-entities"
            )),
            (None, _) if existing.is_empty() => Err(format!("\"{name}\" was not found; name the DTD with --dtd")),
            (None, _) => Err(format!(
                "\"{name}\" lies outside the directories of the document and its DTD; \
                 name the DTD with --dtd, or allow any file with --external-entities"
            )),
        }
    }

    /// Reads an external entity, and says where its text starts after any text declaration.
    pub(crate) fn load(&mut self, input: Input) -> Result<(Arc<Source>, usize)> {
        let path = input.path().map(Path::to_owned);
        let companion = path
            .as_ref()
            .and_then(|path| self.companion(path))
            .map(|bytes| Input::stored(input.name(), Store::Bytes(bytes)));
        let opened = companion.unwrap_or(input).open(None, &Budget::of(0))?;
        let path = path.as_deref();
        let mut raw = Vec::new();
        let mut text = Vec::new();
        let reader = opened.body.into_reader();
        reader.take(LARGEST_TOKEN as u64 + 1).read_to_end(&mut raw).map_err(|error| Error::io(&opened.name, &error))?;
        if raw.len() > LARGEST_TOKEN {
            return Err(too_large(&opened.name));
        }
        if self.metered.insert(path.map(|path| path.canonicalize().unwrap_or(path.into())).unwrap_or_default()) {
            self.meter.external += raw.len() as u64;
        }
        normalize_line_ends(&raw, &mut text);
        let start = Place { file: opened.name, line: 1, column: 1 };
        let source = Arc::new(Source { text: text.into(), start, directory: directory_of(path) });
        let fail = |offset, cause: &str| Error::malformed(cause).at(Origin { source: source.clone(), offset }.place());
        if let Some(conflict) = opened.decoding.conflict {
            return Err(fail(0, &conflict));
        }
        if let Some(offset) = first_illegal(&source.text) {
            return Err(fail(offset, "a byte or character that XML does not allow"));
        }
        let start = self.after_text_declaration(&source.text).map_err(|cause| fail(0, cause))?;
        Ok((source, start))
    }

    fn after_text_declaration(&self, text: &[u8]) -> std::result::Result<usize, &'static str> {
        if !starts_declaration(text) {
            return Ok(0);
        }
        let end = memchr::memmem::find(text, b"?>").ok_or("the text declaration is not closed")? + 2;
        let parts = declaration::parse(&text[..end])?;
        if parts.encoding.is_none() || parts.standalone.is_some() {
            return Err("the declaration of an external entity must have an encoding, and no standalone");
        }
        if !self.later_version && parts.version.is_some_and(|version| text[version] == *b"1.1") {
            return Err("an XML 1.0 document cannot use an XML 1.1 entity");
        }
        Ok(end)
    }
}
