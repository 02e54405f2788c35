//! The query as the first line of a stored state has it.

use super::function::{Aggregate, name_of_type, type_named};
use super::options::{Context, Key, Options};
use serde_json::{Value, json};

/// What decides the results, as opposed to how they are named.
pub(super) fn question(contexts: &[Context], namespaces: Value) -> Value {
    let key = |key: &Key| json!({"paths": key.paths, "order": name_of_type(key.order), "typed": key.is_typed});
    let aggregate = |each: &Aggregate| json!([each.name, each.type_name, each.path, each.kind]);
    let context = |context: &Context| {
        json!({
            "path": context.path,
            "records": context.records,
            "keys": context.keys.iter().map(key).collect::<Value>(),
            "aggregates": context.aggregates.iter().map(aggregate).collect::<Value>(),
        })
    };
    json!({"contexts": contexts.iter().map(context).collect::<Value>(), "namespaces": namespaces})
}

/// Every name that `-t` or `NAME=` can give, in a fixed order.
pub(super) fn tags(options: &mut Options) -> impl Iterator<Item = &mut Option<String>> {
    let inner = options.contexts.iter_mut().flat_map(|context| {
        [&mut context.tag]
            .into_iter()
            .chain(context.keys.iter_mut().map(|key| &mut key.tag))
            .chain(context.aggregates.iter_mut().map(|aggregate| &mut aggregate.tag))
    });
    [&mut options.tag].into_iter().chain(inner)
}

pub(super) fn text(value: &Value) -> Option<String> {
    value.as_str().map(String::from)
}

/// `None` unless it is an array, all of whose members can be read.
pub(super) fn list<T>(array: &Value, read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    array.as_array()?.iter().map(read).collect()
}

pub(super) fn aggregate_of(words: &Value) -> Option<Aggregate> {
    let aggregate = Aggregate::of_words(words[0].as_str()?, words[1].as_str()?, words[2].as_str()?).ok()?;
    Some(Aggregate { kind: words[3].as_u64().unwrap_or(0) as usize, ..aggregate })
}

/// Reads what `question` wrote.
pub(super) fn contexts_of(question: &Value) -> Option<Vec<Context>> {
    let paths = |array: &Value| list(array, |path| Some(text(path)));
    let key = |key: &Value| {
        let order = type_named(key["order"].as_str()?)?;
        Some(Key { paths: paths(&key["paths"])?, order, is_typed: key["typed"].as_bool()?, tag: None })
    };
    list(&question["contexts"], |context| {
        Some(Context {
            path: text(&context["path"]),
            records: paths(&context["records"])?,
            keys: list(&context["keys"], key)?,
            aggregates: list(&context["aggregates"], aggregate_of)?,
            tag: None,
        })
    })
}
