//! The `-c` and `-e` of xsort, xagg, xhead and xtail.

/// A `-c` and the items that follow it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Context<Item> {
    /// `None` is the default, `/*`.
    pub path: Option<String>,
    /// None at all means one default item.
    pub items: Vec<Item>,
}

impl<Item> Context<Item> {
    /// A context with its items.
    pub fn new(path: Option<String>, items: Vec<Item>) -> Self {
        Self { path, items }
    }

    /// Whether a command has a `-c`, and so is in the paper's form.
    pub(crate) fn are_given(contexts: &[Self]) -> bool {
        contexts.iter().any(|context| context.path.is_some())
    }
}

impl<Item: Clone + Default> Context<Item> {
    /// `contexts` with the default context and item put where there are none.
    pub(crate) fn completed(contexts: &[Self]) -> Vec<Self> {
        let mut contexts = if contexts.is_empty() { vec![Self::default()] } else { contexts.to_vec() };
        for context in contexts.iter_mut().filter(|context| context.items.is_empty()) {
            context.items.push(Item::default());
        }
        contexts
    }
}
