//! The paths in a difference, and how those of version 1 become paths in the old document.

use crate::base::error::{Result, shown};
use crate::base::lexical::is_name;
use crate::tools::diff::numbering::{INSTRUCTION_STEP, TEXT_STEP};
use crate::tools::patch::difference::damaged;
use foldhash::HashMap;

#[derive(Clone, PartialEq)]
pub(super) struct Step {
    pub(super) name: Vec<u8>,
    /// Among its namesakes, from 1.
    pub(super) position: u64,
}

impl Step {
    fn parse(text: &[u8]) -> Option<Self> {
        let (name, position) = match memchr::memchr(b'[', text) {
            Some(at) => (&text[..at], str::from_utf8(text[at + 1..].strip_suffix(b"]")?).ok()?.parse().ok()?),
            None => (text, 1),
        };
        let is_valid = position > 0 && (is_name(name) || name == TEXT_STEP || name == INSTRUCTION_STEP);
        is_valid.then(|| Self { name: name.into(), position })
    }

    pub(super) fn is_element(&self) -> bool {
        self.name != TEXT_STEP && self.name != INSTRUCTION_STEP
    }
}

pub(super) struct Path {
    pub(super) steps: Vec<Step>,
    /// The name of one of the node that the steps lead to.
    pub(super) attribute: Option<Vec<u8>>,
}

impl Path {
    pub(super) fn parse(text: &[u8]) -> Result<Self> {
        Self::parse_if_valid(text).ok_or_else(|| damaged(&format!("the path {}", shown(text))))
    }

    fn parse_if_valid(text: &[u8]) -> Option<Self> {
        let text = text.strip_prefix(b"/")?;
        let mut parts: Vec<_> = text.split(|&byte| byte == b'/').filter(|_| !text.is_empty()).collect();
        let attribute = parts.pop_if(|last| last.starts_with(b"@")).map(|last| last[1..].to_vec());
        let steps = parts.into_iter().map(Step::parse).collect::<Option<_>>()?;
        attribute.as_deref().is_none_or(is_name).then_some(Self { steps, attribute })
    }
}

/// Whether the first step of a path is that of an element, and has a position.
pub(super) fn has_numbered_root(path: &[u8]) -> bool {
    let first = path.split(|&byte| byte == b'/').nth(1).unwrap_or_default();
    first.ends_with(b"]") && Step::parse(first).is_some_and(|step| step.is_element())
}

/// An element in which changes have been met.
#[derive(Default)]
struct Level {
    /// In the old document. The top has none.
    step: Option<Step>,
    /// How many children of each name have been added to it, less those that have been removed.
    growth: HashMap<Vec<u8>, i64>,
}

/// Version 1 has the path in the old document only for what is removed. Its changes are in document order, so the
/// earlier ones tell how far each position has moved.
#[derive(Default)]
pub(super) struct Renumbering {
    levels: Vec<Level>,
}

impl Renumbering {
    /// Takes a path in the old document, or makes one of a path in the new.
    pub(super) fn follow(&mut self, steps: &mut [Step], is_new: bool) {
        if self.levels.is_empty() {
            self.levels.push(Level::default());
        }
        for (depth, step) in steps.iter_mut().enumerate() {
            if is_new {
                let growth = self.levels[depth].growth.get(&step.name).copied().unwrap_or(0);
                step.position = step.position.saturating_add_signed(-growth).max(1);
            }
            if self.levels.get(depth + 1).is_none_or(|level| level.step.as_ref() != Some(step)) {
                self.levels.truncate(depth + 1);
                self.levels.push(Level { step: Some(step.clone()), ..Level::default() });
            }
        }
    }

    /// Notes that the node which has just been followed was added, or with -1 removed.
    pub(super) fn grow(&mut self, steps: &[Step], by: i64) {
        if let Some((last, outer)) = steps.split_last() {
            self.levels.truncate(steps.len());
            *self.levels[outer.len()].growth.entry(last.name.clone()).or_default() += by;
        }
    }
}
