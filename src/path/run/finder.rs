//! Finds the records in one whole element of the tape, or the reason to leave it to events.
//!
//! It changes nothing that the matcher would not, so an element that it gives up on can come again as events.

use super::above::Spot;
use super::matcher::Matcher;
use super::prober::LARGEST_LOCAL;
use super::search::{Found, Search, Trail};
use super::slow::Obstacle;
use crate::base::name_map::Head;
use crate::path::automaton::{StateId, Symbol, Traits};
use crate::path::plan::records::{Gaps, Part};
use crate::path::visitor::Variable;
use crate::sax::{NameFilter, Subtree, TokenKind};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PlaceKind {
    Outermost,
    /// It lies in another record, or is the same element again as a record of another path.
    Nested,
    /// An attribute of the element.
    Attribute,
    /// The text that is all of the element's content.
    Text,
    ContextStart,
    ContextEnd,
}

/// A record inside the element, or an end of a context.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) kind: PlaceKind,
    pub(super) token: usize,
    /// 1 for the element itself.
    pub(super) level: usize,
    pub(super) state: StateId,
    /// The first variable for records that it binds, or its context.
    pub(super) variable: Variable,
    /// Of an outermost record: how many nested ones follow it.
    pub(super) nested_count: usize,
    /// The number of its first field in `Above`.
    pub(super) above: usize,
    /// Of an attribute: how many others its tag has before it.
    pub(super) attribute: u32,
}

/// An element that may have records in it, and has namespace declarations.
#[derive(Clone, Copy)]
pub(super) struct Declaring {
    pub(super) token: usize,
    /// The index after its last token.
    pub(super) after: usize,
    pub(super) level: usize,
}

/// An element whose children are being gone through.
#[derive(Clone, Copy)]
struct Open {
    state: StateId,
    /// The index of its end tag.
    last: usize,
    begun: Begun,
}

/// What an element has begun and must end, by the indices of the places.
#[derive(Clone, Copy, Default)]
struct Begun {
    is_record: bool,
    context: Option<usize>,
    outermost: Option<usize>,
}

#[derive(Default)]
pub(super) struct Finder {
    /// In the order of their tags.
    pub(super) places: Vec<Place>,
    /// In the order of their tags too.
    pub(super) declaring: Vec<Declaring>,
    pub(super) trail: Trail,
    open: Vec<Open>,
    /// The last element was itself a record, and would have been with any content.
    precedent: Option<Precedent>,
    /// The state under which an element that the query does not name was last seen to be no record, with the
    /// traits of that element. It holds for one epoch of the automaton.
    barren: Option<(StateId, Traits)>,
    epoch: u64,
}

/// The siblings that are records just as the last one was, and so need no step of the automaton.
#[derive(Clone, Copy, PartialEq)]
enum Precedent {
    Unnamed,
    /// The head of their name, which is short.
    Named(Head),
}

/// Whether the name of a start tag may mean something else than it does in a sibling.
#[inline]
fn may_rebind_name(search: &Search, tape: &Subtree) -> bool {
    tape.may_declare_namespace(0) && search.matcher.alphabet.uses_namespaces
}

impl Finder {
    /// Comes before the first element of a batch.
    #[inline]
    pub(super) fn begin(&mut self) {
        self.places.clear();
        self.declaring.clear();
        self.precedent = None;
    }

    /// Whether `places` hold for this element too, as they do for most.
    #[inline(always)]
    pub(super) fn has_precedent(&self, search: &Search, tape: &Subtree) -> bool {
        let is_alike = match self.precedent {
            None => return false,
            Some(Precedent::Unnamed) => !search.is_named(search.matcher.stack.top, tape, 0),
            Some(Precedent::Named(head)) => tape.head(0) == head && !may_rebind_name(search, tape),
        };
        is_alike && tape.size() <= LARGEST_LOCAL && !search.has_nested(tape, 0)
    }

    #[inline(never)]
    pub(super) fn find(&mut self, search: &mut Search, tape: &Subtree) -> Found<()> {
        self.begin();
        if search.plan.climbs {
            self.trail.above.clear();
        }
        let found = self.go_through(search, tape);
        search.undeclare(1, &mut self.trail);
        if found.is_err() {
            self.open.clear();
            self.trail.clear();
        }
        found
    }

    #[inline(always)]
    fn go_through(&mut self, search: &mut Search, tape: &Subtree) -> Found<()> {
        let parent = search.matcher.stack.top;
        let is_named = search.is_named(parent, tape, 0);
        let stepped = search.step(parent, is_named, tape, 0, &mut self.trail)?;
        let state = search.decide(parent, stepped, tape, 0, &mut self.trail)?;
        // A later record may look back at it, and only events bring it into the spool.
        if search.matcher.stack.dfa.traits(state).has_any(Traits::KEPT) {
            return Err(Obstacle::Paths);
        }
        if self.visit(search, tape, 0, state)? {
            self.descend(search, tape)?;
            if self.places.len() > 1 && self.is_bystander(search) {
                return Err(Obstacle::Nesting);
            }
            return if search.passes_others && !self.places.is_empty() { Err(Obstacle::Surroundings) } else { Ok(()) };
        }
        let (_, before_filters) = stepped;
        let is_unfiltered = state == before_filters;
        let is_record =
            self.places.first().is_some_and(|first| first.kind == PlaceKind::Outermost) && !self.is_bystander(search);
        let has_like_siblings = search.plan.has_like_siblings && search.plan.leaves.is_none();
        let can_repeat = is_record && has_like_siblings && !may_rebind_name(search, tape);
        if is_unfiltered && can_repeat && tape.name_length(0) < Head::BYTES {
            self.precedent = Some(if is_named { Precedent::Named(tape.head(0)) } else { Precedent::Unnamed });
        }
        Ok(())
    }

    /// Whether the element itself is listed only as one.
    fn is_bystander(&self, search: &Search) -> bool {
        self.places.first().is_some_and(|first| search.plan.batching.bystander == Some(first.variable))
    }

    /// Lists what an element is. Returns whether records may lie in it, and then it has been opened.
    #[inline(always)]
    fn visit(&mut self, search: &mut Search, tape: &Subtree, token: usize, state: StateId) -> Found<bool> {
        let traits = search.matcher.stack.dfa.traits(state);
        let mut may_hold_records = traits.has_any(Traits::ELEMENTS) && !tape.inside(token).is_empty();
        let mut begun = Begun::default();
        if let Some(names) = search.plan.leaves {
            let known = self.places.len();
            self.add_leaves(search, tape, token, state, names)?;
            if traits.has_any(Traits::BINDS) && (may_hold_records || self.places.len() > known) {
                return Err(Obstacle::Nesting);
            }
        }
        if traits.has_any(Traits::BINDS) {
            begun = self.add_places(search, tape, token, state)?;
            if begun.is_record {
                let has_nested = search.has_nested(tape, token);
                if has_nested && !search.plan.batching.takes_nested {
                    return Err(Obstacle::Nesting);
                }
                may_hold_records &= has_nested;
            } else if may_hold_records {
                may_hold_records = search.may_hold_records(tape, token, self.open.len() + 1);
            }
        } else if search.plan.batching.gaps == Gaps::Blank && !search.passes_others {
            return Err(Obstacle::Surroundings);
        }
        if !may_hold_records {
            self.end(begun);
            return Ok(false);
        }
        let after = tape.after(token);
        self.trail.lineage.push(token);
        self.open.push(Open { state, last: after - 1, begun });
        if tape.may_declare_namespace(token) {
            self.declaring.push(Declaring { token, after, level: self.open.len() });
        }
        Ok(true)
    }

    /// Lists the attributes of an element that are records, and its text if that is one.
    #[inline(always)]
    fn add_leaves(
        &mut self,
        search: &mut Search,
        tape: &Subtree,
        token: usize,
        element: StateId,
        names: NameFilter,
    ) -> Found<()> {
        let traits = search.matcher.stack.dfa.traits(element);
        if traits.has_any(Traits::ATTRIBUTES) {
            self.add_attributes(search, tape, token, element, names)?;
        }
        if !traits.has_any(Traits::TEXT) || tape.content(token).is_empty() {
            return Ok(());
        }
        if !tape.inside(token).is_empty() {
            return Err(Obstacle::Surroundings);
        }
        let Matcher { stack, alphabet, .. } = search.matcher;
        let state = stack.dfa.step(element, Symbol::TEXT, alphabet);
        self.add_leaf(search, PlaceKind::Text, token, 0, state).map(drop)
    }

    #[inline(never)]
    fn add_attributes(
        &mut self,
        search: &mut Search,
        tape: &Subtree,
        token: usize,
        element: StateId,
        names: NameFilter,
    ) -> Found<()> {
        let wants_names = search.matcher.wants_names();
        let names = if wants_names { NameFilter::ALL } else { names };
        let mut left = search.matcher.stack.dfa.most_attributes(element);
        for (span, number) in tape.spans(token).iter().zip(0..) {
            if !names.may_hold(span.name_length(), || span.name(tape.bytes()).bytes[0]) {
                continue;
            }
            let Matcher { stack, alphabet, ancestry, .. } = search.matcher;
            let symbol = alphabet.of_name(true, span.name(tape.bytes()), &ancestry.scope);
            let state = stack.dfa.step(element, symbol, alphabet);
            if !self.add_leaf(search, PlaceKind::Attribute, token, number, state)? {
                continue;
            }
            // An edit of such a tag may concern the prefixes in all of its element.
            if search.plan.batching.gaps == Gaps::Copied && tape.may_declare_namespace(token) {
                return Err(Obstacle::Surroundings);
            }
            left -= 1;
            if left == 0 && !wants_names {
                break;
            }
        }
        Ok(())
    }

    /// Lists an attribute or a text if it is a record, and returns whether it is.
    #[inline(always)]
    fn add_leaf(
        &mut self,
        search: &Search,
        kind: PlaceKind,
        token: usize,
        attribute: u32,
        state: StateId,
    ) -> Found<bool> {
        let dfa = &search.matcher.stack.dfa;
        if dfa.traits(state).has_any(Traits::UNDECIDED) {
            return Err(Obstacle::Paths);
        }
        let Some(variable) = dfa.matches(state).variables().next() else { return Ok(false) };
        let Part::Record(_) = search.plan.parts[variable.index()] else { return Err(Obstacle::Surroundings) };
        let level = self.open.len() + 1;
        self.places.push(Place { kind, token, level, state, variable, nested_count: 0, above: 0, attribute });
        Ok(true)
    }

    /// Lists an element once for each context and record that it is.
    #[inline(always)]
    fn add_places(&mut self, search: &Search, tape: &Subtree, token: usize, state: StateId) -> Found<Begun> {
        let plan = search.plan;
        let level = self.open.len() + 1;
        let mut begun = Begun::default();
        let mut first_record = None;
        for variable in search.matcher.stack.dfa.matches(state).variables() {
            let kind = PlaceKind::Nested;
            let mut place = Place { kind, token, level, state, variable, nested_count: 0, above: 0, attribute: 0 };
            match plan.parts[variable.index()] {
                Part::Other => return Err(Obstacle::Surroundings),
                Part::Field => continue,
                Part::Bystander => {
                    if level == 1 && first_record.is_none() {
                        self.places.push(Place { kind: PlaceKind::Outermost, ..place });
                    }
                    continue;
                }
                Part::Context => {
                    begun.context = Some(self.places.len());
                    self.places.push(Place { kind: PlaceKind::ContextStart, ..place });
                    continue;
                }
                Part::Record(_) if first_record.is_some() => continue,
                Part::Record(_) => {
                    first_record = Some(variable);
                    if !self.trail.is_in_record {
                        self.trail.is_in_record = true;
                        begun.outermost = Some(self.places.len());
                        place.kind = PlaceKind::Outermost;
                    }
                }
                Part::Every(record) if first_record == Some(record) => continue,
                Part::Every(record) if plan.batching.takes_nested => place.variable = record,
                Part::Every(_) => return Err(Obstacle::Nesting),
            }
            begun.is_record = true;
            place.above = self.prepare_fields(search, tape, token, place.variable)?;
            self.places.push(place);
        }
        Ok(begun)
    }

    /// Makes sure that a batch can give the fields of a record. Returns `Place::above`.
    #[inline(always)]
    fn prepare_fields(&mut self, search: &Search, tape: &Subtree, token: usize, record: Variable) -> Found<usize> {
        let Part::Record(fields) = &search.plan.parts[record.index()] else { return Ok(0) };
        if fields.is_plain {
            return Ok(0);
        }
        if fields.needs_evaluator && tape.after(token) - token > LARGEST_LOCAL {
            return Err(Obstacle::Size);
        }
        if fields.unwitnessed.iter().any(|&path| !search.matcher.stack.dfa.has_matched[path]) {
            return Err(Obstacle::Hints);
        }
        if fields.outer.is_empty() {
            return Ok(0);
        }
        let spot = Spot::new(tape, token, &self.trail.lineage, &search.matcher.ancestry);
        self.trail.above.read(record, fields, spot, &search.matcher.prober.memory)
    }

    #[inline(always)]
    fn end(&mut self, begun: Begun) {
        if let Some(index) = begun.outermost {
            self.places[index].nested_count = self.places.len() - index - 1;
            self.trail.is_in_record = false;
        }
        if let Some(index) = begun.context {
            self.places.push(Place { kind: PlaceKind::ContextEnd, ..self.places[index] });
        }
    }

    /// Goes through all that lies in the element that has been opened.
    #[inline(never)]
    fn descend(&mut self, search: &mut Search, tape: &Subtree) -> Found<()> {
        let epoch = search.matcher.stack.dfa.epoch;
        if self.epoch != epoch {
            self.epoch = epoch;
            self.barren = None;
        }
        let mut token = 1;
        while let Some(&Open { state: parent, last, .. }) = self.open.last() {
            if let Some((_, unnamed)) = self.barren.filter(|(state, _)| *state == parent) {
                token = search.next_to_step(tape, token..last, unnamed);
            }
            if token == last {
                let begun = self.open.pop().map(|ended| ended.begun).unwrap_or_default();
                self.end(begun);
                self.trail.pop();
            } else if tape.kind(token) == TokenKind::Start {
                let stepped =
                    search.step(parent, search.is_named(parent, tape, token), tape, token, &mut self.trail)?;
                let state = search.decide(parent, stepped, tape, token, &mut self.trail)?;
                if !self.visit(search, tape, token, state)? {
                    if !search.may_be_named(tape, token) {
                        let traits = search.traits_of_unnamed(parent);
                        let may_match = traits.has_any(Traits::BINDS | Traits::UNDECIDED)
                            || (traits.has_any(Traits::TEXT) && search.plan.leaves.is_some());
                        self.barren = (!may_match).then_some((parent, traits));
                    }
                    token = tape.after(token);
                    continue;
                }
            }
            token += 1;
        }
        Ok(())
    }
}
