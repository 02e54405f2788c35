//! Differences, patches and rejects against what a few lines over trees and lists give.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use std::collections::BTreeMap;

/// An element with one spelling, so that two are equal if their markup is.
fn element(random: &mut Rng, depth: usize) -> String {
    let name = pick(random, &["a", "b"]);
    let attribute = pick(random, &["", "", " k='1'", " k='2'"]);
    let content = match random.usize(..if depth == 0 { 3 } else { 6 }) {
        0 => String::new(),
        1 | 2 => pick(random, &["x", "y", "x &amp; y"]).into(),
        _ => (0..random.usize(1..4)).map(|_| element(random, depth - 1)).collect(),
    };
    format!("<{name}{attribute}>{content}</{name}>")
}

fn records(random: &mut Rng, count: usize, keys: u32) -> Vec<(u32, String)> {
    (0..count).map(|_| (random.u32(..keys), element(random, 2))).collect()
}

fn edited(random: &mut Rng, old: &[(u32, String)], keys: u32) -> Vec<(u32, String)> {
    let mut new = Vec::new();
    for (key, content) in old {
        match random.u8(..10) {
            0 => {}
            1 => new.push((*key, element(random, 2))),
            2 => new.extend([(*key, content.clone()), (random.u32(..keys), element(random, 2))]),
            _ => new.push((*key, content.clone())),
        }
    }
    new
}

fn document(records: &[(u32, String)]) -> String {
    let lines: String = records.iter().map(|(key, content)| format!("  <i id='{key}'>{content}</i>\n")).collect();
    format!("<r>\n{lines}</r>\n")
}

fn sorted_lines(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}

#[test]
fn a_file_with_its_difference_from_another_is_the_other() {
    let shell = Shell::new();
    for (seed, (count, keys)) in (0..).zip([(1, 2), (5, 3), (40, 10), (40, 1000), (2500, 2000), (2500, 1 << 30)]) {
        let mut random = Rng::with_seed(seed);
        let mut old = records(&mut random, count, keys);
        old.sort_by_key(|(key, _)| *key);
        let mut new = edited(&mut random, &old, keys);
        new.push((keys, "<a></a>".into()));
        shell.write("old.xml", document(&old));
        shell.write("new.xml", document(&new));
        shell.command("xdiff -e i -k @id:%i -o changes.xml old.xml new.xml").assert().code(1);
        for flags in ["-j1", "-j3 -m 64K", "--sorted", "--sorted -m 64K"] {
            let patch = format!("XMLTK_CHUNK_SIZE=4000 xpatch {flags} -e i -k @id:%i --with changes.xml old.xml");
            let patched = shell
                .printed(&format!("{patch} > patched.xml && xdiff -e i -k @id patched.xml new.xml && cat patched.xml"));
            assert_eq!(sorted_lines(&patched), sorted_lines(&document(&new)), "seed {seed}: {flags}");
            if flags.starts_with("--sorted") {
                shell.printed("xselect i/@id patched.xml | sort -nc");
            }
        }
        // The second time, the added record is there.
        shell.command("xpatch -e i -k @id:%i --with changes.xml patched.xml").assert().code(1);
    }
}

#[test]
fn plain_changes_equal_those_of_a_map() {
    let shell = Shell::new();
    for seed in 0..3 {
        let mut random = Rng::with_seed(seed);
        let mut map: BTreeMap<_, _> = records(&mut random, 2000, 3000).into_iter().collect();
        shell.write("old.xml", document(&map.clone().into_iter().collect::<Vec<_>>()));
        let mut changes = records(&mut random, 2000, 3000);
        for (key, content) in &mut changes {
            if random.u8(..4) == 0 {
                *content = "<gone/>".into();
                map.remove(key);
            } else {
                map.insert(*key, content.clone());
            }
        }
        shell.write("changes.xml", document(&changes));
        let expected = document(&map.into_iter().collect::<Vec<_>>());
        for flags in ["", "-m 64K"] {
            let patch = format!("xpatch {flags} -e i -k @id:%i --with changes.xml --delete gone old.xml");
            assert!(shell.printed(&format!("{patch} --sorted")) == expected, "seed {seed}: {flags}");
            assert!(sorted_lines(&shell.printed(&patch)) == sorted_lines(&expected), "seed {seed}: {flags}");
        }
    }
}

#[test]
fn documents_differ_if_their_one_spelling_does() {
    let shell = Shell::new();
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let depth = random.usize(..3);
        let [old, new] = [(); 2].map(|()| format!("<r>{}</r>", element(&mut random, depth)));
        let new = if seed % 4 == 0 { old.clone() } else { new };
        shell.write("old.xml", &old);
        shell.write("new.xml", new.replace('\'', "\"").replace("<r>", "<r>\n<!-- c -->\n").replace("&amp;", "&#38;"));
        shell.command("xdiff old.xml new.xml").assert().code(i32::from(old != new));
    }
}

#[test]
fn each_edit_of_a_long_document_is_one_line() {
    let shell = Shell::new();
    for seed in 0..3 {
        let mut random = Rng::with_seed(seed);
        let (mut old, mut new, mut expected) = (String::new(), String::new(), String::new());
        let (mut old_position, mut new_position) = (0, 0);
        for number in 0..20_000 {
            let record = |text: &str| format!("<i><n>{number}</n><t>{text}</t></i>");
            // Edits that touch could be read in more ways than one.
            let edit = if number % 2 == 0 { random.u8(..100) } else { 3 };
            if edit != 0 {
                old += &record("x");
                old_position += 1;
            }
            if edit != 1 {
                new += &record(if edit == 2 { "y" } else { "x" });
                new_position += 1;
            }
            expected += &match edit {
                0 => format!("+\t/r/i[{new_position}]\n"),
                1 => format!("-\t/r/i[{old_position}]\n"),
                2 => format!("~\t/r/i[{new_position}]/t\n"),
                _ => String::new(),
            };
        }
        shell.write("old.xml", format!("<r>{old}</r>"));
        shell.write("new.xml", format!("<r>{new}</r>"));
        for flags in ["-j1", "-m 64K"] {
            assert_eq!(
                shell.printed(&format!("xdiff {flags} old.xml new.xml | cat")),
                expected,
                "seed {seed}: {flags}"
            );
        }
    }
}

#[test]
fn each_record_is_passed_or_rejected() {
    let shell = Shell::new();
    shell.write("r.dtd", "<!ELEMENT r (i*)><!ELEMENT i (a)><!ELEMENT a (#PCDATA)><!ATTLIST i id CDATA #REQUIRED>");
    for seed in 0..3 {
        let mut random = Rng::with_seed(seed);
        let content = |random: &mut Rng| match random.u8(..30) {
            0 => "<a>1</a><a>2</a>",
            1 => "<a>-1</a>",
            _ => "<a >1</a>",
        };
        let all: Vec<_> = (0..5000).map(|key| (key, content(&mut random).to_owned())).collect();
        shell.write("feed.xml", document(&all));
        let (good, bad): (Vec<_>, Vec<_>) = all.into_iter().partition(|(_, content)| content == "<a >1</a>");
        let mut messages = Vec::new();
        for input in ["-j1 feed.xml", "-j3 feed.xml", "-m 64K < <(cat feed.xml)"] {
            let command =
                format!("XMLTK_CHUNK_SIZE=4000 xvalidate --dtd r.dtd -e i --assert 'a > 0' --rejects bad.xml {input}");
            let ran = shell.command(&format!("rm -f bad.xml; {command} > good.xml")).assert().code(1);
            messages.push(ran.get_output().stderr.clone());
            assert!(shell.printed("cat good.xml") == document(&good), "seed {seed}");
            assert!(shell.printed("cat bad.xml") == document(&bad).replace("  <i", "<i"), "seed {seed}");
        }
        assert!(messages[0] == messages[1]);
    }
}

#[test]
fn the_nightly_script_may_run_twice() {
    let shell = Shell::new();
    let night = "./nightly.sh feed.xml library.dtd store";
    shell.printed("mkdir store; cp library.dtd store; cp library.xml store/current.xml");
    shell.printed(
        "xsed -e 'book[@id=\"b2\"]/year' --set 1886 -e 'book[@id=\"b3\"]/year' --delete library.xml > feed.xml",
    );
    let state = "xtable -e book -f @id -f year --no-header store/current.xml; xselect --count book store/rejects/*; ls store/*/ | wc -l";
    let once = shell.printed(&format!("{night} && {state}"));
    assert_eq!(once, "b1,1871\nb2,1886\nb3,1815\nb4,1880\n1\n5\n");
    assert_eq!(shell.printed(&format!("{night} && {state}")), once);
}
