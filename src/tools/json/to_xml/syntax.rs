//! Says in words what is wrong with some JSON.

use struson::reader::{ReaderError, SyntaxErrorKind};

pub(super) fn in_words(error: &ReaderError) -> &'static str {
    match error {
        ReaderError::SyntaxError(error) => of_kind(error.kind),
        ReaderError::MaxNestingDepthExceeded { .. } => "values nest deeper than the limit of 10,000",
        ReaderError::IoError { .. } => "a byte that is not valid in UTF-8",
        _ => "this is no JSON",
    }
}

pub(super) fn of_kind(kind: SyntaxErrorKind) -> &'static str {
    use SyntaxErrorKind::*;
    match kind {
        CommentsNotEnabled | IncompleteComment | BlockCommentNotClosed => "JSON has no comments",
        InvalidLiteral | TrailingDataAfterLiteral => "expected true, false, null or a string in quotes",
        UnexpectedClosingBracket => "this bracket closes nothing",
        UnexpectedComma => "expected a value before this comma",
        MissingComma => "expected a comma",
        TrailingCommaNotEnabled => "a comma may not follow the last value",
        UnexpectedColon => "a colon may only follow a key",
        MissingColon => "expected a colon after the key",
        MalformedNumber | TrailingDataAfterNumber => "this is no number",
        ExpectingMemberNameOrObjectEnd => "expected a key in double quotes, or }",
        NotEscapedControlCharacter => "a line end or another control character in a string must be escaped",
        UnknownEscapeSequence | MalformedEscapeSequence => "this backslash starts no escape",
        UnpairedSurrogatePairEscapeSequence => "half of a surrogate pair",
        IncompleteDocument => "the input ends inside a value",
        _ => "expected a value",
    }
}
