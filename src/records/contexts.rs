//! The `-c` and `-e` of xsort, xagg, xhead and xtail.

use crate::base::error::{Error, Result, quoted};
use crate::base::report::Report;
use crate::path::{Purpose, Query, Variable, branches_of};
use crate::sax::DocumentType;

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
}

impl<Item: Clone + Default> Context<Item> {
    /// `contexts` with the default context and item put where there are none.
    pub(crate) fn completed(contexts: &[Self]) -> Vec<Self> {
        let mut contexts = if contexts.is_empty() { vec![Self::default()] } else { contexts.to_vec() };
        contexts
            .iter_mut()
            .filter(|context| context.items.is_empty())
            .for_each(|context| context.items.push(Item::default()));
        contexts
    }
}

pub(crate) fn add_context(query: &mut Query, text: Option<&str>) -> Result<Variable> {
    let path = query.parse(Variable::ROOT, text.unwrap_or("/*"))?;
    if path.selects().attributes || path.selects().leaves {
        return Err(Error::usage(format!("-c {}: a context must be an element, or /", text.unwrap_or_default())));
    }
    let variable = query.add_outermost(Variable::ROOT, path)?;
    Ok(text.map_or(variable, |text| query.label(variable, text)))
}

pub(crate) fn add_item(query: &mut Query, context: Variable, text: Option<&str>, purpose: Purpose) -> Result<Variable> {
    add_item_from(query, context, context, text, purpose)
}

/// The same with a path that is read as one under `start`. Under the root, a relative one matches at any depth.
pub(crate) fn add_item_from(
    query: &mut Query,
    context: Variable,
    start: Variable,
    text: Option<&str>,
    purpose: Purpose,
) -> Result<Variable> {
    let variable = query.add_outermost(context, query.parse(start, text.unwrap_or("*"))?)?;
    query.mark_record(variable);
    Ok(text.map_or(variable, |text| query.label_as(variable, text, purpose)))
}

/// Notices when the default context meets several roots, and names the flags that take them together.
pub(crate) struct StreamWarning {
    /// `None` if there is no default context, or the warning is out.
    report: Option<Report>,
    items: Items,
    /// Whether it began an input, and whether an item came before it.
    first_root: Option<(bool, bool)>,
    pub(crate) has_item: bool,
    /// The tool has `--merge`.
    pub(crate) can_merge: bool,
}

/// The items of the default context.
pub(crate) enum Items {
    None,
    Children,
    Paths(Vec<String>),
}

impl StreamWarning {
    /// `items` is `None` if there is no default context.
    pub(crate) fn new(items: Option<Items>, report: &Report) -> Self {
        let report = items.is_some().then(|| report.clone());
        Self { report, items: items.unwrap_or(Items::None), first_root: None, has_item: false, can_merge: false }
    }

    /// A helper's, which only notes what `join` needs.
    pub(crate) fn for_helper() -> Self {
        Self::new(None, &Report::default())
    }

    pub(crate) fn join(&mut self, later: &Self) {
        if let Some((begins_input, had_item)) = later.first_root {
            self.has_item |= had_item;
            self.root(&DocumentType { begins_input, ..DocumentType::default() });
        }
        self.has_item |= later.has_item;
    }

    pub(crate) fn root(&mut self, declared: &DocumentType) {
        let is_later = self.first_root.is_some();
        self.first_root.get_or_insert((declared.begins_input, self.has_item));
        let Some(report) = self.report.take_if(|_| is_later) else { return };
        let below_roots = |path: &String| {
            let lowered = |branch: &str| if branch.starts_with('/') { branch.into() } else { format!("/*/{branch}") };
            format!("-e {}", quoted(&branches_of(path).into_iter().map(lowered).collect::<Vec<_>>().join(" | ")))
        };
        let (aim, flags) = match &self.items {
            Items::None if declared.begins_input => ("them together", "-c / -e '/*'".into()),
            Items::None => ("them as the items", "-c / -e '/*'".into()),
            _ if declared.begins_input && self.has_item && self.can_merge => ("their items together", "--merge".into()),
            Items::Paths(paths) if self.has_item => (
                "their items together",
                format!("-c / {}", paths.iter().map(below_roots).collect::<Vec<_>>().join(" ")),
            ),
            Items::Children if declared.begins_input && self.has_item => {
                ("their items together", "-c / -e '/*/*'".into())
            }
            _ => ("them as the items", "-c /".to_owned()),
        };
        report.warn(format!(
            "the input has several top-level elements, and each is a context of its own; to take {aim}, use {flags}"
        ));
    }
}
