//! The inputs of `--to-xml`, which are text but no XML.

use crate::base::error::{Error, ErrorKind, Result};
use crate::io::{Input, Opened};
use crate::sax::{Documents, DtdChoice, IndexChoice, Settings, each_document};

/// Refuses the shared flags that `--to-xml` could only pass over.
pub(super) fn check_flags(settings: &Settings) -> Result<()> {
    if settings.shard.is_some() || settings.keep_going {
        return Err(Error::usage("--to-xml writes each record as it comes; leave out --shard and --keep-going"));
    }
    let flags = [
        ("--dtd", matches!(settings.dtd, DtdChoice::File(_))),
        ("--external-entities", settings.external_entities),
        ("--six", matches!(settings.index, IndexChoice::File(_))),
        ("--prune", settings.prune),
        ("--max-depth", settings.max_depth != Settings::default().max_depth),
        ("--arg and --arg-lines", !settings.arguments.is_empty()),
        ("--stop-after", settings.record_limit.is_some()),
    ];
    if let Some((flag, _)) = flags.iter().find(|(_, is_given)| *is_given) {
        return Err(Error::usage(format!("--to-xml reads no XML; leave out {flag}")));
    }
    if settings.explain { Err(Error::new(ErrorKind::Explained, "")) } else { Ok(()) }
}

struct Texts<'a> {
    settings: &'a Settings,
    take: &'a mut dyn FnMut(Opened) -> Result<()>,
}

impl Documents for Texts<'_> {
    fn read(&mut self, input: Input, _: bool) -> Result<bool> {
        (self.take)(input.open(self.settings.charset()?.as_ref(), &self.settings.budget())?)?;
        Ok(true)
    }

    fn trouble(&mut self, _: &str, error: Error, _: bool) -> Result<()> {
        Err(error)
    }
}

/// Opens each input as UTF-8. In directories and archives, `suffixes` stand in the place of `xml`.
pub(super) fn each_text(
    inputs: Vec<Input>,
    suffixes: &'static [&'static str],
    settings: &Settings,
    take: &mut dyn FnMut(Opened) -> Result<()>,
) -> Result<()> {
    let mut own = settings.clone();
    own.suffixes = suffixes;
    each_document(inputs, &own, &mut Texts { settings, take })
}
