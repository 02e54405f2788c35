//! Evaluates a `--time` that is more than a path of names, on one record at a time.

use super::caller::Visiting;
use super::engine::Engine;
use super::session::Session;
use crate::base::error::Result;
use crate::base::report::Report;
use crate::path::query::Query;
use crate::path::syntax::time_calls;
use crate::path::visitor::{Node, Variable, Visitor};
use crate::sax::{Handler, Settings, TimeExpression, TimeFinder, TimePath};
use crate::value::date::LOCAL_ZONE;

/// Makes a path of `--time` usable, if it is an expression.
pub(crate) fn prepare_time(path: &mut TimePath, settings: &Settings) -> Result<()> {
    if path.is_plain() {
        return Ok(());
    }
    let gives_numbers = Query::new(settings).parse_relative(&path.in_record())?.gives_numbers();
    path.rewrite(with_local_zone(path.in_record(), settings)?);
    if gives_numbers {
        // A count of seconds could pass for a date.
        path.rewrite(format!("format-instant({}, \"%FT%T%.fZ\")", path.in_record()));
    }
    let names = Timer::new(path, settings)?.engine.plan.registration.clone();
    path.evaluate_by(TimeExpression { new_finder }, names);
    Ok(())
}

fn new_finder(path: &TimePath, settings: &Settings) -> Result<Box<dyn TimeFinder>> {
    Ok(Box::new(Timer::new(path, settings)?))
}

struct Timer {
    engine: Engine,
    time: Variable,
}

/// Gives the local zone to each `instant()` that names none.
fn with_local_zone(mut text: String, settings: &Settings) -> Result<String> {
    for (end, arguments) in time_calls(&text, settings)?.without_zone.into_iter().rev() {
        let pattern = if arguments == 1 { ", ''" } else { "" };
        text.insert_str(end, &format!("{pattern}, '{LOCAL_ZONE}'"));
    }
    Ok(text)
}

impl Timer {
    fn new(path: &TimePath, settings: &Settings) -> Result<Self> {
        // The reader of the run does all that these ask for, and reports what there is to report.
        let mut settings = settings.for_side_input();
        settings.explain = false;
        settings.prune = false;
        settings.report = Report::default();
        settings.spellings = Default::default();
        let mut query = Query::new(&settings);
        query.forget_labels();
        let record = query.outermost(Variable::ROOT, &format!("//{}", path.record()))?;
        let expr = query.parse_relative(&format!("string({})", path.in_record()))?.expr;
        let time = query.plan.add_values(record, expr, true);
        query.forget_labels();
        Ok(Self { engine: query.compile(&settings)?, time })
    }
}

impl TimeFinder for Timer {
    fn find(&mut self, replay: &dyn Fn(&mut dyn Handler) -> Result<()>, text: &mut Vec<u8>) -> Result<()> {
        let mut gatherer = Gatherer { time: self.time, text };
        self.engine.matcher.prober.numbering.begin_pass(false)?;
        let mut session = Session::begin(&mut self.engine, Visiting::alone(&mut gatherer))?;
        replay(&mut session)?;
        session.end_root()
    }
}

struct Gatherer<'a> {
    time: Variable,
    text: &'a mut Vec<u8>,
}

impl Visitor for Gatherer<'_> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable == self.time {
            self.text.extend_from_slice(node.own_value(&mut Vec::new())?.unwrap_or_default());
        }
        Ok(())
    }
}
