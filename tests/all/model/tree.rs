//! A tree in memory, and its text. Names are local names: prefixes are only a way to write them.

use quick_xml::events::{BytesStart, Event};

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Element(Element),
    Text(String),
    CData(String),
    Comment(String),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Element {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
}

impl Element {
    pub fn new(name: &str, attributes: &[(&str, String)], children: Vec<Node>) -> Self {
        let attributes = attributes.iter().map(|(name, value)| (name.to_string(), value.clone())).collect();
        Self { name: name.into(), attributes, children }
    }

    pub fn attribute(&self, name: &str) -> &str {
        self.attributes.iter().find(|(own, _)| own == name).map_or("", |(_, value)| value)
    }

    /// Its string value.
    pub fn text(&self) -> String {
        let of_child = |child: &Node| match child {
            Node::Element(element) => element.text(),
            Node::Text(text) | Node::CData(text) => text.clone(),
            Node::Comment(_) => String::new(),
        };
        self.children.iter().map(of_child).collect()
    }

    /// The string values of its children of a name.
    pub fn values(&self, name: &str) -> Vec<String> {
        elements(&self.children).filter(|child| child.name == name).map(Element::text).collect()
    }
}

pub fn elements(nodes: &[Node]) -> impl Iterator<Item = &Element> {
    nodes.iter().filter_map(|node| if let Node::Element(element) = node { Some(element) } else { None })
}

/// With a prefix, each top-level element declares it, and every `<e>` has it.
pub fn write(nodes: &[Node], prefix: Option<&str>, is_top_level: bool) -> String {
    let write_one = |node: &Node| match node {
        Node::Text(text) => text.clone(),
        Node::CData(text) => format!("<![CDATA[{text}]]>"),
        Node::Comment(text) => format!("<!--{text}-->"),
        Node::Element(Element { name, attributes, children }) => {
            let name = prefix.filter(|_| name == "e").map_or(name.clone(), |prefix| format!("{prefix}:{name}"));
            let mut attributes: String =
                attributes.iter().map(|(name, value)| format!(" {name}=\"{value}\"")).collect();
            if let Some(prefix) = prefix.filter(|_| is_top_level) {
                attributes += &format!(" xmlns:{prefix}=\"urn:records\"");
            }
            format!("<{name}{attributes}>{}</{name}>", write(children, prefix, false))
        }
    };
    nodes.iter().map(write_one).collect()
}

fn element_of(tag: &BytesStart) -> Element {
    let attributes = tag.attributes().map(Result::unwrap).filter(|own| !own.key.as_ref().starts_with("xmlns"));
    Element {
        name: tag.local_name().as_ref().into(),
        attributes: attributes.map(|own| (own.key.as_ref().into(), own.value.to_string())).collect(),
        children: Vec::new(),
    }
}

/// The top-level nodes of a text that has no references.
pub fn read(text: &str) -> Vec<Node> {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut open = vec![Element::default()];
    loop {
        let node = match reader.read_event().unwrap() {
            Event::Eof => break,
            Event::Start(tag) => {
                open.push(element_of(&tag));
                continue;
            }
            Event::End(_) => Node::Element(open.pop().unwrap()),
            Event::Empty(tag) => Node::Element(element_of(&tag)),
            Event::Text(text) => Node::Text(text.to_string()),
            Event::CData(text) => Node::CData(text.to_string()),
            Event::Comment(text) => Node::Comment(text.to_string()),
            _ => continue,
        };
        open.last_mut().unwrap().children.push(node);
    }
    assert_eq!(open.len(), 1, "an element is still open in {text}");
    open.pop().unwrap().children
}
