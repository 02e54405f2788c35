//! Random documents as plain trees.

use crate::documents::pick;
use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Root,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
}

pub struct Node {
    pub sort: Sort,
    pub name: &'static str,
    pub value: String,
    pub xml: String,
    pub parent: Option<usize>,
    /// Attributes first.
    pub children: Vec<usize>,
}

/// Nodes in document order, the root first.
pub struct Tree(pub Vec<Node>);

const NAMES: &[&str] = &["a", "a", "b", "p:b", "c"];
const VALUES: &[&str] = &["1", "2", "12", "x", " x y", "é1"];

/// The length of a long comment.
const LONG: usize = 4200;

impl Tree {
    pub fn random(random: &mut Rng, roots: usize) -> Self {
        Self::with_long_comments_as(&"x".repeat(LONG), random, roots)
    }

    /// The XML of one random element, with this comment wherever a tree would have a long one.
    pub fn record(random: &mut Rng, comment: &str) -> String {
        Self::with_long_comments_as(comment, random, 1).0.swap_remove(0).xml
    }

    fn with_long_comments_as(long: &str, random: &mut Rng, roots: usize) -> Self {
        let mut tree = Self(Vec::new());
        tree.add(Sort::Root, "", "", String::new());
        for _ in 0..roots {
            let root = tree.element(random, 0, long);
            tree.adopt(0, root);
        }
        tree
    }

    /// Its XML for a message, with the long comments cut short.
    pub fn abridged(&self) -> String {
        self.0[0].xml.replace(&"x".repeat(LONG), "LONG")
    }

    fn add(&mut self, sort: Sort, name: &'static str, value: &str, xml: String) -> usize {
        self.0.push(Node { sort, name, value: value.into(), xml, parent: None, children: Vec::new() });
        self.0.len() - 1
    }

    fn adopt(&mut self, parent: usize, child: usize) {
        let is_text = matches!(self.0[child].sort, Sort::Text | Sort::Element);
        let (xml, value) =
            (self.0[child].xml.clone(), if is_text { self.0[child].value.clone() } else { String::new() });
        self.0[parent].xml += &xml;
        self.0[parent].value += &value;
        self.0[parent].children.push(child);
        self.0[child].parent = Some(parent);
    }

    fn element(&mut self, random: &mut Rng, depth: usize, long: &str) -> usize {
        let name = pick(random, NAMES);
        let element = self.add(Sort::Element, name, "", format!("<{name}"));
        for attribute in ["k", "p:m", "xml:id"] {
            if random.u8(..if attribute == "xml:id" { 8 } else { 3 }) == 0 {
                let value = pick(random, VALUES);
                let node = self.add(Sort::Attribute, attribute, value, format!(" {attribute}='{value}'"));
                self.adopt(element, node);
            }
        }
        self.0[element].xml.push('>');
        for _ in 0..random.usize(usize::from(depth < 2)..5) {
            let (value, follows_text) = (
                pick(random, VALUES),
                self.0[element].children.last().is_some_and(|&last| self.0[last].sort == Sort::Text),
            );
            let child = match random.u8(..8) {
                0 if random.u8(..4) == 0 => self.add(Sort::Instruction, "go", value.trim(), format!("<?go {value}?>")),
                0 => {
                    // A long one makes the engine remember what it has searched.
                    let value = if random.u8(..4) == 0 { long } else { value };
                    self.add(Sort::Comment, "", value, format!("<!--{value}-->"))
                }
                1..=3 if !follows_text => {
                    let xml =
                        if random.bool() { value.replace('1', "&#49;") } else { value.replace('2', "<![CDATA[2]]>") };
                    self.add(Sort::Text, "", value, xml)
                }
                _ if depth < 4 => self.element(random, depth + 1, long),
                _ => continue,
            };
            self.adopt(element, child);
        }
        self.0[element].xml += &format!("</{name}>");
        element
    }
}
