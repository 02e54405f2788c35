//! Turns JsonML into XML: elements one after another, or an array of them.

use super::draft::Draft;
use super::fault::{Converted, Fault};
use super::json::Json;
use crate::base::error::Error;
use crate::base::escape::push_attribute;
use crate::io::Output;
use std::io::Read;
use struson::reader::{JsonReader, ValueType};

pub(super) fn convert<R: Read>(json: &mut Json<R>, mut draft: Draft, is_live: bool, output: &mut Output) -> Converted {
    // Those of the open elements.
    let mut names: Vec<String> = Vec::new();
    let mut is_in_list = false;
    // The reader cannot be asked whether it has a first value.
    let mut has_next = true;
    loop {
        if !has_next {
            match names.pop() {
                Some(name) => draft.push(&[b"</", name.as_bytes(), b">"])?,
                None if is_in_list => is_in_list = false,
                None => return Ok(()),
            }
            json.reader.end_array()?;
        } else if json.reader.peek()? == ValueType::Array {
            json.reader.begin_array()?;
            let may_be_list = names.is_empty() && !is_in_list;
            if may_be_list && (!json.reader.has_next()? || json.reader.peek()? == ValueType::Array) {
                is_in_list = true;
            } else {
                names.extend(begin_element(json, &mut draft)?);
            }
        } else if names.is_empty() || json.reader.peek()? == ValueType::Object {
            return Err(Fault::Unfit("an element of JsonML is an array, with attributes only after its name".into()));
        } else if let Some(text) = json.scalar()? {
            draft.push_text(&text)?;
        }
        if names.is_empty() && !draft.is_empty() {
            draft.write(false, output)?;
            if is_live && !is_in_list {
                output.flush()?;
            }
        }
        has_next = json.reader.has_next()?;
    }
}

/// Writes the start tag of an array that has begun, and returns its name unless the element is empty.
fn begin_element<R: Read>(json: &mut Json<R>, draft: &mut Draft) -> Converted<Option<String>> {
    if !json.reader.has_next()? || json.reader.peek()? != ValueType::String {
        return Err(Fault::Unfit("an element of JsonML starts with its name".into()));
    }
    let key = json.reader.next_string()?;
    let name = json.name(&key)?.into_owned();
    let mut tag = format!("<{name}").into_bytes();
    if json.reader.has_next()? && json.reader.peek()? == ValueType::Object {
        push_attributes(json, &mut tag)?;
    }
    let is_empty = !json.reader.has_next()?;
    draft.push(&[&tag, if is_empty { b"/>" } else { b">" }])?;
    if is_empty {
        json.reader.end_array()?;
    }
    Ok((!is_empty).then_some(name))
}

fn push_attributes<R: Read>(json: &mut Json<R>, tag: &mut Vec<u8>) -> Converted {
    let mut seen = foldhash::HashSet::default();
    json.reader.begin_object()?;
    while json.reader.has_next()? {
        let key = json.reader.next_name_owned()?;
        let name = json.name(&key)?;
        if let Some(value) = json.scalar()? {
            push_attribute(name.as_bytes(), &value, tag);
        }
        if let Some(key) = seen.replace(key) {
            return Err(Fault::Unfit(format!("an object has {key:?} twice")));
        }
        if tag.len() > json.limit {
            return Err(Error::over_budget("a start tag").into());
        }
    }
    Ok(json.reader.end_object()?)
}
