//! What the stored rows have shown of their paths, and the columns that come of that.

use super::plan::Plan;
use crate::base::name_map::Name;
use crate::base::path_tree::PathTree;
use crate::table::evidence::Evidence;
use crate::table::names::{MARKUP, RECORD_NAME};
use crate::table::row::{Column, NO_COLUMN};
use crate::table::shape::RecordNames;
use crate::table::survey::{Findings, PathId, Survey, TOP};
use crate::value::Type;

#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    /// Some row has a value for it.
    pub(super) is_column: bool,
    /// Some element has it twice.
    pub(super) repeats: bool,
    pub(super) evidence: Evidence,
}

/// What some rows have shown.
pub(super) struct Shown {
    pub(super) paths: Findings<Facts>,
    pub(super) record_names: RecordNames,
    /// By column of the plan.
    pub(super) evidence: Vec<Evidence>,
}

/// What all rows so far have shown.
pub(super) struct Found {
    pub(super) survey: Survey<Facts>,
    record_names: RecordNames,
    evidence: Vec<Evidence>,
}

/// The name of a path's column.
pub(super) fn path_text(tree: &PathTree<()>, path: PathId) -> String {
    let mut steps = tree.steps(path);
    let markup = steps.pop_if(|step| *step == MARKUP.as_bytes()).unwrap_or_default();
    if path == TOP {
        ".".into()
    } else {
        String::from_utf8_lossy(&[&steps.join(&b'/')[..], markup].concat()).into_owned()
    }
}

impl Found {
    pub(super) fn new(plan: &Plan) -> Self {
        let evidence = vec![Evidence::default(); plan.columns.len()];
        Self { survey: Survey::new(), record_names: RecordNames::None, evidence }
    }

    pub(super) fn join(&mut self, later: Shown) {
        self.survey.join(later.paths, |facts, later| {
            facts.is_column |= later.is_column;
            facts.repeats |= later.repeats;
            facts.evidence.join(later.evidence);
        });
        self.record_names.join(&later.record_names);
        self.evidence.iter_mut().zip(later.evidence).for_each(|(evidence, later)| evidence.join(later));
    }

    /// All columns, and the column for each number in a stored row: first those of the plan, and then the paths.
    pub(super) fn columns(&self, plan: &Plan) -> (Vec<Column>, Vec<usize>) {
        let mut columns = plan.columns.clone();
        for ((column, evidence), &is_declared) in columns.iter_mut().zip(&self.evidence).zip(&plan.style.are_declared) {
            if !is_declared {
                column.column_type = evidence.verdict();
            }
        }
        let tree = self.survey.tree();
        let mut places: Vec<_> = (0..columns.len()).chain(tree.nodes.iter().map(|_| NO_COLUMN)).collect();
        let mut names: foldhash::HashSet<_> = columns.iter().map(|column| column.name.clone()).collect();
        for path in self.paths_in_order(&tree, plan) {
            let mut column = self.column_of(&tree, path, plan);
            // A pivot may find the name of a field.
            while !names.insert(column.name.clone()) {
                column.name.push('_');
            }
            places[plan.columns.len() + path] = columns.len();
            columns.push(column);
        }
        (columns, places)
    }

    /// In order of first sight, with markup beside its text. What says only where a record comes from is last.
    fn paths_in_order(&self, tree: &PathTree<()>, plan: &Plan) -> Vec<PathId> {
        let seen = [TOP].iter().chain(self.survey.seen()).copied().filter(|&path| self.survey[path].is_column);
        if !plan.discovers {
            return seen.collect();
        }
        let mut paths = Vec::new();
        let mut record_name = None;
        let mut declarations = Vec::new();
        for path in seen {
            let node = &tree.nodes[path];
            let is_declaration = *node.step == *b"@xmlns" || node.step.starts_with(b"@xmlns:");
            if is_declaration && node.parent == TOP {
                declarations.push(path);
            } else if *node.step == *RECORD_NAME.as_bytes() {
                record_name = Some(path).filter(|_| self.record_names == RecordNames::Several);
            } else if *node.step != *MARKUP.as_bytes() {
                paths.push(path);
                paths.extend(self.markup_of(tree, path));
            }
        }
        paths.into_iter().chain(record_name).chain(declarations).collect()
    }

    /// The registry may also have paths of records that a helper read in vain.
    fn markup_of(&self, tree: &PathTree<()>, path: PathId) -> Option<PathId> {
        tree.find(path, false, Name::new(MARKUP.as_bytes())).filter(|markup| self.survey.seen().contains(markup))
    }

    fn column_of(&self, tree: &PathTree<()>, path: PathId, plan: &Plan) -> Column {
        let mut upward = std::iter::successors(Some(path), |&path| (path != TOP).then(|| tree.nodes[path].parent));
        let repeats = upward.any(|path| self.survey[path].repeats);
        let is_array = repeats && plan.finds_lists;
        let step = &*tree.nodes[path].step;
        let is_own = plan.discovers && (step == MARKUP.as_bytes() || step == RECORD_NAME.as_bytes());
        let is_text = is_own || is_array != repeats || (plan.discovers && self.markup_of(tree, path).is_some());
        let column_type = if is_text { Type::Text } else { self.survey[path].evidence.verdict() };
        Column { name: path_text(tree, path), is_array, column_type }
    }
}
