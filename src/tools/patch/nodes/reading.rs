//! Turns the differences into edits of the old document.

use super::edits::{Action, Edit, Edits, Unsorted};
use super::paths::{Path, Renumbering, Step, has_numbered_root};
use crate::base::error::{Error, Result};
use crate::io::{Input, SpillBuffer};
use crate::sax::Settings;
use crate::tools::diff::listing::Change;
use crate::tools::diff::numbering::TEXT_STEP;
use crate::tools::patch::difference::{self, Difference, damaged};
use crate::tools::patch::source::Source;

/// What an edit does, and to which node.
#[derive(Clone)]
struct Target {
    steps: Vec<Step>,
    action: Action,
}

struct Translator {
    edits: Unsorted,
    /// The `<diff>` that the changes so far lie in.
    document: Option<u64>,
    is_of_several: bool,
    renumbering: Renumbering,
    /// In version 1: the parent of the child that was added or removed last, and the place just after that child.
    last_place: Option<(Vec<Step>, Target)>,
}

impl Translator {
    fn take(&mut self, difference: Difference) -> Result<()> {
        if !difference.keys.is_empty() {
            return Err(Error::usage(
                "this difference has keys; give xpatch the -e and -k that xdiff had, before --with",
            ));
        }
        if *self.document.get_or_insert(difference.document) != difference.document {
            return Err(Error::usage("each difference without keys is of one old document; apply them one by one"));
        }
        let label = difference.path.clone().ok_or_else(|| damaged("a change without a path"))?;
        let properties = &difference.properties;
        let others = ["at", "after"].into_iter().filter_map(|name| properties.get(name)).map(str::as_bytes);
        self.is_of_several |= others.chain([&label[..]]).any(has_numbered_root);
        let mut path = Path::parse(properties.get("at").map_or(&label, str::as_bytes))?;
        if difference.version == 1 {
            self.renumbering.follow(&mut path.steps, difference.change != Change::Removed);
        }
        let new = difference.new.as_ref();
        let property_of_new = |name| new.and_then(|new| new.properties.get(name)).map(|text| text.as_bytes().to_vec());
        let edit = Edit {
            label,
            old: difference.old.as_ref().map(|old| old.digest),
            new: new.map(|new| new.carried.clone()),
            is_exact: properties.get("exact").is_some() || path.steps.last().is_some_and(|last| last.name == TEXT_STEP),
            among: properties.number("among")?,
            attribute: path.attribute.clone().unwrap_or_default(),
            namespace: property_of_new("namespace"),
            type_namespace: property_of_new("type-namespace"),
        };
        let Some(last) = path.steps.last() else { return Err(damaged("a change of the whole document")) };
        let is_value = path.attribute.is_some() || (difference.change == Change::Changed && last.is_element());
        if new.is_some_and(|new| new.is_markup == (is_value || last.name == TEXT_STEP)) {
            return Err(damaged("such a <new>"));
        }
        let target = match difference.change {
            _ if path.attribute.is_some() => Target { steps: path.steps, action: Action::Attribute },
            _ if is_value => Target { steps: path.steps, action: Action::Value },
            Change::Changed => Target { steps: path.steps, action: Action::Replace },
            Change::Removed => self.removal(path.steps, difference.version),
            Change::Added if difference.version == 1 => self.likely_place(path.steps),
            Change::Added => stated_place(&difference)?,
        };
        self.edits.add(&target.steps, target.action, &edit)
    }

    fn removal(&mut self, steps: Vec<Step>, version: u64) -> Target {
        if version == 1 {
            self.renumbering.grow(&steps, -1);
            let parent = steps[..steps.len() - 1].to_vec();
            self.last_place = Some((parent, Target { steps: steps.clone(), action: Action::AddAfter }));
        }
        Target { steps, action: Action::Replace }
    }

    /// Version 1 says only where a new node stands among its namesakes.
    fn likely_place(&mut self, mut steps: Vec<Step>) -> Target {
        self.renumbering.grow(&steps, 1);
        let own = steps.len() - 1;
        let parent = steps[..own].to_vec();
        let last_place =
            self.last_place.take().filter(|(last_parent, _)| *last_parent == parent).map(|(_, place)| place);
        let target = match last_place {
            // Two texts cannot be neighbours, so a new one comes with the change before it.
            Some(place) if steps[own].name == TEXT_STEP => place,
            None if steps[own].name == TEXT_STEP && steps[own].position > 1 => {
                Target { steps: parent.clone(), action: Action::AddLast }
            }
            _ if steps[own].position > 1 => {
                steps[own].position -= 1;
                Target { steps, action: Action::AddAfter }
            }
            _ => Target { steps, action: Action::AddBefore },
        };
        self.last_place = Some((parent, target.clone()));
        target
    }
}

fn stated_place(difference: &Difference) -> Result<Target> {
    for (name, action) in [("after", Action::AddAfter), ("first-in", Action::AddFirst), ("last-in", Action::AddLast)] {
        if let Some(path) = difference.properties.get(name) {
            return Ok(Target { steps: Path::parse(path.as_bytes())?.steps, action });
        }
    }
    Err(damaged("an addition without a place"))
}

/// Reads all edits, and carries their new nodes into `store`. With them, whether a path says which of several roots
/// of one name it means.
pub(super) fn read(with: Vec<Input>, store: &mut SpillBuffer, settings: &Settings) -> Result<(Edits, bool, Source)> {
    let mut translator = Translator {
        edits: Unsorted::new(settings),
        document: None,
        is_of_several: false,
        renumbering: Renumbering::default(),
        last_place: None,
    };
    let source = difference::read(with, store, settings, &mut |difference| translator.take(difference))?;
    Ok((translator.edits.sorted(settings)?, translator.is_of_several, source))
}
