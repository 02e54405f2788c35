//! The `xml:lang` and the namespace declarations in force, kept from one node to the next.

use foldhash::HashMap;

#[derive(Default)]
pub(super) struct Inheritance {
    /// The element that was asked about last, after its ancestors, each with the names that it has set.
    open: Vec<(u64, Vec<Vec<u8>>)>,
    /// By the name of the attribute, from the outermost on.
    values: HashMap<Vec<u8>, Vec<Vec<u8>>>,
}

impl Inheritance {
    pub(super) fn is_open(&self, element: u64) -> bool {
        self.open.binary_search_by_key(&element, |(at, _)| *at).is_ok()
    }

    /// Leaves the elements from this position on.
    pub(super) fn forget_from(&mut self, position: u64) {
        while let Some((_, names)) = self.open.pop_if(|(at, _)| *at >= position) {
            for name in names {
                if self.values.get_mut(&name).is_some_and(|values| values.pop().is_some() && values.is_empty()) {
                    self.values.remove(&name);
                }
            }
        }
    }

    /// Enters a child of the innermost element.
    pub(super) fn enter(&mut self, element: u64, attributes: Vec<(Vec<u8>, Vec<u8>)>) {
        debug_assert!(self.open.last().is_none_or(|(parent, _)| *parent < element));
        self.open.push((element, attributes.iter().map(|(name, _)| name.clone()).collect()));
        for (name, value) in attributes {
            self.values.entry(name).or_default().push(value);
        }
    }

    pub(super) fn get(&self, name: &[u8]) -> Option<&Vec<u8>> {
        self.values.get(name)?.last()
    }
}
