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

/// All threads share it, so that a schema is loaded once.
pub(crate) struct SchemaSource {
    /// Of the files that were named.
    pub(crate) given: Arc<XmlSchema>,
    files: Vec<PathBuf>,
    follows_hints: bool,
    known: Mutex<Known>,
}

impl SchemaSource {
    pub(crate) fn new(files: &[PathBuf], follows_hints: bool, settings: &Settings) -> Result<Self> {
        // The user answers for what a named schema imports.
        let mut locator = Locator::default();
        locator.begin_file(files.first().map(|file| &**file), None);
        locator.unrestricted = true;
        let given = Arc::new(XmlSchema::load(files, &mut locator, settings)?);
        Ok(Self { given, files: files.to_vec(), follows_hints, known: Mutex::default() })
    }

    /// If hints are to be followed: what gives the schema for the locations that this input's root names.
    pub(crate) fn chooser<'a>(
        &'a self,
        input: &Input,
        settings: &'a Settings,
    ) -> Option<impl FnMut(Vec<String>) -> Result<Arc<XmlSchema>> + use<'a>> {
        let mut locator = self.follows_hints.then(Locator::default)?;
        locator.begin_file(input.path(), input.member().cloned());
        locator.unrestricted = settings.external_entities;
        Some(move |locations: Vec<String>| {
            let mut files = self.files.clone();
            for system in locations {
                let id = ExternalId { public: None, system, directory: locator.document_directory().into() };
                let found = locator.find(&id, Purpose::Module);
                files.push(
                    found.map_err(|reason| Error::dtd(reason.replace("--dtd", "--xsd").replace("DTD", "schema")))?,
                );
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
