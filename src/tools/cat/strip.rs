//! `xcat --strip-ns`: tags without prefixes and without namespace declarations.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{is_name, skip_space, split_name};
use crate::sax::{Attributes, Event, Kind};
use foldhash::HashSet;

/// The prefix xml needs no declaration, and its attributes mean something to every parser.
fn stripped(name: &[u8]) -> &[u8] {
    match split_name(name) {
        (prefix, local) if prefix != b"xml" && local != b"xmlns" && is_name(local) => local,
        _ => name,
    }
}

/// The same event without namespaces. `raw` may get its bytes.
pub(super) fn strip<'a>(event: &Event<'a>, raw: &'a mut Vec<u8>) -> Result<Event<'a>> {
    let opener: &[u8] = match event.kind() {
        Kind::Start => b"<",
        Kind::End if !event.raw().is_empty() => b"</",
        Kind::End => return Ok(Event::end(crate::base::name_map::Name::new(stripped(event.name())), &[])),
        _ => return Ok(*event),
    };
    let name = stripped(event.name());
    let mut rest = &event.raw()[opener.len() + event.name().len()..];
    let mut seen = HashSet::default();
    raw.clear();
    raw.extend([opener, name].into_iter().flatten());
    let attributes = if event.kind() == Kind::Start { event.written_attributes() } else { Attributes::new(&[]) };
    for attribute in attributes {
        let own = stripped(attribute.name.bytes);
        let start = skip_space(attribute.raw, 0);
        rest = &rest[attribute.raw.len()..];
        if attribute.declared_prefix().is_some() {
            continue;
        }
        if !seen.insert(own) {
            return Err(Error::usage(format!(
                "<{}> would have two attributes called {}; rename or delete one with xsed first",
                shown(name),
                shown(own)
            )));
        }
        raw.extend(
            [&attribute.raw[..start], own, &attribute.raw[start + attribute.name.bytes.len()..]].into_iter().flatten(),
        );
    }
    raw.extend_from_slice(rest);
    Ok(event.rewritten(raw, name.len()))
}
