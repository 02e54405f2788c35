//! The shape of some records: which paths they have, which of those repeat, and the types of their values.
//!
//! `source` says which records are meant, `surveyor` finds their shape, and `file` saves it. `additions` gives it the
//! members without which a conversion would lose something. `fitter` holds records to the `rules` of a shape, and
//! gives their values by path to whoever writes them, who is `fitted`.

mod additions;
mod by_kind;
mod file;
mod fitted;
mod fitter;
mod inherited;
mod inline;
mod model;
mod namespaces;
mod rules;
mod source;
mod space;
mod surveyor;
pub(crate) mod tee;

pub(crate) use additions::ORDER;
pub(crate) use by_kind::ByKind;
pub use fitted::Mixed;
pub(crate) use fitted::{Fitted, Handling, LeftOut, Target, Text};
pub(crate) use fitter::Fitter;
pub(crate) use inherited::{Declaration, Inherited};
pub(crate) use inline::InlineWriter;
pub(crate) use model::{Facts, RecordNames, Shape};
pub(crate) use source::Source;
pub(crate) use space::Space;
pub(crate) use surveyor::{Surveyed, Surveyor};

use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Input;
use crate::sax::Settings;
use crate::table::evidence::Inference;
use std::path::PathBuf;

/// The union of the shapes in some files.
pub(crate) fn load(files: &[PathBuf], settings: &Settings) -> Result<Shape> {
    file::unite(&file::read(files, settings)?, settings)
}

/// A shape for each kind of record. One whose path says a name takes the shapes for records of that name, if the
/// files have any. The others share the rest.
fn load_by_kind(source: Source, files: &[PathBuf], settings: &Settings) -> Result<Vec<Shape>> {
    let sections = file::read(files, settings)?;
    let names = source.names(settings)?;
    if names.len() == 1 {
        return Ok(vec![file::unite(&sections, settings)?]);
    }
    let mut shapes = Vec::new();
    for name in &names {
        let mut own: Vec<_> = sections.iter().filter(|section| name.is_some() && section.records == *name).collect();
        if own.is_empty() {
            own.extend(
                sections.iter().filter(|section| section.records.is_none() || !names.contains(&section.records)),
            );
        }
        if own.is_empty() {
            own.extend(&sections);
        }
        shapes.push(file::unite(own, settings)?);
    }
    Ok(shapes)
}

/// The shape of each kind of record in the inputs, united with those in some files, as the text of such a file.
pub(crate) fn infer(source: Source, files: &[PathBuf], inputs: Vec<Input>, settings: &Settings) -> Result<Vec<u8>> {
    let mut shapes = load_by_kind(source, files, settings)?;
    surveyor::survey(source, Inference::LOSSLESS, inputs, &mut shapes, settings)?;
    let has_several = shapes.len() > 1;
    let mut text = String::new();
    for (shape, name) in shapes.iter_mut().zip(source.names(settings)?) {
        // A kind that has not occurred must still be told from the others.
        if let Some(name) = name.filter(|_| has_several && shape.records == RecordNames::None) {
            shape.records.add(name.as_bytes());
        }
        text += &file::text_of(shape);
    }
    Ok(text.into())
}

/// What a tool needs to know of its records before it writes them.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) source: Source<'a>,
    /// Their shapes take the place of a survey.
    pub(crate) files: &'a [PathBuf],
    pub(crate) inference: Inference,
    /// Each kind of record has a shape of its own. Otherwise all share one.
    pub(crate) is_by_kind: bool,
}

/// Shapes, and what is needed to read the inputs in them.
pub(crate) struct Shaped {
    pub(crate) shapes: Vec<Shape>,
    pub(crate) inputs: Vec<Input>,
    /// After a survey they are quiet, for that has said what there is to say of the inputs.
    pub(crate) settings: Settings,
    /// About how many bytes the largest record has; 0 without a survey.
    pub(crate) largest: usize,
}

/// Loads the files, or if there are none surveys the inputs. A stream is copied to disk for that.
pub(crate) fn find(request: Request, inputs: Vec<Input>, settings: &Settings) -> Result<Shaped> {
    let Request { source, files, inference, is_by_kind } = request;
    if !files.is_empty() {
        let shapes = if is_by_kind { load_by_kind(source, files, settings)? } else { vec![load(files, settings)?] };
        return Ok(Shaped { shapes, inputs, settings: settings.clone(), largest: 0 });
    }
    let count = if is_by_kind { source.names(settings)?.len() } else { 1 };
    let twice = |input: Input| match settings.record_limit {
        Some(_) => tee::tee(input, &settings.temp_dir),
        None => input.twice(&settings.budget(), "with --shape it takes one pass"),
    };
    let pairs: Result<Vec<_>> = inputs.into_iter().map(twice).collect();
    let (first, second) = pairs?.into_iter().unzip();
    let mut shapes: Vec<_> = (0..count).map(|_| Shape::new()).collect();
    let largest = surveyor::survey(source, inference, first, &mut shapes, settings)?;
    let mut quiet = settings.clone();
    quiet.report = Report::default();
    Ok(Shaped { shapes, inputs: second, settings: quiet, largest })
}
