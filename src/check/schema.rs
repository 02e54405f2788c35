//! A DTD that has been read, compiled and itself checked.

use super::compiled::Compiled;
use super::dtd_rules;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::report::Report;
use crate::dtd::{Dtd, DtdReader, Locator};
use crate::io::Input;
use crate::sax::DocumentType;
use std::path::Path;
use std::sync::Arc;

/// A compiled DTD. Clones share it.
#[derive(Clone)]
pub struct Schema(pub(super) Arc<Compiled>);

impl Schema {
    /// Reads a DTD file, and the modules below its directory.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Input::file(path.as_ref()))
    }

    /// Reads the text of a DTD.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(Input::bytes(text))
    }

    pub(super) fn empty() -> Result<Self> {
        Self::compile(Arc::default())
    }

    fn read(input: Input) -> Result<Self> {
        let mut dtd = Dtd::default();
        let mut locator = Locator::default();
        if let Some(path) = input.path() {
            locator.begin_file(Some(path), None);
        }
        DtdReader { dtd: &mut dtd, locator: &mut locator }.external_subset(input)?;
        Self::compile(Arc::new(dtd))
    }

    fn compile(dtd: Arc<Dtd>) -> Result<Self> {
        let mut compiled = Compiled::new(dtd)?;
        compiled.faults = dtd_rules::faults(&compiled);
        Ok(Self(Arc::new(compiled)))
    }
}

/// Compiles each DTD once for as long as documents keep using it.
#[derive(Default)]
pub(crate) struct Schemas(Vec<Schema>);

impl Schemas {
    /// A document without a DTD is not valid, and its error has the kind `Malformed`.
    pub(super) fn of(&mut self, declared: &DocumentType, report: &Report) -> Result<Schema> {
        let dtd = declared.dtd.as_ref().ok_or_else(|| Error::new(ErrorKind::Malformed, NO_DTD))?;
        if let Some(known) = self.0.iter().find(|schema| Arc::ptr_eq(&schema.0.dtd, dtd)) {
            return Ok(known.clone());
        }
        let schema = Schema::compile(dtd.clone())?;
        for warning in dtd_rules::ambiguities(&schema.0) {
            report.warn(warning);
        }
        self.0.truncate(3);
        self.0.insert(0, schema.clone());
        Ok(schema)
    }
}

const NO_DTD: &str = "the document has no DOCTYPE, so it cannot be valid; name a DTD with --dtd, or use --well-formed, or name an XML Schema with --xsd";
