//! What one part of the input has shown that bears on how another should have been read.
//!
//! One process would read the parts as one, or refuse them. Stored states must be refused likewise.

use crate::base::error::{Error, Result, shown};
use crate::path::Engine;
use crate::sax::Settings;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Seen {
    /// The namespaces that the names of the query have had, and those in which another spelling has gone by unmatched.
    known: BTreeSet<String>,
    missed: BTreeSet<String>,
    /// The names of the top-level elements that were taken for the records of a log, and for roots.
    logs: BTreeSet<String>,
    roots: BTreeSet<String>,
}

impl Seen {
    /// Comes after a run.
    pub(super) fn of(engine: &Engine, settings: &Settings) -> Self {
        let texts = |names: &[Arc<[u8]>]| names.iter().map(|name| shown(name)).collect();
        Self {
            known: settings.spellings.known_meanings().collect(),
            missed: settings.spellings.missed_meanings().collect(),
            logs: texts(engine.log_names()),
            roots: texts(engine.root_names()),
        }
    }

    pub(super) fn to_json(&self) -> Value {
        json!({"known": self.known, "missed": self.missed, "logs": self.logs, "roots": self.roots})
    }

    /// Adds what `to_json` wrote. `None` if that is damaged.
    pub(super) fn add(&mut self, text: &str) -> Option<()> {
        let stored: Value = serde_json::from_str(text).ok()?;
        let lists = [
            ("known", &mut self.known),
            ("missed", &mut self.missed),
            ("logs", &mut self.logs),
            ("roots", &mut self.roots),
        ];
        for (name, own) in lists {
            for member in stored[name].as_array()? {
                own.insert(member.as_str()?.into());
            }
        }
        Some(())
    }

    pub(super) fn check(&self) -> Result<()> {
        if let Some(meaning) = self.known.intersection(&self.missed).next() {
            let cause =
                format!("one state has {meaning}, and another has left out a second spelling of that namespace");
            return Err(Error::usage(cause).with_remedy("bind a prefix with -N PREFIX=URI, and make the states again"));
        }
        if let Some(name) = self.logs.intersection(&self.roots).next() {
            let cause = format!("one state took <{name}> for a record of a log, and another for a root");
            return Err(Error::usage(cause).with_remedy("name the records with -e, and make the states again"));
        }
        Ok(())
    }
}
