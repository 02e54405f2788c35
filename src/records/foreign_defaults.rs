//! Keeps a record that moves under another file's DOCTYPE from gaining the attribute defaults of that.

use crate::base::error::{Error, Result, shown};
use crate::sax::{DocumentType, Event, Kind};

/// The defaults of the output's DOCTYPE that the current document lacks, in sorted order.
#[derive(Clone, Default)]
pub(crate) struct ForeignDefaults(Vec<[Box<[u8]>; 2]>);

impl ForeignDefaults {
    pub(crate) fn between(host: &DocumentType, own: &DocumentType) -> Self {
        let is_own = |pair| own.defaulted.as_deref().is_some_and(|own| own.binary_search(pair).is_ok());
        Self(host.defaulted.as_deref().unwrap_or_default().iter().filter(|pair| !is_own(pair)).cloned().collect())
    }

    /// Without any, no event needs a check.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes each event of a record. XML has no way to say that an element lacks an attribute with a default.
    #[inline]
    pub(crate) fn check(&self, event: &Event) -> Result<()> {
        if self.is_empty() || event.kind() != Kind::Start { Ok(()) } else { self.check_tag(event) }
    }

    fn check_tag(&self, tag: &Event) -> Result<()> {
        let rest = &self.0[self.0.partition_point(|[element, _]| **element < *tag.name())..];
        for [element, name] in rest.iter().take_while(|[element, _]| **element == *tag.name()) {
            if !tag.attributes().any(|attribute| *attribute.name.bytes == **name) {
                let element = shown(element);
                let name = shown(name);
                return Err(Error::usage(format!(
                    "this <{element}> would get the default for {name} from the DOCTYPE of the first file; \
                     pass that file through xcat --c14n, which writes its defaults out"
                )));
            }
        }
        Ok(())
    }
}
