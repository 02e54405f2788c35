//! Whether a content model or a set of attributes restricts another, by the rules of section 3.9.6.

use super::components::*;

/// A particle without the groups that change nothing, and with each substitution group as a choice.
fn reduced(particle: &Particle, all: &Components) -> Particle {
    let term = match &particle.term {
        &Term::Element(id) if !all.elements[id].substitutes.is_empty() => {
            let mut ids: Vec<_> = all.with_substitutes(id).collect();
            ids.sort_unstable();
            Term::Group(Compositor::Choice, ids.into_iter().map(|id| Particle::once(Term::Element(id))).collect())
        }
        Term::Group(compositor, members) => {
            let mut flat = Vec::new();
            for member in members.iter().map(|member| reduced(member, all)) {
                match &member.term {
                    Term::Group(inner, members)
                        if members.is_empty() && (*inner != Compositor::Choice || member.least == 0) => {}
                    Term::Group(inner, members) if inner == compositor && (member.least, member.most) == (1, 1) => {
                        flat.extend(members.iter().cloned())
                    }
                    _ => flat.push(member),
                }
            }
            if let ([one], 1, 1) = (&flat[..], particle.least, particle.most) {
                return one.clone();
            }
            Term::Group(*compositor, flat.into())
        }
        other => other.clone(),
    };
    Particle { term, ..*particle }
}

/// The places of a wide group's members, so that a particle is not tried against each.
struct ByName<'a> {
    elements: foldhash::HashMap<&'a str, Vec<usize>>,
    others: Vec<usize>,
}

impl<'a> ByName<'a> {
    fn of(members: &[Particle], all: &'a Components) -> Self {
        let mut index = Self { elements: foldhash::HashMap::default(), others: Vec::new() };
        for (at, member) in members.iter().enumerate() {
            match member.term {
                Term::Element(id) => index.elements.entry(&all.elements[id].name).or_default().push(at),
                _ => index.others.push(at),
            }
        }
        index
    }

    /// Those that a particle may restrict. An element is restricted only by one of its name.
    fn candidates(&self, particle: &Particle, all: &Components) -> impl Iterator<Item = usize> {
        let namesakes = match particle.term {
            Term::Element(id) => self.elements.get(&*all.elements[id].name),
            _ => None,
        };
        namesakes.into_iter().flatten().chain(&self.others).copied()
    }
}

pub(super) fn particle_restricts(derived: &Particle, base: &Particle, all: &Components) -> bool {
    let derived = reduced(derived, all);
    if derived.range().1 == 0 { base.is_emptiable() } else { restricts(&derived, &reduced(base, all), all) }
}

fn restricts(derived: &Particle, base: &Particle, all: &Components) -> bool {
    let fits = |(least, most): (u64, u64)| least >= base.least && most <= base.most;
    let occurs = (derived.least, derived.most);
    match (&derived.term, &base.term) {
        (&Term::Element(own), &Term::Element(other)) => {
            fits(occurs) && (own == other || element_restricts(&all.elements[own], &all.elements[other], all))
        }
        (&Term::Element(own), Term::Any(wildcard)) => fits(occurs) && wildcard.allows_name(&all.elements[own].name),
        (Term::Element(_), &Term::Group(compositor, _)) => {
            restricts(&Particle::once(Term::Group(compositor, [derived.clone()].into())), base, all)
        }
        (Term::Any(own), Term::Any(other)) => fits(occurs) && own.is_within(other) && own.process >= other.process,
        (Term::Group(_, members), Term::Any(_)) => {
            let each = Particle { least: 0, most: UNBOUNDED, term: base.term.clone() };
            fits(derived.range()) && members.iter().all(|member| restricts(member, &each, all))
        }
        (Term::Group(own, members), Term::Group(other, bases)) if own == other => {
            fits(occurs) && maps_in_order(members, bases, *own == Compositor::Choice, all)
        }
        (Term::Group(Compositor::Sequence, members), Term::Group(Compositor::All, bases)) => {
            let index = ByName::of(bases, all);
            let mut is_taken = vec![false; bases.len()];
            let take = |member| {
                let found =
                    index.candidates(member, all).filter(|&at| !is_taken[at] && restricts(member, &bases[at], all));
                let Some(at) = found.min() else { return false };
                is_taken[at] = true;
                true
            };
            fits(occurs)
                && members.iter().all(take)
                && bases.iter().zip(is_taken).all(|(base, is_taken)| is_taken || base.is_emptiable())
        }
        (Term::Group(Compositor::Sequence, members), Term::Group(Compositor::Choice, bases)) => {
            let count = members.len() as u64;
            let index = ByName::of(bases, all);
            let is_restriction = |member| index.candidates(member, all).any(|at| restricts(member, &bases[at], all));
            fits((derived.least.saturating_mul(count), derived.most.saturating_mul(count)))
                && members.iter().all(is_restriction)
        }
        _ => false,
    }
}

/// Unless `is_lax`, the members of the base that are passed over must be emptiable.
fn maps_in_order(members: &[Particle], bases: &[Particle], is_lax: bool, all: &Components) -> bool {
    let mut rest = bases.iter();
    let mut maps = |member| {
        for base in rest.by_ref() {
            if restricts(member, base, all) {
                return true;
            }
            if !is_lax && !base.is_emptiable() {
                return false;
            }
        }
        false
    };
    members.iter().all(&mut maps) && rest.all(|base| is_lax || base.is_emptiable())
}

fn element_restricts(own: &Element, base: &Element, all: &Components) -> bool {
    own.name == base.name
        && (base.is_nillable || !own.is_nillable)
        && keeps_fixed(&own.preset, &base.preset)
        && own.constraints.is_empty()
        && base.blocks & !own.blocks == 0
        && all.derives(own.type_id, base.type_id, EXTENSION)
}

/// What keeps attributes and their wildcard from restricting those of a base, if anything does.
pub(super) fn attribute_fault(
    (own_uses, own_wildcard): (&[Attribute], &Option<Wildcard>),
    (base_uses, base_wildcard): (&[Attribute], &Option<Wildcard>),
    all: &Components,
) -> Option<String> {
    let inherited: foldhash::HashMap<_, _> = base_uses.iter().map(|base| (&base.name, base)).collect();
    let kept: foldhash::HashSet<_> = own_uses.iter().map(|own| &own.name).collect();
    let is_allowed = |own: &&Attribute| match inherited.get(&own.name) {
        Some(base) => {
            (own.is_required || !base.is_required)
                && all.derives(own.type_id, base.type_id, 0)
                && keeps_fixed(&own.preset, &base.preset)
        }
        None => base_wildcard.iter().any(|wildcard| wildcard.allows_name(&own.name)),
    };
    let lost = base_uses.iter().find(|base| base.is_required && !kept.contains(&base.name));
    let wildcard_fits = own_wildcard
        .iter()
        .all(|own| base_wildcard.iter().any(|base| own.is_within(base) && own.process >= base.process));
    if let Some(attribute) = own_uses.iter().find(|own| !is_allowed(own)).or(lost) {
        return Some(format!("the attribute {} does not restrict the base", attribute.name));
    }
    (!wildcard_fits).then(|| "anyAttribute does not restrict the base".into())
}
