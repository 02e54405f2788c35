//! The functions that read or write times, numbers and encodings.

use super::{Context, Evaluator, Text, strings};
use crate::base::error::Error;
use crate::base::lexical::is_space;
use crate::path::doubts::Doubt;
use crate::path::syntax::{Atom, Expr, Function};
use crate::path::tree::{Eval, Tree};
use crate::value::date::{Instant, zone_named};
use crate::value::decimal::format_by_picture;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use jiff::tz::TimeZone;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use sha2::{Digest, Sha256};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// It may be wrapped in lines, lack its padding, or use the alphabet for URLs.
fn from_base64(text: &[u8]) -> Option<Vec<u8>> {
    let standard = |&byte: &u8| match byte {
        b'-' => b'+',
        b'_' => b'/',
        other => other,
    };
    let mut bytes: Vec<_> = text.iter().filter(|&&byte| !is_space(byte)).map(standard).collect();
    while bytes.pop_if(|byte| *byte == b'=').is_some() {}
    STANDARD_NO_PAD.decode(bytes).ok()
}

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// `instant()`
    pub(super) fn seconds(&self, arguments: &'a [Expr], context: Context) -> Eval<f64> {
        let pattern = arguments.get(1).map(|pattern| self.text(pattern, context)).transpose()?;
        let instant = self.instant(
            &self.text(&arguments[0], context)?,
            &pattern.unwrap_or_default(),
            self.zone(arguments, context)?.as_ref(),
        );
        Ok(instant.map_or(f64::NAN, Instant::seconds))
    }

    /// An empty pattern stands for all the usual spellings.
    fn instant(&self, text: &[u8], pattern: &[u8], zone: Option<&TimeZone>) -> Option<Instant> {
        let instant =
            if pattern.is_empty() { Instant::parse_in(text, zone) } else { Instant::parse_by(text, pattern, zone) };
        match instant {
            None => self.memory.observer.doubt(Doubt::NoInstant, text),
            Some(Instant { has_unknown_zone: true, .. }) => self.memory.observer.doubt(Doubt::UnknownZone, text),
            Some(_) => {}
        }
        instant
    }

    fn zone(&self, arguments: &'a [Expr], context: Context) -> Eval<Option<TimeZone>> {
        let Some(name) = arguments.get(2) else { return Ok(None) };
        Ok(Some(zone_named(&self.text(name, context)?).map_err(Error::usage)?))
    }

    fn format_instant(&self, arguments: &'a [Expr], context: Context) -> Eval<String> {
        let (text, zone) = (self.text(&arguments[0], context)?, self.zone(arguments, context)?);
        let is_number = arguments[0].value_type().atom() == Atom::Number;
        let instant = match strings::as_str(&text).parse::<f64>().ok().filter(|_| is_number) {
            // What has made it so has raised its own doubt.
            Some(seconds) if seconds.is_nan() => None,
            // A number too large for seconds has the digits of a finer unit.
            seconds => seconds.and_then(Instant::of_seconds).or_else(|| self.instant(&text, b"", None)),
        };
        let Some(instant) = instant else { return Ok(String::new()) };
        let written = instant
            .format(&self.text(&arguments[1], context)?, &zone.unwrap_or(TimeZone::UTC))
            .map_err(Error::usage)?;
        if written.is_none() {
            self.memory.observer.doubt(Doubt::NoInstant, &text);
        }
        Ok(written.unwrap_or_default())
    }

    /// `base64-decode()`. Only a digest can take bytes that are no text.
    fn decoded(&self, encoded: &'a Expr, context: Context, must_be_text: bool) -> Eval<Vec<u8>> {
        let text = self.text(encoded, context)?;
        let bytes = from_base64(&text)
            .filter(|bytes| !must_be_text || str::from_utf8(bytes).is_ok_and(|text| !text.contains('\0')));
        if bytes.is_none() {
            self.memory.observer.doubt(Doubt::NoBase64, &text);
        }
        Ok(bytes.unwrap_or_default())
    }

    fn digested(&self, expr: &'a Expr, context: Context) -> Eval<Text<'a>> {
        match expr {
            Expr::Cached(_, _, inner) => self.digested(inner, context),
            Expr::Call(Function::Base64Decode, arguments) => {
                self.decoded(&arguments[0], context, false).map(Text::Owned)
            }
            _ => self.text(expr, context),
        }
    }

    pub(super) fn convert(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Vec<u8>> {
        let text = |index: usize| self.text(&arguments[index], context);
        let converted = match function {
            Function::FormatInstant => self.format_instant(arguments, context)?,
            Function::FormatNumber => {
                format_by_picture(self.number(&arguments[0], context)?, &strings::as_str(&text(1)?))
                    .map_err(Error::usage)?
            }
            Function::EncodeForUri => percent_encode(&text(0)?, RESERVED).to_string(),
            Function::Sha256 => {
                let digits = Sha256::digest(self.digested(&arguments[0], context)?)
                    .into_iter()
                    .flat_map(|byte| [byte >> 4, byte & 15]);
                digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
            }
            Function::Base64Encode => STANDARD.encode(text(0)?),
            _ => return self.decoded(&arguments[0], context, true),
        };
        self.check_size(converted.as_bytes()).map(|()| converted.into())
    }
}
