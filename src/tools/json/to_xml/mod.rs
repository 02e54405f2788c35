//! Turns JSON or JSON Lines into XML.

mod draft;
mod fault;
mod json;
mod jsonml;
mod mixed;
mod objects;
mod syntax;

use crate::base::error::{Error, Place, Result};
use crate::base::lexical::is_name;
use crate::io::{Input, Opened, Output, Pace};
use crate::sax::Settings;
use crate::table::shape::Mixed;
use crate::tools::texts::{check_flags, each_text};
use draft::Draft;
use fault::Fault;
use json::Json;
use mixed::MixedPaths;
use objects::Converter;
use std::io::{BufRead, BufReader};
use struson::reader::{JsonReader, JsonStreamReader, ReaderError, ReaderSettings};
use syntax::in_words;

const SUFFIXES: &[&str] = &["json", "jsonl", "ndjson"];

/// Which elements to add to those that the keys name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct XmlOptions {
    /// The element that each top-level value becomes, unless it has a `#name`.
    pub record: Option<String>,
    /// A root around all.
    pub wrap: Option<String>,
    /// Write a key that is no XML name as SQL/XML does (`--escape-names`).
    pub escapes_names: bool,
    /// What stands for mixed content in the JSON (`--mixed`).
    pub mixed: Mixed,
    /// The input is JsonML (`--jsonml`).
    pub is_jsonml: bool,
}

/// Writes the elements that the JSON describes.
pub fn to_xml(options: &XmlOptions, mut inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if let Some(name) = options.record.iter().chain(&options.wrap).find(|name| !is_name(name.as_bytes())) {
        return Err(Error::usage(format!("{name:?} is no XML name")));
    }
    if options.is_jsonml && options.record.is_some() {
        return Err(Error::usage("JsonML names its own elements; leave out -e"));
    }
    if settings.lenient {
        return Err(Error::usage("--to-xml repairs no JSON; leave out --lenient"));
    }
    if !settings.namespaces.is_empty() {
        return Err(Error::usage("--to-xml takes namespaces from keys such as @xmlns:p; leave out -N"));
    }
    check_flags(settings)?;
    let mut mixed = MixedPaths::new(settings);
    if options.mixed == Mixed::Xml {
        let twice = |input: Input| input.twice(&settings.budget(), "leave out --mixed xml");
        let surveyed;
        (surveyed, inputs) = inputs.into_iter().map(twice).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        mixed.is_surveying = true;
        let nowhere = &mut Output::writer(std::io::sink());
        each_text(surveyed, SUFFIXES, settings, &mut |text| convert(options, text, &mut mixed, nowhere, settings))?;
        mixed.end_survey(&settings.report);
    }
    if let Some(name) = &options.wrap {
        output.write(format!("<{name}>\n").as_bytes())?;
    }
    each_text(inputs, SUFFIXES, settings, &mut |text| convert(options, text, &mut mixed, output, settings))?;
    if let Some(name) = &options.wrap {
        output.write(format!("</{name}>\n").as_bytes())?;
    }
    Ok(())
}

fn convert(
    options: &XmlOptions,
    text: Opened,
    mixed: &mut MixedPaths,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let name = text.name;
    let is_live = matches!(text.pace, Pace::Live);
    let budget = settings.budget().at_most(1 << 20);
    let unreadable = |error| Error::io(&name, &error);
    let mut bytes = BufReader::new(text.body.into_reader());
    if bytes.fill_buf().map_err(unreadable)?.is_empty() {
        return Ok(());
    }
    settings.report.note_content();
    let syntax = ReaderSettings {
        allow_multiple_top_level: true,
        track_path: false,
        max_nesting_depth: Some(10_000),
        restrict_number_values: false,
        ..ReaderSettings::default()
    };
    let mut json = Json {
        reader: JsonStreamReader::new_custom(bytes, syntax),
        limit: settings.value_limit(),
        escapes_names: options.escapes_names,
    };
    let draft = Draft::new(&budget, settings.value_limit());
    let result = if options.is_jsonml {
        jsonml::convert(&mut json, draft, is_live, output)
    } else {
        Converter::new(&mut json, draft, options.mixed, mixed).convert(options.record.as_deref(), is_live, output)
    };
    result.map_err(|fault| {
        let (line, column) =
            json.reader.current_position(false).line_pos.map_or((0, 0), |place| (place.line, place.column));
        match fault {
            Fault::Syntax(ReaderError::IoError { error, .. }) if error.kind() != std::io::ErrorKind::InvalidData => {
                unreadable(error)
            }
            Fault::Syntax(error) => {
                let place = Place { file: name.clone(), line: line + 1, column: column + 1 };
                Error::malformed(in_words(&error)).with_remedy("--to-xml reads JSON or JSON Lines").at(place)
            }
            Fault::Unfit(cause) => Error::malformed(format!("{name}:{}: {cause}", line + 1)),
            Fault::Other(error) => error,
        }
    })
}
