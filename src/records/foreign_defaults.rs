//! Keeps a record that moves under another file's DOCTYPE from gaining the attribute defaults of that.

use crate::base::error::{Error, Result, shown};
use crate::dtd::name_same_dtd;
use crate::sax::{Attributes, DocumentType, Event, Kind};

/// The defaults of the output's DOCTYPE that the current document lacks, in sorted order.
#[derive(Clone, Default)]
pub(crate) struct ForeignDefaults(Vec<[Box<[u8]>; 2]>);

fn is_defaulted(declared: &DocumentType, pair: &[Box<[u8]>; 2]) -> bool {
    declared.defaulted.as_deref().is_some_and(|all| all.binary_search(pair).is_ok())
}

impl ForeignDefaults {
    /// Those that paths see.
    pub(crate) fn between(host: &DocumentType, own: &DocumentType) -> Self {
        let all = host.defaulted.as_deref().unwrap_or_default();
        Self(all.iter().filter(|pair| !is_defaulted(own, pair)).cloned().collect())
    }

    /// For documents that become one, the external subsets count too. Their defaults are never written out, so the
    /// values must agree.
    pub(crate) fn in_merge(host: &DocumentType, own: &DocumentType) -> Self {
        let mut foreign = Self::between(host, own);
        let Some(subset) = &host.external else { return foreign };
        let is_same = match (&own.external, &host.doctype, &own.doctype) {
            (Some(own), ..) => own.path == subset.path,
            (None, Some(host), Some(own)) => name_same_dtd(host, own),
            _ => false,
        };
        if is_same {
            return foreign;
        }
        for (pair, value) in subset.defaults() {
            let own_value = own.external.as_ref().and_then(|own| own.defaults().get(pair));
            if own_value != Some(value) && !is_defaulted(own, pair) {
                foreign.0.push(pair.clone());
            }
        }
        foreign.0.sort_unstable();
        foreign
    }

    /// Without any, no event needs a check.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes each event of a record. XML has no way to say that an element lacks an attribute with a default.
    #[inline]
    pub(crate) fn check(&self, event: &Event) -> Result<()> {
        if self.is_empty() || event.kind() != Kind::Start {
            return Ok(());
        }
        self.check_tag(event.name(), event.attributes(), "the first file")
    }

    /// `tag` is the name in a start tag. `host` is what a message calls the file with the defaults.
    pub(crate) fn check_tag(&self, tag: &[u8], attributes: Attributes, host: &str) -> Result<()> {
        let rest = &self.0[self.0.partition_point(|[element, _]| **element < *tag)..];
        for [element, name] in rest.iter().take_while(|[element, _]| **element == *tag) {
            if !attributes.clone().any(|attribute| *attribute.name.bytes == **name) {
                let element = shown(element);
                let name = shown(name);
                return Err(Error::usage(format!(
                    "this <{element}> would get the default for {name} from the DOCTYPE of {host}; \
                     pass each file through xcat --c14n, which writes its defaults out"
                )));
            }
        }
        Ok(())
    }
}
