//! How the records of a query and their fields are read from the tape, without events.
//!
//! A *record* is an element that binds one of the variables which a tool has named as its items. Its *fields* are
//! the variables under that. The automaton finds the records, and takes no step inside them.

use super::steps::{Condition, Filter, Step, steps_of};
use super::{Plan, Reach, TestId, forget_own_watches};
use crate::base::name_map::OwnedName;
use crate::path::syntax::{Expr, Function, HolePlace, Test, Traversal};
use crate::path::visitor::Variable;

/// What a tool needs of the bytes between records.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Gaps {
    #[default]
    Ignored,
    /// They come as they are, and may span tags.
    Copied,
    /// White space comes with the record that it leads to, and anything else ends a batch.
    Blank,
}

/// What a tool asks of its batches.
#[derive(Clone, Default)]
pub(crate) struct Batching {
    pub(crate) items: Vec<Variable>,
    pub(crate) gaps: Gaps,
    /// The values of a field are labelled with the index of its variable, less this.
    pub(crate) first_label: usize,
    /// The value of an empty element with `xsi:nil` is `NIL`.
    pub(crate) marks_nil: bool,
    /// The tool must see the events of top-level elements.
    pub(crate) stays_below_top: bool,
    /// It looks only at the fields that are truths. One that is true may then come as an empty value, and one that
    /// is false as none.
    pub(crate) wants_only_truths: bool,
}

pub(in crate::path) enum Source {
    /// The attribute with this index in `Fields::attributes`.
    OwnAttribute(usize),
    /// The record's children of a name, and the steps from each.
    Children(OwnedName, Vec<Step>),
    Steps(Vec<Step>),
    /// Those of a template, if all are steps.
    Holes(Vec<Hole>),
    /// The way to some elements, and the parts of each with their marks, if all are simple.
    Parts(Walk, Vec<(Box<[u8]>, PartSource)>),
    /// The truth of one, as a word.
    Condition(Condition),
    Evaluator,
}

pub(in crate::path) struct Walk {
    pub(in crate::path) steps: Vec<Step>,
    /// That of its path, if it is watched.
    pub(in crate::path) slot: Option<usize>,
}

pub(in crate::path) enum PartSource {
    /// `name()`.
    Name,
    Walk(Walk),
}

fn walk_of(expr: &Expr, may_descend: bool) -> Option<Walk> {
    let Expr::Path(path) = expr else { return None };
    Some(Walk { steps: steps_of(path, may_descend)?, slot: path.watch().and_then(|watch| watch.slot) })
}

fn parts_of(expr: &Expr) -> Option<Source> {
    let Expr::Over(Traversal::Map, nodes, inner) = expr else { return None };
    let is_itself = |argument: &Expr| walk_of(argument, false).is_some_and(|walk| walk.steps.is_empty());
    let mut parts = Vec::new();
    for [mark, part] in inner[0].marked_parts()? {
        let Expr::Literal(mark) = mark else { return None };
        let source = match part {
            Expr::Call(Function::Name, arguments) if arguments.iter().all(is_itself) => PartSource::Name,
            _ => PartSource::Walk(walk_of(part, false)?),
        };
        parts.push((mark.clone(), source));
    }
    let nodes = walk_of(&nodes[0], true).filter(|walk| !matches!(walk.steps.last(), Some(Step::Attribute(_))))?;
    Some(Source::Parts(nodes, parts))
}

pub(in crate::path) struct Hole {
    pub(in crate::path) place: HolePlace,
    pub(in crate::path) steps: Vec<Step>,
    /// Its index in `Fields::attributes`, if that is where the steps lead.
    pub(in crate::path) attribute: Option<usize>,
    /// That of its path, if it is watched.
    pub(in crate::path) slot: Option<usize>,
}

pub(in crate::path) struct Field {
    pub(in crate::path) label: usize,
    pub(in crate::path) source: Source,
    pub(in crate::path) expr: Expr,
    pub(in crate::path) reads_values: bool,
}

#[derive(Default)]
pub(in crate::path) struct Fields {
    pub(in crate::path) all: Vec<Field>,
    /// The record's own attributes that are fields, which one walk over its tag finds.
    pub(in crate::path) attributes: Vec<OwnedName>,
    /// The lengths of their names, and of those in `Source::Children`, as `length_bit` gives them.
    pub(in crate::path) attribute_lengths: u64,
    pub(in crate::path) child_lengths: u64,
    pub(in crate::path) needs_evaluator: bool,
}

impl Fields {
    fn index_of(&mut self, attribute: &OwnedName) -> usize {
        self.attributes.iter().position(|known| known.get() == attribute.get()).unwrap_or_else(|| {
            self.attribute_lengths |= length_bit(attribute.get().bytes.len());
            self.attributes.push(attribute.clone());
            self.attributes.len() - 1
        })
    }

    fn holes_of(&mut self, expr: &Expr) -> Option<Vec<Hole>> {
        let Expr::Holes(places, holes) = expr else { return None };
        let hole_of = |(&place, hole): (&HolePlace, &Expr)| {
            let Expr::Path(path) = hole else { return None };
            let steps = steps_of(path, true).filter(|_| place != HolePlace::Copy)?;
            let attribute = if let [Step::Attribute(name)] = &steps[..] { Some(self.index_of(name)) } else { None };
            Some(Hole { place, steps, attribute, slot: path.watch().and_then(|watch| watch.slot) })
        };
        places.iter().zip(holes).map(hole_of).collect()
    }
}

/// Most names differ in their length, which the tape has without a look at the text.
#[inline(always)]
pub(in crate::path) fn length_bit(length: usize) -> u64 {
    1 << (length % 64)
}

/// What a variable is to a batch.
pub(in crate::path) enum Part {
    Item(Fields),
    Field,
    /// Every match of the path of this item, nested ones too. The item has its fields.
    Every(Variable),
    /// Such as a context. A batch ends before its match.
    Other,
}

/// The names of the elements inside a record that may be matches, but not of its fields.
pub(in crate::path) enum Nested {
    Names(Vec<OwnedName>),
    AnyName,
}

pub(in crate::path) struct RecordPlan {
    pub(in crate::path) batching: Batching,
    /// By variable.
    pub(in crate::path) parts: Vec<Part>,
    pub(in crate::path) nested: Nested,
    /// By probe.
    pub(in crate::path) conditions: Vec<Option<Condition>>,
    /// The indices in `Dfa::has_matched` of the fields' paths. Only events can show that one has matched.
    pub(in crate::path) field_paths: Vec<usize>,
}

impl Plan {
    /// `None` if a path looks outside its record, or a match may be something other than an element.
    pub(in crate::path) fn for_records(&mut self, batching: Batching) -> Option<RecordPlan> {
        let has_search = self.bindings.iter().flat_map(|binding| &binding.routes).any(|route| route.search.is_some());
        if self.needs_ancestors || has_search || self.bindings.iter().any(|binding| binding.is_numbered) {
            return None;
        }
        let repeated: Vec<_> = self.bindings.iter().filter_map(|binding| binding.repeats).collect();
        let mut parts = Vec::new();
        for variable in (0..self.bindings.len() as u32).map(Variable) {
            let parent = self.bindings[variable.index()].parent;
            let owner = if let Some(Part::Every(item)) = parts.get(parent.index()) { *item } else { parent };
            let is_repeated = repeated.contains(&variable);
            let part = match parts.get_mut(owner.index()) {
                // The variable that repeats it will stand for both.
                Some(Part::Item(_)) if is_repeated => Part::Field,
                Some(Part::Item(fields)) => {
                    self.add_field(variable, &batching, fields)?;
                    Part::Field
                }
                Some(Part::Field) => return None,
                _ if batching.items.contains(&variable) => Part::Item(Fields::default()),
                _ => self.bindings[variable.index()].repeats.map_or(Part::Other, Part::Every),
            };
            parts.push(part);
        }
        let is_field = |variable: Variable| matches!(parts[variable.index()], Part::Field);
        let variables = (0..self.bindings.len())
            .filter(|&index| is_field(Variable(index as u32)) && self.bindings[index].value.is_none());
        let branches = self.branches.iter().zip(self.bindings.len()..).filter(|(branch, _)| is_field(branch.owner));
        let field_paths = variables.chain(branches.map(|(_, index)| index)).collect();
        let conditions = self.probes.iter().map(|probe| Condition::of_all(&probe.exprs, true)).collect();
        Some(RecordPlan { nested: self.nested(&parts)?, batching, parts, conditions, field_paths })
    }

    fn add_field(&mut self, variable: Variable, batching: &Batching, fields: &mut Fields) -> Option<()> {
        let label = variable.index().checked_sub(batching.first_label)?;
        let binding = &mut self.bindings[variable.index()];
        let (expr, reads_values) = match (binding.value, binding.field.take()) {
            (Some(id), _) => {
                let probe = self.probe(id);
                (probe.exprs[0].clone(), probe.reads_values || probe.marks_nil.is_none())
            }
            (None, Some(field)) => {
                let (mut expr, reads_values) = *field;
                Reach::of([&expr], reads_values).is_local().then_some(())?;
                forget_own_watches(&mut expr);
                self.prepare(variable, &mut expr);
                (expr, reads_values)
            }
            (None, None) => return None,
        };
        let steps = if let Expr::Path(path) = &expr { steps_of(path, true) } else { None };
        let source = match steps.as_deref() {
            // Reading these could add nothing to a hint or a doubt.
            Some([Step::Attribute(_) | Step::Child(_, Filter::None)]) if batching.wants_only_truths => return Some(()),
            Some([Step::Attribute(name)]) => Source::OwnAttribute(fields.index_of(name)),
            Some([Step::Child(Some(name), Filter::None), ..]) => {
                fields.child_lengths |= length_bit(name.get().bytes.len());
                Source::Children(name.clone(), steps.into_iter().flatten().skip(1).collect())
            }
            _ => steps
                .map(Source::Steps)
                .or_else(|| fields.holes_of(&expr).map(Source::Holes))
                .or_else(|| parts_of(&expr).filter(|_| batching.marks_nil))
                .or_else(|| Condition::of_value(&expr).map(Source::Condition))
                .unwrap_or(Source::Evaluator),
        };
        fields.needs_evaluator |= matches!(source, Source::Evaluator);
        let reads_values = reads_values && !(batching.wants_only_truths && matches!(source, Source::Condition(_)));
        fields.all.push(Field { label, source, expr, reads_values });
        Some(())
    }

    fn nested(&self, parts: &[Part]) -> Option<Nested> {
        let others = || self.bindings.iter().zip(parts).filter(|(_, part)| !matches!(part, Part::Field));
        let lasts = others().flat_map(|(binding, _)| &binding.routes).filter_map(|route| route.hops.last());
        let is_of_elements = |test| test == TestId::ANY_ELEMENT || self.tests.named(test) == Some(false);
        lasts.clone().all(|last| is_of_elements(last.test)).then_some(())?;
        // An outermost match ends the routes of its kind, and one route of children cannot match at two depths.
        let open = others().filter(|(binding, _)| !binding.is_outermost).flat_map(|(binding, _)| &binding.routes);
        let open: Vec<_> = open.collect();
        let has_outermost = others().any(|(binding, _)| binding.is_outermost);
        let is_flat = matches!(open[..], [only] if !has_outermost && only.hops.iter().all(|hop| !hop.descends));
        let mut names = Vec::new();
        for last in open.iter().filter(|_| !is_flat).filter_map(|route| route.hops.last()) {
            match self.tests.ids[0].iter().find(|(_, id)| **id == last.test) {
                Some((Test::Name(name), _)) => names.push(OwnedName::new(name)),
                _ => return Some(Nested::AnyName),
            }
        }
        Some(Nested::Names(names))
    }
}
