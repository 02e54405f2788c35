//! What attribute declarations change in the values that paths see.

use crate::base::escape::push_attribute;
use crate::base::lexical::collapse;
use crate::base::name_map::{Name, NameMap};
use crate::dtd::{AttributeDeclaration, AttributeType};
use crate::sax::events::event::Event;
use crate::sax::events::handler::Defaulted;
use crate::sax::events::subtree::Subtree;
use crate::sax::mode::AttributeFilter;
use crate::sax::scan::{Token, TokenKind};
use std::sync::Arc;

#[derive(Default)]
struct Rules {
    attributes: NameMap<AttributeRule>,
    /// Each as ` name="value"`.
    defaults: Vec<Vec<u8>>,
    /// One of those declares a namespace.
    declares: bool,
}

#[derive(Clone, Copy, Default)]
struct AttributeRule {
    /// Its type is not CDATA, so its spaces collapse.
    collapses: bool,
    /// Its index in `Rules::defaults`.
    default: Option<usize>,
}

/// The rules of the elements that have any.
#[derive(Default)]
pub(crate) struct Defaults {
    elements: NameMap<Rules>,
    pub(super) defaulted: Defaulted,
    /// Some default declares a namespace.
    pub(super) declares: bool,
    /// A bit for the length of each element's name, modulo 64.
    lengths: u64,
    /// The rules for the attributes that the handler looks at, if it has named them.
    pub(super) of_read_attributes: Option<Arc<Self>>,
}

/// Appends an attribute whose type is not CDATA, with its value normalised.
fn push_collapsed(name: &[u8], value: &[u8], out: &mut Vec<u8>) {
    let mut collapsed = Vec::new();
    collapse(value, |byte| byte == b' ', &mut collapsed);
    push_attribute(name, &collapsed, out);
}

impl Defaults {
    pub(crate) fn new(declarations: &[AttributeDeclaration]) -> Self {
        Self::of(declarations.iter())
    }

    pub(super) fn for_handler(declarations: &[AttributeDeclaration], read: Option<AttributeFilter>) -> Self {
        let narrow = |read: AttributeFilter| Self::of(declarations.iter().filter(|own| read.may_hold(&own.name)));
        Self { of_read_attributes: read.map(narrow).map(Arc::new), ..Self::new(declarations) }
    }

    fn of<'d>(declarations: impl Iterator<Item = &'d AttributeDeclaration>) -> Self {
        let mut elements = NameMap::<Rules>::default();
        let mut seen = foldhash::HashSet::default();
        let mut defaulted = Vec::new();
        let mut declares = false;
        for declaration in declarations.filter(|declaration| seen.insert((&declaration.element, &declaration.name))) {
            let collapses = declaration.kind != AttributeType::Cdata;
            if !collapses && declaration.default.is_none() {
                continue;
            }
            let rules = elements.get_or_insert_with(Name::new(&declaration.element), Rules::default);
            let index = declaration.default.as_ref().map(|quoted| {
                let mut written = Vec::new();
                match declaration.default_value() {
                    Some(Ok(value)) => push_attribute(&declaration.name, &value, &mut written),
                    _ => written = [b" ", &*declaration.name, b"=\"", quoted, b"\""].concat(),
                }
                rules.defaults.push(written);
                rules.declares |= declaration.name.starts_with(b"xmlns");
                declares |= rules.declares;
                defaulted.push([&declaration.element, &declaration.name].map(|name| name[..].into()));
                rules.defaults.len() - 1
            });
            rules
                .attributes
                .get_or_insert_with(Name::new(&declaration.name), || AttributeRule { collapses, default: index });
        }
        defaulted.sort_unstable();
        let lengths = elements.names().fold(0, |lengths, name| lengths | 1 << (name.len() % 64));
        Self {
            elements,
            defaulted: (!defaulted.is_empty()).then(|| defaulted.into()),
            declares,
            lengths,
            of_read_attributes: None,
        }
    }

    #[inline]
    pub(in crate::sax) fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    #[inline(always)]
    pub(in crate::sax) fn concern(&self, element: Name) -> bool {
        !self.elements.is_empty() && self.elements.get(element).is_some()
    }

    /// False for most tokens that are no start tag of an element with rules.
    #[inline]
    pub(super) fn may_concern(&self, token: &Token) -> bool {
        self.lengths >> (token.name_length % 64) & 1 != 0 && token.kind == TokenKind::Start
    }

    /// False if `apply` would give the attributes of a start tag just as they are written.
    pub(super) fn may_change(&self, tree: &Subtree, index: usize) -> bool {
        let Some(rules) = self.elements.get(tree.key(index)) else { return false };
        let mut given = 0;
        for span in tree.spans(index) {
            let Some(&AttributeRule { collapses, default }) = rules.attributes.get(span.name(tree.bytes())) else {
                continue;
            };
            if collapses && tree.bytes()[span.quoted()].iter().any(|&byte| byte <= b' ' || byte == b'&') {
                return true;
            }
            given += usize::from(default.is_some());
        }
        given < rules.defaults.len()
    }

    /// Whether an element gets a namespace declaration by default.
    pub(super) fn declare_in(&self, element: Name) -> bool {
        self.declares && self.elements.get(element).is_some_and(|rules| rules.declares)
    }

    /// Writes the attributes of `tag` as the DTD has them; false if it has no say.
    pub(crate) fn apply(&self, tag: &Event, out: &mut Vec<u8>) -> bool {
        let Some(rules) = self.elements.get(tag.name) else { return false };
        let mut given = vec![false; rules.defaults.len()];
        let mut scratch = Vec::new();
        for attribute in tag.attributes() {
            let AttributeRule { collapses, default } =
                rules.attributes.get(attribute.name).copied().unwrap_or_default();
            if let Some(index) = default {
                given[index] = true;
            }
            match attribute.value(&mut scratch) {
                Ok(value) if collapses && value.contains(&b' ') => push_collapsed(attribute.name.bytes, value, out),
                _ => out.extend_from_slice(attribute.raw),
            }
        }
        for (default, _) in rules.defaults.iter().zip(given).filter(|(_, given)| !given) {
            out.extend_from_slice(default);
        }
        true
    }
}
