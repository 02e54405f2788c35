//! A shape as text that a person can edit. The format is specified in docs/formats.md.

use super::model::{Facts, RecordNames, Shape};
use crate::base::error::{Error, Place, Result};
use crate::base::lexical::is_name;
use crate::io::Input;
use crate::sax::Settings;
use crate::table::evidence::Evidence;
use crate::table::survey::{PathId, TOP};
use std::io::Read;
use std::path::{Path, PathBuf};

const MAGIC: &str = "xmltk-shape";
/// Version 2 has the type `ordered` and lines for namespaces. A shape that needs neither is written as version 1.
const VERSIONS: [&str; 2] = ["1", "2"];
const LEGEND: &str = "\
# A path, whether it occurs once (one), repeats (many) or is left out (skip), its type, and its name.
# Types: text integer bigint float boolean date datetime instant; empty, elements, mixed.";
/// Longer paths do not widen their column.
const WIDEST: usize = 60;

fn type_of(facts: &Facts) -> String {
    let elements = if facts.is_ordered { "ordered" } else { "elements" };
    match facts {
        Facts { is_mixed: true, .. } => "mixed".into(),
        Facts { has_children: false, .. } => facts.evidence.to_word(),
        Facts { has_text: true, .. } => format!("{elements}|{}", facts.evidence.to_word()),
        Facts { is_field: true, .. } => format!("{elements}|empty"),
        _ => elements.into(),
    }
}

fn facts_of(word: &str, is_top: bool) -> Option<Facts> {
    let (content, value) = match word.split_once('|') {
        Some((content @ ("elements" | "ordered"), value)) => (content, Some(value)),
        _ if matches!(word, "elements" | "ordered") => (word, None),
        _ if word == "mixed" => (word, Some("text")),
        _ => ("", Some(word)),
    };
    let mut facts = Facts {
        has_children: !content.is_empty(),
        is_ordered: content == "ordered",
        is_mixed: content == "mixed",
        ..Facts::default()
    };
    if let Some(value) = value {
        facts.evidence = Evidence::from_word(value)?;
        facts.has_text = facts.evidence.has_value;
        facts.is_field = facts.has_text || !is_top;
    }
    Some(facts)
}

pub(super) fn text_of(shape: &Shape) -> String {
    let namespaces: String = shape.namespaces.lines().map(|line| line + "\n").collect();
    let is_ordered = shape.paths().any(|path| shape[path].is_structure() && shape[path].facts.is_ordered);
    let mut text = format!("{MAGIC} {}\n", VERSIONS[usize::from(is_ordered || !namespaces.is_empty())]);
    match &shape.records {
        RecordNames::One(name) if !name.is_empty() => text += &format!("records {}\n", shape.step(TOP)),
        RecordNames::Several => text += "records *\n",
        _ => {}
    }
    text += &format!("{namespaces}{LEGEND}\n");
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
    let spelt = word(&mut line);
    let occurs = word(&mut line);
    let kind = word(&mut line);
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

/// The lines of one shape in a file.
pub(super) struct Section {
    file: String,
    /// The number of its first line.
    first_line: u64,
    text: String,
    /// The name of its records, if they have one.
    pub(super) records: Option<String>,
}

fn words(line: &str) -> Vec<&str> {
    line.split_ascii_whitespace().collect()
}

/// The shapes in some files, of which each may have several.
pub(super) fn read(files: &[PathBuf], settings: &Settings) -> Result<Vec<Section>> {
    let mut sections: Vec<Section> = Vec::new();
    for file in files {
        let text = text_in(file, settings)?;
        let lines = text.lines().flat_map(|line| line.split('\r')).map(str::trim_ascii);
        for (number, line) in (1..).zip(lines).skip_while(|(_, line)| line.is_empty()) {
            let words = words(line);
            let is_header = matches!(words[..], [MAGIC, _]);
            if is_header || sections.is_empty() {
                let file = file.display().to_string();
                sections.push(Section { file, first_line: number, text: String::new(), records: None });
            }
            let Some(section) = sections.last_mut() else { continue };
            section.text.extend([line, "\n"]);
            if let ["records", name] = words[..] {
                section.records = (name != "*").then(|| name.into());
            }
        }
    }
    Ok(sections)
}

fn text_in(file: &Path, settings: &Settings) -> Result<String> {
    let opened = Input::file(file).open(None, &settings.budget())?;
    let mut source = opened.body.into_reader().take(settings.value_limit() as u64);
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).map_err(|error| Error::io(file.display(), &error))?;
    let text = String::from_utf8_lossy(&bytes);
    if !text.trim_start().starts_with(MAGIC) {
        return Err(Error::usage(format!(
            "{}: this is no shape; xstat -e PATH --infer shape writes one",
            file.display()
        )));
    }
    if source.limit() == 0 { Err(Error::over_budget("the shape")) } else { Ok(text.into()) }
}

fn read_line(line: &str, section: &Section, shape: &mut Shape) -> std::result::Result<(), String> {
    match words(line)[..] {
        [] => {}
        _ if line.starts_with('#') => {}
        [MAGIC, version] if VERSIONS.contains(&version) => {}
        [MAGIC, _] => return Err("the shape is in a later version of the format; use the xmltk that wrote it".into()),
        ["records", "*"] => shape.records = RecordNames::Several,
        ["records", only] if is_name(only.as_bytes()) => shape.records.add(only.as_bytes()),
        [first, ..] if first.contains('=') => {
            shape.namespaces.add_line(line).ok_or("expected xmlns=\"URI\", xmlns:PREFIX=\"URI\" or xmlns:PREFIX=*")?;
        }
        _ => read_path(line, section.records.as_deref().unwrap_or("record"), shape)?,
    }
    Ok(())
}

pub(super) fn unite<'a>(sections: impl IntoIterator<Item = &'a Section>, settings: &Settings) -> Result<Shape> {
    let mut shape = Shape::new();
    for section in sections {
        shape.is_saved = true;
        for (number, line) in (section.first_line..).zip(section.text.lines()) {
            let place = || Place { file: section.file.clone(), line: number, column: 1 };
            read_line(line, section, &mut shape).map_err(|cause| Error::usage(cause).at(place()))?;
            if shape.tree.bytes > settings.value_limit() {
                return Err(Error::over_budget("the shape"));
            }
        }
    }
    // An element whose attributes are all left out has none.
    for path in shape.paths().skip(1) {
        let counts = shape.is_attribute(path) && !shape[path].is_left_out;
        let parent = shape.parent(path);
        shape[parent].facts.has_attributes |= counts;
    }
    Ok(shape)
}
