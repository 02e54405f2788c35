//! Where the schema for a document comes from: the command line, or the document's own hints.

use super::schema::XmlSchema;
use crate::base::error::{Error, Result};
use crate::base::report::lock;
use crate::dtd::{ExternalId, Locator, Purpose};
use crate::io::Input;
use crate::sax::Settings;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

const MOST_KEPT: usize = 16;

/// Schemas that hints have led to, by their files.
type Known = Vec<(Vec<PathBuf>, Arc<XmlSchema>)>;

/// A place that a root names for a schema.
pub(crate) struct Hint {
    pub(super) location: String,
    /// It is for the root's own namespace.
    pub(super) is_for_root: bool,
}

/// All threads share it, so that a schema is loaded once.
pub(crate) struct SchemaSource {
    /// Of the files that were named.
    pub(crate) given: Arc<XmlSchema>,
    files: Vec<PathBuf>,
    follows_hints: bool,
    known: Mutex<Known>,
    warnings: Mutex<Vec<String>>,
}

impl SchemaSource {
    pub(crate) fn new(files: &[PathBuf], follows_hints: bool, settings: &Settings) -> Result<Self> {
        // The user answers for what a named schema imports.
        let mut locator = Locator::default();
        locator.begin_file(files.first().map(|file| &**file), None);
        locator.unrestricted = true;
        let given = Arc::new(XmlSchema::load(files, &mut locator, settings)?);
        Ok(Self { given, files: files.to_vec(), follows_hints, known: Mutex::default(), warnings: Mutex::default() })
    }

    /// Every document of a corpus may have the same hints.
    fn warn_once(&self, warning: String, settings: &Settings) {
        let mut given = lock(&self.warnings);
        if !given.contains(&warning) {
            settings.report.warn(&warning);
            given.truncate(MOST_KEPT);
            given.insert(0, warning);
        }
    }

    /// If hints are to be followed: what gives the schema for the locations that this input's root names.
    pub(crate) fn chooser<'a>(
        &'a self,
        input: &Input,
        settings: &'a Settings,
    ) -> Option<impl FnMut(Vec<Hint>) -> Result<Arc<XmlSchema>> + use<'a>> {
        let mut locator = self.follows_hints.then(Locator::default)?;
        locator.begin_file(input.path(), input.member().cloned());
        locator.unrestricted = settings.external_entities;
        Some(move |hints: Vec<Hint>| {
            let mut files = self.files.clone();
            let mut first_missing = None;
            for Hint { location, is_for_root } in hints {
                let id = ExternalId { public: None, system: location, directory: locator.document_directory().into() };
                match locator.find(&id, Purpose::Schema) {
                    Ok(path) => files.push(path),
                    Err(reason) if is_for_root => return Err(Error::dtd(reason)),
                    // The document may not use its namespace at all.
                    Err(reason) => {
                        self.warn_once(format!("a schema of xsi:schemaLocation is left out: {reason}"), settings);
                        first_missing.get_or_insert(reason);
                    }
                }
            }
            if let Some(reason) = first_missing.filter(|_| files.is_empty()) {
                return Err(Error::dtd(reason));
            }
            if files.is_empty() {
                return Err(Error::dtd("the root has no xsi:schemaLocation; name the schema with --xsd FILE"));
            }
            let mut known = lock(&self.known);
            if let Some((_, schema)) = known.iter().find(|(known, _)| *known == files) {
                return Ok(schema.clone());
            }
            let schema = Arc::new(XmlSchema::load(&files, &mut locator, settings)?);
            known.truncate(MOST_KEPT);
            known.insert(0, (files, schema.clone()));
            Ok(schema)
        })
    }
}
