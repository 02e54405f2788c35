//! What is known at one point of the stream: the open elements, the names met so far, and the findings.

use crate::base::error::shown;
use crate::base::lexical::split_name;
use crate::base::name_map::{Name, NameMap};
use crate::check::findings::{Finding, Findings};
use crate::check::valid::Ids;
use crate::check::xsd::children::{Progress, Stepper};
use crate::check::xsd::components::{ElementId, TypeId};
use crate::check::xsd::content::Match;
use crate::check::xsd::identity::Identities;
use crate::check::xsd::schema::{InstanceSymbols, Symbol, XmlSchema};
use crate::check::xsd::simple::Names;
use crate::dtd::Dtd;
use crate::sax::Scope;
use std::sync::Arc;

/// Stands among the symbols of a tag's attributes for one that declares a namespace.
pub(super) const NAMESPACE_DECLARATION: Symbol = Symbol::MAX;

const MOST_NAMES: usize = 10_000;
/// A path in a message shows this many steps at most.
const MOST_STEPS: usize = 24;

#[derive(Clone)]
pub(super) struct Frame {
    /// Where its name starts in `path`.
    pub(super) path_start: usize,
    pub(super) element: Option<ElementId>,
    pub(super) type_id: TypeId,
    pub(super) progress: Progress,
    /// Nothing in it is checked.
    pub(super) is_skipped: bool,
    pub(super) is_nil: bool,
    /// Its text is needed whole.
    pub(super) keeps_text: bool,
    pub(super) has_content: bool,
    pub(super) has_children: bool,
    pub(super) has_complained: bool,
    pub(super) declares: bool,
}

/// What depends only on the schema, and on the namespaces in scope.
#[derive(Default)]
pub(super) struct Caches {
    pub(super) stepper: Stepper,
    element_symbols: NameMap<Symbol>,
    /// Apart from those of elements, since the default namespace does not apply to them.
    attribute_symbols: NameMap<Symbol>,
    /// How many names both have.
    names: usize,
    pub(super) anywhere: foldhash::HashMap<(TypeId, Symbol), Option<Match>>,
}

impl Caches {
    #[inline]
    fn symbols(&mut self, is_attribute: bool) -> &mut NameMap<Symbol> {
        if is_attribute { &mut self.attribute_symbols } else { &mut self.element_symbols }
    }
}

pub(super) struct State<'a> {
    pub(super) findings: Findings<'a>,
    pub(super) limit: usize,
    pub(super) dtd: Option<Arc<Dtd>>,
    pub(super) caches: Caches,
    pub(super) instance_symbols: InstanceSymbols,
    pub(super) scope: Scope,
    pub(super) open: Vec<Frame>,
    pub(super) path: Vec<u8>,
    pub(super) text: Vec<u8>,
    pub(super) scratch: Vec<u8>,
    /// Of the current tag's attributes.
    pub(super) symbols: Vec<Symbol>,
    pub(super) names: Names,
    pub(super) ids: Ids,
    pub(super) identities: Identities,
    /// In a helper: the children of the outermost open element, each with what it was taken for.
    pub(super) records: Option<Vec<(Symbol, Match)>>,
}

pub(super) fn text_of(bytes: &[u8]) -> &str {
    // The reader has checked it.
    std::str::from_utf8(bytes).unwrap_or_default()
}

pub(super) fn namespace(scope: &Scope, prefix: &str) -> Option<String> {
    Some(text_of(scope.uri(prefix.as_bytes())).into()).filter(|uri: &String| prefix.is_empty() || !uri.is_empty())
}

/// A strict wildcard has taken what nothing declares. `is_given` says that its namespace has other declarations.
pub(super) fn unmet_wildcard(found: String, is_given: bool) -> Finding {
    let cause = if is_given {
        "the schema of its namespace has no global one"
    } else {
        "no schema for its namespace was given; name one with a further --xsd"
    };
    let message = format!("found {found}, for which a strict wildcard needs a declaration, and {cause}");
    Finding { found: Some(found), ..Finding::new(message) }
}

impl State<'_> {
    pub(super) fn shown_path(&self) -> String {
        let start = self.open.len().checked_sub(MOST_STEPS).map_or(0, |first| self.open[first].path_start);
        format!("{}{}", if start > 0 { "/..." } else { "" }, text_of(&self.path[start..]))
    }

    #[cold]
    pub(super) fn report(&mut self, finding: Finding) {
        self.findings.push(Finding { path: self.shown_path(), ..finding });
    }

    #[cold]
    pub(super) fn complain(&mut self, message: impl Into<String>) {
        self.report(Finding::new(message));
    }

    pub(super) fn forget_names(&mut self) {
        self.caches.element_symbols = NameMap::default();
        self.caches.attribute_symbols = NameMap::default();
        self.caches.names = 0;
    }

    #[inline(always)]
    pub(super) fn symbol(&mut self, name: Name, is_attribute: bool, schema: &XmlSchema) -> Symbol {
        match self.caches.symbols(is_attribute).get(name) {
            Some(&known) => known,
            None => self.new_symbol(name, is_attribute, schema),
        }
    }

    #[inline(never)]
    fn new_symbol(&mut self, name: Name, is_attribute: bool, schema: &XmlSchema) -> Symbol {
        let (prefix, local) = split_name(name.bytes);
        let uri = if is_attribute && prefix.is_empty() { "" } else { text_of(self.scope.uri(prefix)) };
        let symbol = schema.symbol(uri, text_of(local));
        if uri.is_empty() && !prefix.is_empty() {
            self.complain(format!("the prefix of {} is not declared", shown(name.bytes)));
            return symbol;
        }
        if self.caches.names > MOST_NAMES {
            self.forget_names();
        }
        self.caches.names += 1;
        *self.caches.symbols(is_attribute).get_or_insert_with(name, || symbol)
    }
}
