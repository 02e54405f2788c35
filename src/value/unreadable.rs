//! What becomes of a value that cannot be read: an error, or under `--lenient` a count for the whole run.

use super::date::Instant;
use super::exact::Number;
use super::types::{Fault, Type, Value};
use crate::base::error::{Error, Result, shown};
use crate::base::report::{Examples, Report};

/// Each thread has its own. Joined in the order of the input, they give the same warnings as one would.
#[derive(Clone, Default)]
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
        if let Some(error) = self.error(subject, fault, &shown(text)) {
            return Err(error);
        }
        self.note(subject, fault, text);
        Ok(())
    }

    /// Only counts the value, for a trial whose result may not be used. `admit` takes those of one that is.
    pub(crate) fn note(&mut self, subject: &str, fault: Fault, text: &[u8]) {
        self.count_of(subject, fault).add(text);
    }

    /// The error that `refuse` would have given for the first of the values that a trial has noted.
    pub(crate) fn check(&self, noted: &Self) -> Result<()> {
        let error_of = |count: &Count| {
            let (_, quoted) = count.values.summary("value")?;
            self.error(&count.subject, count.fault, &quoted[1..quoted.len() - 1])
        };
        match noted.counts.iter().find_map(error_of) {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    pub(crate) fn admit(&mut self, noted: Self) -> Result<()> {
        self.check(&noted)?;
        self.join(noted);
        Ok(())
    }

    /// What is left once `number()` has said that values may be no numbers or times. `None` is nothing.
    pub(crate) fn without_expected(mut self) -> Option<Self> {
        self.counts.retain(|count| !matches!(count.fault, Fault::NoNumber | Fault::NoInstant));
        (!self.counts.is_empty()).then_some(self)
    }

    /// The first value of each kind alone.
    pub(crate) fn one_of_each(&self) -> Self {
        let first = |count: &Count| Count { values: count.values.only_first(), ..count.clone() };
        Self { counts: self.counts.iter().map(first).collect(), ..self.fork() }
    }

    fn error(&self, subject: &str, fault: Fault, value: &str) -> Option<Error> {
        let may_pass = self.is_lenient && !matches!(fault, Fault::SecondValue | Fault::Flattened);
        (!may_pass).then(|| Error::usage(about(subject, cause(fault, value))).with_remedy(remedy(fault, value)))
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
                report.warn(about(subject, format!("{values} {}, such as {example}", fate(*fault))));
            }
        }
    }
}

fn about(subject: &str, message: String) -> String {
    if subject.is_empty() { message } else { format!("{subject}: {message}") }
}

fn cause(fault: Fault, value: &str) -> String {
    match fault {
        Fault::NotA(wanted) => format!("\"{value}\" cannot be read as {}", wanted.noun()),
        Fault::UnknownZone => format!("\"{value}\" has an unknown or ambiguous time zone"),
        Fault::OutOfRange => format!("\"{value}\" is out of the range of its type in this format"),
        Fault::TooFine => format!("\"{value}\" is finer than the microseconds of this format"),
        Fault::NoNumber => format!("\"{value}\" cannot be read as a number"),
        Fault::NoDate => format!("\"{value}\" is ordered against a date, and cannot be read as one"),
        Fault::NoInstant => format!("\"{value}\" cannot be read as a time"),
        Fault::NoBase64 => format!("\"{value}\" is not the base64 of a text"),
        Fault::NoPercentEncoding => format!("\"{value}\" is not the percent-encoding of a text in UTF-8"),
        Fault::WritesNan => format!("the edit would write \"{value}\", since a number is missing or is none"),
        Fault::SecondValue => format!("it takes one value, and \"{value}\" is a second"),
        Fault::Flattened => format!("the edit would flatten the markup inside <{value}>"),
    }
}

fn is_date(value: &str) -> bool {
    Instant::parse(value.as_bytes()).is_some()
}

fn remedy(fault: Fault, value: &str) -> &'static str {
    match fault {
        Fault::NotA(Type::Integer | Type::Float) if Number::parse(value.as_bytes()).is_nan() && is_date(value) => {
            "write :%d after it for a date, or use --lenient to take such values for null"
        }
        Fault::NotA(Type::Integer) => "use :%f for a fraction, or --lenient to take such values for null",
        Fault::NotA(Type::Float) => "use number() or --lenient to take such values for null",
        Fault::NotA(Type::Date) => "give instant() a pattern, or use --lenient to take such values for null",
        Fault::NotA(_) => "use --lenient to take such values for null",
        Fault::UnknownZone => "give instant() the zone, or use --lenient to take it for UTC",
        Fault::OutOfRange => "leave it text, or use --lenient to take such values for null",
        Fault::TooFine => "leave it text, or use --lenient to cut such values to microseconds",
        Fault::NoNumber if is_date(value) => {
            "a date compares with a date in quotes, and instant() gives its seconds; --lenient counts such values"
        }
        Fault::NoNumber => "number() says that such values are expected, and --lenient counts them",
        Fault::NoDate | Fault::NoInstant => "give instant() a pattern, or use --lenient to count such values",
        Fault::NoBase64 | Fault::NoPercentEncoding => {
            "select only those that are, or use --lenient to count such values"
        }
        Fault::WritesNan => "select only the nodes that have one, as in v[number() = number()], or use --lenient",
        Fault::SecondValue => "write a[1] for the first, string-join(a, \" \") for all as one, or a/f(.) for each",
        Fault::Flattened => "edit its text() to keep the markup, or say with string() that only the text is wanted",
    }
}

fn fate(fault: Fault) -> String {
    match fault {
        Fault::NotA(wanted) => return format!("could not be read as {} and counted as null", wanted.noun()),
        Fault::UnknownZone => "had an unknown or ambiguous time zone and counted as UTC",
        Fault::OutOfRange => "did not fit this format and counted as null",
        Fault::TooFine => "had finer digits than this format and lost them",
        Fault::NoNumber => "could not be read as a number and counted as NaN",
        Fault::NoDate => "could not be read as a date and compared as text",
        Fault::NoInstant => "could not be read as a time",
        Fault::NoBase64 | Fault::NoPercentEncoding => "did not encode a text and counted as empty",
        Fault::WritesNan => "had NaN where the edit needed a number",
        Fault::SecondValue | Fault::Flattened => "could not be used whole",
    }
    .into()
}
