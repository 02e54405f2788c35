//! Expressions that give a string, a number or a boolean for the whole input.

use super::{Options, Show};
use crate::base::error::{Error, Result};
use crate::base::escape::{Position, escape};
use crate::io::{Input, Output};
use crate::path::{Expression, Query, Summary};
use crate::sax::Settings;

pub(super) fn run(
    options: &Options,
    expressions: Vec<Expression>,
    mut query: Query,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<u64> {
    if expressions.iter().any(Expression::gives_nodes) {
        return Err(Error::usage(
            "some expressions give nodes and some give values; put string() around the first kind",
        ));
    }
    if options.show == Show::Count {
        return Err(Error::usage("--count counts nodes, and this gives a value; leave out --count"));
    }
    let mut summary = Summary::new(expressions, &mut query, settings);
    summary.stops_early = options.show == Show::Nothing;
    query.compile(settings)?.run(inputs, &mut summary)?;
    let results = summary.results(settings)?;
    let mut text = options.wrap.as_ref().map(|name| format!("<{name}>\n").into_bytes()).unwrap_or_default();
    for (value, _) in results.iter().take(options.limit.map_or(usize::MAX, |limit| limit as usize)) {
        if options.wrap.is_some() {
            escape(value, Position::Text, &mut text)
        } else {
            text.extend_from_slice(value)
        }
        text.push(if options.null { 0 } else { b'\n' });
    }
    text.extend(options.wrap.iter().flat_map(|name| format!("</{name}>\n").into_bytes()));
    if options.show != Show::Nothing {
        output.write(&text)?;
    }
    Ok(results.iter().filter(|(_, truth)| *truth).count() as u64)
}
