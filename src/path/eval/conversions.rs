//! The functions that read or write times, numbers and encodings.

use super::{Context, Evaluator, Text, strings};
use crate::base::error::Error;
use crate::base::lexical::is_space;
use crate::path::syntax::{Atom, Expr, Function};
use crate::path::tree::{Eval, Tree};
use crate::value::Fault;
use crate::value::date::{Instant, zone_named};
use crate::value::exact::Number;
use crate::value::picture::format_by_picture;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use jiff::tz::TimeZone;
use percent_encoding::percent_decode;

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
    pub(super) fn seconds(&self, arguments: &'a [Expr], context: Context) -> Eval<Number> {
        let text = |argument: &'a Expr| self.only_text(Function::Instant, argument, context);
        let pattern = arguments.get(1).map(text).transpose()?.unwrap_or_default();
        let zone = self.zone(Function::Instant, arguments, context)?;
        Ok(self.instant(&text(&arguments[0])?, &pattern, zone.as_ref()).map_or(Number::NAN, Instant::seconds))
    }

    /// An empty pattern stands for all the usual spellings.
    fn instant(&self, text: &[u8], pattern: &[u8], zone: Option<&TimeZone>) -> Option<Instant> {
        let instant =
            if pattern.is_empty() { Instant::parse_in(text, zone) } else { Instant::parse_by(text, pattern, zone) };
        match instant {
            // What has given that has raised its own doubt, if it had one.
            None if text == b"NaN" => {}
            None => self.memory.observer.doubt(Fault::NoInstant, text),
            Some(Instant { has_unknown_zone: true, .. }) => self.memory.observer.doubt(Fault::UnknownZone, text),
            Some(_) => {}
        }
        instant
    }

    fn zone(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Option<TimeZone>> {
        let Some(name) = arguments.get(2) else { return Ok(None) };
        Ok(Some(zone_named(&self.only_text(function, name, context)?).map_err(Error::usage)?))
    }

    fn format_instant(&self, arguments: &'a [Expr], context: Context) -> Eval<String> {
        let function = Function::FormatInstant;
        let text = self.only_text(function, &arguments[0], context)?;
        let zone = self.zone(function, arguments, context)?;
        let is_number = arguments[0].value_type().atom() == Atom::Number;
        let seconds = is_number.then(|| Instant::of_seconds(Number::parse(&text))).flatten();
        // A number too large for seconds has the digits of a finer unit.
        let instant = seconds.or_else(|| self.instant(&text, b"", None));
        let Some(instant) = instant else { return Ok(String::new()) };
        let written = instant
            .format(&self.only_text(function, &arguments[1], context)?, &zone.unwrap_or(TimeZone::UTC))
            .map_err(Error::usage)?;
        if written.is_none() {
            self.memory.observer.doubt(Fault::NoInstant, &text);
        }
        Ok(written.unwrap_or_default())
    }

    /// `base64-decode()`. Only a digest can take bytes that are no text.
    fn decoded(&self, encoded: &'a Expr, context: Context, must_be_text: bool) -> Eval<Vec<u8>> {
        let text = self.only_text(Function::Base64Decode, encoded, context)?;
        let bytes = from_base64(&text)
            .filter(|bytes| !must_be_text || str::from_utf8(bytes).is_ok_and(|text| !text.contains('\0')));
        if bytes.is_none() {
            self.memory.observer.doubt(Fault::NoBase64, &text);
        }
        Ok(bytes.unwrap_or_default())
    }

    fn digested(&self, expr: &'a Expr, context: Context) -> Eval<Text<'a>> {
        match expr {
            Expr::Cached(_, _, inner) if inner.value_type().is_single() => self.digested(inner, context),
            Expr::Call(Function::Base64Decode, arguments) => {
                self.decoded(&arguments[0], context, false).map(Text::Owned)
            }
            _ => self.only_text(Function::Sha256, expr, context),
        }
    }

    pub(super) fn convert(&self, function: Function, arguments: &'a [Expr], context: Context) -> Eval<Vec<u8>> {
        let text = |index: usize| self.only_text(function, &arguments[index], context);
        let converted = match function {
            Function::FormatInstant => self.format_instant(arguments, context)?,
            Function::FormatNumber => {
                format_by_picture(self.only_number(function, &arguments[0], context)?, &strings::as_str(&text(1)?))
                    .map_err(Error::usage)?
            }
            Function::EncodeForUri => strings::encode_for_uri(&text(0)?),
            Function::DecodeFromUri => {
                let encoded = text(0)?;
                let decoded = percent_decode(&encoded).decode_utf8().ok().filter(|text| !text.contains('\0'));
                if decoded.is_none() {
                    self.memory.observer.doubt(Fault::NoPercentEncoding, &encoded);
                }
                decoded.unwrap_or_default().into_owned()
            }
            Function::Sha256 => return Ok(strings::sha256(&self.digested(&arguments[0], context)?).into()),
            Function::Base64Encode => STANDARD.encode(text(0)?),
            _ => return self.decoded(&arguments[0], context, true),
        };
        self.check_size(converted.as_bytes())?;
        Ok(converted.into())
    }
}
