//! Routing against each path alone, and reading with an index against reading without.

use crate::documents::pick;
use crate::expressions::Language;
use crate::paths::{computed, plain_settings, selected, settings_for};
use crate::tree::{Sort, Tree};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use xmltk::sax::{self, Flow, IndexChoice, Kind};
use xmltk::tools::select::Show;
use xmltk::tools::{index, route};
use xmltk::{Input, Output, Report, Settings};

pub fn statistic(settings: &Settings, name: &str) -> u64 {
    settings.report.statistics().iter().find(|(known, _)| *known == name).map_or(0, |(_, value)| *value)
}

fn routed(subscriptions: &str, xml: &str, packet: Option<&str>, count: bool, settings: &Settings) -> String {
    let mut options = route::Options::default();
    (options.packet, options.count) = (packet.map(String::from), count);
    computed(settings, |output, settings| {
        route::run(&options, Input::bytes(subscriptions), vec![Input::bytes(xml)], output, settings)
    })
}

#[test]
fn routing_equals_each_path_alone() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let packets: Vec<_> = (0..4).map(|_| Tree::random(&mut random, 1)).collect();
        // Each line is an ID, a path, and perhaps a text that the match must equal.
        let mut lines: Vec<_> = (0..30)
            .map(|line| {
                (line % 20, Language { nesting: seed as usize % 3, is_whole: false }.path(&mut random, 1), None)
            })
            .collect();
        for (_, path, constant) in
            lines.iter_mut().filter(|(_, path, _)| path.text("").ends_with("text()") && !path.text("").contains('|'))
        {
            *constant = Some(["1", "12", "x"][path.text("").len() % 3]);
        }
        let file: String = lines
            .iter()
            .map(|(id, path, constant)| {
                format!("q{id}\t{}{}\n", path.text(""), constant.map_or(String::new(), |text| format!("=\"{text}\"")))
            })
            .collect();
        let count = |packet: &Tree, id| {
            let matches = lines.iter().filter(|line| line.0 == id).flat_map(|(_, path, constant)| {
                packet
                    .select(path, 0)
                    .into_iter()
                    .filter(move |&node| constant.is_none_or(|text| packet.0[node].value == text))
            });
            matches.collect::<BTreeSet<_>>().len()
        };
        let table: Vec<[usize; 20]> =
            packets.iter().map(|packet| std::array::from_fn(|id| count(packet, id))).collect();
        let ids = |row: &[usize; 20]| {
            (0..20).filter(|&id| row[id] > 0).map(|id| format!("q{id}")).collect::<Vec<_>>().join(",")
        };
        let listing: String = table
            .iter()
            .map(ids)
            .zip(1..)
            .filter(|(ids, _)| !ids.is_empty())
            .map(|(ids, number)| format!("{number}\t{ids}\n"))
            .collect();
        let counts: String =
            (0..20).map(|id| format!("q{id}\t{}\n", table.iter().map(|row| row[id]).sum::<usize>())).collect();
        let stream: String = packets.iter().map(|packet| packet.0[0].xml.clone() + "\n").collect();
        for (xml, packet) in [(stream.clone(), None), (format!("<all xmlns:p='urn:p'>{stream}</all>"), Some("/all/*"))]
        {
            assert_eq!(routed(&file, &xml, packet, false, &settings_for(seed)), listing, "seed {seed}\n{file}{xml}");
            assert_eq!(routed(&file, &xml, packet, true, &settings_for(seed)), counts, "seed {seed}");
        }
    }
}

#[test]
fn indexed_predicates_equal_each_path_alone() {
    fn predicate(random: &mut Rng, size: usize) -> String {
        if size > 0 {
            return format!(
                "({} {} {})",
                predicate(random, size - 1),
                pick(random, &["and", "and", "or"]),
                predicate(random, size / 2)
            );
        }
        let subject = pick(random, &["@k", "a", "*/@k", ".//b", "name()", "text()", "count(*)"]);
        let (comparison, constant) = (
            pick(random, &["=", "=", "=", "<", "<=", ">", ">=", "!="]),
            pick(random, &["1", "2", "12", "'1'", "'x'", "'a'"]),
        );
        if random.u8(..5) == 0 {
            format!("{constant} {comparison} {subject}")
        } else {
            format!("{subject} {comparison} {constant}")
        }
    }
    for seed in 0..60 {
        let (mut random, settings) = (Rng::with_seed(seed), settings_for(seed));
        let xml = Tree::random(&mut random, 6).0[0].xml.clone();
        let paths: Vec<_> = (0..40)
            .map(|number| format!("//*[{}]{}", predicate(&mut random, number % 3), pick(&mut random, &["", "/a"])))
            .collect();
        let file: String = paths.iter().enumerate().map(|(id, path)| format!("{id}\t{path}\n")).collect();
        let alone = |(id, path): (usize, &String)| {
            format!("{id}\t{}", selected(|| Input::bytes(xml.clone()), path, Show::Count, &plain_settings()))
        };
        assert_eq!(
            routed(&file, &xml, None, true, &settings),
            paths.iter().enumerate().map(alone).collect::<String>(),
            "seed {seed}\n{file}"
        );
    }
}

fn label_paths(tree: &Tree, node: usize, prefix: String, guide: &mut BTreeSet<String>) {
    for &child in tree.0[node].children.iter().filter(|&&child| tree.0[child].sort == Sort::Element) {
        label_paths(tree, child, format!("{prefix}/{}", tree.0[child].name), guide);
    }
    guide.insert(prefix);
}

#[test]
fn the_lazy_dfa_is_no_larger_than_the_data_guide() {
    for seed in 0..50 {
        let (mut random, mut guide, settings) = (Rng::with_seed(seed), BTreeSet::new(), Settings::default());
        let tree = Tree::random(&mut random, 6);
        let file: String = (0..500)
            .map(|id| format!("{id}\t{}\n", Language { nesting: 0, is_whole: false }.path(&mut random, 2).text("")))
            .collect();
        routed(&file, &tree.0[0].xml, None, true, &settings);
        label_paths(&tree, 0, String::new(), &mut guide);
        assert!((2..=guide.len() as u64).contains(&statistic(&settings, "dfa-states")));
    }
}

fn build_index(file: &std::path::Path, min_size: u64) {
    let (mut options, mut output) = (index::Options::default(), Output::file(index::path_beside(file)).unwrap());
    options.min_size = min_size;
    index::run(&options, Input::file(file), &mut output, &Settings::default()).unwrap();
    output.finish().unwrap();
}

#[test]
fn an_index_never_changes_an_answer() {
    let (directory, warnings, mut skipped) = (tempfile::tempdir().unwrap(), Arc::new(Mutex::new(Vec::new())), 0);
    for seed in 0..300 {
        let (mut random, file) = (Rng::with_seed(seed), directory.path().join(format!("{seed}.xml")));
        let (xml, path) = (
            Tree::random(&mut random, 3).0[0].xml.clone(),
            Language { nesting: 1, is_whole: false }.path(&mut random, 1).text("").replace("//", "/"),
        );
        std::fs::write(&file, &xml).unwrap();
        build_index(&file, random.choice([0, 40, 200]).unwrap());
        let (mut settings, heard) = (settings_for(seed), warnings.clone());
        settings.report = Report::new(move |warning| heard.lock().unwrap().push(warning.to_owned()));
        settings.threads = random.usize(1..3);
        let tags = |input, settings: &Settings| {
            let (mut tags, mut random) = (Vec::<u8>::new(), Rng::with_seed(seed));
            let mut steer = |kind| {
                if kind == Kind::Start && random.u8(..4) == 0 { Flow::Skip(random.u32(..3)) } else { Flow::Continue }
            };
            sax::read(vec![input], settings, |event| Ok((tags.extend(event.raw()), steer(event.kind())).1))
                .map(|()| tags)
                .unwrap()
        };
        let expected = (
            selected(|| Input::bytes(xml.clone()), &path, Show::Nodes, &plain_settings()),
            tags(Input::bytes(xml.clone()), &plain_settings()),
        );
        assert_eq!(
            (selected(|| Input::file(&file), &path, Show::Nodes, &settings), tags(Input::file(&file), &settings)),
            expected,
            "seed {seed}"
        );
        settings.index = IndexChoice::File(index::path_beside(&file));
        let pipe = || Input::reader("pipe", std::io::Cursor::new(xml.clone()));
        assert_eq!((selected(pipe, &path, Show::Nodes, &settings), tags(pipe(), &settings)), expected, "seed {seed}");
        skipped += statistic(&settings, "skipped-bytes");
    }
    assert!(skipped > 10_000, "{skipped}");
    assert!(
        warnings.lock().unwrap().iter().all(|warning| warning.contains("never matched") || warning.contains("NaN"))
    );
}

#[test]
fn shards_hold_each_record_once() {
    let directory = tempfile::tempdir().unwrap();
    for seed in 0..60 {
        let (mut random, file, mut settings) =
            (Rng::with_seed(seed), directory.path().join(format!("{seed}.xml")), settings_for(seed));
        let roots = random.usize(2..9);
        let records = Tree::random(&mut random, roots).0[0].xml.clone();
        let (xml, path) = if random.bool() {
            (records, "/*")
        } else {
            (format!("<?xml version='1.0'?><r>\n{records}<e/> </r><!---->"), "/r/*")
        };
        std::fs::write(&file, &xml).unwrap();
        build_index(&file, 30);
        let (whole, parts) = (selected(|| Input::file(&file), path, Show::Nodes, &settings), random.u64(1..12));
        let shard = |part| {
            settings.shard = Some((part, parts));
            selected(|| Input::file(&file), path, Show::Nodes, &settings)
        };
        assert_eq!((1..=parts).map(shard).collect::<String>(), whole, "seed {seed}");
    }
}
