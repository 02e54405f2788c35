//! A document with its difference from another is the other.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

/// One declares its entity, and the other names a DTD that is missing.
const DOCTYPES: [&str; 2] = ["<!DOCTYPE r [<!ENTITY e 'é'>]>", "<!DOCTYPE r SYSTEM 'none.dtd'>"];

#[derive(Clone)]
struct Record {
    /// The labels of the elements around it.
    parents: Vec<u8>,
    name: &'static str,
    id: u32,
    content: &'static str,
}

fn content(random: &mut Rng) -> &'static str {
    pick(random, &["", "x", "M&e;ller", "<t k='&e;'/>", "<b>a</b> <i>b</i>", "<b>a</b><i>b</i>", "&amp;e;"])
}

/// Names share their keys. Most records have the same parents in every document, and some occur twice.
fn records(random: &mut Rng, seed: u64, ids: u32) -> Vec<Record> {
    let mut all = Vec::new();
    for (number, name) in [(0, "node"), (1, "way")] {
        for id in (0..ids).chain(0..seed as u32 % 3) {
            let mut fixed = Rng::with_seed(seed << 32 | u64::from(2 * id + number));
            let mut own = random.fork();
            let place = if random.u8(..3) == 0 { &mut own } else { &mut fixed };
            let parents = (0..place.usize(..3)).map(|_| place.u8(..3)).collect();
            let content = if random.bool() { content(&mut fixed) } else { content(random) };
            all.push(Record { parents, name, id, content });
        }
    }
    all.retain(|_| random.u8(..3) > 0);
    random.shuffle(&mut all);
    all
}

/// Records and parents stand in any order, and a parent without records may be missing.
fn children(random: &mut Rng, records: &[&Record], depth: usize) -> String {
    let mut all = Vec::new();
    for Record { name, id, content, .. } in records.iter().filter(|record| record.parents.len() == depth) {
        all.push(format!("\n<{name} id='{id}'>{content}</{name}>"));
    }
    for label in (0..3).filter(|_| depth < 2) {
        let inner: Vec<_> =
            records.iter().copied().filter(|record| record.parents.get(depth) == Some(&label)).collect();
        if !inner.is_empty() || random.bool() {
            all.push(format!("\n<g n='{label}'>{}</g>", children(random, &inner, depth + 1)));
        }
    }
    if depth < 2 {
        // The only <g> of two documents would be one element whose attribute has changed.
        all.push("\n<g n='empty'></g>".into());
    }
    random.shuffle(&mut all);
    all.concat()
}

/// Each record as it is written, after the labels of its parents. They are sorted.
fn placed(document: &str) -> Vec<String> {
    let mut parents = Vec::new();
    let mut found = Vec::new();
    for piece in document.replace("<g ", "\n<g ").replace("</g>", "\n</g>").replace("</r>", "\n").lines() {
        for piece in piece.replace("<node", "\n<node").replace("<way", "\n<way").lines().map(str::trim) {
            match piece.get(..3) {
                Some("<g ") => parents.push(piece.to_owned()),
                Some("</g") => drop(parents.pop()),
                Some("<no" | "<wa") => found.push(parents.concat() + piece),
                _ => {}
            }
        }
    }
    found.sort();
    found
}

#[test]
fn records_keep_their_names_their_parents_and_their_entities() {
    let shell = Shell::new();
    for seed in 0..24 {
        let mut random = Rng::with_seed(seed);
        let ids = if seed % 12 == 0 { 1500 } else { random.u32(3..8) };
        let [old, new] = [(); 2].map(|()| {
            let records = records(&mut random, seed, ids);
            let children = children(&mut random, &records.iter().collect::<Vec<_>>(), 0);
            format!("{}<r>{children}\n</r>\n", DOCTYPES[seed as usize % 2])
        });
        shell.write("old.xml", &old);
        shell.write("new.xml", &new);
        let keys = "-e 'node | way' -k @id";
        shell.command(&format!("XMLTK_CHUNK_SIZE=4000 xdiff -j3 {keys} -o d.xml old.xml new.xml")).assert().code(1);
        for flags in ["-j1 old.xml", "-j3 -m 64K < old.xml", "-i f.xml; cat f.xml"] {
            let patch = format!("cp old.xml f.xml; XMLTK_CHUNK_SIZE=4000 xpatch {keys} --with d.xml {flags}");
            assert!(placed(&shell.printed(&patch)) == placed(&new), "seed {seed}: {flags}");
        }
    }
}

/// The records of each `<g>` that has any. They are sorted.
fn groups(document: &str) -> Vec<Vec<&str>> {
    let mut all = Vec::new();
    for group in document.split("<g") {
        let mut records: Vec<_> = group.split('<').filter(|tag| tag.starts_with("b ")).map(str::trim).collect();
        records.sort_unstable();
        all.extend((!records.is_empty()).then_some(records));
    }
    all.sort();
    all
}

#[test]
fn records_stay_together_under_parents_that_look_alike() {
    let shell = Shell::new();
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let [old, new] = [(); 2].map(|()| {
            let mut contents = vec![String::new(); random.usize(1..5)];
            for id in 0..8 {
                let group = random.usize(..contents.len() + 1);
                if let Some(content) = contents.get_mut(group) {
                    *content += &format!("<b id='{}' v='{}'/>", id % (3 + seed % 8), random.u8(..4) / 3);
                }
            }
            let group = |content: &String| format!("<g{}>{content}</g>", pick(&mut random, &["", "", " n='1'"]));
            format!("<r>{}</r>\n", contents.iter().map(group).collect::<String>())
        });
        shell.write("old.xml", &old);
        shell.write("new.xml", &new);
        let script = "xdiff -e b -k @id -o d.xml old.xml new.xml; xpatch -e b -k @id --with d.xml old.xml";
        assert_eq!(groups(&shell.printed(script)), groups(&new), "seed {seed}");
    }
}

/// Content in which `edits` changes a few choices.
fn nodes(random: &mut Rng, edits: &mut Option<Rng>, depth: usize) -> String {
    let mut out = String::new();
    for _ in 0..random.usize(..5) {
        let mut own = random.fork();
        if let Some(edits) = edits.as_mut() {
            match edits.u8(..12) {
                0 => continue,
                1 => own = edits.fork(),
                2 => out += pick(edits, &["<a/>", "z", " ", "<c>&e;</c>"]),
                _ => {}
            }
        }
        if depth == 0 || own.u8(..3) == 0 {
            out += pick(&mut own, &["x", "&e;", " ", "\n ", "\n", "<!--c-->", "<?p d?>", "<![CDATA[<]]>"]);
            continue;
        }
        let name = pick(&mut own, &["a", "b", "p:a"]);
        let attributes = ["", "", " k='1'", " k='&e;\"' p:k='2'", " xml:space='preserve'", " xmlns='urn:d'"];
        let mut attribute = pick(&mut own, &attributes);
        if let Some(edits) = edits.as_mut().filter(|_| depth > 1)
            && edits.u8(..6) == 0
        {
            attribute = pick(edits, &attributes);
        }
        out += &match nodes(&mut own, edits, depth - 1) {
            content if content.is_empty() => format!("<{name}{attribute}/>"),
            content => format!("<{name}{attribute}>{content}</{name}>"),
        };
    }
    out
}

#[test]
fn a_difference_without_keys_gives_the_other_document() {
    let shell = Shell::new();
    let mut different = 0;
    for seed in 0..120 {
        for (name, mut edits) in [("old.xml", None), ("new.xml", Some(Rng::with_seed(seed + 1000)))] {
            let content = nodes(&mut Rng::with_seed(seed), &mut edits, 4);
            shell.write(name, format!("{}<r xmlns:p='urn:p'>{content}</r>\n", DOCTYPES[seed as usize % 2]));
        }
        let flags = if seed % 3 == 0 { "-m 64K" } else { "" };
        let order = if seed < 80 { "" } else { "--unordered" };
        let script = format!(
            "xdiff {flags} {order} --format xml old.xml new.xml > d.xml; echo $?; xpatch -i {flags} --with d.xml old.xml && xdiff {order} old.xml new.xml"
        );
        let ran = shell.command(&script).output().unwrap();
        assert!(ran.status.success(), "seed {seed}: {ran:?}");
        different += usize::from(ran.stdout == b"1\n");
    }
    assert!(different > 60, "{different}");
}
