//! Random records, and the many ways in which files lay them out.

use super::tree::{Element, Node};
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    UnderRoot,
    Log,
    /// Under one wrapper, as in a feed.
    Deeper,
    SeveralParents,
    /// Some have another inside.
    Nested,
    AmongOthers,
}

pub const LAYOUTS: [Layout; 6] =
    [Layout::UnderRoot, Layout::Log, Layout::Deeper, Layout::SeveralParents, Layout::Nested, Layout::AmongOthers];

impl Layout {
    /// Whether its records are the usual ones, which need no `-e`.
    pub fn has_usual_records(self) -> bool {
        matches!(self, Self::UnderRoot | Self::Log)
    }
}

fn element(name: &str, attributes: &[(&str, String)], children: Vec<Node>) -> Node {
    Node::Element(Element::new(name, attributes, children))
}

/// Content in which text, white space, comments and CDATA alternate.
fn value(random: &mut Rng) -> Vec<Node> {
    let mut nodes = Vec::new();
    for _ in 0..random.usize(1..4) {
        nodes.extend(random.bool().then(|| Node::Text(random.choice([" ", "x", " y", "z "]).unwrap().into())));
        let word = random.choice(["a", "b", " c"]).unwrap().to_string();
        nodes.push(if random.bool() { Node::CData(word) } else { Node::Comment(word) });
    }
    nodes.push(Node::Text(random.u8(..3).to_string()));
    nodes
}

/// It has an `id` of its own, a key `k`, a price `p` in cents, one value `v`, and some groups `g`.
fn record(random: &mut Rng, next_id: &mut u32) -> Element {
    *next_id += 1;
    let price = format!("{}.{:02}", random.u32(..100), random.u32(..100));
    let attributes = [("id", next_id.to_string()), ("k", random.u8(..12).to_string()), ("p", price)];
    let mut children = vec![element("v", &[], value(random))];
    for _ in 0..random.usize(1..4) {
        children.push(element("g", &[], vec![Node::Text(random.choice(["A", "B", "C"]).unwrap().into())]));
    }
    Element::new("e", &attributes, children)
}

fn lines(nodes: Vec<Node>) -> Vec<Node> {
    nodes.into_iter().flat_map(|node| [node, Node::Text("\n".into())]).collect()
}

/// The top-level nodes of one file, with two records at least.
pub fn file(layout: Layout, random: &mut Rng, next_id: &mut u32) -> Vec<Node> {
    let mut records = Vec::new();
    for _ in 0..random.choice([2, 5, 40]).unwrap() {
        let mut outer = record(random, next_id);
        while layout == Layout::Nested && random.u8(..3) == 0 {
            let mut inner = record(random, next_id);
            inner.children.extend(random.bool().then(|| Node::Element(record(random, next_id))));
            outer.children.insert(random.usize(..=outer.children.len()), Node::Element(inner));
        }
        if layout == Layout::AmongOthers && random.bool() {
            records.push(element("other", &[("n", next_id.to_string())], vec![element("v", &[], value(random))]));
        }
        records.push(Node::Element(outer));
    }
    let children = match layout {
        Layout::Log => return lines(records),
        Layout::Deeper => {
            records.insert(0, element("title", &[], vec![Node::Text(format!("T{next_id}"))]));
            vec![element("w", &[], lines(records))]
        }
        Layout::SeveralParents => {
            let parent = |(index, some): (usize, &[Node])| {
                element("w", &[("n", format!("{next_id}-{index}"))], lines(some.to_vec()))
            };
            records.chunks(random.usize(1..5)).enumerate().map(parent).collect()
        }
        Layout::UnderRoot | Layout::Nested | Layout::AmongOthers => records,
    };
    lines(vec![element("r", &[], lines(children))])
}
