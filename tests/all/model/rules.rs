//! The rules of xmltk(7), "Records", over trees. The records are the elements called `e`.

use super::tree::{Element, Node, elements};

fn is_record(node: &Node) -> bool {
    matches!(node, Node::Element(element) if element.name == "e")
}

/// Every record in document order, as the tools that read values have them.
pub fn all_records(nodes: &[Node]) -> Vec<&Element> {
    let with_inner = |element| {
        let element: &Element = element;
        (element.name == "e").then_some(element).into_iter().chain(all_records(&element.children))
    };
    elements(nodes).flat_map(with_inner).collect()
}

/// Those in no other, as the tools that copy have them.
pub fn outermost_records(nodes: &[Node]) -> Vec<&Element> {
    let outermost = |element| {
        let element: &Element = element;
        if element.name == "e" { vec![element] } else { outermost_records(&element.children) }
    };
    elements(nodes).flat_map(outermost).collect()
}

/// Takes the white space between records and around them out, so that trees can be compared.
pub fn without_margins(nodes: &[Node]) -> Vec<Node> {
    let tidy = |node: &Node| match node {
        Node::Text(text) if text.trim().is_empty() => None,
        Node::Element(element) if ["r", "w", "group"].contains(&&*element.name) => {
            Some(Node::Element(Element { children: without_margins(&element.children), ..element.clone() }))
        }
        other => Some(other.clone()),
    };
    nodes.iter().filter_map(tidy).collect()
}

/// Makes one element of all that have this name and no attributes, in the place of the first.
pub fn joined(nodes: Vec<Node>, name: &str) -> Vec<Node> {
    let mut result: Vec<Node> = Vec::new();
    for node in nodes {
        match (result.last_mut(), node) {
            (Some(Node::Element(first)), Node::Element(later)) if later.name == name && later.attributes.is_empty() => {
                first.children.extend(later.children)
            }
            (_, node) => result.push(node),
        }
    }
    result
}

/// The records change places with their siblings, and all else stays.
pub fn sorted<K: Ord>(nodes: &[Node], key: &impl Fn(&Element) -> K) -> Vec<Node> {
    let mut records: Vec<_> = elements(nodes).filter(|element| element.name == "e").collect();
    records.sort_by_key(|record| key(record));
    let mut records = records.into_iter();
    let in_place = |node: &Node| match node {
        _ if is_record(node) => Node::Element(records.next().unwrap().clone()),
        Node::Element(other) => Node::Element(Element { children: sorted(&other.children, key), ..other.clone() }),
        other => other.clone(),
    };
    nodes.iter().map(in_place).collect()
}

/// The wanted records under their ancestors, and nothing else but the root.
pub fn pruned(nodes: &[Node], wanted: &[&Element]) -> Vec<Node> {
    let kept = |element: &Element| {
        if element.name == "e" {
            return wanted.contains(&element).then(|| element.clone());
        }
        let children = pruned(&element.children, wanted);
        (element.name == "r" || !children.is_empty()).then(|| Element { children, ..element.clone() })
    };
    elements(nodes).filter_map(kept).map(Node::Element).collect()
}

/// Adjacent records stand in groups of at most `size`.
pub fn nested(nodes: &[Node], size: usize) -> Vec<Node> {
    let mut result = Vec::new();
    for run in nodes.chunk_by(|left, right| is_record(left) && is_record(right)) {
        match &run[0] {
            first if is_record(first) => {
                result.extend(run.chunks(size).map(|some| Node::Element(Element::new("group", &[], some.to_vec()))))
            }
            Node::Element(other) => {
                result.push(Node::Element(Element { children: nested(&other.children, size), ..other.clone() }))
            }
            other => result.push(other.clone()),
        }
    }
    result
}

/// Each outermost record as `change` leaves it.
pub fn changed(nodes: &[Node], change: &impl Fn(Element) -> Option<Element>) -> Vec<Node> {
    let of_node = |node: &Node| match node {
        Node::Element(record) if is_record(node) => change(record.clone()).map(Node::Element),
        Node::Element(other) => {
            Some(Node::Element(Element { children: changed(&other.children, change), ..other.clone() }))
        }
        other => Some(other.clone()),
    };
    nodes.iter().filter_map(of_node).collect()
}

/// The exact sum of the prices, as xagg writes a number.
pub fn sum_of_prices(records: &[&Element]) -> String {
    let cents: u64 = records.iter().map(|record| record.attribute("p").replace('.', "").parse::<u64>().unwrap()).sum();
    let text = format!("{}.{:02}", cents / 100, cents % 100);
    text.trim_end_matches('0').trim_end_matches('.').into()
}
