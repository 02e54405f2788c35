//! Turns JSON or JSON Lines into XML.
//!
//! A key for an attribute may come after those for content, as `jq -S` puts it. So each top-level element waits in
//! a draft, whose start tags have a slot that points to their attributes.

use super::mixed::MixedPaths;
use super::syntax::{in_words, of_kind};
use crate::base::error::{Error, Place, Result};
use crate::base::escape::{Position, escape_checked, push_attribute};
use crate::base::lexical::{first_illegal, is_name};
use crate::io::{Input, Output, SpillBuffer, varint};
use crate::sax::Settings;
use crate::table::names::name_for;
use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};
use struson::reader::{JsonReader, JsonStreamReader, JsonSyntaxError, ReaderError, ReaderSettings, ValueType};

/// Which elements to add to those that the keys name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct XmlOptions {
    /// The element that each top-level value becomes.
    pub item: Option<String>,
    /// A root around all.
    pub wrap: Option<String>,
    /// Write a key that is no XML name as SQL/XML does (`--escape-names`).
    pub escapes_names: bool,
    /// The strings at a path of mixed content are XML (`--mixed xml`).
    pub keeps_markup: bool,
    /// The input is JsonML (`--jsonml`).
    pub is_jsonml: bool,
}

/// Writes the elements that the JSON describes.
pub fn to_xml(options: &XmlOptions, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    if let Some(name) = options.item.iter().chain(&options.wrap).find(|name| !is_name(name.as_bytes())) {
        return Err(Error::usage(format!("{name:?} is no XML name")));
    }
    if options.is_jsonml && options.item.is_some() {
        return Err(Error::usage("JsonML names its own elements; leave out -e"));
    }
    let (mut inputs, mut mixed) = (inputs, MixedPaths::new(settings));
    if options.keeps_markup {
        inputs = inputs.into_iter().map(|input| input.repeatable(&settings.budget())).collect::<Result<_>>()?;
        mixed.is_surveying = true;
        for input in inputs.iter().filter_map(Input::again) {
            convert(options, input, &mut mixed, &mut Output::writer(std::io::sink()), settings)?;
        }
        mixed.end_survey(&settings.report);
    }
    options.wrap.iter().try_for_each(|name| output.write(format!("<{name}>\n").as_bytes()))?;
    for input in inputs {
        convert(options, input, &mut mixed, output, settings)?;
    }
    options.wrap.iter().try_for_each(|name| output.write(format!("</{name}>\n").as_bytes()))
}

fn convert(
    options: &XmlOptions,
    input: Input,
    mixed: &mut MixedPaths,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let (name, is_live, budget) = (input.name().to_owned(), !input.can_repeat(), settings.budget().at_most(1 << 20));
    let unreadable = |error| Error::io(&name, &error);
    let mut bytes = BufReader::new(input.open_bytes(&budget)?);
    if bytes.fill_buf().map_err(unreadable)?.starts_with("\u{feff}".as_bytes()) {
        bytes.consume(3);
    }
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
    let mut converter = Converter {
        json: JsonStreamReader::new_custom(bytes, syntax),
        draft: Draft { content: SpillBuffer::new(budget.clone()), attributes: SpillBuffer::new(budget) },
        open: Vec::new(),
        path: String::new(),
        limit: settings.value_limit(),
        escapes_names: options.escapes_names,
        mixed: options.keeps_markup.then_some(mixed),
    };
    let result = match options.is_jsonml {
        true => converter.convert_jsonml(is_live, output),
        false => converter.convert(options.item.as_deref(), is_live, output),
    };
    result.map_err(|fault| {
        let (line, column) =
            converter.json.current_position(false).line_pos.map_or((0, 0), |place| (place.line, place.column));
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

enum Fault {
    Syntax(ReaderError),
    /// Good JSON that no XML stands for.
    Unfit(String),
    Other(Error),
}

/// The reader of a string wraps its errors.
fn string_fault(error: std::io::Error) -> Fault {
    let inner = error.get_ref();
    let cause = inner.and_then(|inner| inner.downcast_ref::<ReaderError>()).map(in_words);
    let cause = cause.or_else(|| Some(of_kind(inner?.downcast_ref::<JsonSyntaxError>()?.kind)));
    Fault::Unfit(cause.unwrap_or("this string is not closed, or is no UTF-8").into())
}

impl From<ReaderError> for Fault {
    fn from(error: ReaderError) -> Self {
        Self::Syntax(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

/// Pieces of XML, each after its length. An empty one is followed by a slot: a range of `attributes`.
struct Draft {
    content: SpillBuffer,
    attributes: SpillBuffer,
}

impl Draft {
    fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        self.content.append_with(|bytes| {
            if length > 0 {
                varint::push(length as u64, bytes);
                parts.iter().for_each(|part| bytes.extend_from_slice(part));
            }
        })
    }

    /// Returns where its slot is.
    fn push_start_tag(&mut self, name: &str) -> Result<u64> {
        self.push(&[b"<", name.as_bytes()])?;
        let slot = self.content.len() + 1;
        self.content.append(&[0; 17])?;
        self.push(&[b">"]).map(|()| slot)
    }

    fn fill(&mut self, slot: u64, attributes: &[u8]) -> Result<()> {
        let range = u128::from(self.attributes.len()) << 64 | attributes.len() as u128;
        self.attributes.append(attributes)?;
        self.content.write_at(slot, &range.to_le_bytes())
    }

    fn write(&mut self, output: &mut Output) -> Result<()> {
        let mut pieces = self.content.reader(0..self.content.len());
        while !pieces.is_empty() {
            match pieces.bytes()? {
                [] => {
                    let range = u128::from_le_bytes(pieces.take(16)?.try_into().unwrap_or_default());
                    let start = (range >> 64) as u64;
                    self.attributes.copy(start..start + range as u64, |bytes| output.write(bytes))?;
                }
                piece => output.write(piece)?,
            }
        }
        self.content.clear();
        self.attributes.clear();
        output.write(b"\n")
    }
}

enum Open {
    Element {
        name: String,
        slot: u64,
        names: foldhash::HashSet<String>,
        attributes: Vec<u8>,
    },
    /// An object that stands for no element: its keys are top-level elements.
    Document,
    /// With the element that each member becomes.
    Array(Option<String>),
}

struct Converter<'m, R: Read> {
    json: JsonStreamReader<R>,
    draft: Draft,
    open: Vec<Open>,
    /// The names of those that are elements, each after a slash.
    path: String,
    limit: usize,
    escapes_names: bool,
    mixed: Option<&'m mut MixedPaths>,
}

fn checked(key: &str, escapes: bool) -> std::result::Result<Cow<'_, str>, Fault> {
    name_for(key, escapes)
        .ok_or_else(|| Fault::Unfit(format!("the key {key:?} is no XML name; --escape-names makes it one")))
}

impl<R: Read> Converter<'_, R> {
    fn convert(&mut self, item: Option<&str>, is_live: bool, output: &mut Output) -> std::result::Result<(), Fault> {
        self.begin_value(item)?;
        loop {
            if self.path.is_empty() && !self.draft.content.is_empty() {
                self.draft.write(output)?;
            }
            if is_live && self.open.is_empty() {
                output.flush()?;
            }
            match (self.json.has_next()?, self.open.last()) {
                (false, None) => return Ok(()),
                (false, Some(_)) => self.close()?,
                (true, None) => self.begin_value(item)?,
                (true, Some(Open::Array(name))) => self.begin_value(name.clone().as_deref())?,
                (true, Some(_)) => self.member()?,
            }
        }
    }

    fn convert_jsonml(&mut self, is_live: bool, output: &mut Output) -> std::result::Result<(), Fault> {
        let mut names: Vec<String> = Vec::new();
        loop {
            let is_begun = !names.is_empty() || !self.draft.content.is_empty();
            if names.is_empty() && is_begun {
                self.draft.write(output)?;
                if is_live {
                    output.flush()?;
                }
            }
            if is_begun && !self.json.has_next()? {
                let Some(name) = names.pop() else { return Ok(()) };
                self.json.end_array()?;
                self.draft.push(&[b"</", name.as_bytes(), b">"])?;
            } else if self.json.peek()? == ValueType::Array {
                names.extend(self.begin_jsonml()?);
            } else if names.is_empty() || self.json.peek()? == ValueType::Object {
                return Err(Fault::Unfit(
                    "an element of JsonML is an array, with attributes only after its name".into(),
                ));
            } else if let Some(text) = self.scalar()? {
                self.push_text(&text)?;
            }
        }
    }

    /// Writes a start tag, and returns its name unless the element is empty.
    fn begin_jsonml(&mut self) -> std::result::Result<Option<String>, Fault> {
        self.json.begin_array()?;
        if !self.json.has_next()? || self.json.peek()? != ValueType::String {
            return Err(Fault::Unfit("an element of JsonML starts with its name".into()));
        }
        let name = checked(&self.json.next_string()?, self.escapes_names)?.into_owned();
        let (mut tag, mut seen) = (format!("<{name}").into_bytes(), foldhash::HashSet::default());
        if self.json.has_next()? && self.json.peek()? == ValueType::Object {
            self.json.begin_object()?;
            while self.json.has_next()? {
                let key = checked(&self.json.next_name_owned()?, self.escapes_names)?.into_owned();
                if let Some(value) = self.scalar()? {
                    push_attribute(key.as_bytes(), &value, &mut tag);
                }
                if let Some(key) = seen.replace(key) {
                    return Err(Fault::Unfit(format!("an object has {key:?} twice")));
                }
                if tag.len() > self.limit {
                    return Err(Error::over_budget("a start tag").into());
                }
            }
            self.json.end_object()?;
        }
        let is_empty = !self.json.has_next()?;
        self.draft.push(&[&tag, if is_empty { b"/>" } else { b">" }])?;
        if is_empty {
            self.json.end_array()?;
        }
        Ok((!is_empty).then_some(name))
    }

    fn member(&mut self) -> std::result::Result<(), Fault> {
        let key = self.json.next_name_owned()?;
        if key != "#text" && !key.starts_with('@') {
            return self.begin_value(Some(&checked(&key, self.escapes_names)?));
        }
        let value = self.scalar()?;
        let Some(Open::Element { names, attributes, .. }) = self.open.last_mut() else {
            return Err(Fault::Unfit(format!("{key:?} stands in no element; name one with -e")));
        };
        match (key.strip_prefix('@'), value) {
            (_, None) => {}
            (None, Some(text)) => self.push_text(&text)?,
            (Some(name), _) if !names.insert(name.into()) => {
                return Err(Fault::Unfit(format!("an object has {key:?} twice")));
            }
            _ if attributes.len() > self.limit => return Err(Error::over_budget("a start tag").into()),
            (Some(name), Some(value)) => {
                push_attribute(checked(name, self.escapes_names)?.as_bytes(), &value, attributes)
            }
        }
        Ok(())
    }

    fn begin_value(&mut self, name: Option<&str>) -> std::result::Result<(), Fault> {
        match (self.json.peek()?, name) {
            (ValueType::Array, _) if matches!(self.open.last(), Some(Open::Array(_))) => {
                return Err(Fault::Unfit("an array in an array has no name; put it in an object".into()));
            }
            (ValueType::Array, _) => {
                self.json.begin_array()?;
                self.open.push(Open::Array(name.map(String::from)));
            }
            (ValueType::Object, None) => {
                self.json.begin_object()?;
                self.open.push(Open::Document);
            }
            (ValueType::Object, Some(name)) => {
                self.json.begin_object()?;
                let (slot, (names, attributes)) = (self.draft.push_start_tag(name)?, Default::default());
                self.open.push(Open::Element { name: name.into(), slot, names, attributes });
                self.path.extend(["/", name]);
            }
            (_, None) => return Err(Fault::Unfit("a value stands in no element; name one with -e".into())),
            (_, Some(name)) => match self.scalar()? {
                None => self.draft.push(&[b"<", name.as_bytes(), b"/>"])?,
                Some(text) => {
                    self.draft.push(&[b"<", name.as_bytes(), b">"])?;
                    self.path.extend(["/", name]);
                    self.push_text(&text)?;
                    self.path.truncate(self.path.len() - name.len() - 1);
                    self.draft.push(&[b"</", name.as_bytes(), b">"])?;
                }
            },
        }
        Ok(())
    }

    fn close(&mut self) -> std::result::Result<(), Fault> {
        match self.open.pop() {
            Some(Open::Array(_)) => return Ok(self.json.end_array()?),
            Some(Open::Element { name, slot, attributes, .. }) => {
                self.path.truncate(self.path.len() - name.len() - 1);
                self.draft.fill(slot, &attributes)?;
                self.draft.push(&[b"</", name.as_bytes(), b">"])?;
            }
            _ => {}
        }
        Ok(self.json.end_object()?)
    }

    fn push_text(&mut self, text: &[u8]) -> Result<()> {
        if self.mixed.as_mut().map_or(Ok(false), |mixed| mixed.is_markup(&self.path, text))? {
            return self.draft.push(&[text]);
        }
        let mut escaped = Vec::with_capacity(text.len());
        escape_checked(text, Position::Text, &mut escaped);
        self.draft.push(&[&escaped])
    }

    /// None for null. A number is given as it was written.
    fn scalar(&mut self) -> std::result::Result<Option<Vec<u8>>, Fault> {
        let mut text = Vec::new();
        match self.json.peek()? {
            ValueType::Null => return Ok(self.json.next_null().map(|()| None)?),
            ValueType::Boolean => text.extend_from_slice(if self.json.next_bool()? { b"true" } else { b"false" }),
            ValueType::Number => text.extend_from_slice(self.json.next_number_as_str()?.as_bytes()),
            ValueType::String => {
                let mut string = self.json.next_string_reader()?.take(self.limit as u64 + 1);
                string.read_to_end(&mut text).map_err(string_fault)?;
            }
            _ => return Err(Fault::Unfit("an attribute or #text cannot be an array or an object".into())),
        }
        if text.len() > self.limit {
            return Err(Error::over_budget("a string").into());
        }
        if first_illegal(&text).is_some() {
            return Err(Fault::Unfit(
                "a string has a character that XML forbids; remove it first, as with jq's gsub".into(),
            ));
        }
        Ok(Some(text))
    }
}
