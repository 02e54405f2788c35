//! A shape as text that a person can edit. The format is specified in docs/formats.md.

use super::model::{Facts, RecordNames, Shape};
use crate::base::error::{Error, Place, Result};
use crate::base::lexical::is_name;
use crate::io::Input;
use crate::sax::Settings;
use crate::table::evidence::Evidence;
use crate::table::survey::{PathId, TOP};
use std::io::Read;
use std::path::Path;

const MAGIC: &str = "xmltk-shape";
const VERSION: &str = "1";
const LEGEND: &str = "\
# A path, whether it occurs once (one), repeats (many) or is left out (skip), its type, and its name.
# Types: text integer bigint float boolean date datetime instant; empty, elements, mixed.";
/// Longer paths do not widen their column.
const WIDEST: usize = 60;

fn type_of(facts: &Facts) -> String {
    match facts {
        Facts { is_mixed: true, .. } => "mixed".into(),
        Facts { has_children: false, .. } => facts.evidence.to_word(),
        Facts { has_text: true, .. } => format!("elements|{}", facts.evidence.to_word()),
        Facts { is_field: true, .. } => "elements|empty".into(),
        _ => "elements".into(),
    }
}

fn facts_of(word: &str, is_top: bool) -> Option<Facts> {
    let mut facts = Facts { has_children: word == "mixed" || word.starts_with("elements"), ..Facts::default() };
    if word != "elements" {
        facts.is_mixed = word == "mixed";
        facts.evidence =
            Evidence::from_word(if facts.is_mixed { "text" } else { word.trim_start_matches("elements|") })?;
        facts.has_text = facts.evidence.has_value;
        facts.is_field = facts.has_text || !is_top;
    }
    Some(facts)
}

pub(super) fn text_of(shape: &Shape) -> String {
    let mut text = format!("{MAGIC} {VERSION}\n");
    match shape.records {
        RecordNames::None => {}
        RecordNames::One(_) => text += &format!("records {}\n", shape.step(TOP)),
        RecordNames::Several => text += "records *\n",
    }
    text += &format!("{LEGEND}\n");
    let paths: Vec<_> = shape.paths().map(|path| shape.path_text(path)).collect();
    let width = paths.iter().map(|path| path.chars().count()).max().unwrap_or(0).min(WIDEST);
    for (path, spelt) in paths.iter().enumerate() {
        let node = &shape[path];
        let occurs = if node.is_left_out {
            "skip"
        } else if node.facts.repeats {
            "many"
        } else {
            "one"
        };
        text += &format!("{spelt:width$}  {occurs:4}  {:14}  {}\n", type_of(&node.facts), shape.name(path));
    }
    text
}

/// Takes the first word off a line.
fn word<'a>(line: &mut &'a str) -> &'a str {
    let (word, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    *line = rest.trim_ascii_start();
    word
}

fn path_of(text: &str, shape: &mut Shape) -> std::result::Result<PathId, String> {
    let mut path = TOP;
    for step in text.split('/').filter(|_| text != ".") {
        if shape.is_attribute(path) || !is_name(step.strip_prefix('@').unwrap_or(step).as_bytes()) {
            return Err(format!("{text} is no path of names"));
        }
        path = shape.add(path, step.as_bytes());
        shape.tree.check_length(path).map_err(|error| error.to_string())?;
    }
    Ok(path)
}

/// `records` is what the header of this line's shape has said.
fn read_path(mut line: &str, records: &str, shape: &mut Shape) -> std::result::Result<(), String> {
    let (spelt, occurs, kind) = (word(&mut line), word(&mut line), word(&mut line));
    let path = path_of(spelt, shape)?;
    let is_element = path != TOP && !shape.is_attribute(path);
    if !(occurs == "one" || (occurs == "many" && is_element) || (occurs == "skip" && path != TOP)) {
        return Err(format!("{spelt} cannot be \"{occurs}\"; expected one, many for an element, or skip"));
    }
    let facts = facts_of(kind, path == TOP).filter(|facts| !(facts.has_children && shape.is_attribute(path)));
    let facts = facts.ok_or_else(|| format!("\"{kind}\" is no type for {spelt}"))?;
    let is_renamed = !line.is_empty() && line != if path == TOP { records } else { shape.step(path) };
    let node = &mut shape.tree.nodes[path].data;
    node.facts.join(Facts { repeats: occurs == "many", ..facts });
    node.is_left_out |= occurs == "skip";
    if is_renamed && node.name.get_or_insert_with(|| line.into()) != line {
        return Err(format!("{spelt} has another name in an earlier shape"));
    }
    Ok(())
}

/// Unites a shape with the one in a file, or with several that follow each other there.
pub(super) fn read(file: &Path, shape: &mut Shape, settings: &Settings) -> Result<()> {
    let (name, mut bytes) = (file.display().to_string(), Vec::new());
    let mut source =
        Input::file(file).open(None, &settings.budget())?.body.into_reader().take(settings.value_limit() as u64);
    source.read_to_end(&mut bytes).map_err(|error| Error::io(&name, &error))?;
    let text = String::from_utf8_lossy(&bytes);
    if !text.trim_start().starts_with(MAGIC) {
        return Err(Error::usage(format!("{name}: this is no shape; xstat -e PATH --infer shape writes one")));
    }
    let mut records = "record";
    for (number, line) in (1..).zip(text.lines().flat_map(|line| line.split('\r')).map(str::trim_ascii)) {
        let result = match line.split_ascii_whitespace().collect::<Vec<_>>()[..] {
            [] => Ok(()),
            _ if line.starts_with('#') => Ok(()),
            [MAGIC, VERSION] | ["records", "*"] => {
                records = "record";
                shape.records.join(&if line.ends_with('*') { RecordNames::Several } else { RecordNames::None });
                Ok(())
            }
            [MAGIC, _] => Err("the shape is in a later version of the format; use the xmltk that wrote it".into()),
            ["records", only] if is_name(only.as_bytes()) => {
                records = only;
                shape.records.add(only.as_bytes());
                Ok(())
            }
            _ => read_path(line, records, shape),
        };
        result.map_err(|cause| Error::usage(cause).at(Place { file: name.clone(), line: number, column: 1 }))?;
        if source.limit() == 0 || shape.tree.bytes > settings.value_limit() {
            return Err(Error::over_budget("the shape"));
        }
    }
    shape.is_saved = true;
    // An element whose attributes are all left out has none.
    for path in shape.paths().skip(1) {
        let (parent, counts) = (shape.parent(path), shape.is_attribute(path) && !shape[path].is_left_out);
        shape.tree.nodes[parent].data.facts.has_attributes |= counts;
    }
    Ok(())
}
