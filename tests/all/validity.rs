//! Every way of validating, against Earley's recogniser and against the plain stack.

use crate::encodings::{encoded, small_trees};
use crate::grammars::{Element, Grammar, NAMES, TEXT};
use crate::paths::{output_of, settings_for};
use crate::routing::statistic;
use fastrand::Rng;
use xmltk::check::{Child, Potential, Schema};
use xmltk::tools::fcns::{Form, Method};
use xmltk::tools::validate::{self, Options, Strategy};
use xmltk::tools::vpl::Approximation;
use xmltk::{ErrorKind, Input, Output, Result, Settings};

fn options(strategy: Strategy, fcns: bool, block_size: Option<usize>) -> Options {
    let mut options = Options::default();
    (options.strategy, options.fcns, options.block_size) = (strategy, fcns, block_size);
    options
}

fn verdict(document: &str, options: &Options, settings: &Settings) -> Result<bool> {
    validate::run(options, vec![Input::bytes(document)], &mut Output::writer(std::io::sink()), settings)
}

pub fn passes(document: &str, strategy: Strategy, settings: &Settings) -> bool {
    verdict(document, &options(strategy, false, None), settings).unwrap()
}

/// A random DTD, and a tree that is valid, or was before it lost tags, or is random.
fn case(seed: u64) -> (Grammar, Element, bool) {
    let mut random = Rng::with_seed(seed);
    let (grammar, depth) = (Grammar::random(&mut random), random.usize(1..3));
    let valid = (0..20)
        .filter_map(|attempt| grammar.derive(attempt % 4, &mut random, &mut 45)?.pop())
        .max_by_key(|tree| tree.xml().len());
    match valid.filter(|_| seed % 4 > 1) {
        Some(tree) if seed % 4 == 2 => (grammar, tree, true),
        Some(tree) => (grammar, tree.stripped(&mut random), true),
        None => (grammar, Element::random(&mut random, depth), false),
    }
}

#[test]
fn validity_equals_earley() {
    let mut valid = 0;
    for seed in 0..1200 {
        let ((grammar, tree, _), settings) = (case(seed), settings_for(seed));
        let (document, expected) = (grammar.document(&tree), grammar.earley(&tree, false));
        valid += u32::from(expected);
        assert_eq!(passes(&document, Strategy::Stack, &settings), expected, "{document}");
        assert_eq!(
            verdict(&document, &options(Strategy::External, false, Some(1 + seed as usize % 3)), &settings).unwrap(),
            expected,
            "{document}"
        );
        let tested = passes(&document, Strategy::Approximate(Approximation::new(0.5, Some(seed)).unwrap()), &settings);
        assert!(tested == expected || (tested && settings.memory == 0), "{document}");
    }
    assert!((300..900).contains(&valid));
}

fn is_subsequence(part: &str, whole: &str) -> bool {
    let tokens = |xml: &str| {
        NAMES.iter().fold(xml.to_owned(), |xml, name| xml.replace(&format!("<{name}/>"), &format!("<{name}></{name}>")))
    };
    let (part, whole) = (tokens(part).replace('t', "t>"), tokens(whole).replace('t', "t>"));
    let mut rest = whole.split_inclusive('>');
    part.split_inclusive('>').all(|token| rest.any(|other| other == token))
        && part.matches('t').count() == whole.matches('t').count()
}

#[test]
fn potential_validity_equals_earley_and_completions_are_valid() {
    let mut counts = [0; 2];
    for seed in 0..2400 {
        let ((grammar, tree, was_valid), settings) = (case(seed), settings_for(seed));
        let (document, expected) = (grammar.document(&tree), grammar.earley(&tree, true));
        counts[usize::from(expected)] += 1;
        assert!(expected || !was_valid);
        assert_eq!(passes(&document, Strategy::Potential, &settings), expected, "{document}");
        let completed = output_of(|output| {
            validate::run(
                &options(Strategy::Complete, false, None),
                vec![Input::bytes(document.clone())],
                output,
                &settings,
            )
        });
        if expected {
            assert!(passes(&completed, Strategy::Stack, &settings), "{document}\n{completed}");
            assert!(is_subsequence(&tree.xml(), completed.split_once("]>").unwrap().1), "{document}\n{completed}");
            assert_eq!(completed == document, passes(&document, Strategy::Stack, &settings));
        } else {
            assert_eq!(completed, "");
        }
    }
    assert!(counts.iter().all(|&count| count > 400), "{counts:?}");
}

#[test]
fn edits_are_judged_as_the_edited_document_is() {
    let children = |parent: &Element| {
        parent
            .1
            .iter()
            .map(|child| if child.0 == TEXT { Child::Text } else { Child::Element(NAMES[child.0]) })
            .collect::<Vec<_>>()
    };
    for seed in (0..1200).filter(|seed| seed % 4 == 3) {
        let ((grammar, tree, is_potentially_valid), mut random) = (case(seed), Rng::with_seed(seed));
        let Some(index) = random.choice(0..tree.1.len()).filter(|_| is_potentially_valid) else { continue };
        let mut potential = Potential::new(&Schema::parse(&grammar.dtd).unwrap()).unwrap();
        let (parent, name, range) = (NAMES[tree.0], random.usize(..4), index..random.usize(index..=tree.1.len()));
        let (mut wrapped, mut renamed) = (tree.clone(), tree.clone());
        wrapped.1.splice(range.clone(), [Element(name, tree.1[range.clone()].to_vec())]);
        assert_eq!(
            potential.can_wrap(parent, &children(&tree), range, NAMES[name]).unwrap(),
            grammar.earley(&wrapped, true)
        );
        if std::mem::replace(&mut renamed.1[index].0, name) != TEXT {
            let content = children(&tree.1[index]);
            assert_eq!(
                potential.can_rename(parent, &children(&tree), index, &content, NAMES[name]).unwrap(),
                grammar.earley(&renamed, true)
            );
            assert!(potential.can_unwrap(parent, &children(&tree), index, &content).unwrap());
        }
    }
}

const WALKS: [Strategy; 3] = [Strategy::Block, Strategy::OnePass, Strategy::TwoPass];

fn is_binary(tree: &Element) -> bool {
    matches!(tree.1.len(), 0 | 2) && tree.1.iter().all(is_binary)
}

#[test]
fn every_strategy_agrees_with_the_stack_on_all_small_trees() {
    let (settings, mut counts) = (settings_for(2), [0; 2]);
    let models = [
        "<!ELEMENT a (a?, b*)><!ELEMENT b ((b, a) | (a, a) | b)?>",
        "<!ELEMENT a ((a | b), b)?><!ELEMENT b (a, (a | b))*>",
    ];
    let binary = small_trees(7).into_iter().filter(is_binary);
    for (number, tree) in (1..=5).flat_map(small_trees).chain(binary).enumerate() {
        let document = format!("<!DOCTYPE {} [{}]>{}", NAMES[tree.0], models[number / 2 % 2], tree.xml());
        let (expected, size) = (passes(&document, Strategy::Stack, &settings), Some(1 + number % 3));
        let encoding = encoded(&document, [Form::LeftRight, Form::Bottom][number % 2], Method::Stack, &settings);
        counts[usize::from(expected)] += 1;
        assert_eq!(
            verdict(&document, &options(Strategy::External, false, size), &settings).unwrap(),
            expected,
            "{document}"
        );
        for strategy in [Strategy::Stack, Strategy::External] {
            assert_eq!(verdict(&encoding, &options(strategy, true, size), &settings).unwrap(), expected, "{encoding}");
        }
        for strategy in WALKS {
            let plain = verdict(&document, &options(strategy, false, size), &settings).map_err(|error| error.kind());
            assert_eq!(
                plain,
                if is_binary(&tree) { Ok(expected) } else { Err(ErrorKind::Usage) },
                "{strategy:?} {document}"
            );
            assert_eq!(
                verdict(&encoding, &options(strategy, true, size), &settings).unwrap(),
                expected,
                "{strategy:?} {encoding}"
            );
        }
    }
    assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
}

/// The paper's hard instance: two sets as the children around a spine, which clash at most once.
fn hard_instance(length: usize, clash: Option<usize>, random: &mut Rng) -> String {
    let pair = |level| {
        if Some(level) == clash {
            ("<i/>", "<i/>")
        } else {
            random.choice([("<o/>", "<o/>"), ("<o/>", "<i/>"), ("<i/>", "<o/>")]).unwrap()
        }
    };
    let pairs: Vec<_> = (0..length).map(pair).collect();
    let (down, up): (String, String) = (
        pairs.iter().map(|pair| format!("<r>{}", pair.0)).collect(),
        pairs.iter().rev().map(|pair| format!("{}</r>", pair.1)).collect(),
    );
    format!(
        "<!DOCTYPE r [<!ELEMENT r ((o, r, (o | i)) | (i, r, o))?><!ELEMENT o EMPTY><!ELEMENT i EMPTY>]>{down}<r/>{up}"
    )
}

#[test]
fn hard_instances_stay_within_the_theorems() {
    let mut random = Rng::with_seed(1);
    for (length, is_valid) in [100, 1000, 10_000].into_iter().flat_map(|length| [(length, true), (length, false)]) {
        let clash = (!is_valid).then(|| random.usize(..length));
        let (document, tags) = (hard_instance(length, clash, &mut random), 6.0 * length as f64);
        let encoding = encoded(&document, Form::LeftRight, Method::Stack, &Settings::default());
        for strategy in WALKS.into_iter().chain([Strategy::External]) {
            let (settings, fcns) = (Settings::default(), strategy != Strategy::External);
            assert_eq!(
                verdict(if fcns { &encoding } else { &document }, &options(strategy, fcns, None), &settings).unwrap(),
                is_valid
            );
            let [passes, streams, cells] =
                ["passes", "auxiliary-streams", "peak-cells"].map(|name| statistic(&settings, name) as f64);
            let is_within = match strategy {
                Strategy::TwoPass => passes == 2.0 && streams == 2.0 && cells <= 64.0 + 4.0 * tags.log2(),
                Strategy::External => passes <= 2.0 * tags.log2() && streams == 4.0 && cells <= 64.0,
                _ => passes == 1.0 && streams == 0.0 && cells <= 4.0 * (tags * tags.log2()).sqrt(),
            };
            assert!(is_within, "{strategy:?} at {length}: {passes} passes, {streams} streams, {cells} cells");
        }
    }
}

#[test]
fn the_tester_rejects_a_deep_document_with_a_tenth_of_its_nodes_wrong() {
    let mut settings = Settings::default();
    settings.memory = 1 << 18;
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let tester = Strategy::Approximate(Approximation::new(0.05, Some(seed)).unwrap());
        let valid = hard_instance(6000, None, &mut random);
        // A clash shows only to whoever remembers the way down, and none is near the summit.
        let (head, tail) = valid.split_at(valid.match_indices("<r>").nth(4000).unwrap().0);
        assert!(passes(&valid, tester, &settings));
        assert!(!passes(&(head.replace("<o/>", "<i/>") + tail), tester, &settings));
    }
    assert!(statistic(&settings, "peak-cells") < 5500);
}

#[test]
fn text_after_an_element_is_checked_at_any_depth() {
    let dtd = "<!DOCTYPE e [<!ELEMENT e (e | m)*><!ELEMENT m (#PCDATA | e | m)*>]>";
    let (settings, mut counts) = (Settings::default(), [0; 2]);
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let (mut document, mut open, fault) = (format!("{dtd}<e>"), vec!["e"], random.usize(..8));
        for round in 0..4 {
            for _ in 0..random.usize(1..300) {
                open.push(random.choice(["e", "m"]).unwrap());
                document += &format!("<{}>", open[open.len() - 1]);
            }
            for _ in 0..random.usize(..open.len()).max(1) {
                document += &format!("</{}>", open.pop().unwrap());
            }
            document += if open.last() == Some(&"m") || round == fault { "text" } else { " " };
        }
        document.extend(open.iter().rev().map(|name| format!("</{name}>")));
        let expected = passes(&document, Strategy::Stack, &settings);
        let encoding = encoded(&document, Form::LeftRight, Method::Stack, &settings);
        counts[usize::from(expected)] += 1;
        for strategy in WALKS.into_iter().chain([Strategy::Stack, Strategy::External]) {
            assert_eq!(verdict(&encoding, &options(strategy, true, None), &settings).unwrap(), expected, "{seed}");
        }
    }
    assert!(counts.iter().all(|&count| count > 3), "{counts:?}");
}
