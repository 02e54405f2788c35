//! What an expression met that it could not have meant, counted for a warning.

use crate::base::report::{Examples, Report};
use crate::value::date::Instant;

#[derive(Clone, Copy)]
pub(super) enum Doubt {
    /// A value was taken for a number, and was neither empty nor one.
    NoNumber,
    /// A value was ordered against a date, and was neither empty nor one.
    NoDate,
    UnknownZone,
    /// The text of an element with child elements takes the place of markup.
    DroppedTags,
    /// `instant()` or `format-instant()` got a value that was neither empty nor a time.
    NoInstant,
    NoBase64,
}

#[derive(Clone, Default)]
pub(super) struct Doubts([Examples; 6]);

impl Doubts {
    /// A blank value is a missing one, which raises no doubt.
    #[cold]
    pub(super) fn add(&mut self, doubt: Doubt, value: &[u8]) {
        if !value.trim_ascii().is_empty() {
            self.0[doubt as usize].add(value);
        }
    }

    /// Adds those that came after these.
    pub(super) fn join(&mut self, later: Self) {
        self.0.iter_mut().zip(later.0).for_each(|(own, later)| own.join(later));
    }

    pub(super) fn one_of_each(&self) -> Self {
        Self(self.0.each_ref().map(Examples::only_first))
    }

    pub(super) fn report(&self, report: &Report) {
        let summary = |doubt: Doubt, noun| self.0[doubt as usize].summary(noun);
        if let Some((values, example)) = summary(Doubt::NoNumber, "value") {
            let is_date = Instant::parse(example.trim_matches('"').as_bytes()).is_some();
            let remedy = if is_date {
                "a date compares with a date in quotes, and instant() gives its seconds"
            } else {
                "number() says that this is meant"
            };
            report.warn(format!(
                "{values} could not be read as a number and counted as NaN, such as {example}; {remedy}"
            ));
        }
        if let Some((values, example)) = summary(Doubt::NoDate, "value") {
            report.warn(format!("{values} could not be read as a date and compared as text, such as {example}"));
        }
        if let Some((values, example)) = summary(Doubt::NoInstant, "value") {
            report.warn(format!(
                "{values} could not be read as a time, such as {example}; instant() takes a pattern too"
            ));
        }
        if let Some((values, example)) = summary(Doubt::NoBase64, "value") {
            report.warn(format!(
                "base64-decode() gave nothing for {values} that did not encode a text, such as {example}"
            ));
        }
        if let Some((dates, example)) = summary(Doubt::UnknownZone, "date") {
            report.warn(format!("took {dates} with an unknown or ambiguous time zone for UTC, such as {example}"));
        }
        if let Some((elements, name)) = summary(Doubt::DroppedTags, "element") {
            let name = name.trim_matches('"');
            report.warn(format!("--set-expr took only the text of {elements} with tags inside, such as <{name}>"));
        }
    }
}

impl super::Expression<'_> {
    /// Whether its values are numbers by their XPath type.
    pub(crate) fn gives_numbers(&self) -> bool {
        self.expr.value_type().atom() == super::syntax::Atom::Number
    }
}
