//! OASIS XML Catalogs 1.1, which map public and system identifiers and URIs to local files.
//!
//! A catalog that is missing or broken maps nothing, as the standard asks.

use crate::io::{Budget, Input};
use foldhash::{HashMap, HashSet};
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::ResolveResult;
use std::ffi::OsString;
use std::fmt::Write;
use std::io::Read;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

const NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";
/// The attributes that hold a system identifier or a URI, or a part of one.
const KEYS: [&str; 6] = ["systemId", "systemIdStartString", "systemIdSuffix", "name", "uriStartString", "uriSuffix"];

struct Entry {
    /// The name of its element.
    kind: String,
    /// The identifier, or the part of one, that it matches, normalised.
    key: String,
    /// `None` if it is no local file.
    target: Option<PathBuf>,
    /// Its public identifier counts even when there is a system identifier.
    prefers_public: bool,
}

/// What is looked up. Delegation leaves only one of the two.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Identifiers {
    public: Option<String>,
    system: Option<String>,
    /// `system` is a URI, which has entries of its own.
    is_uri: bool,
}

/// What one catalog says.
enum Answer {
    Found(Option<PathBuf>),
    /// Only these catalogs are to be asked from now on.
    Delegated(Identifiers, Vec<PathBuf>),
    /// Nothing, but these come next.
    Next(Vec<PathBuf>),
}

/// The catalogs of `XML_CATALOG_FILES`, or else the system's.
#[derive(Default)]
pub(super) struct Catalogs {
    loaded: HashMap<PathBuf, Vec<Entry>>,
}

/// The file that a URI reference names; `None` for any scheme but `file`.
pub(super) fn local_path(reference: &str, directory: &Path) -> Option<PathBuf> {
    let path = match reference.split_once(':') {
        Some(("file", rest)) => rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest),
        Some((scheme, _)) if !scheme.contains('/') => return None,
        _ => reference,
    };
    let literal = directory.join(path);
    Some(if path.contains('%') && !literal.exists() { directory.join(percent_decoded(path)) } else { literal })
}

fn percent_decoded(text: &str) -> OsString {
    let mut bytes = Vec::new();
    let mut at = 0;
    while let Some(&byte) = text.as_bytes().get(at) {
        let escaped =
            text.get(at + 1..at + 3).filter(|_| byte == b'%').and_then(|hex| u8::from_str_radix(hex, 16).ok());
        bytes.push(escaped.unwrap_or(byte));
        at += if escaped.is_some() { 3 } else { 1 };
    }
    OsString::from_vec(bytes)
}

/// Section 6.2.
fn normalized_public(identifier: &str) -> String {
    identifier.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
}

/// Section 6.3: what a URI may not hold is escaped, and so compares equal however it was written.
fn normalized_system(identifier: &str) -> String {
    let mut normal = String::new();
    let mut hex_digits_left = 0u8;
    for byte in identifier.bytes() {
        if !byte.is_ascii_graphic() || b"\"<>\\^`{|}".contains(&byte) {
            _ = write!(normal, "%{byte:02X}");
        } else {
            normal.push(char::from(if hex_digits_left > 0 { byte.to_ascii_uppercase() } else { byte }));
        }
        hex_digits_left = if byte == b'%' { 2 } else { hex_digits_left.saturating_sub(1) };
    }
    normal
}

/// Section 6.4: the public identifier that a `urn:publicid:` stands for.
fn unwrapped(identifier: &str) -> Option<String> {
    let (_, wrapped) =
        identifier.split_at_checked(13).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("urn:publicid:"))?;
    let escaped = wrapped.replace('+', " ").replace(':', "//").replace(';', "::");
    Some(percent_decoded(&escaped).to_string_lossy().into_owned())
}

impl Catalogs {
    /// Section 7.1.
    pub(super) fn resolve(&mut self, public: Option<&str>, system: &str) -> Option<PathBuf> {
        let public = public.map(|public| unwrapped(public).unwrap_or(public.into()));
        let system_as_public = unwrapped(system);
        self.search(Identifiers {
            is_uri: false,
            system: system_as_public.is_none().then(|| normalized_system(system)),
            public: public.or(system_as_public).as_deref().map(normalized_public),
        })
    }

    /// Section 7.2.
    pub(super) fn resolve_uri(&mut self, uri: &str) -> Option<PathBuf> {
        self.search(Identifiers { public: None, system: Some(normalized_system(uri)), is_uri: true })
    }

    fn search(&mut self, mut wanted: Identifiers) -> Option<PathBuf> {
        let roots = std::env::var("XML_CATALOG_FILES").unwrap_or_else(|_| "/etc/xml/catalog".into());
        let mut pending: Vec<_> =
            roots.split_whitespace().rev().filter_map(|root| local_path(root, Path::new(""))).collect();
        let mut visited = HashSet::default();
        while let Some(file) = pending.pop() {
            let Ok(file) = file.canonicalize() else { continue };
            if !visited.insert((file.clone(), wanted.clone())) {
                continue;
            }
            match ask(self.loaded.entry(file).or_insert_with_key(|file| load(file)), &wanted) {
                Answer::Found(path) => return path,
                Answer::Delegated(narrowed, catalogs) => {
                    wanted = narrowed;
                    pending = catalogs.into_iter().rev().collect();
                }
                Answer::Next(catalogs) => pending.extend(catalogs.into_iter().rev()),
            }
        }
        None
    }
}

fn ask(entries: &[Entry], wanted: &Identifiers) -> Answer {
    // The longest key comes first, and among equals the earliest.
    let matching = |kind: &str, fits: &dyn Fn(&Entry) -> bool| {
        let mut found: Vec<_> = entries.iter().filter(|entry| entry.kind == kind && fits(entry)).collect();
        found.sort_by_key(|entry| std::cmp::Reverse(entry.key.len()));
        found
    };
    let targets = |entries: Vec<&Entry>| entries.into_iter().filter_map(|entry| entry.target.clone()).collect();
    if let Some(system) = &wanted.system {
        let [exact, rewrite, suffix, delegate] = if wanted.is_uri {
            ["uri", "rewriteURI", "uriSuffix", "delegateURI"]
        } else {
            ["system", "rewriteSystem", "systemSuffix", "delegateSystem"]
        };
        let is_prefix = |entry: &Entry| system.starts_with(&entry.key);
        if let Some(entry) = matching(exact, &|entry| entry.key == *system).first() {
            return Answer::Found(entry.target.clone());
        }
        if let Some(entry) = matching(rewrite, &is_prefix).first() {
            return Answer::Found(rewritten(entry, &system[entry.key.len()..]));
        }
        if let Some(entry) = matching(suffix, &|entry| system.ends_with(&entry.key)).first() {
            return Answer::Found(entry.target.clone());
        }
        let delegates = matching(delegate, &is_prefix);
        if !delegates.is_empty() {
            return Answer::Delegated(Identifiers { public: None, ..wanted.clone() }, targets(delegates));
        }
    }
    if let Some(public) = &wanted.public {
        let applies = |entry: &Entry| entry.prefers_public || wanted.system.is_none();
        if let Some(entry) = matching("public", &|entry| applies(entry) && entry.key == *public).first() {
            return Answer::Found(entry.target.clone());
        }
        let delegates = matching("delegatePublic", &|entry| applies(entry) && public.starts_with(&entry.key));
        if !delegates.is_empty() {
            return Answer::Delegated(Identifiers { system: None, ..wanted.clone() }, targets(delegates));
        }
    }
    Answer::Next(targets(matching("nextCatalog", &|_| true)))
}

/// A rewritten identifier must not climb out of the directory that the catalog gave it.
fn rewritten(entry: &Entry, rest: &str) -> Option<PathBuf> {
    let mut path = entry.target.clone()?.into_os_string();
    let rest = percent_decoded(rest);
    let climbs = rest.to_string_lossy().split('/').any(|part| part == "..");
    path.push(rest);
    (!climbs).then(|| path.into())
}

fn attribute(tag: &BytesStart, names: &[&str]) -> Option<String> {
    let found = names.iter().find_map(|name| tag.try_get_attribute(name).ok().flatten())?;
    Some(found.normalized_value(quick_xml::XmlVersion::Implicit1_0).ok()?.into_owned())
}

/// What an element of a catalog hands down to those inside it.
#[derive(Clone)]
struct Inherited {
    /// What relative references start from; `None` if that is no local directory.
    directory: Option<PathBuf>,
    prefers_public: bool,
    /// An element of another namespace is passed over with all that it holds.
    is_foreign: bool,
}

impl Inherited {
    fn locate(&self, reference: &str) -> Option<PathBuf> {
        let is_absolute = reference.starts_with("file:");
        local_path(reference, self.directory.as_deref().or(is_absolute.then_some(Path::new("/")))?)
    }

    fn inside(&self, tag: &BytesStart, is_foreign: bool) -> Self {
        let directory = match attribute(tag, &["xml:base"]) {
            // A base is a URI, whose last segment gives way to the reference.
            Some(base) if base.ends_with("..") => self.locate(&base),
            Some(base) => self.locate(&base[..base.rfind('/').map_or(0, |slash| slash + 1)]),
            None => self.directory.clone(),
        };
        let prefers_public = attribute(tag, &["prefer"]).map_or(self.prefers_public, |choice| choice != "system");
        Self { directory, prefers_public, is_foreign: self.is_foreign || is_foreign }
    }

    fn entry(&self, tag: &BytesStart) -> Option<Entry> {
        let target = self.locate(&attribute(tag, &["uri", "rewritePrefix", "catalog"]).filter(|_| !self.is_foreign)?);
        let kind = tag.local_name().as_ref().to_owned();
        let key = match attribute(tag, &["publicId", "publicIdStartString"]) {
            _ if kind == "nextCatalog" => String::new(),
            Some(public) => normalized_public(&unwrapped(&public).unwrap_or(public)),
            None => normalized_system(&attribute(tag, &KEYS)?),
        };
        Some(Entry { kind, key, target, prefers_public: self.prefers_public })
    }
}

fn load(file: &Path) -> Vec<Entry> {
    let mut text = Vec::new();
    if let Ok(opened) = Input::file(file).open(None, &Budget::of(0)) {
        _ = opened.body.into_reader().read_to_end(&mut text);
    }
    let text = String::from_utf8_lossy(&text);
    let mut reader = quick_xml::NsReader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let outermost = Inherited { directory: file.parent().map(Path::to_owned), prefers_public: true, is_foreign: false };
    let mut open = Vec::<Inherited>::new();
    let mut entries = Vec::new();
    loop {
        match reader.read_resolved_event() {
            Ok((namespace, Event::Start(tag))) => {
                // Catalogs that people write by hand often have no namespace at all.
                let is_foreign = match namespace {
                    ResolveResult::Bound(uri) => uri.as_ref() != NAMESPACE,
                    other => other != ResolveResult::Unbound,
                };
                let inherited = open.last().unwrap_or(&outermost).inside(&tag, is_foreign);
                entries.extend(inherited.entry(&tag));
                open.push(inherited);
            }
            Ok((_, Event::End(_))) => _ = open.pop(),
            Ok((_, Event::Eof)) => return entries,
            Err(_) => return Vec::new(),
            Ok(_) => {}
        }
    }
}
