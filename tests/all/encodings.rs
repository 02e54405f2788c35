//! The FCNS encoding: every method against Definition 3, and decoding against the original.

use crate::documents::well_formed;
use crate::grammars::{Element, NAMES};
use crate::paths::{output_of, settings_for};
use crate::routing::statistic;
use fastrand::Rng;
use xmltk::tools::cat;
use xmltk::tools::fcns::{self, Form, Method, Options};
use xmltk::{Input, Output, Result, Settings};

const DECODERS: [Method; 3] = [Method::Stack, Method::Blocks, Method::LogPasses];

fn forests(nodes: usize) -> Vec<Vec<Element>> {
    let with_first = |size| {
        small_trees(size).into_iter().flat_map(move |first| {
            forests(nodes - size).into_iter().map(move |rest| [vec![first.clone()], rest].concat())
        })
    };
    if nodes == 0 { vec![Vec::new()] } else { (1..=nodes).flat_map(with_first).collect() }
}

/// All trees of this many nodes with two names.
pub fn small_trees(nodes: usize) -> Vec<Element> {
    forests(nodes - 1).into_iter().flat_map(|children| [Element(0, children.clone()), Element(1, children)]).collect()
}

fn options(form: Form, method: Method, block_size: Option<usize>) -> Options {
    let mut options = Options::default();
    (options.form, options.method, options.block_size) = (form, method, block_size);
    options
}

pub fn encoded(document: &str, form: Form, method: Method, settings: &Settings) -> String {
    output_of(|output| {
        fcns::encode(
            &options(form, method, Some(1 + document.len() % 3)),
            vec![Input::bytes(document)],
            output,
            settings,
        )
    })
}

fn decoded(encoding: &str, method: Method, settings: &Settings) -> Result<String> {
    let mut bytes = Vec::new();
    let mut output = Output::writer(&mut bytes);
    fcns::decode(
        &options(Form::default(), method, Some(1 + encoding.len() % 4)),
        vec![Input::bytes(encoding)],
        &mut output,
        settings,
    )?;
    output.finish().map(|()| String::from_utf8(bytes).unwrap())
}

/// Definition 3, on a node and its later siblings.
fn definition(siblings: &[Element], side: &str, form: Form) -> String {
    let Some((Element(name, children), rest)) = siblings.split_first() else { return String::new() };
    let tag = format!("{}{}", NAMES[*name], if form == Form::Bottom { "" } else { side });
    let bottom =
        |is_missing| if is_missing && form == Form::Bottom && children.len() + rest.len() > 0 { "<_/>" } else { "" };
    let (left, right) = (definition(children, "_L", form), definition(rest, "_R", form));
    format!("<{tag}>{left}{}{right}{}</{tag}>", bottom(children.is_empty()), bottom(rest.is_empty()))
}

#[test]
fn all_small_trees_encode_as_defined_and_decode_again() {
    let settings = settings_for(2);
    for (tree, form) in
        (1..=5).flat_map(small_trees).flat_map(|tree| [(tree.clone(), Form::LeftRight), (tree, Form::Bottom)])
    {
        let encoding = encoded(&tree.xml(), form, Method::Stack, &settings);
        assert_eq!(encoding.split_once("?>").unwrap().1, definition(std::slice::from_ref(&tree), "_L", form));
        assert_eq!(encoded(&tree.xml(), form, Method::MergeSort, &settings), encoding);
        DECODERS
            .into_iter()
            .for_each(|method| assert_eq!(decoded(&encoding, method, &settings).unwrap(), tree.xml(), "{method:?}"));
    }
}

#[test]
fn decoding_gives_back_every_byte() {
    for seed in 0..400 {
        let (settings, form) = (settings_for(seed), [Form::LeftRight, Form::Bottom][seed as usize / 2 % 2]);
        let document = String::from_utf8(well_formed(&mut Rng::with_seed(seed)))
            .unwrap()
            .replace("_x.y-1", ["_", "__", "a_L"][seed as usize % 3]);
        let document = document.replace("<?go", ["<?fcns", "<?fcns_fcns", "<?go"][seed as usize / 3 % 3]);
        let copy = |xml: &str| {
            output_of(|output| cat::run(&cat::Options::default(), vec![Input::bytes(xml)], output, &settings))
        };
        let encoding = encoded(&document, form, Method::Stack, &settings);
        assert_eq!(copy(&encoding), encoding);
        assert_eq!(encoded(&document, form, Method::MergeSort, &settings), encoding);
        DECODERS.into_iter().for_each(|method| {
            assert_eq!(decoded(&encoding, method, &settings).unwrap(), copy(&document), "seed {seed}, {method:?}")
        });
    }
}

#[test]
fn what_decodes_is_an_encoding() {
    let (settings, mut random, mut accepted) = (settings_for(2), Rng::with_seed(1), 0);
    for _ in 0..4000 {
        let form = random.choice([Form::LeftRight, Form::Bottom]).unwrap();
        let genuine = encoded(&Element::random(&mut random, 2).xml().replace('t', ""), form, Method::Stack, &settings);
        let mut tags: Vec<_> = genuine.split_inclusive('>').collect();
        let (at, other) = (random.usize(..tags.len()), random.usize(..tags.len()));
        match random.u8(..4) {
            0 => tags.swap(at, other),
            1 => _ = tags.drain(at..tags.len().min(at + random.usize(1..3))),
            _ => tags.insert(at, random.choice(["<_/>", "<a></a>", "<a_L></a_L>", "<a_R></a_R>"]).unwrap()),
        }
        let results = DECODERS.map(|method| decoded(&tags.concat(), method, &settings).ok());
        assert!(results.iter().all(|result| *result == results[0]), "{}", tags.concat());
        if let Some(document) = &results[0] {
            assert_eq!(encoded(document, form, Method::Stack, &settings), tags.concat());
            accepted += 1;
        }
    }
    assert!((50..2000).contains(&accepted));
}

#[test]
fn the_papers_methods_stay_within_their_theorems() {
    for depth in [300, 3000, 30_000] {
        let (document, tags) = ("<a><b/>".repeat(depth) + &"<c/></a>".repeat(depth), 6.0 * depth as f64);
        let encoding = encoded(&document, Form::LeftRight, Method::Stack, &Settings::default());
        for method in [Method::MergeSort, Method::Blocks, Method::LogPasses] {
            let (settings, is_encoding) = (Settings::default(), method == Method::MergeSort);
            let (run, input, expected) = if is_encoding {
                (fcns::encode as fn(_, _, &mut Output, _) -> _, &document, &encoding)
            } else {
                (fcns::decode as _, &encoding, &document)
            };
            let options = options(Form::LeftRight, method, None);
            assert!(
                output_of(|output| run(&options, vec![Input::bytes(input.clone())], output, &settings)) == *expected
            );
            let [passes, cells] = ["passes", "peak-cells"].map(|name| statistic(&settings, name) as f64);
            let is_within = if method == Method::Blocks {
                passes == 2.0 && cells <= 4.0 * (tags * tags.log2()).sqrt()
            } else {
                passes > 2.0 && passes <= 2.0 * tags.log2() && cells <= 64.0 + 4.0 * tags.log2()
            };
            assert!(is_within, "{method:?} at {depth}: {passes} passes, {cells} cells");
        }
    }
}

#[test]
fn an_error_has_its_place_however_late_a_file_needs_transcoding() {
    let shell = crate::shell::Shell::new();
    let lines = "<a>x</a>\n".repeat(9000);
    for letter in [b'e', 0xE9] {
        let head = format!("<?xml version='1.0' encoding='ISO-8859-1'?><r>\n{lines}<a>");
        shell.write("r.xml", [head.as_bytes(), &[letter], b"</a>\n", lines.as_bytes(), b" <a></b></r>"].concat());
        for threads in ["-j1", "-j3"] {
            let said = shell.printed(&format!("XMLTK_CHUNK_SIZE=3000 xselect {threads} --count a r.xml 2>&1; true"));
            assert!(said.contains("r.xml:18003:5:"), "{said}");
        }
    }
}
