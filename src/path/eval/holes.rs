//! The holes of a template: values that are escaped for their place, and copies of nodes.

use super::{Context, Evaluator, Order};
use crate::base::byte_set::any_word;
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, check_text, escape, escape_checked, is_literal, push_attribute};
use crate::base::words;
use crate::path::syntax::{Expr, HOLE_END, HolePlace, NO_DEFAULT_NAMESPACE, Test};
use crate::path::tree::{Eval, NodeId, Part, Tree};
use crate::path::visitor::NodeKind;
use crate::sax::{Attributes, Kind};
use std::collections::BTreeSet;

/// Appends a value so that it cannot become markup.
#[inline]
pub(in crate::path) fn push_value(value: &[u8], place: HolePlace, out: &mut Vec<u8>) -> Result<()> {
    let needs_care = |word| words::outside(word, b' ', b'~') | words::marks(word, 0, *b"<>&\"'") != 0;
    match place {
        _ if !any_word(value, needs_care) => out.extend_from_slice(value),
        HolePlace::Plain => out.extend_from_slice(String::from_utf8_lossy(value).as_bytes()),
        HolePlace::Text | HolePlace::Copy => escape(value, Position::Text, out)?,
        HolePlace::Attribute => escape(value, Position::Attribute, out)?,
        HolePlace::CData => {
            check_text(value)?;
            for (index, &byte) in value.iter().enumerate() {
                match byte {
                    b'\r' => out.extend_from_slice(b"]]>&#13;<![CDATA["),
                    // The brackets before it may be the template's.
                    b'>' if value[index.saturating_sub(2)..index].iter().all(|&byte| byte == b']') => {
                        out.extend_from_slice(b"]]><![CDATA[>")
                    }
                    _ => out.push(byte),
                }
            }
        }
    }
    Ok(())
}

/// Each name that stands before a colon. A value may use a prefix too, as `xsi:type="xs:int"` does.
fn prefixes_in(markup: &[u8]) -> BTreeSet<&[u8]> {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-.".contains(byte) || !byte.is_ascii();
    let mut prefixes = BTreeSet::new();
    for colon in memchr::memchr_iter(b':', markup) {
        let run = &markup[colon - markup[..colon].iter().rev().take_while(|byte| is_in_name(byte)).count()..colon];
        let start = run.iter().position(|byte| !byte.is_ascii_digit() && !b"-.".contains(byte));
        prefixes.extend(start.map(|start| &run[start..]));
    }
    prefixes
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    pub(super) fn holes(&self, places: &[HolePlace], holes: &'a [Expr], context: Context) -> Eval<Vec<u8>> {
        let mut out = Vec::with_capacity(64);
        for (&place, hole) in places.iter().zip(holes) {
            let mut is_first = true;
            if place == HolePlace::Copy {
                self.each(hole, context, Order::Document, &mut |node| {
                    self.copy(node, &mut out)?;
                    Ok(true)
                })?;
            } else {
                self.each_value(hole, context, &mut |value| {
                    if !is_first {
                        out.push(b' ');
                    }
                    is_first = false;
                    push_value(value, place, &mut out)?;
                    self.check_size(&out)?;
                    Ok(true)
                })?;
            }
            out.push(HOLE_END);
        }
        Ok(out)
    }

    fn copy(&self, node: NodeId, out: &mut Vec<u8>) -> Eval<()> {
        if node.part != Part::Whole || node == NodeId::ROOT {
            return Err(Error::usage(
                "copy-of() takes elements, text and comments; write an attribute as name=\"{@name}\"",
            )
            .into());
        }
        self.await_end(node)?;
        let start = out.len();
        let end = self.tree.span(node.at)?.end;
        // The open elements, each with the position at which it ends.
        let mut open = Vec::new();
        let mut next = Some(node.at);
        while let Some(at) = next {
            let span = self.tree.span(at)?;
            next = self.tree.seek(span.start..end, true, &Test::Node)?;
            if self.tree.kind(at)? != NodeKind::Element {
                self.copy_leaf(at, out)?;
            } else if next.is_some_and(|next| next < span.end) {
                self.copy_tag(at, b">", out)?;
                open.push((at, span.end));
            } else {
                self.copy_tag(at, b"/>", out)?;
            }
            while let Some((element, _)) = open.pop_if(|(_, end)| next.is_none_or(|next| next >= *end)) {
                out.extend([&b"</"[..], &self.tree.name(element)?, b">"].into_iter().flatten());
            }
            self.check_size(out)?;
        }
        if self.tree.kind(node.at)? == NodeKind::Element {
            let name_end = start + 1 + self.tree.name(node.at)?.len();
            let declarations = self.declarations(node.at, &out[start..])?;
            out.splice(name_end..name_end, declarations);
        }
        Ok(())
    }

    fn copy_tag(&self, element: u64, end: &[u8], out: &mut Vec<u8>) -> Eval<()> {
        out.push(b'<');
        out.extend_from_slice(&self.tree.name(element)?);
        for attribute in Attributes::new(&self.tree.attributes(element)?) {
            if is_literal(attribute.quoted, Position::Attribute) {
                out.extend_from_slice(attribute.raw);
            } else {
                push_attribute(attribute.name.bytes, &attribute.decoded()?, out);
            }
        }
        out.extend_from_slice(end);
        Ok(())
    }

    /// References are resolved, for the copy leaves its DTD behind.
    fn copy_leaf(&self, leaf: u64, out: &mut Vec<u8>) -> Eval<()> {
        self.tree.pieces(leaf, &mut |piece| {
            if piece.kind() == Kind::Text {
                escape_checked(piece.value(&mut Vec::new())?, Position::Text, out);
            } else {
                out.extend_from_slice(piece.raw());
            }
            self.check_size(out)?;
            Ok(true)
        })?;
        Ok(())
    }

    /// The namespace declarations that an element has from its ancestors, for each prefix that occurs in its markup.
    fn declarations(&self, element: u64, markup: &[u8]) -> Eval<Vec<u8>> {
        let mut prefixes = prefixes_in(markup);
        prefixes.insert(b"");
        prefixes.remove(&b"xml"[..]);
        for prefix in Attributes::new(&self.tree.attributes(element)?).filter_map(|own| own.declared_prefix()) {
            prefixes.remove(prefix);
        }
        let mut declarations = Vec::new();
        for prefix in prefixes {
            let name = if prefix.is_empty() { b"xmlns".to_vec() } else { [b"xmlns:", prefix].concat() };
            match self.inherited(NodeId::at(element), &name)?.filter(|uri| !uri.is_empty()) {
                Some(uri) => push_attribute(&name, &uri, &mut declarations),
                None if prefix.is_empty() => declarations.push(NO_DEFAULT_NAMESPACE),
                None => {}
            }
        }
        Ok(declarations)
    }
}
