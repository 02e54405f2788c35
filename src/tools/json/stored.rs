//! Converts in one pass with no shape: the items wait on disk for theirs, or with `--stream` each has its own.

use super::options::Options;
use super::recorder::{Layout, Recorder};
use super::render::Renderer;
use super::tokens::Window;
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::base::report::counted;
use crate::io::{Input, Output, SpillBuffer};
use crate::path::{Gaps, Purpose, Query, Variable};
use crate::records::contexts::add_item;
use crate::records::paths::batch;
use crate::sax::Settings;
use crate::table::evidence::Inference;
use crate::table::shape::{LeftOut, Surveyor};
use crate::table::survey::Registry;

/// Stored items are written on other threads in blocks of at most this size.
const BLOCK: u64 = 256 << 10;

/// Returns the number of items too.
pub(super) fn run(
    options: &Options,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<(u64, LeftOut)> {
    let (mut query, text) = (Query::new(settings), options.item.as_deref().unwrap_or("/*"));
    let path = query.parse(Variable::ROOT, text)?;
    let item = add_item(&mut query, Variable::ROOT, Some(text), Purpose::Path)?;
    // Counting all matches as well tells whether some got no line.
    if path.may_nest() {
        query.add(Variable::ROOT, path)?;
    }
    let layout = Layout { item, is_whole: options.item.is_none(), streams: options.streams };
    if !layout.is_whole {
        let items: Vec<_> = query.variables().skip(1).collect();
        batch(&mut query, items, Gaps::Ignored);
    }
    if !options.streams {
        query.waits_for(Some("/"), "--stream or --shape writes each item at once");
    }
    let mut surveyor = Surveyor::new(&Registry::new(), Inference::NONE, settings.value_limit());
    let renderer = Renderer::new(&options.arrays, options.keeps_markup);
    let mut recorder = Recorder::new(layout, renderer, &mut surveyor, output, settings);
    query.compile(settings)?.run_parallel(inputs, &mut recorder)?;
    recorder.end_document()?;
    let Recorder { mut renderer, store, items, matches, .. } = recorder;
    if matches > items {
        settings
            .report
            .warn(format!("{} inside other items got no line of their own", counted(matches - items, "item")));
    }
    renderer.learn(&surveyor.survey);
    Ok((items, write_stored(&store, renderer, output, settings)?))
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
