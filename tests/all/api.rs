//! Every public item that has been released. If this file must change to compile, a user's program would too.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::{Path, PathBuf};
use xmltk::check::{Child, Potential, Schema};
use xmltk::path::{Consumer, Node, NodeKind, Query, Variable};
use xmltk::sax::{self, DtdChoice, Event, Flow, IndexChoice, Kind};
use xmltk::tools::*;
use xmltk::{Error, ErrorKind, Input, Output, Place, Report, Result, Settings};

type Run<O, T = ()> = fn(&O, Vec<Input>, &mut Output, &Settings) -> Result<T>;
type RunWith<O, T> = fn(&O, Input, Vec<Input>, &mut Output, &Settings) -> Result<T>;

/// Names the type of each field of a structure that can be cloned and printed.
macro_rules! fields {
    ($value:expr => $($field:ident: $kind:ty),*) => {{
        let value = $value;
        $(let _: &$kind = &value.$field;)*
        assert!(!format!("{:?}", value.clone()).is_empty());
    }};
}

fn distinct<T: Clone + Debug + PartialEq>(values: &[T]) {
    assert!(values.iter().enumerate().all(|(index, value)| !values[..index].contains(value)));
}

fn plain<T: Copy + Debug + Eq>(values: &[T]) {
    distinct(values);
}

#[test]
fn the_options_of_the_tools() -> Result<()> {
    type Text = Option<String>;
    fields!(index::Options::default() => min_size: u64);
    fields!(fcns::Options::default() => form: fcns::Form, method: fcns::Method, block_size: Option<usize>);
    fields!(route::Options::default() => packet: Text, out_dir: Option<PathBuf>, count: bool);
    for rule in [split::Rule::Count(1), split::Rule::Size(1), split::Rule::Key("k".into())] {
        fields!(split::Options::new(String::new(), rule, PathBuf::new()) => item: String, rule: split::Rule, out_dir: PathBuf);
    }
    fields!(nest::Item::default() => path: String, keys: Vec<String>, count: Option<u64>);
    fields!(nest::Options::default() => items: Vec<nest::Item>, group_tag: Text, key_tag: Text);
    fields!("k:%i".parse::<sort::Key>()? => path: String, order: sort::Order, descending: bool);
    fields!(sort::Item::default() => path: Text, keys: Vec<sort::Key>);
    fields!(sort::Options::default() => contexts: Vec<Context<sort::Item>>, reverse: bool, unique: bool, keep: bool, merge: bool);
    fields!(select::Options::default() => paths: Vec<String>, show: select::Show, null: bool, limit: Option<u64>, wrap: Text);
    fields!(Context::new(None, vec![0]) => path: Text, items: Vec<u8>);
    fields!(Context::<u8>::default() => path: Text);
    fields!(validate::Options::default() => strategy: validate::Strategy, namespaces: bool, stream: bool, fcns: bool,
        max_errors: Option<u64>, json: bool, block_size: Option<usize>);
    fields!(flatten::Options::default() => paths: Vec<String>, recursive: bool);
    fields!(directory::Options::default() => directory: PathBuf);
    fields!(stat::Options::default() => listing: stat::Listing, exact: bool);
    fields!(cat::Options::default() => wrap: Text, indent: Option<usize>);
    fields!(delete::Options::default() => paths: Vec<String>);
    fields!(agg::Aggregate::new("count", "text", ".")? => tag: Text);
    fields!(agg::Key::new("k") => path: String, tag: Text);
    fields!(agg::Context::default() => path: Text, item: Text, keys: Vec<agg::Key>, aggregates: Vec<agg::Aggregate>, tag: Text);
    distinct(&[agg::Context::default()]);
    fields!(agg::Options::default() => contexts: Vec<agg::Context>, tag: Text, format: Option<Format>, exact: bool, partial: bool);
    fields!(pair::Options::default() => pairs: Vec<(String, String)>);
    fields!("n=p".parse::<table::Field>()? => name: String, path: String, is_array: bool);
    fields!(table::Options::default() => item: String, fields: Vec<table::Field>, format: Format, join: Text, no_header: bool, exact: bool);
    fields!(vpl::Options::default() => approximation: Option<vpl::Approximation>);
    fields!(dyck::Options::default() => algorithm: dyck::Algorithm, seed: Option<u64>, pairs: Text, block_size: Option<usize>);
    fields!(tail::Item::default() => path: Text, count: u64);
    fields!(tail::Options::default() => contexts: Vec<Context<head::Item>>, keep: bool, all: bool);
    fields!(head::Options::default() => sample: Option<u64>);
    fields!(sort::Options::default() => sorted: bool);
    fields!(diff::Options::default() => path: Text, keys: Vec<sort::Key>, ignore: Vec<String>, format: diff::Format);
    fields!(join::Side::default() => path: Text, keys: Vec<sort::Key>);
    fields!(join::Options::default() => items: join::Side, partners: join::Side, keep: join::Keep);
    Ok(())
}

#[test]
fn the_variants_of_the_enums() -> Result<()> {
    use dyck::Algorithm as A;
    use validate::Strategy as S;
    plain(&[A::default(), A::OnePass, A::TwoPass, A::ThreeStack, A::Bloom]);
    plain(&[fcns::Method::default(), fcns::Method::MergeSort, fcns::Method::Blocks, fcns::Method::LogPasses]);
    plain(&[fcns::Form::default(), fcns::Form::Bottom]);
    plain(&[select::Show::default(), select::Show::Values, select::Show::Count, select::Show::Nothing]);
    plain(&[diff::Format::default(), diff::Format::Xml, diff::Format::JsonLines]);
    plain(&[join::Keep::default(), join::Keep::Matched, join::Keep::Unmatched]);
    plain(&[Format::default(), Format::Tsv, Format::JsonLines]);
    plain(&[stat::Listing::default(), stat::Listing::Xml, stat::Listing::Table(Format::Csv)]);
    let defaults =
        (A::Stack, fcns::Method::Stack, fcns::Form::LeftRight, select::Show::Nodes, stat::Listing::Text, S::Stack);
    assert_eq!(defaults, Default::default());
    let approximate = S::Approximate(vpl::Approximation::new(0.1, Some(1))?);
    distinct(&[
        S::WellFormed,
        S::Block,
        S::OnePass,
        S::TwoPass,
        S::External,
        S::Potential,
        S::Complete,
        approximate,
        S::Stack,
    ]);
    {
        use sort::Order::*;
        plain(&[Text, Folded, Integer, Float, Natural, Date]);
    }
    {
        use Kind::*;
        plain(&[Start, End, Text, CData, Comment, Instruction, Declaration, Doctype, Reference, Raw]);
    }
    {
        use NodeKind::*;
        plain(&[Root, Element, Attribute, Text, Comment, Instruction]);
    }
    plain(&[Flow::Continue, Flow::Copy, Flow::Ignore, Flow::Skip(0u32), Flow::NextInput, Flow::Stop]);
    plain(&[
        ErrorKind::Usage,
        ErrorKind::Io,
        ErrorKind::Malformed,
        ErrorKind::Limit,
        ErrorKind::Dtd,
        ErrorKind::ClosedPipe,
    ]);
    plain(&[Child::Text, Child::Element("a")]);
    distinct(&[DtdChoice::Declared, DtdChoice::File(PathBuf::new()), DtdChoice::Ignored]);
    distinct(&[IndexChoice::Beside, IndexChoice::File(PathBuf::new()), IndexChoice::Ignored]);
    Ok(())
}

#[test]
fn the_functions_of_the_tools() {
    let _: fn(&index::Options, Input, &mut Output, &Settings) -> Result<()> = index::run;
    let _: fn(&Path, &mut Output) -> Result<()> = index::dump;
    let _: fn(&split::Options, Vec<Input>, &Settings) -> Result<()> = split::run;
    let _: fn(&sort::Options, Vec<Input>, &Settings) -> Result<bool> = sort::check;
    let _: fn(&directory::Options, &mut Output, &Settings) -> Result<()> = directory::run;
    let _: [Run<fcns::Options>; 2] = [fcns::encode, fcns::decode];
    let _: [Run<agg::Options>; 2] = [agg::run, agg::combine];
    let _: [Run<head::Options>; 2] = [head::run, tail::run];
    let _: RunWith<route::Options, ()> = route::run;
    let _: RunWith<vpl::Options, bool> = vpl::run;
    let _: RunWith<join::Options, ()> = join::run;
    let _: fn(&diff::Options, Input, Input, &mut Output, &Settings) -> Result<u64> = diff::run;
    type Partition = fn(&sort::Options, Input, u64, &Path, Vec<Input>, &Settings) -> Result<()>;
    let _: Partition = sort::partition;
    let _: Run<nest::Options> = nest::run;
    let _: Run<sort::Options> = sort::run;
    let _: Run<select::Options, u64> = select::run;
    let _: Run<validate::Options, bool> = validate::run;
    let _: Run<dyck::Options, bool> = dyck::run;
    let _: Run<flatten::Options> = flatten::run;
    let _: Run<stat::Options> = stat::run;
    let _: Run<cat::Options> = cat::run;
    let _: Run<delete::Options> = delete::run;
    let _: Run<pair::Options> = pair::run;
    let _: Run<table::Options> = table::run;
    assert_eq!(index::path_beside(Path::new("a.xml")), PathBuf::from("a.xml.six"));
}

#[test]
fn settings_inputs_outputs_and_errors() -> Result<()> {
    fn is_shared<T: Clone + Send + Sync>() {}
    fn is_sent<T: Send>() {}
    fn is_error<T: std::error::Error + Display + Clone + Send + Sync>() {}
    let _ = (is_shared::<(Settings, Report, Schema, Place)>, is_sent::<(Input, Query)>, is_error::<Error>);

    let mut settings = Settings::from_environment()?;
    settings.use_scanner("general")?;
    settings.use_chunk_size(3);
    settings.report = Report::new(|_: &str| ());
    let Settings { memory, temp_dir, threads, namespaces, dtd, encoding, lenient, external_entities, .. } =
        Settings::default();
    let _: (usize, PathBuf, usize, Vec<(String, String)>) = (memory, temp_dir, threads, namespaces);
    let _: (DtdChoice, Option<String>, bool, bool) = (dtd, encoding, lenient, external_entities);
    let _: (usize, &IndexChoice, bool, Option<(u64, u64)>) =
        (settings.max_depth, &settings.index, settings.prune, settings.shard);
    let _: Vec<(&'static str, u64)> = Report::default().statistics();

    let (_, directory) =
        ((Input::stdin(), Output::stdout()?, Output::writer(Vec::new())), tempfile::tempdir().unwrap());
    let mut output = Output::file(directory.path().join("a.xml"))?;
    output.write(b"<a k='v'>t")?;
    output.flush()?;
    output.finish()?;
    let mut seen = Vec::new();
    let inputs =
        vec![Input::bytes("<b/>"), Input::reader("c", &b"<c/>"[..]), Input::file(directory.path().join("a.xml"))];
    let result = sax::read(inputs, &settings, |event: &Event| {
        let copy: Event = *event;
        seen.push((copy.kind(), copy.raw().to_vec(), copy.name().to_vec(), copy.text()?, copy.attribute_values()?));
        Ok(Flow::Continue)
    });
    assert_eq!(
        seen[4],
        (Kind::Start, b"<a k='v'>".to_vec(), b"a".to_vec(), String::new(), vec![("k".into(), "v".into())])
    );
    let error = result.unwrap_err();
    let place: &Place = error.place().unwrap();
    assert!(
        place.file.ends_with("a.xml")
            && (place.line, place.column) == (1u64, 11u64)
            && place.to_string().ends_with(":1:11")
    );
    assert_eq!((error.kind(), Error::new(ErrorKind::Usage, "m").message()), (ErrorKind::Malformed, "m"));
    Ok(())
}

struct Names(Vec<(usize, NodeKind, Vec<u8>, Option<String>)>);

impl Consumer for Names {
    fn start_variable(&mut self, variable: Variable, node: &Node) -> Result<()> {
        self.0.push((variable.index(), node.kind(), node.name().to_vec(), node.value()?));
        Ok(())
    }
}

#[test]
fn queries_and_potential_validity() -> Result<()> {
    fn is_key<T: Copy + Debug + Ord + Hash>(_: T) {}
    let (settings, mut names) = (Settings::default(), Names(Vec::new()));
    let mut query = Query::new(&settings);
    let variable = query.variable(Variable::ROOT, "a/@k")?;
    is_key(variable);
    query.forward_events(variable);
    query.run(vec![Input::bytes("<a k='v'/>")], &settings, &mut names)?;
    assert_eq!(names.0, [(1, NodeKind::Attribute, b"k".to_vec(), Some("v".into()))]);

    assert!(Schema::load("no such file").is_err());
    let mut potential = Potential::new(&Schema::parse("<!ELEMENT a (b)><!ELEMENT b (#PCDATA)>")?)?;
    let (text, b, first): (_, _, Range<usize>) = ([Child::Text], [Child::Element("b")], 0..1);
    assert!(potential.accepts("a", &text)? && potential.can_wrap("a", &text, first, "b")?);
    assert!(potential.can_unwrap("a", &b, 0, &text)? && potential.can_rename("a", &b, 0, &text, "b")?);
    Ok(())
}
