//! xjson against the same conversion on a tree in memory.

use assert_cmd::Command;
use std::collections::HashSet;

struct Element {
    name: char,
    attribute: Option<u8>,
    text: &'static str,
    children: Vec<Element>,
}

fn random_element(name: char, depth: usize, random: &mut fastrand::Rng) -> Element {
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
            members.push(if has(&path, "repeats") {
                format!("\"{name}\":[{values}]")
            } else {
                format!("\"{name}\":{values}")
            });
        }
        members.extend(text.map(|text| format!("\"#text\":{text}")));
        if members.is_empty() { "null".into() } else { format!("{{{}}}", members.join(",")) }
    }
}

fn xjson(flags: &[&str], input: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xjson"));
    let result = command.args(flags).env("XMLTK_CHUNK_SIZE", "1024").write_stdin(input).assert().success();
    String::from_utf8(result.get_output().stdout.clone()).unwrap()
}

fn lines(items: &[Element]) -> String {
    let mut facts = Facts::new();
    items.iter().for_each(|item| item.survey("", &mut facts));
    items.iter().map(|item| item.json("", &facts) + "\n").collect()
}

#[test]
fn equals_a_conversion_in_memory() {
    let mut random = fastrand::Rng::with_seed(7);
    for count in (1..30).chain([300, 9000]) {
        let children =
            (0..count).map(|_| random_element('i', 3, &mut random)).map(|item| Element { text: "", ..item }).collect();
        let root = Element { name: 'r', attribute: None, text: "", children };
        let (xml, expected) = (root.xml(), lines(&root.children));
        for threads in ["-j1", "-j3"] {
            assert!(xjson(&["-e", "i", "-m1", threads], &xml) == expected, "{count} items");
            let one_by_one: String = root.children.chunks(1).map(lines).collect();
            assert!(xjson(&["-e", "i", "--stream", threads], &xml) == one_by_one, "{count} items");
        }
        let back = xjson(&["--to-xml", "-e", "i", "--wrap", "r"], &expected);
        assert_eq!(xjson(&["-e", "i"], &back).lines().count(), count);
        assert!(xjson(&["-m1"], &xml) == format!("{{\"r\":{}}}\n", lines(&[root]).trim_end()), "{count} items");
    }
}
