//! Gives what a record has from outside its content: its name, and the namespaces of its ancestors.

use super::Fitter;
use crate::base::error::Result;
use crate::base::name_map::Name;
use crate::table::names::RECORD_NAME;
use crate::table::shape::fitted::{Fitted, Target, Text};
use crate::table::shape::inherited::Declaration;
use crate::table::shape::model::RecordNames;
use crate::table::shape::namespaces::Meaning;
use crate::table::survey::TOP;

impl<F: Fitted> Fitter<F> {
    #[inline]
    pub(super) fn note_name(&mut self, name: Text) -> Result<()> {
        if name.range.is_empty() {
            return Ok(());
        }
        if let Some(path) = self.shape.name_path {
            return self.fitted.note(path, name);
        }
        // A survey has seen all the names.
        let name = name.value();
        let is_other = self.shape.is_saved && matches!(&self.shape.records, RecordNames::One(only) if **only != *name);
        if is_other && !self.fitted.unforeseen_note(RECORD_NAME.as_bytes(), name) {
            return Err(self.shape.wrong_record(name));
        }
        Ok(())
    }

    /// Whether a declaration is a value. Related tables say once for all what the other prefixes stand for.
    pub(super) fn is_value(&self, name: &[u8], uri: &[u8]) -> Result<bool> {
        if self.handling.target != Target::Tables {
            return Ok(true);
        }
        match self.shape.namespaces.get(name) {
            Some(Meaning::One(known)) if **known != *uri => Err(self.shape.wrong_namespace(name, uri)),
            meaning => Ok(meaning == Some(&Meaning::Several)),
        }
    }

    #[inline(never)]
    pub(super) fn note_inherited(&mut self) -> Result<()> {
        for Declaration { name, uri, .. } in self.inherited.needed() {
            if !self.is_value(name, uri)? {
                continue;
            }
            match self.shape.child(TOP, true, Name::new(name)) {
                Some(path) if self.rules[path].is_left_out => {}
                Some(path) => {
                    self.check_type(path, uri)?;
                    self.fitted.note(path, Text::of(uri))?;
                }
                None if self.fitted.unforeseen_note(&[&b"@"[..], name].concat(), uri) => {}
                // A shape that says nothing of a prefix, as none of version 1 does, asks for names as they are written.
                None if self.shape.namespaces.get(name).is_none() => {}
                None => return Err(self.shape.lacks(TOP, true, name)),
            }
        }
        Ok(())
    }
}
