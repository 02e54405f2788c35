//! Converts in one pass with no shape: the records wait on disk for theirs, or with `--stream` each has its own.

use super::naming::Naming;
use super::options::Options;
use super::recorder::Recorder;
use super::render::Renderer;
use super::tokens::Window;
use crate::base::crew::Crew;
use crate::base::error::Result;
use crate::io::{Budget, Input, Output, SpillBuffer, Spooled};
use crate::records::content::NAMELESS;
use crate::records::{Consumer, Content, Job, Outlet, Record, Start};
use crate::sax::Settings;
use crate::table::evidence::Inference;
use crate::table::shape::{LeftOut, Source, Surveyed, Surveyor};
use crate::table::survey::Registry;

/// Stored records are written on other threads in blocks of at most this size.
const BLOCK: u64 = 256 << 10;

/// Returns the number of records too.
pub(super) fn run(
    options: &Options,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<(u64, LeftOut)> {
    let source = Source::or(&options.records, if options.streams { Source::TopLevelElements } else { Source::Inputs });
    let naming = Naming::new(source, options.streams, settings)?;
    let mut renderer = Renderer::new(&options.arrays, options.mixed);
    let registry = Registry::new();
    if options.streams {
        let wraps = options.records.is_empty();
        let make = move |settings: &Settings| OneByOne {
            recorder: Recorder::new(&registry, settings),
            renderer: renderer.clone(),
            naming: naming.clone(),
            wraps,
            json: Output::spool(&settings.budget()),
            size: 0,
            budget: settings.budget(),
        };
        let mut lines = Lines { output, left_out: LeftOut::default() };
        let counts = source.run(make, &mut lines, None, inputs, settings)?;
        return Ok((counts.records, lines.left_out));
    }
    let mut waiting = Waiting {
        surveyor: Surveyor::new(&registry, Inference::NONE, settings.value_limit()),
        store: SpillBuffer::new(settings.budget().at_most(1 << 20)),
    };
    let make = move |settings: &Settings| Recorder::new(&registry, settings);
    let waits = Some("--stream or --shape writes each record at once");
    let counts = source.run(make, &mut waiting, waits, inputs, settings)?;
    renderer.learn(&waiting.surveyor.survey, naming.shows(&waiting.surveyor.records));
    Ok((counts.records, write_stored(&waiting.store, renderer, output, settings)?))
}

/// `--stream`: writes each record as soon as it has been stored.
struct OneByOne {
    recorder: Recorder,
    renderer: Renderer,
    naming: Naming,
    /// Each record is the one member of an object, as a document's root is.
    wraps: bool,
    json: Output<'static>,
    /// The size of the tokens that it was made from.
    size: usize,
    budget: Budget,
}

impl Consumer for OneByOne {
    fn begin_walk(&mut self, start: &Start) -> Result<()> {
        self.recorder.begin_walk(start)?;
        if self.wraps { self.recorder.start(&NAMELESS) } else { Ok(()) }
    }

    fn content(&mut self) -> Option<&mut impl Content> {
        Some(&mut self.recorder)
    }

    fn record(&mut self, _: &Record) -> Result<()> {
        if self.wraps {
            self.recorder.end(&[])?;
        }
        let Recorder { surveyor, store, .. } = &mut self.recorder;
        self.renderer.learn(&surveyor.survey, self.naming.shows(&surveyor.records));
        self.renderer.write_records(&mut Window::on(store), 0..store.len(), &mut self.json)?;
        self.size += store.len() as usize;
        store.clear();
        self.recorder.take_survey()?;
        Ok(())
    }
}

impl Job for OneByOne {
    type Part = (Spooled, LeftOut);

    fn ready(&self) -> usize {
        self.size
    }

    fn take(&mut self) -> Result<Self::Part> {
        self.size = 0;
        Ok((self.json.take_spooled(&self.budget), std::mem::take(&mut self.renderer.left_out)))
    }
}

struct Lines<'a, 'o> {
    output: &'a mut Output<'o>,
    left_out: LeftOut,
}

impl Outlet<(Spooled, LeftOut)> for Lines<'_, '_> {
    fn take(&mut self, (json, left_out): (Spooled, LeftOut)) -> Result<()> {
        self.left_out.join(left_out);
        self.output.append(&json)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }
}

/// All records so far, and their shapes.
struct Waiting {
    surveyor: Surveyor,
    store: SpillBuffer,
}

impl Outlet<(Surveyed, SpillBuffer)> for Waiting {
    fn take(&mut self, (surveyed, store): (Surveyed, SpillBuffer)) -> Result<()> {
        self.surveyor.join(surveyed);
        // It may be a whole document, which is too large to copy for nothing.
        if self.store.is_empty() {
            self.store = store;
            return Ok(());
        }
        store.copy(0..store.len(), |bytes| self.store.append(bytes))
    }
}

fn write_stored(
    store: &SpillBuffer,
    mut renderer: Renderer,
    output: &mut Output,
    settings: &Settings,
) -> Result<LeftOut> {
    let mut left_out = std::mem::take(&mut renderer.left_out);
    let model = renderer.clone();
    let budget = settings.budget();
    let mut crew = Crew::new(settings.workers(), move || {
        let mut renderer = model.clone();
        let budget = budget.clone();
        move |(mut window, end): (Window<'static>, u64)| {
            let mut output = Output::spool(&budget);
            renderer.write_records(&mut window, 0..end, &mut output)?;
            Result::Ok((std::mem::take(&mut renderer.left_out), output.into_spooled()))
        }
    });
    let mut at = 0;
    loop {
        while at < store.len() && crew.pending() < 3 * settings.workers().max(1) {
            let (window, end) = Window::whole_records(store, at..store.len().min(at + BLOCK))?;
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
            // A record that is larger than a block is read where it lies.
            let mut window = Window::on(store);
            let end = window.token(at)?.end;
            renderer.write_records(&mut window, at..end, output)?;
            at = end;
        } else {
            left_out.join(renderer.left_out);
            return Ok(left_out);
        }
    }
}
