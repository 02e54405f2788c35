//! Holds every record tool to a model of the rules for records and values, which shares no code with the tools.
//!
//! A fast path and its slow twin share one meaning, so they cannot show that the meaning is wrong. This can.

mod layouts;
mod rules;
mod tree;

use crate::shell::Shell;
use fastrand::Rng;
use layouts::{LAYOUTS, Layout};
use rules::{all_records, changed, joined, outermost_records, without_margins};
use std::collections::BTreeMap;
use tree::{Element, Node};

/// Some files with records, and how a command names those.
struct Case {
    shell: Shell,
    seed: u64,
    layout: Layout,
    /// The top-level nodes of all files, without their margins.
    nodes: Vec<Node>,
    files: String,
    is_one_file: bool,
    prefix: Option<&'static str>,
    /// The `-e`, or nothing where the default finds the records.
    records: String,
    /// How the input is cut into chunks, and on how many threads it is read.
    environment: String,
    threads: usize,
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        let layout = LAYOUTS[seed as usize % LAYOUTS.len()];
        let prefix = (random.u8(..3) == 0).then_some("a");
        let file_count = if (seed as usize / LAYOUTS.len()).is_multiple_of(2) { 1 } else { 3 };
        let mut nodes = Vec::new();
        let mut files = Vec::new();
        let mut next_id = 0;
        for index in 0..file_count {
            let file = layouts::file(layout, &mut random, &mut next_id);
            let own_prefix = prefix.map(|first| if index == 0 { first } else { random.choice(["a", "b"]).unwrap() });
            let mut name = format!("in{index}.xml");
            shell.write(&name, tree::write(&file, own_prefix, true));
            if random.u8(..4) == 0 {
                shell.printed(&format!("gzip {name}"));
                name += ".gz";
            }
            files.push(name);
            nodes.extend(without_margins(&file));
        }
        let records = match prefix {
            _ if layout.has_usual_records() && random.bool() => String::new(),
            Some(prefix) => format!("-e {prefix}:e"),
            None => "-e e".into(),
        };
        let environment = random.choice(["", "XMLTK_CHUNK_SIZE=700", "XMLTK_SCANNER=general"]).unwrap().into();
        let threads = random.usize(1..4);
        let files = files.join(" ");
        Self { shell, seed, layout, nodes, files, is_one_file: file_count == 1, prefix, records, environment, threads }
    }

    /// The command line of a tool, up to its operands.
    fn command(&self, tool: &str, flags: &str) -> String {
        format!("{} {tool} -j {} {} {flags}", self.environment, self.threads, self.records)
    }

    fn printed(&self, tool: &str, flags: &str) -> String {
        self.shell.printed(&format!("{} {}", self.command(tool, flags), self.files))
    }

    #[track_caller]
    fn check_text(&self, tool: &str, flags: &str, expected: &str) {
        assert_eq!(self.printed(tool, flags), expected, "{tool} {flags}, {:?}, seed {}", self.layout, self.seed);
    }

    #[track_caller]
    fn check_tree(&self, tool: &str, flags: &str, expected: &[Node]) {
        let printed = without_margins(&tree::read(&self.printed(tool, flags)));
        let [printed, expected] = [&printed[..], expected].map(|nodes| tree::write(nodes, None, true));
        assert_eq!(printed, expected, "{tool} {flags}, {:?}, seed {}", self.layout, self.seed);
    }

    /// All inputs as one: documents stand under the first root.
    fn as_one(&self) -> Vec<Node> {
        joined(self.nodes.clone(), "r")
    }
}

fn cases() -> impl Iterator<Item = Case> {
    (0..36).map(Case::new)
}

fn ids(records: &[&Element]) -> Vec<String> {
    records.iter().map(|record| record.attribute("id").into()).collect()
}

fn number(record: &Element, attribute: &str) -> u64 {
    record.attribute(attribute).parse().unwrap()
}

#[test]
fn tools_that_read_values() {
    for case in cases() {
        let records = all_records(&case.nodes);
        let row = |record: &&Element| {
            let groups = record.values("g").join("|");
            format!("{}\t{}\t{groups}\n", record.attribute("id"), record.values("v")[0])
        };
        case.check_text(
            "xtable",
            "-f @id -f v -f g --format tsv --no-header",
            &records.iter().map(row).collect::<String>(),
        );

        let totals = format!("count,sum(@p)\n{},{}\n", records.len(), rules::sum_of_prices(&records));
        case.check_text("xagg", "--count --sum @p --format csv", &totals);

        let mut groups = BTreeMap::<String, usize>::new();
        for record in &records {
            let distinct: std::collections::BTreeSet<_> = record.values("g").into_iter().collect();
            distinct.into_iter().for_each(|group| *groups.entry(group).or_default() += 1);
        }
        let rows: String = groups.iter().map(|(group, count)| format!("{group},{count}\n")).collect();
        case.check_text("xagg", "-g g --count --format csv", &format!("g,count\n{rows}"));

        // The last record is the likeliest to lie inside another.
        let last = records.last().unwrap().attribute("id");
        let named = if case.records.is_empty() { "-e '*'" } else { "" };
        let verdict =
            |rule: &str| format!("{} {}", case.command("xvalidate", &format!("{named} --assert '{rule}'")), case.files);
        case.shell.command(&verdict(&format!("@id != {last}"))).assert().code(1);
        case.shell.command(&verdict("@p * 3 - @p = @p + @p")).assert().success();
    }
}

#[test]
fn a_value_that_cannot_be_read_is_refused() {
    for case in cases().step_by(5) {
        for (tool, flags) in [("xtable", "-f g:%i"), ("xagg", "--sum g"), ("xsort", "-k g:%f"), ("xsort", "-k missing")]
        {
            let command = format!("{} -o result {}", case.command(tool, flags), case.files);
            case.shell.command(&command).assert().code(2);
            case.shell.command("test ! -e result").assert().success();
        }
        case.check_text(
            "xagg",
            "--lenient --count --format csv",
            &format!("count\n{}\n", all_records(&case.nodes).len()),
        );
    }
}

#[test]
fn tools_that_convert() {
    for case in cases() {
        let records = outermost_records(&case.nodes);
        let named = if case.records.is_empty() { "-e '*'" } else { "" };
        let lines: Vec<serde_json::Value> =
            case.printed("xjson", named).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(lines.len(), records.len(), "seed {}", case.seed);
        for (line, record) in lines.iter().zip(&records) {
            assert_eq!(line["@id"], record.attribute("id"), "seed {}", case.seed);
            assert_eq!(line["v"], record.values("v")[0], "seed {}", case.seed);
        }
        // Its tables are named as the records are written.
        if case.prefix.is_none() {
            case.printed("xshred", "--out-dir tables");
            let table = case.shell.printed("cat tables/e.csv");
            assert_eq!(table.lines().count(), 1 + records.len(), "seed {}", case.seed);
            let mut rows = table.lines().skip(1).zip(&records);
            assert!(rows.all(|(row, record)| row.contains(&record.values("v")[0])), "seed {}", case.seed);
        }
    }
}

#[test]
fn sort_head_and_tail() {
    for case in cases() {
        let document = case.as_one();
        let mut with_one_wrapper = document.clone();
        if let [Node::Element(root)] = &mut with_one_wrapper[..] {
            root.children = joined(std::mem::take(&mut root.children), "w");
        }
        case.check_tree("xsort", "-k @k:%i", &rules::sorted(&with_one_wrapper, &|record| number(record, "k")));
        case.check_tree("xsort", "-k g", &rules::sorted(&with_one_wrapper, &|record| record.values("g")));
        case.check_tree(
            "xsort",
            "-k 'count(*) * 4'",
            &rules::sorted(&with_one_wrapper, &|record| record.children.len()),
        );
        case.check_tree("xsort", "", &rules::sorted(&with_one_wrapper, &Element::text));

        let records = outermost_records(&document);
        let count = [0, 1, 7, 60][case.seed as usize % 4].min(records.len());
        case.check_tree("xhead", &format!("-n {count}"), &rules::pruned(&document, &records[..count]));
        case.check_tree("xtail", &format!("-n {count}"), &rules::pruned(&document, &records[records.len() - count..]));
        let first = changed(&document, &|record| records[..count].contains(&&record).then_some(record));
        case.check_tree("xhead", &format!("-n {count} --keep"), &first);
    }
}

#[test]
fn split_nest_and_join() {
    for case in cases() {
        let records = outermost_records(&case.nodes);
        case.printed("xsplit", "-n 3 --out-dir parts");
        let parts = tree::read(&case.shell.printed("cat parts/*"));
        assert_eq!(outermost_records(&parts), records, "seed {}", case.seed);
        let all_text = |nodes: &[Node]| Element::new("", &[], nodes.to_vec()).text().replace('\n', "");
        assert_eq!(all_text(&parts), all_text(&case.nodes), "seed {}", case.seed);

        case.printed("xsplit", "-k g --out-dir groups");
        let in_group: Vec<_> =
            records.iter().copied().filter(|record| record.values("g").contains(&"B".into())).collect();
        let part = tree::read(&case.shell.printed("cat groups/B.xml || true"));
        assert_eq!(ids(&outermost_records(&part)), ids(&in_group), "seed {}", case.seed);

        case.check_tree("xnest", "-n 3", &rules::nested(&case.nodes, 3));

        case.shell.write("partners", "<u of='C'></u><u of='A'></u><u of='D'></u>");
        let with_partners = |mut record: Element| {
            let wanted = ["C", "A"].into_iter().filter(|group| record.values("g").contains(&group.to_string()));
            let partners: Vec<_> = wanted.map(|group| Element::new("u", &[("of", group.into())], Vec::new())).collect();
            record.children.extend(partners.into_iter().map(Node::Element));
            Some(record)
        };
        case.check_tree("xjoin", "-k g --with partners -e u -k @of", &changed(&case.nodes, &with_partners));
    }
}

#[test]
fn diff_and_patch() {
    for case in cases().filter(|case| case.is_one_file) {
        let records = outermost_records(&case.nodes);
        let [gone, altered] = [records[0], records[1]].map(|record| record.attribute("id"));
        let change = |mut record: Element| {
            if record.attribute("id") == altered {
                record.attributes[1].1 = "new".into();
            }
            (record.attribute("id") != gone).then_some(record)
        };
        let mut new = changed(&case.nodes, &change);
        // A log of one record would be a document.
        if case.layout == Layout::Log {
            new.push(Node::Element(Element::new("e", &[("id", "1000".into())], Vec::new())));
        }
        case.shell.write("new.xml", tree::write(&new, case.prefix, true));
        let diff = |flags| format!("{} {} new.xml", case.command("xdiff", flags), case.files);
        let added = if case.layout == Layout::Log { "+\t1000\n" } else { "" };
        case.shell.command(&diff("-k @id:%i")).assert().code(1).stdout(format!("-\t{gone}\n~\t{altered}\n{added}"));
        case.shell.command(&format!("{} > changes", diff("-k @id:%i --format xml"))).assert().code(1);
        case.check_tree("xpatch", "-k @id:%i --with changes", &new);
    }
}
