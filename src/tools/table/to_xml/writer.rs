//! Writes the cells of a row as the elements that the header describes.

use super::header::{Element, Header};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape_checked, push_attribute};
use crate::markup::fragment::Fragment;
use crate::markup::tag_name;

pub(super) struct Writer<'a> {
    pub(super) header: &'a Header,
    /// What stands between the values of repeated elements in one cell. It is not empty.
    pub(super) join: Option<&'a str>,
    pub(super) out: &'a mut Vec<u8>,
}

fn is_filled(element: &Element, cells: &[&str]) -> bool {
    element.columns.iter().any(|&column| !cells[column].is_empty())
}

impl Writer<'_> {
    /// There is a cell for each column, and XML can hold them all.
    pub(super) fn write_row(&mut self, cells: &[String]) -> Result<()> {
        let header = self.header;
        if let Some(column) = header.nameless.iter().find(|&&column| !cells[column].is_empty()) {
            let number = column + 1;
            return Err(Error::malformed(format!(
                "column {number} has a value and no name; --escape-names calls it _"
            )));
        }
        let mut cells: Vec<_> = cells.iter().map(String::as_str).collect();
        let own_name = header.record_name.map(|column| cells[column]).filter(|name| !name.is_empty());
        let record = &header.elements[0];
        self.write_tags(record, tag_name(own_name, &record.name)?, &header.declarations, &mut cells)
    }

    /// How many times an element is there. It is repeated if all its cells have as many values, unless they all
    /// belong to one child, which is then what repeats.
    fn count(&self, element: &Element, cells: &[&str]) -> usize {
        let Some(join) = self.join else { return 1 };
        let mut filled = element.columns.iter().map(|&column| cells[column]).filter(|cell| !cell.is_empty());
        let count = filled.clone().next().map_or(1, |cell| cell.split(join).count());
        let has_all = |&child: &usize| {
            let columns = &self.header.elements[child].columns;
            columns.iter().filter(|&&column| !cells[column].is_empty()).count() == filled.clone().count()
        };
        if count == 1 || element.children.iter().any(has_all) {
            return 1;
        }
        if filled.all(|cell| cell.split(join).count() == count) { count } else { 1 }
    }

    /// Whether some values may as well be those of children that repeat in the element before. xtable writes those
    /// on further lines of the element, with gaps in its other cells.
    fn may_go_on(&self, element: &Element, before: &[&str], values: &[&str]) -> bool {
        let attributes = element.attributes.iter().map(|(_, column)| *column);
        let has_own_value = attributes.chain(element.text).any(|column| !values[column].is_empty());
        let mut children = element.children.iter().map(|&child| &self.header.elements[child]);
        let has_new_child = children.any(|child| is_filled(child, values) && !is_filled(child, before));
        let has_gap = element.columns.iter().any(|&column| values[column].is_empty() && !before[column].is_empty());
        is_filled(element, values) && has_gap && !has_own_value && !has_new_child
    }

    fn write_element(&mut self, element: &Element, cells: &mut [&str]) -> Result<()> {
        let count = self.count(element, cells);
        let Some(join) = self.join.filter(|_| count > 1) else {
            return self.write_tags(element, &element.name, &[], cells);
        };
        let mut values: Vec<_> = element.columns.iter().map(|&column| cells[column].split(join)).collect();
        let mut before = Vec::new();
        for _ in 0..count {
            for (&column, values) in element.columns.iter().zip(&mut values) {
                cells[column] = values.next().unwrap_or_default();
            }
            if !before.is_empty() && self.may_go_on(element, &before, cells) {
                let cause =
                    format!("these cells do not show whether a value is of a new <{}>, or of the last", element.name);
                return Err(Error::malformed(cause).with_remedy("xjson and xjson --to-xml keep such nesting"));
            }
            before = cells.to_vec();
            self.write_tags(element, &element.name, &[], cells)?;
        }
        Ok(())
    }

    fn write_children(&mut self, element: &Element, cells: &mut [&str]) -> Result<()> {
        let elements = &self.header.elements;
        // An empty child is written only to keep the position of a later one.
        let mut needed = Vec::new();
        for &child in element.children.iter().rev() {
            if is_filled(&elements[child], cells) || needed.contains(&child) {
                needed.extend(elements[child].follows);
            }
        }
        for &index in &element.children {
            let child = &elements[index];
            if is_filled(child, cells) || needed.contains(&index) {
                self.out.extend(format!("<{}/>", child.name).repeat(child.gap).as_bytes());
                self.write_element(child, cells)?;
            }
        }
        Ok(())
    }

    fn write_tags(&mut self, element: &Element, name: &str, declarations: &[u8], cells: &mut [&str]) -> Result<()> {
        self.out.push(b'<');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(declarations);
        for (name, column) in element.attributes.iter().filter(|(_, column)| !cells[*column].is_empty()) {
            push_attribute(name.as_bytes(), cells[*column].as_bytes(), self.out);
        }
        let tag_end = self.out.len();
        self.out.push(b'>');
        if let Some(markup) = element.markup.map(|column| cells[column]).filter(|markup| !markup.is_empty()) {
            // It has the text and the children, in their order.
            Fragment::parse(markup).map_err(|_| Error::malformed("a cell under #xml is not well-formed XML"))?;
            self.out.extend_from_slice(markup.as_bytes());
        } else {
            escape_checked(element.text.map_or("", |column| cells[column]).as_bytes(), Position::Text, self.out);
            self.write_children(element, cells)?;
        }
        if self.out.len() == tag_end + 1 {
            self.out.insert(tag_end, b'/');
        } else {
            self.out.extend([b"</", name.as_bytes(), b">"].into_iter().flatten());
        }
        Ok(())
    }
}
