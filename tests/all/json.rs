//! xjson against the same conversion on a tree in memory, and against the documents that it came from.

use crate::documents::pick;
use crate::shell::Shell;
use assert_cmd::Command;
use fastrand::Rng;
use std::collections::{HashMap, HashSet};
use xmltk::sax::{self, Flow, Kind};
use xmltk::{Input, Settings};

struct Element {
    name: char,
    attribute: Option<u8>,
    text: &'static str,
    children: Vec<Element>,
}

fn random_element(name: char, depth: usize, random: &mut Rng) -> Element {
    let count = if depth == 0 { 0 } else { random.usize(..4) };
    let children = (0..count).map(|_| random_element(random.char('a'..='e'), depth - 1, random)).collect();
    let text = if count == 0 || random.u8(..40) == 0 { ["", "x", "é\"\\"][random.usize(..3)] } else { "" };
    Element { name, attribute: (random.u8(..9) == 0).then(|| random.u8(..)), text, children }
}

/// A path, and something that holds for one of its elements.
type Facts = HashSet<(String, &'static str)>;

impl Element {
    fn xml(&self) -> String {
        let attribute = self.attribute.map(|value| format!(" k='{value}'")).unwrap_or_default();
        format!(
            "<{0}{attribute}>{1}{2}</{0}>",
            self.name,
            self.text,
            self.children.iter().map(Self::xml).collect::<String>()
        )
    }

    /// Its content as xjson spells it.
    fn markup(&self) -> String {
        let mut markup = self.text.to_owned();
        for child in &self.children {
            let attribute = child.attribute.map(|value| format!(" k=\"{value}\"")).unwrap_or_default();
            markup += &match child.markup() {
                content if content.is_empty() => format!("<{}{attribute}/>", child.name),
                content => format!("<{0}{attribute}>{content}</{0}>", child.name),
            };
        }
        markup
    }

    fn markup_json(&self) -> Option<String> {
        (!self.children.is_empty()).then(|| serde_json::to_string(&self.markup()).unwrap())
    }

    fn all_text(&self) -> String {
        self.text.to_owned() + &self.children.iter().map(Self::all_text).collect::<String>()
    }

    fn called(&self, name: char) -> Vec<&Self> {
        self.children.iter().filter(|child| child.name == name).collect()
    }

    fn survey(&self, path: &str, facts: &mut Facts) {
        let has_children = !self.children.is_empty();
        let own = [
            ("attributes", self.attribute.is_some()),
            ("children", has_children),
            ("mixed", has_children && !self.text.is_empty()),
        ];
        facts.extend(own.into_iter().filter(|(_, holds)| *holds).map(|(fact, _)| (path.into(), fact)));
        for child in &self.children {
            let path = format!("{path}{}", child.name);
            child.survey(&path, facts);
            facts.extend((self.called(child.name).len() > 1).then_some((path, "repeats")));
        }
    }

    fn json(&self, path: &str, facts: &Facts) -> String {
        let has = |path: &str, fact| facts.contains(&(path.into(), fact));
        let is_structure = has(path, "children") && !has(path, "mixed");
        let text = Some(if is_structure { self.text.into() } else { self.all_text() })
            .filter(|text: &String| !text.is_empty());
        let text = text.map(|text| serde_json::to_string(&text).unwrap());
        if !is_structure && !has(path, "attributes") {
            return text.unwrap_or("null".into());
        }
        let (mut members, mut names): (Vec<_>, _) =
            (self.attribute.iter().map(|value| format!("\"@k\":\"{value}\"")).collect(), HashSet::new());
        for name in self.children.iter().map(|child| child.name).filter(|&name| is_structure && names.insert(name)) {
            let path = format!("{path}{name}");
            let values = self.called(name).iter().map(|child| child.json(&path, facts)).collect::<Vec<_>>().join(",");
            let shaped = |values: String| if has(&path, "repeats") { format!("[{values}]") } else { values };
            members.push(format!("\"{name}\":{}", shaped(values)));
            let mut markups: Vec<_> = self.called(name).iter().map(|child| child.markup_json()).collect();
            while markups.pop_if(|last| last.is_none()).is_some() {}
            if has(&path, "mixed") && !has(&path, "attributes") && !markups.is_empty() {
                let markups: Vec<_> = markups.into_iter().map(|markup| markup.unwrap_or("null".into())).collect();
                members.push(format!("\"{name}#xml\":{}", shaped(markups.join(","))));
            }
        }
        if is_structure && self.children.chunk_by(|left, right| left.name == right.name).count() > names.len() {
            let order: Vec<_> = self.children.iter().map(|child| child.name).collect();
            members.push(format!("\"#order\":{}", serde_json::to_string(&order).unwrap()));
        }
        members.extend(text.map(|text| format!("\"#text\":{text}")));
        members.extend(self.markup_json().filter(|_| !is_structure).map(|markup| format!("\"#xml\":{markup}")));
        if members.is_empty() { "null".into() } else { format!("{{{}}}", members.join(",")) }
    }
}

fn xjson(flags: &[&str], input: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xjson"));
    let result = command.args(flags).env("XMLTK_CHUNK_SIZE", "1024").write_stdin(input).assert().success();
    String::from_utf8(result.get_output().stdout.clone()).unwrap()
}

fn lines(records: &[Element]) -> String {
    let mut facts = Facts::new();
    records.iter().for_each(|record| record.survey("", &mut facts));
    records.iter().map(|record| record.json("", &facts) + "\n").collect()
}

#[test]
fn equals_a_conversion_in_memory() {
    let mut random = Rng::with_seed(7);
    for count in (1..30).chain([300, 9000]) {
        let children = (0..count)
            .map(|_| random_element('i', 3, &mut random))
            .map(|record| Element { text: "", ..record })
            .collect();
        let root = Element { name: 'r', attribute: None, text: "", children };
        let (xml, expected) = (root.xml(), lines(&root.children));
        for threads in ["-j1", "-j3"] {
            assert!(xjson(&["-e", "i", "-m1", threads], &xml) == expected, "{count} records");
            let one_by_one: String = root.children.chunks(1).map(lines).collect();
            assert!(xjson(&["-e", "i", "--stream", threads], &xml) == one_by_one, "{count} records");
        }
        let back = xjson(&["--to-xml", "-e", "i", "--wrap", "r"], &expected);
        assert_eq!(xjson(&["-e", "i"], &back).lines().count(), count);
        assert!(xjson(&["-m1"], &xml) == format!("{{\"r\":{}}}\n", lines(&[root]).trim_end()), "{count} records");
    }
}

const WORDS: &[&str] =
    &["x", " 1 ", "a\nb", "&lt;&amp;>", "]]&gt;", "]", "x&#13;", "<![CDATA[<i>]]>", "&e;", "\"\\", "q:name", "é"];

/// `s` and `p:s` hold elements, `m` has mixed content, and `t` text. With `is_wild`, any of them may hold anything.
/// No white space in it is layout.
fn any_element(random: &mut Rng, depth: usize, is_preserved: bool, is_wild: bool) -> String {
    let name = pick(random, &["s", "s", "p:s", "m", "t", "t"]);
    let forms = [" k='&#9;&lt;\"'", " p:k=''", " type='q:name'", " xmlns:p='urn:own'", " xmlns=''"];
    let mut attributes: String = forms.into_iter().filter(|_| name != "m" && random.u8(..9) == 0).collect();
    let preserves = name != "m" && random.u8(..15) == 0;
    attributes += if preserves { " xml:space='preserve'" } else { "" };
    let is_preserved = is_preserved || preserves;
    let model = if is_wild && random.u8(..4) == 0 { pick(random, &["s", "m", "t"]) } else { name };
    let count = if model == "t" || depth == 0 { 0 } else { random.usize(..5) };
    let mut content = String::new();
    for gap in 0..=count {
        content += match model {
            "m" | "t" if random.u8(..4) > 0 => pick(random, WORDS),
            _ if is_preserved => pick(random, &["", " ", "\n ", "\n<!---->\t"]),
            _ if random.u8(..4) == 0 => pick(random, &[" ", "<!--c-->", " <!--c-->", "<?i?>\t", "<![CDATA[ ]]>"]),
            _ => "",
        };
        if gap < count {
            content += &any_element(random, depth - 1, is_preserved, is_wild);
        }
    }
    format!("<{name}{attributes}>{content}</{name}>")
}

fn any_document(records: &[String], indentation: &str) -> String {
    let subset = "<!ENTITY e 'entity'><!ATTLIST t d CDATA 'default'>";
    let subset = if records.len().is_multiple_of(2) { "<!ENTITY e 'entity'>" } else { subset };
    let namespaces = "xmlns='urn:r' xmlns:p='urn:p' xmlns:q='urn:q' xmlns:unused='urn:unused'";
    format!("<!DOCTYPE r [{subset}]><r {namespaces}>{indentation}{}{indentation}</r>", records.join(indentation))
}

/// The tags and the texts below the root. Each name, and each value that may be one, comes with its namespace.
fn meaning(xml: &str) -> Vec<String> {
    let mut scopes = vec![HashMap::<String, String>::new()];
    let mut parts = Vec::new();
    let mut text = String::new();
    let resolved = |name: &str, scope: &HashMap<String, String>| {
        let declaration = name.split_once(':').map_or("xmlns".into(), |(prefix, _)| format!("xmlns:{prefix}"));
        format!("{name}={{{}}}", scope.get(&declaration).map_or("", String::as_str))
    };
    sax::read(vec![Input::bytes(xml.to_owned())], &Settings::default(), |event| {
        let mut scope = scopes.last().unwrap().clone();
        if matches!(event.kind(), Kind::Start | Kind::End) && scopes.len() > 2 && !text.is_empty() {
            parts.push(if text == "q:name" { resolved(&text, &scope) } else { text.clone() });
        }
        match event.kind() {
            Kind::Text | Kind::CData => text += &event.text()?,
            Kind::Start => {
                let all = event.attribute_values()?.into_iter();
                let (declarations, mut attributes): (Vec<_>, Vec<_>) =
                    all.partition(|(name, _)| name.starts_with("xmlns"));
                scope.extend(declarations);
                attributes.sort();
                parts.push(resolved(str::from_utf8(event.name()).unwrap(), &scope));
                parts.extend(attributes.iter().map(|(name, value)| resolved(name, &scope) + &resolved(value, &scope)));
                scopes.push(scope);
                text.clear();
            }
            Kind::End => {
                scopes.pop();
                parts.push("/".into());
                text.clear();
            }
            _ => {}
        }
        Ok(Flow::Continue)
    })
    .unwrap();
    parts.split_off(1)
}

#[test]
fn any_document_comes_back_from_json() {
    let shell = Shell::new();
    let mut random = Rng::with_seed(3);
    for count in (0..12).chain([200, 201, 400]) {
        let is_wild = count < 400 && count % 3 > 0;
        let records: Vec<_> = (0..count).map(|_| any_element(&mut random, 3, false, is_wild)).collect();
        let document = any_document(&[&records[..], &["<first/>".into(), "<t/>".into()]].concat(), "\n  ");
        shell.write("d.xml", &document);
        let expected = meaning(&document);
        let run = |script: &str| shell.printed(&format!("set -o pipefail; export XMLTK_CHUNK_SIZE=9000; {script}"));
        for script in [
            "xjson d.xml | xjson --to-xml",
            "xjson --stream --format json d.xml | xjson --to-xml -m1",
            "xjson -e '*' d.xml | xjson --to-xml --wrap r",
            "xjson -e '*' --stream -j3 d.xml | xjson --to-xml --wrap r",
            "xjson -e '*' --jsonml --format json d.xml | xjson --to-xml --jsonml --wrap r",
        ] {
            let back = meaning(&run(script));
            let first_difference = back.iter().zip(&expected).find(|(back, expected)| back != expected);
            assert!(back == expected, "{count} records, {script}: {first_difference:?}");
        }
        // From a shape on the tape, from one on events, from a saved one, and from the stored records.
        for mixed in [["both", "text"], ["both", "xml"]][count % 2] {
            let lines = |before: &str, after: &str| {
                run(&format!("{before} xjson -e '*' --mixed {mixed} {after} 2> said; cat said"))
            };
            let on_tape = lines("", "-j3 d.xml");
            assert!(on_tape == lines("XMLTK_SCANNER=general", "d.xml"), "{count} records, {mixed}");
            assert!(
                on_tape == lines("", "--shape <(xstat -e '*' --infer shape d.xml) d.xml"),
                "{count} records, {mixed}"
            );
            assert!(on_tape == lines("cat d.xml |", "-j3"), "{count} records, {mixed}");
        }
    }
}
