//! The shape of some records: which paths they have, which of those repeat, and the types of their values.
//!
//! `content` tells a consumer what lies in a record, from its tape or from its events, and `job` runs such a consumer
//! over the inputs on every thread. `surveyor` is the one that finds a shape, and `file` saves it. `fitter` holds
//! records to the `rules` of a shape, and gives their values by path to whoever writes them, who is `fitted`.

mod file;
mod fitted;
mod fitter;
mod job;
mod model;
mod rules;
mod surveyor;

pub(crate) use crate::records::content::{Content, feed, walk};
pub(crate) use fitted::{Fitted, Handling, LeftOut, Text};
pub(crate) use fitter::Fitter;
pub(crate) use job::{Items, Job, Outlet};
pub(crate) use model::{Facts, RecordNames, Shape};
pub(crate) use surveyor::{Surveyed, Surveyor};

use crate::base::error::Result;
use crate::base::report::Report;
use crate::io::Input;
use crate::sax::Settings;
use crate::table::evidence::Inference;
use std::path::PathBuf;

/// The union of the shapes in some files.
pub(crate) fn load(files: &[PathBuf], settings: &Settings) -> Result<Shape> {
    let mut shape = Shape::new();
    for file in files {
        file::read(file, &mut shape, settings)?;
    }
    Ok(shape)
}

/// The shape of the inputs' items, united with those in some files, as the text of such a file.
pub(crate) fn infer(items: Items, files: &[PathBuf], inputs: Vec<Input>, settings: &Settings) -> Result<Vec<u8>> {
    let mut shape = load(files, settings)?;
    surveyor::survey(items, Inference::LOSSLESS, inputs, &mut shape, settings)?;
    Ok(file::text_of(&shape).into())
}

/// A shape, and what is needed to read the inputs in it.
pub(crate) struct Shaped {
    pub(crate) shape: Shape,
    pub(crate) inputs: Vec<Input>,
    /// After a survey they are quiet, for that has said what there is to say of the inputs.
    pub(crate) settings: Settings,
    /// About how many bytes the largest item has; 0 without a survey.
    pub(crate) largest: usize,
}

/// Loads the files, or if there are none surveys the inputs. A stream is copied to disk for that.
pub(crate) fn find(
    items: Items,
    files: &[PathBuf],
    inference: Inference,
    inputs: Vec<Input>,
    settings: &Settings,
) -> Result<Shaped> {
    if !files.is_empty() {
        return Ok(Shaped { shape: load(files, settings)?, inputs, settings: settings.clone(), largest: 0 });
    }
    let remedy = "with --shape it takes one pass";
    let pairs: Result<Vec<_>> = inputs.into_iter().map(|input| input.twice(&settings.budget(), remedy)).collect();
    let (first, second) = pairs?.into_iter().unzip();
    let mut shape = Shape::new();
    let largest = surveyor::survey(items, inference, first, &mut shape, settings)?;
    let mut quiet = settings.clone();
    quiet.report = Report::default();
    Ok(Shaped { shape, inputs: second, settings: quiet, largest })
}
