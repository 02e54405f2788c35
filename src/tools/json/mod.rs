//! xjson: items as nested JSON in which each path has one shape, and JSON back to XML.

mod recorder;
mod render;
mod to_xml;
mod tokens;

pub use to_xml::{XmlOptions, to_xml};

use super::common::contexts::add_item;
use super::common::survey::Survey;
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::base::report::counted;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Purpose, Query, Variable};
use crate::sax::Settings;
use recorder::{Layout, Recorder};
use render::{LeftOut, Renderer};
use tokens::Window;

/// Stored items are written on other threads in blocks of at most this size.
const BLOCK: u64 = 256 << 10;

/// What to convert, and into which shapes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The path of the items. Without it, each input is one object.
    pub item: Option<String>,
    /// Mixed content is given as XML, not as its text.
    pub keeps_markup: bool,
    /// Shapes are decided item by item.
    pub streams: bool,
    /// Elements of these names are always in an array.
    pub arrays: Vec<String>,
}

/// Writes a line of JSON for each item.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    let (mut query, text) = (Query::new(settings), options.item.as_deref().unwrap_or("/*"));
    let (path, item) =
        (query.parse(Variable::ROOT, text)?, add_item(&mut query, Variable::ROOT, Some(text), Purpose::Path)?);
    // Counting all matches as well tells whether some got no line.
    if path.may_nest() {
        query.add(Variable::ROOT, path)?;
    }
    let layout = Layout { item, is_whole: options.item.is_none(), streams: options.streams };
    let (mut survey, renderer) = (Survey::new(), Renderer::new(&options.arrays, options.keeps_markup));
    let mut recorder = Recorder::new(layout, renderer, &mut survey, output, settings);
    query.compile(settings)?.run_parallel(inputs, &mut recorder)?;
    recorder.end_document()?;
    let Recorder { mut renderer, store, items, matches, .. } = recorder;
    renderer.learn(&survey);
    let LeftOut { inline_elements, remarks, orders } = write_stored(&store, renderer, output, settings)?;
    let report = &settings.report;
    report.add("items", items);
    if matches > items {
        report.warn(format!("{} inside other items got no line of their own", counted(matches - items, "item")));
    }
    if inline_elements > 0 {
        let elements = counted(inline_elements, "element");
        report.warn(format!("dropped the tags of {elements} in mixed content; --mixed xml keeps them"));
    }
    if orders > 0 {
        let elements = counted(orders, "element");
        report.warn(format!("lost the order of the children of {elements}, as those of one name share an array"));
    }
    if remarks > 0 {
        let what =
            if remarks == 1 { "comment or processing instruction" } else { "comments or processing instructions" };
        report.warn(format!("dropped {remarks} {what}, for which JSON has no place"));
    }
    Ok(())
}

fn write_stored(
    store: &SpillBuffer,
    mut renderer: Renderer,
    output: &mut Output,
    settings: &Settings,
) -> Result<LeftOut> {
    let mut left_out = std::mem::take(&mut renderer.left_out);
    let (model, budget) = (renderer.clone(), settings.budget());
    let mut crew = Crew::new(settings.workers(), move || {
        let (mut renderer, budget) = (model.clone(), budget.clone());
        move |(mut window, end): (Window<'static>, u64)| {
            let mut output = Output::spool(&budget);
            renderer.write_items(&mut window, 0..end, &mut output)?;
            Result::Ok((std::mem::take(&mut renderer.left_out), output.into_spooled()))
        }
    });
    let mut at = 0;
    loop {
        while at < store.len() && crew.pending() < 3 * settings.workers().max(1) {
            let (window, end) = Window::whole_items(store, at..store.len().min(at + BLOCK))?;
            if end == 0 {
                break;
            }
            crew.push((window, end));
            at += end;
        }
        if let Some((later, written)) = crew.pop().transpose()? {
            left_out.join(later);
            output.append(&written)?;
        } else if at < store.len() {
            // An item that is larger than a block is read where it lies.
            let mut window = Window::on(store);
            let end = window.token(at)?.end;
            renderer.write_items(&mut window, std::mem::replace(&mut at, end)..end, output)?;
        } else {
            left_out.join(renderer.left_out);
            return Ok(left_out);
        }
    }
}
