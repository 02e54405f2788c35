//! OASIS XML catalogs, which map public and system identifiers to local files.
//!
//! A catalog that is missing or broken maps nothing, as the standard asks.

use foldhash::{HashMap, HashSet};
use quick_xml::events::{BytesStart, Event};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

struct Entry {
    kind: String,
    key: String,
    target: PathBuf,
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
    let (mut bytes, mut at) = (Vec::new(), 0);
    while let Some(&byte) = text.as_bytes().get(at) {
        let escaped =
            text.get(at + 1..at + 3).filter(|_| byte == b'%').and_then(|hex| u8::from_str_radix(hex, 16).ok());
        bytes.push(escaped.unwrap_or(byte));
        at += if escaped.is_some() { 3 } else { 1 };
    }
    OsString::from_vec(bytes)
}

impl Catalogs {
    pub(super) fn resolve(&mut self, public: Option<&str>, system: &str) -> Option<PathBuf> {
        let roots = std::env::var("XML_CATALOG_FILES").unwrap_or_else(|_| "/etc/xml/catalog".into());
        let mut pending: Vec<_> =
            roots.split_whitespace().rev().filter_map(|root| local_path(root, Path::new(""))).collect();
        let mut visited = HashSet::default();
        while let Some(file) = pending.pop() {
            let Some(file) = file.canonicalize().ok().filter(|file| visited.insert(file.clone())) else { continue };
            let entries = self.loaded.entry(file).or_insert_with_key(|file| load(file));
            let direct = |entry: &Entry| match entry.kind.as_str() {
                "system" if entry.key == system => Some((3, 0, entry.target.clone())),
                "rewriteSystem" => system.strip_prefix(&entry.key).map(|rest| {
                    let mut path = entry.target.clone().into_os_string();
                    path.push(rest);
                    (2, entry.key.len(), path.into())
                }),
                "systemSuffix" if system.ends_with(&entry.key) => Some((1, entry.key.len(), entry.target.clone())),
                "public" if Some(entry.key.as_str()) == public => Some((0, 0, entry.target.clone())),
                _ => None,
            };
            // A rewritten identifier must not climb out of the directory that the catalog gave it.
            let climbs = system.split('/').any(|part| part == "..");
            let found = entries.iter().rev().filter_map(direct).filter(|&(rank, ..)| !(rank == 2 && climbs));
            if let Some((.., path)) = found.max_by_key(|&(rank, length, _)| (rank, length)) {
                return Some(path);
            }
            let leads_on = |entry: &&Entry| match entry.kind.as_str() {
                "delegateSystem" => system.starts_with(&entry.key),
                "delegatePublic" => public.is_some_and(|public| public.starts_with(&entry.key)),
                kind => kind == "nextCatalog",
            };
            let mut next: Vec<_> = entries.iter().rev().filter(leads_on).collect();
            next.sort_by_key(|entry| entry.key.len());
            pending.extend(next.iter().map(|entry| entry.target.clone()));
        }
        None
    }
}

fn attribute(tag: &BytesStart, names: &[&str]) -> Option<String> {
    let found = names.iter().find_map(|name| tag.try_get_attribute(name).ok().flatten())?;
    Some(found.normalized_value(quick_xml::XmlVersion::Implicit1_0).ok()?.into_owned())
}

fn load(file: &Path) -> Vec<Entry> {
    let text = std::fs::read(file).unwrap_or_default();
    let text = String::from_utf8_lossy(&text);
    let mut reader = quick_xml::Reader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let mut bases = vec![file.parent().unwrap_or(file).to_owned()];
    let mut entries = Vec::new();
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag)) => {
                let outer = bases.last().cloned().unwrap_or_default();
                let base = attribute(&tag, &["xml:base"]).and_then(|base| local_path(&base, &outer)).unwrap_or(outer);
                let keys = ["publicId", "systemId", "systemIdStartString", "systemIdSuffix", "publicIdStartString"];
                let target =
                    attribute(&tag, &["uri", "rewritePrefix", "catalog"]).and_then(|uri| local_path(&uri, &base));
                let kind = tag.local_name().as_ref().to_owned();
                entries.extend(target.map(|target| Entry {
                    kind,
                    key: attribute(&tag, &keys).unwrap_or_default(),
                    target,
                }));
                bases.push(base);
            }
            Ok(Event::End(_)) => _ = bases.pop(),
            Ok(Event::Eof) | Err(_) => return entries,
            Ok(_) => {}
        }
    }
}
