//! Evaluates a `--time` that is more than a path of names, on one record at a time.

use super::caller::Visiting;
use super::engine::Engine;
use super::session::Session;
use crate::base::error::{Error, Result};
use crate::base::report::Report;
use crate::path::eval::{Ancestors, Walker};
use crate::path::expression::ISO_PATTERN;
use crate::path::plan::formula_of;
use crate::path::plan::steps::{Change, Numeric, Text};
use crate::path::query::Query;
use crate::path::syntax::{Expr, split_outside, time_calls};
use crate::path::visitor::{Node, Variable, Visitor};
use crate::sax::{Handler, Settings, Subtree, TimeExpression, TimeFinder, TimePath};
use crate::value::date::{Instant, LOCAL_ZONE};

/// Makes a path of `--time` usable, if it is an expression.
pub(crate) fn prepare_time(path: &mut TimePath, settings: &Settings) -> Result<()> {
    if path.is_plain() {
        return Ok(());
    }
    if split_outside(&path.written, '|').len() > 1 {
        let cause = format!("--time {}: this names one kind of record", path.written);
        return Err(Error::usage(cause).with_remedy("give --time for each kind, or write e/(@a | @b)"));
    }
    let text = with_local_zone(path.in_record(), settings)?;
    path.rewrite(text.clone());
    let expression = Query::new(settings).parse_relative(&text)?;
    if expression.gives_numbers() {
        // A count of seconds could pass for a date.
        path.rewrite(expression.seconds_as_dates());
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
    on_tape: Option<Formula>,
    scratch: Vec<u8>,
}

/// A time that can be worked out on the tape of its record.
enum Formula {
    Text(Text),
    Seconds(Numeric),
}

impl Formula {
    fn of(expr: &Expr) -> Option<Self> {
        Some(match formula_of(expr)? {
            // To write the seconds as a date and read that back would change nothing.
            Text::Changed(inner, Change::FormatInstant { pattern, .. }) if *pattern == *ISO_PATTERN.as_bytes() => {
                let Text::Number(seconds) = *inner else { return None };
                Self::Seconds(*seconds)
            }
            text => Self::Text(text),
        })
    }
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
        let on_tape = Formula::of(&expr);
        let time = query.plan.add_values(record, expr, true);
        query.forget_labels();
        Ok(Self { engine: query.compile(&settings)?, time, on_tape, scratch: Vec::new() })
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

    fn find_on_tape(&mut self, tape: &Subtree) -> Option<i128> {
        let walker = Walker { tape, memory: &self.engine.matcher.prober.memory, ancestors: &Ancestors::UNKNOWN };
        let instant = match self.on_tape.as_ref()? {
            Formula::Text(text) => {
                self.scratch.clear();
                walker.append_text(text, 0, &mut self.scratch)?;
                Instant::parse_local(&self.scratch)?
            }
            // Far from today, a time may lie outside the calendar.
            Formula::Seconds(seconds) => Instant::of_seconds(walker.number(seconds, 0)?)
                .filter(|instant| i64::try_from(instant.nanoseconds).is_ok())?,
        };
        (!instant.has_unknown_zone).then_some(instant.nanoseconds)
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
