//! xselect: prints what paths match.

mod around;
mod computed;
mod nested;
mod options;
mod printer;
mod selector;
mod values;

pub use options::{Options, Show};

use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, Output};
use crate::markup::{declaration_for, tag_name};
use crate::path::{Expression, Gaps, Needs, Query, Variable};
use crate::records::paths::batch;
use crate::sax::{Preface, Prologs, Settings, Sink};
use around::Around;
use computed::Computed;
use selector::Selector;

/// Prints the matches in document order, and returns their number. For strings, numbers and booleans,
/// it prints those, and returns how many are true.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<u64> {
    let prints = matches!(options.show, Show::Nodes | Show::Values);
    let wrap = options.wrap.as_deref().map(|name| tag_name(Some(name), "")).transpose()?;
    if wrap.is_some() && (options.null || !prints || options.with_names || options.with_lines) {
        return Err(Error::usage("--wrap writes XML, so it does not go with -0, -H, -l, --line-number, --count or -q"));
    }
    let mut query = Query::new(settings);
    let mut are_elements = options.show == Show::Nodes;
    query.needs = Needs::Matches;
    if options.is_by_input() {
        query.separate_inputs();
    }
    let mut paths = options.paths.iter().map(|text| query.parse(Variable::ROOT, text)).collect::<Result<Vec<_>>>()?;
    let computed = match options.template.as_deref().filter(|_| prints) {
        Some(text) => Some(Computed::of_template(text, options, &mut query, settings)?),
        None if paths.iter().any(Expression::gives_sequence) => match paths.len() {
            1 => Some(Computed::of_sequence(paths.remove(0), &mut query)),
            _ => {
                return Err(Error::usage(
                    "an expression that gives a sequence must be the only one; join them as (a, b)",
                ));
            }
        },
        None if paths.iter().any(|path| !path.gives_nodes()) => {
            if options.with_lines || options.has_context() {
                return Err(Error::usage("--line-number, -A, -B and -C need a path that gives nodes"));
            }
            return values::run(options, paths, query, inputs, output, settings);
        }
        None => None,
    };
    if computed.is_some() {
        are_elements &= options.template.is_some();
        paths.clear();
    }
    let mut lifts = false;
    let mut prints_all = false;
    let mut are_only_elements = true;
    for (path, text) in paths.into_iter().zip(&options.paths) {
        let selects = path.selects();
        let add = if options.outermost { Query::add_outermost } else { Query::add };
        let variable = add(&mut query, Variable::ROOT, path)?;
        query.label(variable, text);
        query.mark_record(variable);
        are_elements &= !selects.leaves && !selects.attributes;
        are_only_elements &= !(selects.leaves || selects.attributes || selects.its_start);
        lifts |= options.show == Show::Nodes && selects.elements;
        prints_all |= options.show == Show::Nodes && selects.its_start;
    }
    if computed.is_none() {
        let records: Vec<_> = query.variables().skip(1).collect();
        batch(&mut query, records, Gaps::Ignored);
    }
    if options.show == Show::Count {
        query.waits_for(Some("/"), "xagg --time PATH --window 1m --count counts as a log grows");
    }
    if options.with_lines && prints {
        query.count_lines();
    }
    let has_context = prints && options.has_context();
    if has_context && (!are_only_elements || computed.is_some()) {
        return Err(Error::usage("-A, -B and -C add the siblings of elements; select elements, and use no --template"));
    }
    let any = has_context.then(|| query.add(Variable::ROOT, query.parse(Variable::ROOT, "//*")?)).transpose()?;
    if let Some(batching) = &mut query.batching {
        batching.reads_only_paths = true;
        batching.takes_leaves = true;
        batching.ignores_markup = options.show != Show::Nodes;
        // A wrapper counts the elements that it gets twice.
        batching.takes_nested = wrap.is_none() && !has_context;
        if has_context {
            batching.bystander = any;
            batching.gaps = Gaps::Blank;
        }
    }
    if options.show == Show::Nothing {
        query.forget_labels();
    }
    query.prologs = match wrap {
        Some(_) if lifts || prints_all => Prologs::Wrapped,
        None if lifts && !prints_all => Prologs::Lifted,
        _ => Prologs::Kept,
    };
    if options.colour && (are_elements || wrap.is_some()) {
        output.colour();
    }
    let preface = (query.prologs != Prologs::Kept).then(|| Preface::new(wrap, settings.budget().sequential()));
    let mut selector = Selector::new(options, computed, preface, output, settings);
    selector.printer.wrapper_declaration = declaration_for(wrap.unwrap_or_default(), |_| false, settings)?;
    let mut engine = query.compile(settings)?;
    let result = match any {
        Some(any) => {
            let mut around = Around::new(&mut selector, any, options, settings);
            let result = engine.run_in_batches(inputs, &mut around, Around::batch);
            around.finish();
            result
        }
        None => engine.run_parallel(inputs, &mut selector),
    };
    let Selector { printer, count, open, doubled, .. } = &mut selector;
    let is_closed = if wrap.is_some() {
        !printer.is_opened
    } else {
        are_elements && !options.with_names && !options.with_lines && *open == 0
    };
    printer.writer.conclude(result, is_closed)?;
    match wrap {
        Some(name) => {
            printer.open_wrapper()?;
            printer.writer.output.write_all(&[b"</", name.as_bytes(), b">\n"])?;
            printer.writer.output.fill_gap(b"")?;
            if *doubled > 0 {
                let elements = counted(*doubled, "element");
                let cause = format!("--wrap wrote {elements} twice, alone and inside another match");
                settings.report.warn(format!("{cause}; --outermost writes each once"));
            }
        }
        None if options.show == Show::Count && !options.with_names => {
            printer.writer.put(format!("{count}\n").as_bytes())?
        }
        None => {}
    }
    Ok(*count)
}
