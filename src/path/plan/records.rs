//! How the records of a query and their fields are read from the tape, without events.
//!
//! A *record* is an element that binds one of the variables in `Batching::records`. Its *fields* are
//! the variables under that. The automaton finds the records, and takes no step inside them.
//! For a tool that asks, a record may also be an attribute or a text; see `leaves`.

use super::lowering::{Lowering, position_in};
use super::steps::{Condition, Filter, Step, Text, Walk};
use super::{Binding, Hop, Plan, ProbeId, Reach, Route, TestId, forget_own_watches, rewrite};
use crate::base::name_map::OwnedName;
use crate::path::syntax::{Axis, Expr, Function, HolePlace, Test, Traversal, Type};
use crate::path::visitor::Variable;
use crate::sax::NameFilter;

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
    pub(crate) records: Vec<Variable>,
    /// Under `Gaps::Ignored`: the variables whose matches it takes from `Batch::next_turn`, with the records in them.
    pub(crate) contexts: Vec<Variable>,
    /// Under `Gaps::Blank`: the last variable, which every element binds. One that holds no record comes like one.
    pub(crate) bystander: Option<Variable>,
    pub(crate) gaps: Gaps,
    /// Under `Gaps::Ignored`: the records inside a record may follow it in a batch.
    pub(crate) takes_nested: bool,
    /// Unless the gaps are `Gaps::Blank`: records may be attributes and texts.
    pub(crate) takes_leaves: bool,
    /// It looks at attributes only by way of its paths, in batches and in events.
    pub(crate) reads_only_paths: bool,
    /// It looks only at names and values, and not at how they are written.
    pub(crate) ignores_markup: bool,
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
    /// The holes of a template, if all are steps.
    Holes(Vec<Hole>),
    /// The way to some elements, and the parts of each with their marks, if all are simple.
    Parts(Walk, Vec<(Box<[u8]>, PartSource)>),
    /// The truth of a condition, as a word.
    Condition(Condition),
    Text(Text),
    /// `position()` and `line()`, each by itself.
    Position,
    Line,
    /// The one with this index in `Fields::outer`.
    Outer(usize),
    Evaluator,
}

/// A field that looks at ancestors, or at their declarations.
pub(in crate::path) struct OuterField {
    pub(in crate::path) source: Outer,
    pub(in crate::path) reads_values: bool,
    /// It looks at nothing else.
    pub(in crate::path) is_same_for_siblings: bool,
}

pub(in crate::path) enum Outer {
    Nodes(Walk),
    Text(Text),
}

pub(in crate::path) enum PartSource {
    /// `name()`.
    Name,
    Walk(Walk),
}

fn parts_of(expr: &Expr) -> Option<Source> {
    let Expr::Over(Traversal::Map, nodes, inner) = expr else { return None };
    let is_itself = |argument: &Expr| Lowering::TOP.walk(argument).is_some_and(|walk| walk.steps.is_empty());
    let mut parts = Vec::new();
    for [mark, part] in inner[0].marked_parts()? {
        let Expr::Literal(mark) = mark else { return None };
        let source = match part {
            Expr::Call(Function::Name, arguments) if arguments.iter().all(is_itself) => PartSource::Name,
            _ => PartSource::Walk(Lowering::BELOW.walk(part)?),
        };
        parts.push((mark.clone(), source));
    }
    let nodes = Lowering::TOP
        .walk(&nodes[0])
        .filter(|walk| !matches!(walk.steps.last(), Some(Step::Attribute(_) | Step::Text)))?;
    Some(Source::Parts(nodes, parts))
}

pub(in crate::path) struct Hole {
    pub(in crate::path) place: HolePlace,
    pub(in crate::path) steps: Vec<Step>,
    /// Its index in `Fields::attributes`, if that is where the steps lead.
    pub(in crate::path) attribute: Option<usize>,
    /// The observer's slot for its path, if it is watched.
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
    pub(in crate::path) outer: Vec<OuterField>,
    /// All of those are the same for siblings.
    pub(in crate::path) is_same_above_siblings: bool,
    /// The variable whose matches `position()` counts, if some field asks.
    pub(in crate::path) numbered: Option<Variable>,
    /// The indices in `Dfa::has_matched` of the paths of which only events can show that they have matched.
    pub(in crate::path) unwitnessed: Vec<usize>,
    /// It needs no evaluator, and has neither outer fields nor such paths. So any record will do for a batch.
    pub(in crate::path) is_plain: bool,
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
            let steps = Lowering::TOP.steps(path).filter(|_| place != HolePlace::Copy)?;
            let attribute = if let [Step::Attribute(name)] = &steps[..] { Some(self.index_of(name)) } else { None };
            Some(Hole { place, steps, attribute, slot: path.watch().and_then(|watch| watch.slot) })
        };
        places.iter().zip(holes).map(hole_of).collect()
    }
}

/// Most names differ in their length, which the tape has without a look at the text.
#[inline]
pub(in crate::path) fn length_bit(length: usize) -> u64 {
    1 << (length % 64)
}

/// What a variable is to a batch.
pub(in crate::path) enum Part {
    Record(Fields),
    Field,
    /// Every match of the path of this variable, nested ones too. That variable has the fields.
    Every(Variable),
    /// One of `Batching::contexts`, which has no fields of its own.
    Context,
    /// `Batching::bystander`.
    Bystander,
    /// A batch ends before its match.
    Other,
}

/// The names of the elements inside a record that may be matches, but not of its fields.
pub(in crate::path) enum Nested {
    Names(Vec<OwnedName>),
    /// Those that end in one of these, since some may have any prefix.
    Endings(Vec<OwnedName>),
    AnyName,
}

/// Every element leads on to a bystander, so only this tells that one holds no record.
pub(in crate::path) struct Whereabouts {
    /// No record lies deeper.
    pub(in crate::path) deepest: usize,
    pub(in crate::path) names: Nested,
}

pub(in crate::path) struct RecordPlan {
    pub(in crate::path) batching: Batching,
    /// By variable.
    pub(in crate::path) parts: Vec<Part>,
    pub(in crate::path) nested: Nested,
    /// If there is a bystander.
    pub(in crate::path) whereabouts: Option<Whereabouts>,
    /// If records may be attributes or texts: the names that such attributes may have.
    pub(in crate::path) leaves: Option<NameFilter>,
    /// By probe.
    pub(in crate::path) filters: Vec<Option<TapeFilter>>,
    pub(in crate::path) witnesses: Vec<Witness>,
    /// A filter on the way to records looks at ancestors.
    pub(in crate::path) has_climbing_filter: bool,
    /// Such a filter does, or a field.
    pub(in crate::path) climbs: bool,
    /// What is worked out for a record before it is taken holds for its siblings too.
    pub(in crate::path) has_like_siblings: bool,
    pub(in crate::path) is_numbered: bool,
    pub(in crate::path) needs_places: bool,
}

/// A filter that needs no evaluator.
pub(in crate::path) enum TapeFilter {
    Condition(Condition),
    Position(u64),
}

/// How a batch can tell that the path of a field has matched, which the automaton does not see there.
pub(in crate::path) struct Witness {
    /// Its index in `Dfa::has_matched`.
    pub(in crate::path) path: usize,
    pub(in crate::path) record: Variable,
    pub(in crate::path) proof: Proof,
}

pub(in crate::path) enum Proof {
    /// A record has a value of this variable, which has this label.
    Value(Variable, usize),
    /// A record has a node of this branch of a union.
    Branch(Condition),
}

/// Whether each path in an expression starts by going up.
fn is_same_for_siblings(expr: &Expr) -> bool {
    match expr {
        Expr::Path(path) => path.steps.first().is_some_and(|first| matches!(first.axis, Axis::Parent | Axis::Ancestor)),
        _ => expr.operands().iter().all(is_same_for_siblings),
    }
}

fn is_one_step(expr: &Expr) -> bool {
    let walk = Lowering::TOP.walk(expr);
    walk.is_some_and(|walk| matches!(walk.steps[..], [Step::Attribute(_) | Step::Child(_, Filter::None)]))
}

/// Whether it asks for the line or the offset of the context node.
fn asks_own_place(expr: &Expr) -> bool {
    matches!(expr, Expr::Call(Function::Line | Function::Offset, nodes) if *nodes == [Expr::relative(Vec::new())])
}

/// Whether the record decides it, given where that lies in its input.
fn is_local(expr: &Expr, reads_values: bool) -> bool {
    fn forget_own_place(expr: &mut Expr) {
        if asks_own_place(expr) {
            *expr = Expr::number(0_u64.into());
        }
        for operand in expr.operands_mut() {
            forget_own_place(operand);
        }
    }
    let mut copy = expr.clone();
    forget_own_place(&mut copy);
    Reach::of([&copy], reads_values).is_local()
}

impl Fields {
    fn local_source(&mut self, expr: &Expr) -> Source {
        let steps = if let Expr::Path(path) = expr { Lowering::TOP.steps(path) } else { None };
        match (steps.as_deref(), expr) {
            (Some([Step::Attribute(name)]), _) => Source::OwnAttribute(self.index_of(name)),
            (Some([Step::Child(Some(name), Filter::None), ..]), _) => {
                self.child_lengths |= length_bit(name.get().bytes.len());
                Source::Children(name.clone(), steps.into_iter().flatten().skip(1).collect())
            }
            (Some(_), _) => Source::Steps(steps.unwrap_or_default()),
            (_, Expr::Call(Function::Position, _)) => Source::Position,
            (_, Expr::Call(Function::Line, _)) => Source::Line,
            _ => match expr.value_type() {
                Type::Boolean => Lowering::TOP.condition(expr).map(Source::Condition),
                Type::Number | Type::Text => {
                    self.holes_of(expr).map(Source::Holes).or_else(|| Lowering::TOP.text(expr).map(Source::Text))
                }
                _ => None,
            }
            .unwrap_or(Source::Evaluator),
        }
    }

    fn outer_source(&mut self, expr: &Expr, reads_values: bool) -> Option<Source> {
        let source = match expr.value_type() {
            Type::Nodes => Outer::Nodes(Lowering::TOP.walk(expr)?),
            _ => Outer::Text(Lowering::TOP.text(expr)?),
        };
        self.outer.push(OuterField { source, reads_values, is_same_for_siblings: is_same_for_siblings(expr) });
        self.is_same_above_siblings = self.outer.iter().all(|field| field.is_same_for_siblings);
        Some(Source::Outer(self.outer.len() - 1))
    }
}

impl Plan {
    /// `None` if a path needs more than the tape and the open tags, or a match may be no record for this tool.
    pub(in crate::path) fn for_records(&mut self, batching: Batching) -> Option<RecordPlan> {
        // Steps take the place of a field's routes, and so of their searches.
        // One with a bare form is over before the first batch, or else has all of the input wait.
        let lasts = |search: ProbeId| self.probe(search).bare_form.is_none();
        let has_search = |binding: &Binding| binding.routes.iter().any(|route| route.search.is_some_and(lasts));
        let is_field = |binding: &Binding| binding.field.is_some() && batching.records.contains(&binding.parent);
        if self.bindings.iter().any(|binding| has_search(binding) && !is_field(binding)) {
            return None;
        }
        let mut witnesses = Vec::new();
        let parts = self.parts(&batching, &mut witnesses)?;
        let is_numbered = self.bindings.iter().any(|binding| binding.is_numbered);
        let may_have_leaves = batching.takes_leaves && !is_numbered && !self.needs_places;
        let leaves = self.leaves(&batching.records).filter(|_| may_have_leaves);
        let nested = self.nested(&parts, leaves.is_some())?;
        let lower = |exprs: &[Expr]| {
            position_in(exprs).map(TapeFilter::Position).or_else(|| Lowering::TOP.all(exprs).map(TapeFilter::Condition))
        };
        let filters: Vec<_> = self.probes.iter().map(|probe| lower(&probe.exprs)).collect();
        let climbing = self.climbing_filters(&parts);
        if climbing.iter().any(|id| filters[id.0 as usize].is_none()) {
            return None;
        }
        for (binding, part) in self.bindings.iter_mut().zip(&parts) {
            binding.is_batched_field = matches!(part, Part::Field);
        }
        let records =
            || parts.iter().filter_map(|part| if let Part::Record(fields) = part { Some(fields) } else { None });
        Some(RecordPlan {
            has_climbing_filter: !climbing.is_empty(),
            climbs: !climbing.is_empty() || records().any(|fields| !fields.outer.is_empty()),
            has_like_siblings: records().flat_map(|fields| &fields.outer).all(|field| field.is_same_for_siblings),
            is_numbered,
            needs_places: self.needs_places,
            whereabouts: batching.bystander.map(|_| self.whereabouts(&batching.records)),
            batching,
            parts,
            nested,
            leaves,
            filters,
            witnesses,
        })
    }

    /// The filters on the way to records that look outside their own element.
    fn climbing_filters(&self, parts: &[Part]) -> Vec<ProbeId> {
        let others = self.bindings.iter().zip(parts).filter(|(_, part)| !matches!(part, Part::Field));
        let hops = others.flat_map(|(binding, _)| &binding.routes).flat_map(|route| &route.hops);
        hops.filter_map(|hop| hop.filter).filter(|&id| !self.probe(id).reach.is_local()).collect()
    }

    fn parts(&mut self, batching: &Batching, witnesses: &mut Vec<Witness>) -> Option<Vec<Part>> {
        let repeated: Vec<_> = self.bindings.iter().filter_map(|binding| binding.repeats).collect();
        let mut parts = Vec::new();
        for variable in (0..self.bindings.len() as u32).map(Variable) {
            let parent = self.bindings[variable.index()].parent;
            let owner = if let Some(Part::Every(record)) = parts.get(parent.index()) { *record } else { parent };
            let part = match parts.get_mut(owner.index()) {
                Some(Part::Record(fields)) => {
                    self.add_branches(variable, owner, fields, witnesses);
                    // The variable that repeats a field will stand for both.
                    if !repeated.contains(&variable) {
                        let proof = self.add_field(variable, batching, fields)?;
                        witnesses.extend(proof.map(|proof| Witness { path: variable.index(), record: owner, proof }));
                    }
                    Part::Field
                }
                Some(Part::Field) => return None,
                _ if batching.records.contains(&variable) => Part::Record(Fields::default()),
                _ if batching.bystander == Some(variable) => Part::Bystander,
                _ if batching.contexts.contains(&variable) => Part::Context,
                // Only events give the fields of a context.
                Some(context @ Part::Context) => {
                    *context = Part::Other;
                    Part::Other
                }
                _ => self.bindings[variable.index()].repeats.map_or(Part::Other, Part::Every),
            };
            parts.push(part);
        }
        for part in &mut parts {
            if let Part::Record(fields) = part {
                fields.is_plain = !fields.needs_evaluator && fields.outer.is_empty() && fields.unwitnessed.is_empty();
            }
        }
        Some(parts)
    }

    /// Sees to it that each branch of a field that is a union gets its hint only if it deserves one.
    fn add_branches(&self, field: Variable, record: Variable, fields: &mut Fields, witnesses: &mut Vec<Witness>) {
        let Some((expr, _)) = self.bindings[field.index()].field.as_deref() else { return };
        let paths = rewrite::branches(expr.clone());
        for (branch, index) in self.branches.iter().zip(self.bindings.len()..).filter(|(own, _)| own.owner == field) {
            let mut own = paths.iter().filter(|path| path.watch().is_some_and(|watch| watch.text == branch.text));
            let condition = match (own.next(), own.next()) {
                (Some(only), None) => Lowering::TOP.condition(&Expr::Path(only.clone())),
                _ => None,
            };
            match condition {
                Some(condition) => witnesses.push(Witness { path: index, record, proof: Proof::Branch(condition) }),
                None => fields.unwitnessed.push(index),
            }
        }
    }

    /// `None` if a batch cannot give it. Otherwise returns what shows that it has matched, if it is a path.
    fn add_field(&mut self, variable: Variable, batching: &Batching, fields: &mut Fields) -> Option<Option<Proof>> {
        let label = variable.index().checked_sub(batching.first_label)?;
        let binding = &mut self.bindings[variable.index()];
        let parent = binding.parent;
        let (mut expr, reads_values) = match (binding.value, binding.field.take()) {
            (Some(id), _) => {
                let probe = self.probe(id);
                (probe.exprs[0].clone(), probe.reads_values || probe.exprs[0].value_type() != Type::Nodes)
            }
            (None, Some(field)) => {
                let (mut expr, reads_values) = *field;
                forget_own_watches(&mut expr);
                self.prepare(variable, &mut expr);
                (expr, reads_values)
            }
            (None, None) => return None,
        };
        if self.bindings[parent.index()].is_numbered {
            fields.numbered = Some(parent);
        }
        // Reading these could add nothing but to a hint.
        if batching.wants_only_truths && self.bindings[variable.index()].value.is_none() && is_one_step(&expr) {
            fields.unwitnessed.push(variable.index());
            return Some(None);
        }
        let is_path = expr.value_type() == Type::Nodes;
        let is_of_leaf = self.may_be_leaf(parent);
        if is_of_leaf {
            self.move_to_element(parent, &mut expr)?;
        }
        let source = if is_local(&expr, reads_values) {
            let parts = parts_of(&expr).filter(|_| batching.marks_nil);
            parts.unwrap_or_else(|| fields.local_source(&expr))
        } else {
            fields.outer_source(&expr, reads_values)?
        };
        // In any other form, `.` might have stood for something else than the leaf.
        if is_of_leaf && !matches!(source, Source::Text(_) | Source::Holes(_) | Source::Condition(_)) {
            return None;
        }
        fields.needs_evaluator |= matches!(source, Source::Evaluator);
        let reads_values = reads_values && !(batching.wants_only_truths && matches!(source, Source::Condition(_)));
        fields.all.push(Field { label, source, expr, reads_values });
        Some(is_path.then_some(Proof::Value(variable, label)))
    }

    fn nested(&self, parts: &[Part], has_leaves: bool) -> Option<Nested> {
        let others =
            || self.bindings.iter().zip(parts).filter(|(_, part)| !matches!(part, Part::Field | Part::Bystander));
        let lasts = others().flat_map(|(binding, _)| &binding.routes).filter_map(|route| route.hops.last());
        let is_of_elements = |test| test == TestId::ANY_ELEMENT || self.tests.named(test) == Some(false);
        let is_of_leaves = |last: &Hop| has_leaves && self.leads_to_leaf(last) && last.filter.is_none();
        if !lasts.clone().all(|last| is_of_elements(last.test) || is_of_leaves(last)) {
            return None;
        }
        // Names do not tell where leaves lie, so the finder goes by the state of each record.
        if has_leaves {
            return Some(Nested::Names(Vec::new()));
        }
        // An outermost match ends the routes of its kind, and one route of children cannot match at two depths.
        let open = others().filter(|(binding, _)| !binding.is_outermost).flat_map(|(binding, _)| &binding.routes);
        let open: Vec<_> = open.collect();
        let has_outermost = others().any(|(binding, _)| binding.is_outermost);
        let is_flat = matches!(open[..], [only] if !has_outermost && only.hops.iter().all(|hop| !hop.descends));
        Some(self.last_names(if is_flat { &[] } else { &open }))
    }

    /// Where the records lie, for a batch with a bystander.
    fn whereabouts(&self, records: &[Variable]) -> Whereabouts {
        let routes: Vec<_> = records.iter().flat_map(|record| &self.bindings[record.index()].routes).collect();
        let depth =
            |route: &&Route| if route.hops.iter().any(|hop| hop.descends) { usize::MAX } else { route.hops.len() };
        // Such a filter may fail for an element of any name.
        let has_early_filter = |route: &&Route| route.hops.iter().rev().skip(1).any(|hop| hop.filter.is_some());
        Whereabouts {
            deepest: routes.iter().map(depth).max().unwrap_or(0),
            names: if routes.iter().any(has_early_filter) { Nested::AnyName } else { self.last_names(&routes) },
        }
    }

    fn last_names(&self, routes: &[&Route]) -> Nested {
        let mut names = Vec::new();
        let mut are_whole = true;
        for last in routes.iter().filter_map(|route| route.hops.last()) {
            match self.tests.of_elements.iter().find(|(_, id)| **id == last.test) {
                Some((Test::Name(name), _)) => names.push(OwnedName::new(name)),
                Some((Test::Parts(_, Some(local)), _)) => {
                    names.push(OwnedName::new(local));
                    are_whole = false;
                }
                _ => return Nested::AnyName,
            }
        }
        if are_whole { Nested::Names(names) } else { Nested::Endings(names) }
    }
}
