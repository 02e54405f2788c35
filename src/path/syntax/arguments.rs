//! Checks the literal arguments of a call, so that a mistake in one is found before any input is read.

use super::ast::Expr;
use super::functions::Function;
use super::pattern::{Pattern, check_replacement};
use crate::value::date::{Instant, zone_named};
use crate::value::exact::Number;
use crate::value::picture::format_by_picture;

/// The index of an argument, and what is wrong with it.
type Fault = (usize, String);

/// Also compiles a regular expression.
pub(super) fn check(function: Function, arguments: &mut [Expr]) -> Result<(), Fault> {
    let literal = |index| if let Some(Expr::Literal(text)) = arguments.get(index) { Some(&**text) } else { None };
    match function {
        Function::Matches | Function::Tokenize | Function::Replace => {
            // In each of these the pattern is argument 1, from 0, and in `replace()` the replacement is argument 2.
            let flags_at = if function == Function::Replace { 3 } else { 2 };
            let Some(flags) = literal(flags_at).or((arguments.len() <= flags_at).then_some(b"")) else { return Ok(()) };
            let pattern =
                literal(1).map(|pattern| Pattern::new(pattern, flags)).transpose().map_err(|cause| (1, cause))?;
            if let (Function::Replace, Some(replacement), false) = (function, literal(2), flags.contains(&b'q')) {
                check_replacement(replacement).map_err(|cause| (2, cause))?;
            }
            let Some(pattern) = pattern else { return Ok(()) };
            if function == Function::Tokenize {
                pattern.check_as_separator().map_err(|cause| (1, cause))?;
            }
            arguments[1] = Expr::Pattern(pattern);
        }
        Function::FormatNumber => {
            if let Some(picture) = literal(1) {
                format_by_picture(Number::from(0), &String::from_utf8_lossy(picture)).map_err(|cause| (1, cause))?;
            }
        }
        Function::Instant | Function::FormatInstant => {
            if let Some(zone) = literal(2) {
                zone_named(zone).map_err(|cause| (2, cause))?;
            }
            let Some(pattern @ [_, ..]) = literal(1) else { return Ok(()) };
            // A pattern is sound if it can write some time, and for `instant()` read that back.
            let Some(sample) = Instant::of_seconds(Number::from(1_000_000_000)) else { return Ok(()) };
            let written = sample.format(pattern, &jiff::tz::TimeZone::UTC).map_err(|cause| (1, cause))?;
            if function == Function::Instant
                && Instant::parse_by(written.unwrap_or_default().as_bytes(), pattern, None).is_none()
            {
                return Err((
                    1,
                    "no time can be read by this pattern; it needs a year, and %z or %Q for a zone".into(),
                ));
            }
        }
        _ => {}
    }
    Ok(())
}
