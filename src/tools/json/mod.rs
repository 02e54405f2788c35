//! xjson: items as nested JSON in which each path has one shape, and JSON back to XML.

mod mixed;
mod recorder;
mod render;
mod syntax;
mod tape;
mod to_xml;
mod tokens;

pub use to_xml::{XmlOptions, to_xml};

use super::common::batch;
use super::common::contexts::add_item;
use super::common::survey::Survey;
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::base::report::{Report, counted};
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Gaps, Purpose, Query, Variable};
use crate::sax::Settings;
use recorder::{Layout, Pass, Recorder};
use render::{LeftOut, Renderer, Shape, changed};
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

/// What one reading of the inputs has left.
struct Reading {
    renderer: Renderer,
    store: SpillBuffer,
    items: u64,
    matches: u64,
}

struct Conversion<'a, 'o> {
    options: &'a Options,
    survey: Survey<Shape>,
    output: &'a mut Output<'o>,
}

impl Conversion<'_, '_> {
    fn read(&mut self, pass: Pass, inputs: Vec<Input>, renderer: Renderer, settings: &Settings) -> Result<Reading> {
        let (mut query, text) = (Query::new(settings), self.options.item.as_deref().unwrap_or("/*"));
        let path = query.parse(Variable::ROOT, text)?;
        let item = add_item(&mut query, Variable::ROOT, Some(text), Purpose::Path)?;
        // Counting all matches as well tells whether some got no line.
        if path.may_nest() {
            query.add(Variable::ROOT, path)?;
        }
        let layout = Layout { item, is_whole: self.options.item.is_none(), pass };
        if !layout.is_whole && pass != Pass::Storing {
            let items: Vec<_> = query.variables().skip(1).collect();
            batch(&mut query, items, Gaps::Ignored);
        }
        if pass == Pass::Storing {
            query.waits_for(Some("/"), "--stream writes each item at once");
        }
        let mut recorder = Recorder::new(layout, renderer, &mut self.survey, self.output, settings);
        query.compile(settings)?.run_parallel(inputs, &mut recorder)?;
        recorder.end_document()?;
        let Recorder { renderer, store, items, matches, .. } = recorder;
        Ok(Reading { renderer, store, items, matches })
    }
}

/// Writes a line of JSON for each item.
pub fn run(options: &Options, inputs: Vec<Input>, output: &mut Output, settings: &Settings) -> Result<()> {
    // To decompress twice would cost more than the store does.
    let twins: Option<Vec<_>> = inputs.iter().map(Input::plain_twin).collect();
    let twins = twins.filter(|_| options.item.is_some() && !options.streams);
    let pass = match twins {
        Some(_) => Pass::Surveying,
        None if options.streams => Pass::Streaming,
        None => Pass::Storing,
    };
    let mut conversion = Conversion { options, survey: Survey::new(), output };
    let renderer = Renderer::new(&options.arrays, options.keeps_markup);
    let Reading { mut renderer, store, items, matches } = conversion.read(pass, inputs, renderer, settings)?;
    renderer.learn(&conversion.survey);
    let LeftOut { inline_elements, remarks, orders } = match twins {
        Some(twins) => {
            let mut quiet = settings.clone();
            quiet.report = Report::default();
            let renderer = conversion.read(Pass::Writing, twins, renderer, &quiet)?.renderer;
            if !renderer.agrees_with(&conversion.survey) || quiet.report.failures() > settings.report.failures() {
                return Err(changed());
            }
            renderer.left_out
        }
        None => write_stored(&store, renderer, conversion.output, settings)?,
    };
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
