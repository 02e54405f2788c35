//! xtable's discovered columns against a model, and its CSV against `--to-xml`.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

struct Element {
    name: &'static str,
    attribute: Option<String>,
    /// Only a leaf has one.
    text: Option<String>,
    children: Vec<Element>,
}

/// The values by path, each on its line.
#[derive(Default)]
struct Grid {
    columns: BTreeMap<String, Vec<Option<String>>>,
    lines: usize,
}

impl Element {
    fn random(random: &mut Rng, name: &'static str, depth: usize) -> Self {
        let attribute = random.bool().then(|| random.u16(..).to_string());
        let mut children = Vec::new();
        if name == "s" {
            for _ in 0..random.usize(1..4) {
                let name = ["t", "u", "s"][random.usize(..if depth < 2 { 3 } else { 2 })];
                children.push(Self::random(random, name, depth + 1));
            }
        }
        Self { name, attribute, text: (name != "s").then(|| format!("v{}", random.u16(..))), children }
    }

    fn to_xml(&self) -> String {
        let attribute = self.attribute.as_ref().map(|value| format!(" k='{value}'")).unwrap_or_default();
        let content: String = self.text.iter().cloned().chain(self.children.iter().map(Self::to_xml)).collect();
        format!("<{0}{attribute}>{content}</{0}>", self.name)
    }

    /// Namesakes stand one below another, and all else side by side. `path` is empty, or ends in a slash.
    /// Only with `is_in_repeat` are the columns filled up to the same length.
    fn grid(&self, path: &str, is_in_repeat: bool) -> Grid {
        let mut grid = Grid { lines: 1, ..Grid::default() };
        for (path, value) in [(format!("{path}@k"), &self.attribute), (path.trim_end_matches('/').into(), &self.text)] {
            grid.columns.extend(value.is_some().then(|| (path, vec![value.clone()])));
        }
        for name in self.children.iter().map(|child| child.name).collect::<BTreeSet<_>>() {
            let namesakes: Vec<_> = self.children.iter().filter(|child| child.name == name).collect();
            let mut stack = Grid::default();
            for child in &namesakes {
                let own = child.grid(&format!("{path}{name}/"), is_in_repeat || namesakes.len() > 1);
                for (path, values) in own.columns {
                    let column = stack.columns.entry(path).or_default();
                    column.resize(stack.lines, None);
                    column.extend(values);
                }
                stack.lines += own.lines;
            }
            if namesakes.len() > 1 {
                stack.columns.values_mut().for_each(|column| column.resize(stack.lines, None));
            }
            grid.lines = grid.lines.max(stack.lines);
            grid.columns.extend(stack.columns);
        }
        if is_in_repeat {
            grid.columns.values_mut().for_each(|column| column.resize(grid.lines, None));
        }
        grid
    }
}

#[test]
fn repeated_paths_line_up_as_in_the_model() {
    let shell = Shell::new();
    let mut random = Rng::with_seed(1);
    let records: Vec<_> = (0..1500).map(|_| Element::random(&mut random, "s", 0)).collect();
    shell.write("r.xml", format!("<r>{}</r>", records.iter().map(Element::to_xml).collect::<String>()));
    shell.printed("xstat -e /r/s --infer shape r.xml > shape");
    for command in ["XMLTK_SCANNER=general xtable", "XMLTK_CHUNK_SIZE=5000 xtable -j3", "xtable --shape shape"] {
        let json = shell.printed(&format!("{command} -e /r/s --format jsonl r.xml"));
        let csv = shell.printed(&format!("{command} -e /r/s r.xml"));
        let (header, rows) = csv.split_once('\n').unwrap();
        assert_eq!((json.lines().count(), rows.lines().count()), (records.len(), records.len()));
        for ((record, json), row) in records.iter().zip(json.lines()).zip(rows.lines()) {
            let mut grid = record.grid("", false);
            let json: Value = serde_json::from_str(json).unwrap();
            for (path, cell) in header.split(',').zip(row.split(',')) {
                let values = grid.columns.remove(path).unwrap_or_default();
                let texts: Vec<_> = values.iter().map(|value| value.as_deref().unwrap_or_default()).collect();
                assert_eq!(cell, texts.join("|"), "{command}: {path} of {}", record.to_xml());
                let expected =
                    if path == "@k" { Value::from(values.first().cloned().flatten()) } else { values.into() };
                assert_eq!(json[path], expected, "{command}: {path} of {}", record.to_xml());
            }
            assert!(grid.columns.is_empty(), "{command}: {}", record.to_xml());
        }
    }
}

#[test]
fn tapes_and_threads_give_what_events_do() {
    const PIECES: &[&str] = &[
        "<t>1</t>",
        "<t k='&lt;1'> </t>",
        "<t/>",
        "<t></t>",
        "<t>a&amp;&e;<![CDATA[<]]></t>",
        "<t i:nil='true'> </t>",
        "<t i:nil='1' xmlns:i='other'/>",
        "<p:t xmlns='d' p:k='1'>x</p:t>",
        "<w xmlns:q='http://www.w3.org/2001/XMLSchema-instance'>\n <t q:nil='true'/> </w>",
        "<w><t>1</t><!-- c --><t>2</t></w>",
        "<w><m>10<sup k='1'>3</sup><br/><?p?></m></w>",
        "<w><m><sup>3</sup> <br/></m></w>",
        "<a-name-of-more-than-sixteen-bytes>1</a-name-of-more-than-sixteen-bytes>",
        "\n",
        "\n",
        "own text",
    ];
    let shell = Shell::new();
    let mut random = Rng::with_seed(1);
    let mut record = |_| {
        let name = pick(&mut random, &["s", "s", "p:s"]);
        let content: String = (0..random.usize(..5)).map(|_| pick(&mut random, PIECES)).collect();
        format!("<{name}>{content}</{name}>\n")
    };
    let records: String = (0..2000).map(&mut record).collect();
    let root = "r xmlns:p='u' xmlns:i='http://www.w3.org/2001/XMLSchema-instance'";
    shell.write("r.xml", format!("<!DOCTYPE r [<!ENTITY e 'é'>]><{root}>{records}</r>"));
    for flags in [
        "",
        "--format jsonl --infer-types",
        "--format parquet",
        "-f 'count(*)' --pivot '*' 'name()' . --format jsonl",
        "--pivot .//t @k . --pivot w 'm/sup/@k' '*'",
        "-e s -f t -e p:s -f w -f t --pivot '*/@*' 'local-name()' . --format json",
    ] {
        let run =
            |start: &str| shell.command(&format!("{start} {flags} r.xml")).assert().success().get_output().clone();
        let events = run("XMLTK_SCANNER=general xtable -j1");
        assert!(events == run("XMLTK_CHUNK_SIZE=5000 xtable -j1"), "{flags}");
        assert!(events == run("XMLTK_CHUNK_SIZE=5000 xtable -j3"), "{flags}");
        let statistics = run("XMLTK_CHUNK_SIZE=5000 xtable --stats").stderr;
        assert!(String::from_utf8(statistics).unwrap().contains("batched-records"), "{flags}");
    }
}

#[test]
fn to_xml_gives_back_every_value() {
    const PIECES: &[&str] = &[
        "=", "+", "-", "@", "'", "\"", "SUM(", "a|b!", "1", " ", ",", ";", "\\", "\\n", "&#9;", "&#10;", "&#13;", "é",
    ];
    let shell = Shell::new();
    let mut random = Rng::with_seed(1);
    for names in [&["a"][..], &["a", "b", "c"]] {
        let mut element = |name: &&str| {
            let text: String = (0..random.usize(1..5)).map(|_| pick(&mut random, PIECES)).collect();
            format!("<{name}>{text}</{name}>")
        };
        let records: String =
            (0..1500).map(|_| format!("<i>{}</i>", names.iter().map(&mut element).collect::<String>())).collect();
        shell.write("r.xml", format!("<r>{records}</r>"));
        let values = |source: &str| shell.printed(&format!("{source} | xtable -e i --format jsonl"));
        let expected = values("cat r.xml");
        for flags in ["", "--exact", "--format tsv", "--delimiter ';'", "--delimiter tab", "--delimiter '|'"] {
            let found = values(&format!("xtable -e i {flags} r.xml | xtable --to-xml -e i {flags}"));
            assert_eq!(
                found.lines().zip(expected.lines()).find(|(found, expected)| found != expected),
                None,
                "{flags}"
            );
            assert_eq!(found.len(), expected.len(), "{flags}");
        }
    }
}
