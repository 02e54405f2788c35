//! Shares out a corpus by whole files: consecutive ones, of about the same weight for each shard.

use super::span::report_span;
use crate::base::error::{Error, Result};
use crate::io::{Compression, Input, Unpacked, Unpacker};
use crate::sax::settings::{IndexChoice, Settings};
use crate::six::{Six, index_path};
use std::path::Path;

pub(crate) type Files = Box<dyn Iterator<Item = Result<Input>>>;

/// Opening a file costs as much as reading this many bytes.
const WEIGHT_OF_OPENING: u64 = 1024;

fn unpacked(input: Input, unpacker: &Unpacker) -> Files {
    match unpacker.unpack(input, 0) {
        Ok(Unpacked::Collection(files)) => Box::new(files),
        Ok(Unpacked::Document(input)) => Box::new(std::iter::once(Ok(input))),
        Err(error) => Box::new(std::iter::once(Err(error))),
    }
}

/// The inputs, with the files of each directory in its place.
pub(crate) fn files_of(inputs: Vec<Input>, settings: &Settings) -> Result<Files> {
    let unpacker = settings.unpacker()?;
    Ok(Box::new(inputs.into_iter().flat_map(move |input| {
        if input.path().is_some_and(Path::is_dir) {
            unpacked(input, &unpacker)
        } else {
            Box::new(std::iter::once(Ok(input)))
        }
    })))
}

/// Whether every shard of a corpus takes a part of this file. An index with keys or points was made for look-ups, and
/// must not change which shard a record is in.
pub(in crate::sax) fn is_cut_by_index(file: &Path) -> bool {
    let index = index_path(file);
    let has_keys =
        || Six::open(&index).is_ok_and(|six| six.tables.is_some_and(|tables| !tables.catalog.keys.is_empty()));
    Compression::of_name(file).is_none() && index.exists() && !has_keys()
}

/// The files of this shard; `None` if there is no `--shard`, or only one document.
pub(in crate::sax) fn share_of_corpus(inputs: &[Input], settings: &Settings) -> Result<Option<Files>> {
    let Some((part, parts)) = settings.shard else { return Ok(None) };
    let list = |settings: &Settings| match inputs {
        [only] => match only.twin().map(|only| settings.unpacker()?.unpack(only, 0)) {
            Some(Ok(Unpacked::Collection(files))) => Ok(Some(Box::new(files) as Files)),
            _ => Ok(None),
        },
        _ => {
            let refusal = |input: &Input| {
                Error::usage(format!(
                    "{}: --shard shares out files that every worker can open, and this is none",
                    input.name()
                ))
            };
            files_of(
                inputs.iter().map(|input| input.twin().ok_or_else(|| refusal(input))).collect::<Result<_>>()?,
                settings,
            )
            .map(Some)
        }
    };
    // A file weighs nothing if every shard takes its part of that.
    let index = settings.index.clone();
    let weight = move |file: &Result<Input>| match file {
        Ok(input) if index == IndexChoice::Beside && input.path().is_some_and(is_cut_by_index) => 0,
        Ok(input) => input.length.unwrap_or(0) + WEIGHT_OF_OPENING,
        // Every shard reports what cannot be listed.
        Err(_) => 0,
    };
    let Some(files) = list(&Settings { report: Default::default(), ..settings.clone() })? else { return Ok(None) };
    let total: u64 = files.map(|file| weight(&file)).sum();
    let share_start = |part: u64| (u128::from(total) * u128::from(part) / u128::from(parts.max(1))) as u64;
    let share = share_start(part.saturating_sub(1))..share_start(part);
    let mut before = 0;
    report_span(&share, total, &settings.report);
    let is_ours = move |file: &Result<Input>| {
        let weight = weight(file);
        before += weight;
        weight == 0 || share.contains(&(before - weight.div_ceil(2)))
    };
    Ok(list(settings)?.map(|files| Box::new(files.filter(is_ours)) as Files))
}
