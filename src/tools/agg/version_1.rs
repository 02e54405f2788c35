//! Brings a stored state of version 1 to today's form.

use super::destination::EntryKey;
use super::function::{Aggregate, State};
use super::header::{aggregate_of, list, text};
use super::options::{Clause, Context, Key};
use crate::value::date::Instant;
use crate::value::number::format_float;
use crate::value::{Type, key};
use serde_json::Value;

pub(super) fn contexts_of(question: &Value) -> Option<Vec<Context>> {
    let is_only_context = question["contexts"].as_array()?.len() == 1;
    let key =
        |path: &Value| Some(Key { paths: vec![Some(text(path)?)], order: Type::Text, is_typed: false, tag: None });
    list(&question["contexts"], |stored| {
        let clause = Clause {
            paths: text(&stored["item"]).into_iter().collect(),
            keys: list(&stored["keys"], key)?,
            aggregates: list(&stored["aggregates"], aggregate_of)?,
        };
        // There the default context was the root.
        let path = text(&stored["path"]);
        let mut context = Context::new(path.clone().or_else(|| Some("/*".into())), vec![clause]).ok()?;
        // The same command gives the same total today, unless it asks for the value of the root itself.
        let is_of_root =
            context.records.is_empty() && context.aggregates.iter().any(|each| each.path.starts_with(['.', '@']));
        if path.is_none() && is_only_context && !is_of_root {
            context.path = None;
            context.records.resize(1, None);
        }
        Some(context)
    })
}

/// So that the bytes sorted, a negative double had all its bits flipped, and any other its sign.
fn double_of(bytes: [u8; 8]) -> f64 {
    let bits = u64::from_be_bytes(bytes);
    f64::from_bits(if bits >> 63 == 1 { bits ^ 1 << 63 } else { !bits })
}

/// Floats were doubles, and dates had 16 bytes.
fn upgraded_value(value: &[u8], aggregate: &Aggregate) -> Option<Vec<u8>> {
    let mut upgraded = Vec::new();
    match aggregate.value_type {
        _ if value.is_empty() => {}
        Type::Float => {
            Type::Float.push_key(format_float(double_of(value.try_into().ok()?)).as_bytes(), &mut upgraded).ok()?
        }
        Type::Date => {
            let nanoseconds = i128::from_be_bytes(value.try_into().ok()?) ^ i128::MIN;
            key::push_instant(Instant { nanoseconds, has_unknown_zone: false }, &mut upgraded);
        }
        _ => upgraded.extend_from_slice(value),
    }
    Some(upgraded)
}

/// Rewrites the key and the payload of an entry. `None` if they are damaged.
pub(super) fn upgrade_entry(key: &mut Vec<u8>, payload: &mut Vec<u8>, context: &Context) -> Option<()> {
    let parts = EntryKey::split(key, context).ok()?;
    if let Some(index) = parts.aggregate {
        let aggregate = context.aggregates.get(index)?;
        let value = upgraded_value(parts.value, aggregate)?;
        key.splice(key.len() - parts.value.len().., value);
        *payload = upgraded_value(payload, aggregate)?;
        return Some(());
    }
    let stored = std::mem::take(payload);
    let mut rest = &stored[..];
    for aggregate in &context.aggregates {
        let mut state = State::default();
        state.read(&mut rest)?;
        state.value = upgraded_value(&state.value, aggregate)?;
        state.write(payload);
    }
    Some(())
}
