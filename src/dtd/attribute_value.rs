//! Expands an entity inside an attribute value.

use super::meter::{LARGEST_TOKEN, Meter, too_large};
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{Reference, is_char, reference};
use foldhash::HashSet;
use std::sync::Arc;

/// The entities that an attribute value may name.
pub(crate) trait Entities {
    /// The replacement text, or `None` to leave the reference as it is.
    fn in_attribute(&mut self, name: &[u8]) -> Result<Option<Arc<[u8]>>>;
    fn meter(&mut self) -> &mut Meter;
}

/// The text of an entity that is being expanded.
struct Expansion {
    text: Arc<[u8]>,
    /// How far it has been read.
    at: usize,
    /// The reference that it stands for.
    own: Vec<u8>,
}

/// Appends what `&name;` stands for, as XML that suits either kind of quote.
pub(crate) fn expand_entity_in_attribute(name: &[u8], entities: &mut dyn Entities, out: &mut Vec<u8>) -> Result<()> {
    let mut stack = vec![Expansion { text: [b"&", name, b";"].concat().into(), at: 0, own: Vec::new() }];
    let mut open = HashSet::default();
    let refuse = |why: &str| Error::malformed(format!("the entity &{}; in an attribute value {why}", shown(name)));
    while let Some(Expansion { text, at, own }) = stack.last_mut() {
        let Some(&byte) = text.get(*at) else {
            open.remove(own);
            stack.pop();
            continue;
        };
        let start = *at;
        *at += 1;
        match byte {
            b'<' => return Err(refuse("holds a '<'")),
            b'"' => out.extend_from_slice(b"&quot;"),
            b'\'' => out.extend_from_slice(b"&apos;"),
            b'\t' | b'\n' | b'\r' => out.push(b' '),
            b'&' => {
                let (replacement, length) = match reference(&text[start..]) {
                    Reference::Predefined { length, .. } => (None, length),
                    Reference::Numeric { code, length } if is_char(code) => (None, length),
                    Reference::Entity { name, length } => (entities.in_attribute(name)?, length),
                    _ => return Err(refuse("holds a bad reference")),
                };
                *at = start + length;
                let Some(replacement) = replacement else {
                    out.extend_from_slice(&text[start..*at]);
                    continue;
                };
                entities.meter().charge(replacement.len())?;
                let inner = text[start..*at].to_vec();
                if !open.insert(inner.clone()) {
                    return Err(refuse("refers to itself"));
                }
                if out.len() > LARGEST_TOKEN {
                    return Err(too_large("a tag with its entities expanded"));
                }
                stack.push(Expansion { text: replacement, at: 0, own: inner });
            }
            _ => out.push(byte),
        }
    }
    Ok(())
}
