//! What the library does for a program, beyond the examples in its documentation.

use xmltk::check::{Child, Potential, Schema};
use xmltk::path::Query;
use xmltk::sax::{self, Event, Flow, Kind};
use xmltk::{Error, ErrorKind, Input, Output, Result, Settings};

#[test]
fn inputs_queries_and_errors_cross_threads() {
    let settings = Settings::default();
    let cargo = (Input::bytes("<a/>"), Query::new(&settings), Error::new(ErrorKind::Usage, "cause"), settings);
    let (_, _, error, _) = std::thread::spawn(move || cargo).join().unwrap();
    assert_eq!(error.message(), "cause");
}

#[test]
fn inputs_of_each_kind_are_one_stream_and_an_error_has_its_place() -> Result<()> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.xml");
    let mut output = Output::file(&path)?;
    output.write(b"<a k='v'>t")?;
    output.finish()?;

    let inputs = vec![Input::bytes("<b/>"), Input::reader("c", &b"<c/>"[..]), Input::file(&path)];
    let mut starts = Vec::new();
    let result = sax::read(inputs, &Settings::default(), |event: &Event| {
        if event.kind() == Kind::Start {
            starts.push((event.name().to_vec(), event.attribute_values()?));
        }
        Ok(Flow::Continue)
    });
    let attributes = vec![("k".into(), "v".into())];
    assert_eq!(starts, [(b"b".to_vec(), vec![]), (b"c".to_vec(), vec![]), (b"a".to_vec(), attributes)]);

    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Malformed);
    assert!(error.place().unwrap().to_string().ends_with("a.xml:1:11"));
    Ok(())
}

#[test]
fn edits_that_keep_a_draft_potentially_valid() -> Result<()> {
    assert!(Schema::load("no such file").is_err());
    let mut potential = Potential::new(&Schema::parse("<!ELEMENT a (b)><!ELEMENT b (#PCDATA)>")?)?;
    let text = [Child::Text];
    let b = [Child::Element("b")];
    assert!(potential.accepts("a", &text)?);
    assert!(potential.can_wrap("a", &text, 0..1, "b")?);
    assert!(potential.can_unwrap("a", &b, 0, &text)?);
    assert!(potential.can_rename("a", &b, 0, &text, "b")?);
    Ok(())
}
