//! The small XPath of selectors and fields.

use super::components::KeyPath;
use super::document::Node;
use super::value::{expanded, is_local_name, namespace_of};
use crate::base::error::Result;

pub(super) fn parse(node: &Node) -> Result<Vec<KeyPath>> {
    let text = node.get("xpath").unwrap_or_default();
    let branches = text.split('|').map(|branch| parse_branch(branch, node)).collect::<Option<_>>();
    branches.ok_or_else(|| node.fault(format!("\"{text}\" is no path that a {} may have", node.name)))
}

fn parse_branch(text: &str, node: &Node) -> Option<KeyPath> {
    let deep = text.split_once("//").filter(|(before, _)| before.trim() == ".");
    let mut path = KeyPath { is_deep: deep.is_some(), ..KeyPath::default() };
    for step in deep.map_or(text, |(_, rest)| rest).split('/').map(str::trim) {
        let (axis, test) =
            step.split_once("::").or(step.strip_prefix('@').map(|test| ("attribute", test))).unwrap_or(("", step));
        match axis.trim() {
            _ if path.attribute.is_some() => return None,
            "" if step == "." => {}
            "" if step != test => return None,
            "" | "child" => path.steps.push(name_test(test.trim(), node)?),
            "attribute" if node.name == "field" => path.attribute = Some(name_test(test.trim(), node)?),
            _ => return None,
        }
    }
    Some(path)
}

fn name_test(test: &str, node: &Node) -> Option<String> {
    let (namespace, local) = match test.split_once(':') {
        Some((prefix, local)) => (node.namespace(prefix).filter(|_| !prefix.is_empty())?, local),
        None => (String::new(), test),
    };
    (local == "*" || is_local_name(local)).then(|| expanded(&namespace, local))
}

pub(super) fn passes(test: &str, name: &str) -> bool {
    test == name || test == "*" || (test.ends_with('*') && namespace_of(test) == namespace_of(name))
}

impl KeyPath {
    /// Whether its steps lead down through the elements of these names.
    pub(super) fn reaches<'a>(&self, names: impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator) -> bool {
        (names.len() == self.steps.len() || (self.is_deep && names.len() > self.steps.len()))
            && self.steps.iter().rev().zip(names.rev()).all(|(test, name)| passes(test, name))
    }
}
