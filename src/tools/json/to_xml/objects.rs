//! Turns JSON of the form that xjson writes into XML.

use super::draft::{Bookmark, Draft, TEXT, escaped};
use super::fault::{Converted, Fault};
use super::json::Json;
use super::mixed::MixedPaths;
use crate::base::error::{Error, Result};
use crate::base::escape::push_attribute;
use crate::base::lexical::is_blank;
use crate::io::Output;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::shape::{Mixed, ORDER};
use std::io::Read;
use struson::reader::{JsonReader, ValueType};

struct Object {
    /// If it has none at its end, it stands for no element: its keys are top-level elements.
    name: Option<String>,
    bookmark: Bookmark,
    attribute_keys: foldhash::HashSet<String>,
    attributes: Vec<u8>,
    /// The first key that only an element can have.
    own_key: Option<String>,
    /// It has an order or markup to apply.
    needs_arranging: bool,
    /// The length of the path before it.
    path_length: usize,
}

pub(super) struct Converter<'a, R: Read> {
    json: &'a mut Json<R>,
    draft: Draft,
    objects: Vec<Object>,
    /// Each open array, and `None` for each of the `objects`.
    open: Vec<Option<Array>>,
    /// The keys of the open elements, each after a slash.
    path: String,
    /// The top-level object had no name when it began.
    may_be_document: bool,
    is_document: bool,
    mixed: Mixed,
    mixed_paths: &'a mut MixedPaths,
}

struct Array {
    /// The element that each member becomes.
    name: Option<String>,
}

impl<'a, R: Read> Converter<'a, R> {
    pub(super) fn new(json: &'a mut Json<R>, draft: Draft, mixed: Mixed, mixed_paths: &'a mut MixedPaths) -> Self {
        Self {
            json,
            draft,
            objects: Vec::new(),
            open: Vec::new(),
            path: String::new(),
            may_be_document: false,
            is_document: false,
            mixed,
            mixed_paths,
        }
    }

    /// `record` is the element that each top-level value becomes.
    pub(super) fn convert(mut self, record: Option<&str>, is_live: bool, output: &mut Output) -> Converted {
        self.may_be_document = record.is_none();
        self.begin_value(record)?;
        loop {
            if self.objects.is_empty() && !self.draft.is_empty() {
                self.draft.write(std::mem::take(&mut self.is_document), output)?;
            }
            if is_live && self.open.is_empty() {
                output.flush()?;
            }
            match (self.json.reader.has_next()?, self.open.last()) {
                (false, None) => return Ok(()),
                (false, Some(_)) => self.close()?,
                (true, None) => self.begin_value(record)?,
                (true, Some(Some(array))) => self.begin_value(array.name.clone().as_deref())?,
                (true, Some(None)) => self.member()?,
            }
        }
    }

    fn innermost(&mut self) -> &mut Object {
        self.objects.last_mut().expect("a key is in an object")
    }

    fn member(&mut self) -> Converted {
        let key = self.json.reader.next_name_owned()?;
        if key == TEXT {
            self.own_text()
        } else if key == RECORD_NAME {
            self.own_name()
        } else if key == ORDER || key.ends_with(MARKUP) {
            self.addition(&key)
        } else if key.starts_with('@') {
            self.attribute(key)
        } else {
            let name = self.json.name(&key)?;
            self.draft.begin_key(&name)?;
            self.begin_value(Some(&name))
        }
    }

    fn own_text(&mut self) -> Converted {
        self.innermost().own_key.get_or_insert_with(|| TEXT.into());
        self.draft.begin_key(TEXT)?;
        self.draft.begin_value()?;
        let Some(text) = self.json.scalar()? else { return Ok(()) };
        let content = self.content_of(text)?;
        Ok(self.draft.push(&[&content])?)
    }

    fn own_name(&mut self) -> Converted {
        if let Some(name) = self.json.scalar()? {
            let name = self.json.name(&String::from_utf8_lossy(&name))?.into_owned();
            self.innermost().name = Some(name);
        }
        Ok(())
    }

    fn attribute(&mut self, key: String) -> Converted {
        let value = self.json.scalar()?;
        let limit = self.json.limit;
        let name = self.json.name(&key[1..])?;
        let object = self.innermost();
        if object.name.is_none() {
            object.own_key.get_or_insert_with(|| key.clone());
        }
        let Some(value) = value else { return Ok(()) };
        if object.attributes.len() > limit {
            return Err(Error::over_budget("a start tag").into());
        }
        push_attribute(name.as_bytes(), &value, &mut object.attributes);
        match object.attribute_keys.replace(key) {
            Some(key) => Err(Fault::Unfit(format!("an object has {key:?} twice"))),
            None => Ok(()),
        }
    }

    /// Takes the value of `#order`, `#xml` or `NAME#xml`.
    fn addition(&mut self, key: &str) -> Converted {
        match key.strip_suffix(MARKUP) {
            Some(_) if self.mixed == Mixed::Text => return Ok(self.json.reader.skip_value()?),
            Some("") => {
                self.innermost().own_key.get_or_insert_with(|| key.into());
                self.draft.begin_key(key)?;
            }
            Some(owner) => self.draft.begin_key(&format!("{}{MARKUP}", self.json.name(owner)?))?,
            None => self.draft.begin_key(key)?,
        }
        if self.json.reader.peek()? != ValueType::Array {
            return self.added_value(key);
        }
        self.json.reader.begin_array()?;
        while self.json.reader.has_next()? {
            self.added_value(key)?;
        }
        Ok(self.json.reader.end_array()?)
    }

    fn added_value(&mut self, key: &str) -> Converted {
        self.draft.begin_value()?;
        let Some(value) = self.json.scalar()? else { return Ok(()) };
        self.innermost().needs_arranging = true;
        if key == ORDER && !is_blank(&value) {
            let entry = String::from_utf8_lossy(&value);
            return Ok(self.draft.push(&[self.json.name(&entry)?.as_bytes()])?);
        }
        Ok(self.draft.push(&[&value])?)
    }

    fn begin_value(&mut self, name: Option<&str>) -> Converted {
        let kind = self.json.reader.peek()?;
        if kind == ValueType::Array {
            if let Some(Some(_)) = self.open.last() {
                return Err(Fault::Unfit("an array in an array has no name; put it in an object".into()));
            }
            self.json.reader.begin_array()?;
            self.open.push(Some(Array { name: name.map(String::from) }));
            return Ok(());
        }
        if !self.objects.is_empty() {
            self.draft.begin_value()?;
        }
        if kind == ValueType::Object {
            return self.begin_object(name);
        }
        let Some(name) = name else {
            return Err(Fault::Unfit("a value stands in no element; name one with -e".into()));
        };
        match self.json.scalar()? {
            None => self.draft.push(&[b"<", name.as_bytes(), b"/>"])?,
            Some(text) => {
                self.path.extend(["/", name]);
                let content = self.content_of(text)?;
                self.path.truncate(self.path.len() - name.len() - 1);
                self.draft.push(&[b"<", name.as_bytes(), b">", &content, b"</", name.as_bytes(), b">"])?;
            }
        }
        Ok(self.end_element()?)
    }

    fn begin_object(&mut self, name: Option<&str>) -> Converted {
        self.json.reader.begin_object()?;
        self.open.push(None);
        self.objects.push(Object {
            name: name.map(String::from),
            bookmark: self.draft.begin_object()?,
            attribute_keys: foldhash::HashSet::default(),
            attributes: Vec::new(),
            own_key: None,
            needs_arranging: false,
            path_length: self.path.len(),
        });
        self.path.extend(name.into_iter().flat_map(|name| ["/", name]));
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        if self.may_be_document && self.objects.len() == 1 { self.draft.push_break() } else { Ok(()) }
    }

    fn close(&mut self) -> Converted {
        if let Some(Some(_)) = self.open.pop() {
            return Ok(self.json.reader.end_array()?);
        }
        let Some(object) = self.objects.pop() else { return Ok(()) };
        self.path.truncate(object.path_length);
        if object.needs_arranging {
            self.draft.arrange(object.bookmark, self.may_be_document && self.objects.is_empty())?;
        }
        match (object.name, object.own_key) {
            (Some(name), _) => {
                self.draft.end_object(object.bookmark, &[b"<", name.as_bytes(), &object.attributes, b">"])?;
                self.draft.push(&[b"</", name.as_bytes(), b">"])?;
                self.end_element()?;
            }
            (None, Some(key)) => return Err(Fault::Unfit(format!("{key:?} stands in no element; name one with -e"))),
            (None, None) => {
                self.draft.end_object(object.bookmark, &[])?;
                self.is_document = true;
            }
        }
        Ok(self.json.reader.end_object()?)
    }

    /// The XML for a string at the present path.
    fn content_of(&mut self, text: Vec<u8>) -> Result<Vec<u8>> {
        let is_markup = self.mixed == Mixed::Xml && self.mixed_paths.is_markup(&self.path, &text)?;
        Ok(if is_markup { text } else { escaped(&text) })
    }
}
