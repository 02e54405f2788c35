//! The engine against the tree walk, through the tools and through the library.

use crate::expressions::{Expr, Language, Path};
use crate::tree::{Sort, Tree};
use fastrand::Rng;
use xmltk::path::{Ancestry, Interest, Node, Query, Variable, Visitor};
use xmltk::sax::Event;
use xmltk::tools::{Format, delete, flatten, nest, select, table};
use xmltk::{Input, Output, Result, Settings};

pub fn output_of<T>(run: impl FnOnce(&mut Output) -> Result<T>) -> String {
    let mut bytes = Vec::new();
    let mut output = Output::writer(&mut bytes);
    run(&mut output).and_then(|_| output.finish()).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// A model takes what is no number for NaN. A run must agree with it, or else refuse such a value and agree
/// under `--lenient`.
pub fn computed<T>(settings: &Settings, run: impl Fn(&mut Output, &Settings) -> Result<T>) -> String {
    let mut bytes = Vec::new();
    let mut output = Output::writer(&mut bytes);
    match run(&mut output, settings).and_then(move |_| output.finish()) {
        Ok(()) => String::from_utf8(bytes).unwrap(),
        Err(error) => {
            assert!(!settings.lenient && error.message().contains("cannot be read as a number"), "{error}");
            let mut lenient = settings.clone();
            lenient.lenient = true;
            output_of(|output| run(output, &lenient))
        }
    }
}

/// Every third seed has no memory at all: the DFA is cleared at each step, and every queue spills.
pub fn settings_for(seed: u64) -> Settings {
    let mut settings = plain_settings();
    settings.use_chunk_size(if seed.is_multiple_of(2) { 4096 } else { 7 });
    if seed.is_multiple_of(3) {
        settings.memory = 0;
    }
    settings
}

/// For a twin: one thread, and chunks of the usual size.
pub fn plain_settings() -> Settings {
    let mut settings = Settings::default();
    settings.threads = 1;
    settings
}

pub fn selected(input: impl Fn() -> Input, path: &str, show: select::Show, settings: &Settings) -> String {
    let mut options = select::Options::default();
    (options.paths, options.show) = (vec![path.into()], show);
    computed(settings, |output, settings| select::run(&options, vec![input()], output, settings))
}

fn cases(seeds: u64, mut check: impl FnMut(&Tree, &Path, &mut Rng, &Settings)) {
    let mut matching = 0;
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let tree = Tree::random(&mut random, 1 + seed as usize % 2);
        let path = match seed as usize / 6 % 8 {
            4 => Path::on_tags(&mut random),
            kind => Language { nesting: kind % 5, is_whole: kind > 4 }.path(&mut random, 1),
        };
        println!("seed {seed}: {}\n{}", path.text(""), tree.abridged());
        matching += u64::from(!tree.select(&path, 0).is_empty());
        let mut settings = settings_for(seed);
        settings.lenient = seed % 7 < 2;
        check(&tree, &path, &mut random, &settings);
    }
    assert!(matching > seeds / 4);
}

fn input(tree: &Tree) -> Input {
    Input::bytes(tree.0[0].xml.clone())
}

#[test]
fn selecting_equals_a_tree_walk() {
    cases(3000, |tree, path, random, settings| {
        let show = random.choice([select::Show::Nodes, select::Show::Values, select::Show::Count]).unwrap();
        let nodes: Vec<_> = tree.select(path, 0).into_iter().map(|node| &tree.0[node]).collect();
        let expected = match show {
            select::Show::Count => format!("{}\n", nodes.len()),
            _ => nodes
                .iter()
                .map(|node| {
                    format!(
                        "{}\n",
                        if show == select::Show::Nodes && matches!(node.sort, Sort::Element | Sort::Root) {
                            &node.xml
                        } else {
                            &node.value
                        }
                    )
                })
                .collect(),
        };
        assert_eq!(selected(|| input(tree), &path.text(""), show, settings), expected);
    });
}

#[test]
fn values_of_the_whole_stream_equal_a_tree_walk() {
    cases(1000, |tree, _, random, settings| {
        let expr = Expr::Call("string", vec![Language { nesting: 1, is_whole: true }.expression(random)]);
        println!("{}", expr.text(""));
        assert_eq!(
            selected(|| input(tree), &expr.text(""), select::Show::Nodes, settings),
            tree.evaluate(&expr, 0, 1, 1).text() + "\n"
        );
    });
}

fn without(tree: &Tree, node: usize, doomed: &std::collections::BTreeSet<usize>) -> String {
    let own = &tree.0[node];
    let parts = |attributes: bool| {
        let children = own.children.iter().filter(|&&child| (tree.0[child].sort == Sort::Attribute) == attributes);
        children.map(|&child| without(tree, child, doomed)).collect::<String>()
    };
    match own.sort {
        _ if doomed.contains(&node) => String::new(),
        Sort::Root => parts(false),
        Sort::Element => format!("<{0}{1}>{2}</{0}>", own.name, parts(true), parts(false)),
        _ => own.xml.clone(),
    }
}

#[test]
fn deleting_equals_a_tree_walk() {
    cases(1000, |tree, path, _, settings| {
        let mut options = delete::Options::default();
        options.paths.push(path.text(""));
        if tree.select(path, 0).contains(&0) {
            return;
        }
        assert_eq!(
            computed(settings, |output, settings| delete::run(&options, vec![input(tree)], output, settings)),
            without(tree, 0, &tree.select(path, 0))
        );
    });
}

#[test]
fn fields_of_records_equal_a_tree_walk() {
    cases(1500, |tree, item, random, settings| {
        let (field, mut options) =
            (Language { nesting: 1, is_whole: random.bool() }.expression(random), table::Options::default());
        println!("{}", field.text("."));
        (options.item, options.format, options.no_header) = (item.text(""), Format::Tsv, true);
        options.fields.push(format!("f={}", field.text(".")).parse().unwrap());
        let cell = |item| match &field {
            Expr::Path(path) => {
                tree.select(path, item)
                    .into_iter()
                    .map(|node| tree.0[node].value.as_str())
                    .collect::<Vec<_>>()
                    .join("|")
                    + "\n"
            }
            other => tree.evaluate(other, item, 1, 1).text() + "\n",
        };
        let expected: String = tree.select(item, 0).into_iter().map(cell).collect();
        assert_eq!(
            computed(settings, |output, settings| table::run(&options, vec![input(tree)], output, settings)),
            expected
        );
    });
}

#[test]
fn flattening_undoes_nesting() {
    cases(300, |tree, _, random, settings| {
        let (mut nesting, mut item, mut flattening) =
            (nest::Options::default(), nest::Item::default(), flatten::Options::default());
        item.path = random.choice(["/*/*", "//b", "/*", "a[@k]"]).map(Into::into);
        // A key that no record has is an error, and only the last path makes sure of `@k`.
        let key = if item.path.as_deref() == Some("a[@k]") { "@k" } else { "name()" };
        (item.keys, item.count) = random.choice([(vec![key.into()], None), (vec![], Some(2)), (vec![], None)]).unwrap();
        nesting.items.push(item);
        flattening.paths.push("group".into());
        let nested = output_of(|output| nest::run(&nesting, vec![input(tree)], output, settings));
        let mut keys = delete::Options::default();
        keys.paths.push("group/key".into());
        let nested = output_of(|output| delete::run(&keys, vec![Input::bytes(nested)], output, settings));
        assert_eq!(
            output_of(|output| flatten::run(&flattening, vec![Input::bytes(nested)], output, settings)),
            tree.0[0].xml
        );
    });
}

/// Writes down each match, and the markup inside those of the copied variables.
struct Log {
    text: String,
    copied: [Variable; 2],
    open_copies: usize,
}

impl Visitor for Log {
    fn enter(&mut self, variable: Variable, _: &Node) -> Result<()> {
        self.text += &format!("({}", ["R", "D", "H", "T", "TH", "N", "F", "V"][variable.index()]);
        self.open_copies += usize::from(self.copied.contains(&variable));
        Ok(())
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        self.text += ")";
        self.open_copies -= usize::from(self.copied.contains(&variable));
        Ok(())
    }

    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.open_copies > 0)
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        if self.open_copies > 0 {
            self.text += str::from_utf8(event.raw()).unwrap();
        }
        Ok(())
    }
}

#[test]
fn the_query_tree_of_the_papers_example() -> Result<()> {
    let settings = Settings::default();
    let mut query = Query::new(&settings);
    let dataset = query.variable(Variable::ROOT, "/datasets/dataset")?;
    let [_, title, head, any] =
        ["history", "title", "tableHead", "//tableHead//*"].map(|path| query.variable(dataset, path).unwrap());
    query.variable(head, "field")?;
    query.variable(any, "text()=\"Galaxy\"")?;
    let xml = "<datasets><dataset><history><date>1</date></history><title>T</title><tableHead><field>Galaxy</field><x>Star</x></tableHead></dataset></datasets>";
    let mut log = Log { text: String::new(), copied: [title, head], open_copies: 0 };
    query.compile(&settings)?.run(vec![Input::bytes(xml)], &mut log)?;
    assert_eq!(
        log.text,
        "(D(H)(T<title>T</title>)(TH<tableHead>(N(F<field>(VGalaxy)</field>))(N<x>Star</x>)</tableHead>))"
    );
    Ok(())
}
