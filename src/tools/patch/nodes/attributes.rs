//! Applies the edits of one element's attributes to its start tag.

use super::edits::{Edit, Edits, Outcome};
use crate::base::error::{Error, Result, shown};
use crate::base::escape::push_attribute;
use crate::base::lexical::split_name;
use crate::base::string_set::StringSet;
use crate::io::SpillBuffer;
use crate::sax::{DocumentType, Event, Kind, Scope};
use crate::tools::diff::carried::Unloader;
use crate::tools::diff::meaning::push_value;
use crate::tools::patch::difference::damaged;
use crate::tools::patch::host::Host;
use crate::tools::patch::source::Source;
use foldhash::HashMap;
use std::ops::Range;

pub(super) struct TagEditor<'a> {
    pub(super) store: &'a SpillBuffer,
    pub(super) declared: &'a DocumentType,
    pub(super) source: &'a Source,
    /// It has the declarations of the tag, at `depth`, and gets those that are added.
    pub(super) scope: &'a mut Scope,
    pub(super) depth: usize,
    pub(super) new_declarations: Vec<u8>,
}

impl TagEditor<'_> {
    /// The tag with the edits of these indices. All else in it keeps its bytes.
    pub(super) fn edit(mut self, tag: &Event, edits: &mut Edits, indices: Range<u64>) -> Result<Vec<u8>> {
        let mut by_name = HashMap::default();
        for index in indices.clone() {
            let edit = edits.get(index)?;
            if edit.old.is_some() {
                by_name.insert(edit.attribute, index);
            }
        }
        let mut read = 1 + tag.name().len();
        let mut out = tag.raw()[..read].to_vec();
        // Those that are written come first, and then the defaults.
        let mut written_attributes = tag.written_attributes();
        let mut value = Vec::new();
        let mut staying = StringSet::default();
        for seen in tag.attributes() {
            let written = written_attributes.next();
            read += written.map_or(0, |written| written.raw.len());
            let meaning = self.meaning_of(seen.name.bytes, None);
            let Some(index) = by_name.remove(seen.name.bytes) else {
                staying.insert(&meaning);
                out.extend_from_slice(written.map_or(b"", |written| written.raw));
                continue;
            };
            let edit = edits.get(index)?;
            value.clear();
            push_value(tag, &seen, &mut value)?;
            let is_as_it_was = edit.old == Some(blake3::hash(&value).into());
            edits.settle(index, if is_as_it_was { Outcome::Applied } else { Outcome::Differs })?;
            let Some(quoted) = self.new_value(&edit)? else {
                self.check_has_no_default(tag, seen.name.bytes)?;
                continue;
            };
            staying.insert(&meaning);
            let own = written.unwrap_or(seen);
            let closing_quote = own.raw.len() - 1;
            out.extend([&own.raw[..closing_quote - own.quoted.len()], &quoted, &own.raw[closing_quote..]].concat());
        }
        for index in indices {
            let edit = edits.get(index)?;
            if edit.old.is_some() {
                continue;
            }
            let known = staying.len();
            if (staying.insert(&self.meaning_of(&edit.attribute, edit.namespace.as_deref())) as usize) < known {
                edits.settle(index, Outcome::IsThere)?;
                continue;
            }
            let name = self.name_in(&edit.attribute, edit.namespace.as_deref())?;
            let quoted = self.new_value(&edit)?.unwrap_or_default();
            out.extend([b" ", &name[..], b"=\"", &quoted, b"\""].concat());
            edits.settle(index, Outcome::Applied)?;
        }
        out.extend_from_slice(&self.new_declarations);
        out.extend_from_slice(&tag.raw()[read..]);
        Ok(out)
    }

    /// Equal for two spellings of one attribute. Without a namespace, it has that of its prefix here.
    fn meaning_of(&self, name: &[u8], namespace: Option<&[u8]>) -> Vec<u8> {
        let (prefix, local) = split_name(name);
        match namespace.unwrap_or(if prefix.is_empty() { b"" } else { self.scope.uri(prefix) }) {
            [] => name.into(),
            uri => [uri, b" ", local].concat(),
        }
    }

    fn check_has_no_default(&self, tag: &Event, name: &[u8]) -> Result<()> {
        let defaulted = self.declared.defaulted.as_deref().unwrap_or_default();
        if defaulted.binary_search(&[tag.name().into(), name.into()]).is_err() {
            return Ok(());
        }
        Err(Error::usage(format!(
            "@{} cannot be removed, since the DOCTYPE gives it a default; pass the file through xcat --c14n first",
            shown(name)
        )))
    }

    /// As it may stand between either kind of quote.
    fn new_value(&mut self, edit: &Edit) -> Result<Option<Vec<u8>>> {
        let Some(range) = edit.new.clone() else { return Ok(None) };
        let mut carried = Vec::new();
        self.store.copy(range, |text| {
            for &byte in text {
                match byte {
                    b'<' => return Err(damaged("markup in an attribute")),
                    b'"' => carried.extend_from_slice(b"&quot;"),
                    b'\'' => carried.extend_from_slice(b"&apos;"),
                    b'\t' | b'\n' => carried.extend(format!("&#{byte};").bytes()),
                    _ => carried.push(byte),
                }
            }
            Ok(())
        })?;
        let mut host = Host { declared: self.declared, source: self.source, scope: self.scope };
        let mut unloader = Unloader::default();
        let mut quoted = unloader.push(&carried, &mut host)?.to_vec();
        quoted.extend_from_slice(unloader.finish()?);
        match edit.type_namespace.as_deref() {
            Some(uri) if self.scope.uri(split_name(quoted.trim_ascii()).0) != uri => {
                self.name_in(quoted.trim_ascii(), Some(uri)).map(Some)
            }
            _ => Ok(Some(quoted)),
        }
    }

    /// A spelling of a name that has this namespace here. It declares a prefix if need be.
    fn name_in(&mut self, name: &[u8], namespace: Option<&[u8]>) -> Result<Vec<u8>> {
        let (wanted, local) = split_name(name);
        let uri = match namespace {
            Some(uri) if !uri.is_empty() => uri,
            None if wanted.is_empty() || !self.scope.uri(wanted).is_empty() => return Ok(name.into()),
            _ => {
                return Err(Error::usage(format!(
                    "{} would not have its namespace here; add it with xsed",
                    shown(name)
                )));
            }
        };
        let mut prefix = wanted.to_vec();
        let mut attempts = 0;
        while prefix.is_empty() || (self.scope.declares(&prefix) && self.scope.uri(&prefix) != uri) {
            attempts += 1;
            prefix = format!("ns{attempts}").into_bytes();
        }
        if !self.scope.declares(&prefix) {
            let mut declaration = Vec::new();
            push_attribute(&[b"xmlns:", &prefix[..]].concat(), uri, &mut declaration);
            self.scope.open(&Event::new(Kind::Start, b"").respelt(b"", &declaration), self.depth)?;
            self.new_declarations.extend(declaration);
        }
        Ok([&prefix, &b":"[..], local].concat())
    }
}
