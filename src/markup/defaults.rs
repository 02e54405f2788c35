//! Keeps an edited tag from getting attribute defaults that it is not meant to have.
//!
//! XML has no way to say that an element lacks an attribute for which the DOCTYPE has a default.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::name_length;
use crate::sax::{Attributes, Defaulted, DocumentType};

/// Those of the DOCTYPE that the output has at this point.
#[derive(Clone, Default)]
pub(crate) struct OutputDefaults(Defaulted);

impl OutputDefaults {
    pub(crate) fn of(declared: &DocumentType) -> Self {
        // Those of `--dtd` are not in the output.
        Self(declared.defaulted.clone().filter(|_| declared.has_attribute_list()))
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    fn of_element<'d>(&'d self, element: &'d [u8]) -> impl Iterator<Item = &'d [u8]> {
        let all = self.0.as_deref().unwrap_or_default();
        let rest = &all[all.partition_point(|[own, _]| **own < *element)..];
        rest.iter().take_while(move |[own, _]| **own == *element).map(|[_, name]| &**name)
    }

    #[inline]
    pub(crate) fn has(&self, element: &[u8], attribute: &[u8]) -> bool {
        !self.is_empty() && self.of_element(element).any(|name| name == attribute)
    }

    /// Fails if an attribute that is taken out of an element would come back as a default.
    #[inline]
    pub(crate) fn check_removal(&self, element: &[u8], attribute: &[u8]) -> Result<()> {
        if self.has(element, attribute) { Err(refusal(element, attribute)) } else { Ok(()) }
    }

    /// Fails if an edited start tag would get a default for an attribute that `is_unwanted`.
    pub(crate) fn check(&self, tag: &[u8], is_unwanted: impl Fn(&[u8]) -> bool) -> Result<()> {
        let (element, attributes) = tag[1..].split_at(name_length(&tag[1..]));
        let is_written = |name: &[u8]| Attributes::new(attributes).any(|own| own.name.bytes == name);
        match self.of_element(element).find(|name| is_unwanted(name) && !is_written(name)) {
            Some(name) => Err(refusal(element, name)),
            None => Ok(()),
        }
    }
}

#[cold]
fn refusal(element: &[u8], attribute: &[u8]) -> Error {
    let cause = format!("this <{}> would get the default for {} from the DOCTYPE", shown(element), shown(attribute));
    Error::usage(cause)
        .with_remedy("pass the file through xcat --c14n, which writes the defaults out and drops the DOCTYPE")
}
