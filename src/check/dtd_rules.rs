//! The validity constraints on declarations, and the lexical rules of attribute types.

use super::compiled::{AttributeRule, Compiled, ContentKind, ElementType, mentioned};
use super::findings::Finding;
use super::model::{Node, NodeId};
use crate::base::error::shown;
use crate::base::lexical::{is_name, token_length};
use crate::base::name_map::Name;
use crate::dtd::{AttributeType, Content, Origin};
use foldhash::HashSet;

/// More faults than this in a DTD tell the user nothing new, and each costs a count of lines.
const MOST_FAULTS: usize = 1000;

/// Looking for ambiguity is quadratic, and only gives a warning, so larger models are not searched.
const LARGEST_SEARCHED_MODEL: usize = 2000;

/// The first of `words` that comes twice.
fn repeated<'a>(words: impl IntoIterator<Item = &'a [u8]>) -> Option<&'a [u8]> {
    let mut seen = HashSet::default();
    words.into_iter().find(|word| !seen.insert(*word))
}

/// What a normalised value should have been, if it does not suit its type.
#[inline]
pub(super) fn unmet_type(kind: &AttributeType, value: &[u8]) -> Option<String> {
    let is_token = |word: &[u8]| !word.is_empty() && token_length(word) == word.len();
    let mut words = value.split(|&byte| byte == b' ');
    let (suits, wanted) = match kind {
        AttributeType::Cdata => return None,
        AttributeType::Id | AttributeType::IdRef | AttributeType::Entity => (is_name(value), "a name"),
        AttributeType::IdRefs | AttributeType::Entities => (words.all(is_name), "a list of names"),
        AttributeType::NmToken => (is_token(value), "a name token"),
        AttributeType::NmTokens => (words.all(is_token), "a list of name tokens"),
        AttributeType::Notation(allowed) | AttributeType::Enumeration(allowed) => {
            let listed =
                || format!("one of {}", allowed.iter().map(|word| shown(word)).collect::<Vec<_>>().join(" | "));
            return allowed.iter().all(|word| **word != *value).then(listed);
        }
    };
    (!suits).then(|| wanted.into())
}

pub(super) fn faults(schema: &Compiled) -> Vec<Finding> {
    let dtd = &schema.dtd;
    let mut declared = HashSet::default();
    let mut faults: Vec<(&Origin, String)> =
        dtd.problems.iter().map(|(origin, cause)| (origin, cause.clone())).collect();
    for element in &dtd.elements {
        let name = shown(&element.name);
        if !declared.insert(&element.name) {
            faults.push((&element.origin, format!("<{name}> is declared twice")));
        }
        let twice = repeated(mentioned(&element.content)).filter(|_| matches!(element.content, Content::Mixed(_)));
        if let Some(twice) = twice {
            faults.push((&element.origin, format!("the mixed content of <{name}> names {} twice", shown(twice))));
        }
    }
    for element in &schema.elements {
        let mut seen = SeenTypes::default();
        for rule in &element.attributes {
            if let Some(fault) = attribute_fault(schema, element, rule, &mut seen) {
                let cause =
                    format!("the attribute {} of <{}> {fault}", shown(&rule.declaration.name), shown(&element.name));
                faults.push((&rule.declaration.origin, cause));
            }
        }
    }
    for (name, notation, origin) in
        dtd.entities.unparsed().filter(|(_, notation, _)| !dtd.notations.contains(*notation))
    {
        faults.push((origin, format!("the entity {} has the undeclared notation {}", shown(name), shown(notation))));
    }
    let finding = |(origin, cause): (&Origin, String)| Finding {
        place: Some(origin.place()),
        ..Finding::new(format!("in the DTD: {cause}"))
    };
    faults.into_iter().take(MOST_FAULTS).map(finding).collect()
}

/// Of the types that only one attribute of an element may have, those that one has had.
#[derive(Default)]
struct SeenTypes {
    id: bool,
    notation: bool,
}

fn attribute_fault(
    schema: &Compiled,
    element: &ElementType,
    rule: &AttributeRule,
    seen: &mut SeenTypes,
) -> Option<String> {
    let kind = &rule.declaration.kind;
    let fault = match kind {
        AttributeType::Id if std::mem::replace(&mut seen.id, true) => Some("is its second ID".into()),
        AttributeType::Id if rule.declaration.default.is_some() => Some("is an ID, and so may have no default".into()),
        AttributeType::Notation(_) if std::mem::replace(&mut seen.notation, true) => {
            Some("is its second NOTATION".into())
        }
        AttributeType::Notation(_) if element.content == ContentKind::Empty => {
            Some("is a NOTATION on an EMPTY element".into())
        }
        AttributeType::Notation(words) | AttributeType::Enumeration(words) => {
            let unknown = words
                .iter()
                .find(|word| matches!(kind, AttributeType::Notation(_)) && !schema.dtd.notations.contains(*word));
            let twice = repeated(words.iter().map(|word| &**word)).map(|word| format!("lists {} twice", shown(word)));
            twice.or(unknown.map(|word| format!("names the undeclared notation {}", shown(word))))
        }
        _ => None,
    };
    fault.or_else(|| {
        unmet_type(kind, rule.default.as_ref()?).map(|wanted| format!("has a default that is not {wanted}"))
    })
}

/// A warning for each content model that is not deterministic.
pub(super) fn ambiguities(schema: &Compiled) -> impl Iterator<Item = String> {
    schema.dtd.elements.iter().filter_map(|element| {
        let names = mentioned(&element.content);
        let is_suspect = matches!(element.content, Content::Children(_)) && names.len() <= LARGEST_SEARCHED_MODEL;
        // Only a name that comes twice can make a model ambiguous.
        if !is_suspect || repeated(names).is_none() {
            return None;
        }
        let start = schema.models.starts[schema.symbol(Name::new(&element.name)) as usize]?;
        let mut pending: Vec<NodeId> = vec![start];
        let mut visited = HashSet::default();
        while let Some(from) = pending.pop() {
            let mut symbols = HashSet::default();
            for node in schema.models.closure(vec![from]) {
                let Node::Read(symbol, next) = schema.models.nodes[node as usize] else { continue };
                if !symbols.insert(symbol) {
                    let place = element.origin.place();
                    let name = shown(&element.name);
                    let child = schema.spell(symbol);
                    return Some(format!(
                        "{place}: warning: the content model of <{name}> is not deterministic at {child}; \
                         other validators may refuse it"
                    ));
                }
                if visited.insert(next) {
                    pending.push(next);
                }
            }
        }
        None
    })
}
