//! What becomes of a value that cannot be read: an error, or under `--lenient` a count for the whole run.

use super::types::{Fault, Type, Value};
use crate::base::error::{Error, Result, shown};
use crate::base::report::{Examples, Report};

/// Each thread has its own. Joined in the order of the input, they give the same warnings as one would.
#[derive(Clone)]
pub(crate) struct Unreadable {
    is_lenient: bool,
    counts: Vec<Count>,
}

#[derive(Clone)]
struct Count {
    subject: String,
    fault: Fault,
    values: Examples,
}

impl Unreadable {
    pub(crate) fn new(is_lenient: bool) -> Self {
        Self { is_lenient, counts: Vec::new() }
    }

    /// One with the same rule and nothing counted.
    pub(crate) fn fork(&self) -> Self {
        Self::new(self.is_lenient)
    }

    /// Reads a text as a value. `None` is null. `subject` says who asks, as `-k year` does.
    #[inline]
    pub(crate) fn read<'t>(&mut self, subject: &str, wanted: Type, text: &'t [u8]) -> Result<Option<Value<'t>>> {
        let value = wanted.read(text);
        match value {
            None if !wanted.is_null(text) => self.refuse(subject, Fault::NotA(wanted), text)?,
            Some(Value::Date(instant)) if instant.has_unknown_zone => self.refuse(subject, Fault::UnknownZone, text)?,
            _ => {}
        }
        Ok(value)
    }

    /// Appends bytes that compare as the value does. For null it appends nothing, and gives false.
    #[inline]
    pub(crate) fn push_key(&mut self, subject: &str, wanted: Type, text: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        let Err(fault) = wanted.push_key(text, out) else { return Ok(true) };
        if !wanted.is_null(text) {
            self.refuse(subject, fault, text)?;
        }
        Ok(fault == Fault::UnknownZone)
    }

    /// An error, to which the reader adds the place. Under `--lenient` it counts the value, and the caller goes on.
    #[cold]
    pub(crate) fn refuse(&mut self, subject: &str, fault: Fault, text: &[u8]) -> Result<()> {
        if !self.is_lenient {
            let cause = format!("{subject}: \"{}\" {}", shown(text), cause(fault));
            return Err(Error::usage(cause).with_remedy(remedy(fault)));
        }
        self.count_of(subject, fault).add(text);
        Ok(())
    }

    fn count_of(&mut self, subject: &str, fault: Fault) -> &mut Examples {
        let known = self.counts.iter().position(|count| count.fault == fault && count.subject == subject);
        let index = known.unwrap_or(self.counts.len());
        if known.is_none() {
            self.counts.push(Count { subject: subject.into(), fault, values: Examples::default() });
        }
        &mut self.counts[index].values
    }

    /// Adds those that came after these.
    pub(crate) fn join(&mut self, later: Self) {
        for count in later.counts {
            self.count_of(&count.subject, count.fault).join(count.values);
        }
    }

    /// Warns of what `--lenient` has let pass.
    pub(crate) fn report(&self, report: &Report) {
        for Count { subject, fault, values } in &self.counts {
            if let Some((values, example)) = values.summary("value") {
                report.warn(format!("{subject}: {values} {}, such as {example}", fate(*fault)));
            }
        }
    }
}

fn cause(fault: Fault) -> String {
    match fault {
        Fault::NotA(wanted) => format!("cannot be read as {}", wanted.noun()),
        Fault::UnknownZone => "has an unknown or ambiguous time zone".into(),
        Fault::OutOfRange => "is out of the range of its type in this format".into(),
    }
}

fn remedy(fault: Fault) -> &'static str {
    match fault {
        Fault::NotA(Type::Integer) => "use :%f for a fraction, or --lenient to take such values for null",
        Fault::NotA(Type::Float) => "use number() or --lenient to take such values for null",
        Fault::NotA(Type::Date) => "give instant() a pattern, or use --lenient to take such values for null",
        Fault::NotA(_) => "use --lenient to take such values for null",
        Fault::UnknownZone => "give instant() the zone, or use --lenient to take it for UTC",
        Fault::OutOfRange => "leave it text, or use --lenient to take such values for null",
    }
}

fn fate(fault: Fault) -> String {
    match fault {
        Fault::NotA(wanted) => format!("could not be read as {} and counted as null", wanted.noun()),
        Fault::UnknownZone => "had an unknown or ambiguous time zone and counted as UTC".into(),
        Fault::OutOfRange => "did not fit this format and counted as null".into(),
    }
}
