//! Which paths and keys an index can be made of: those that a record decides alone, with the start tags around it.

use super::super::reach::{ITSELF, Reach};
use super::super::rewrite::branches;
use crate::path::syntax::{Axis, Expr, Function, Path, Start, Step, Test, time_calls};
use crate::sax::Settings;

/// Whether an expression has the same value wherever and whenever its node is read.
fn is_by_content<'e>(exprs: impl IntoIterator<Item = &'e Expr> + Clone) -> bool {
    let reach = Reach::of(exprs.clone(), true);
    let is_of_run = |part: &Expr| matches!(part, Expr::Call(Function::FileName | Function::Current, _));
    reach.top == ITSELF && !reach.needs_places && !exprs.into_iter().flat_map(Expr::all_parts).any(is_of_run)
}

/// For the text of an `-e` or a `-k`. The error is the cause.
pub(in crate::path) fn check_is_timeless(text: &str, settings: &Settings) -> Result<(), &'static str> {
    if time_calls(text, settings).is_ok_and(|calls| !calls.depend_on_run) {
        return Ok(());
    }
    Err("an index may depend neither on now() nor on TZ; leave out now(), and write a zone as in \"Europe/Paris\"")
}

/// The error is the cause.
pub(in crate::path) fn check_indexed_key(key: &Expr) -> Result<(), &'static str> {
    if is_by_content([key]) && !key.is_positional() {
        return Ok(());
    }
    Err("a key of an index may depend only on its record, and on the attributes around that")
}

pub(in crate::path) fn check_indexed_records(records: &Expr) -> Result<(), &'static str> {
    let goes_down =
        |step: &Step| matches!(step.axis, Axis::Child | Axis::Descendant) || step.is_bare(Axis::DescendantOrSelf);
    let is_decided_in_time = |path: &Path| {
        let Some((last, before)) = path.steps.split_last() else { return false };
        let mut predicates = path.steps.iter().flat_map(|step| &step.predicates);
        !matches!(path.start, Start::Filter(..))
            && path.steps.iter().all(goes_down)
            && !predicates.any(|predicate| predicate.calls(Function::Last))
            && is_by_content(&last.predicates)
            && before
                .iter()
                .all(|step| is_by_content(&step.predicates) && !Reach::of(&step.predicates, false).needs_content)
    };
    if branches(records.clone()).iter().all(is_decided_in_time) {
        return Ok(());
    }
    Err("the records of an index may depend only on their own content, and on the attributes around them")
}

/// A key as `--time` writes its way from the record, if it is no more than names.
pub(in crate::path) fn plain_path(key: &Expr) -> Option<String> {
    let Expr::Path(Path { start: Start::Context, steps }) = key else { return None };
    let mut text = String::from(".");
    for step in steps {
        let (Test::Name(name), []) = (&step.test, &step.predicates[..]) else { return None };
        text += match step.axis {
            Axis::Child => "/",
            Axis::Attribute => "/@",
            _ => return None,
        };
        text += str::from_utf8(name).ok()?;
    }
    Some(text)
}
