//! Follows include, import and redefine, and gathers the global definitions of all documents.

use super::built_in::XML_SCHEMA;
use super::components::XSD;
use super::document::{self, DEEPEST, Node};
use super::syntax::Syntax;
use crate::base::error::Result;
use crate::dtd::{ExternalId, Locator, Purpose};
use crate::io::Input;
use crate::sax::{Settings, XML_NAMESPACE};
use foldhash::HashSet;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// By the kind of component, with "type" for both kinds of types, and by name.
pub(super) type Definitions = BTreeMap<(String, String), Rc<Node>>;

pub(super) struct Loader<'a> {
    settings: Settings,
    locator: &'a mut Locator,
    syntax: Syntax,
    /// Each file, with the namespace that it was read into.
    read: HashSet<(PathBuf, String)>,
    pub(super) definitions: Definitions,
    /// The groups that must restrict the one they redefine, with the name which that now has.
    pub(super) restrictions: Vec<(Rc<Node>, String)>,
    wants_xml: bool,
}

fn key_of(node: &Node) -> (String, String) {
    (if node.name.ends_with("Type") { "type".into() } else { node.name.clone() }, node.global_name())
}

/// The nodes in a redefinition that refer to its own name.
fn self_references<'n>(node: &'n Node, redefinition: &Node, found: &mut Vec<&'n Node>) {
    let is_type = redefinition.name.ends_with("Type");
    let text = if is_type { node.get("base") } else { node.get("ref").filter(|_| node.name == redefinition.name) };
    if text.is_some_and(|text| node.reference(text).is_ok_and(|name| name == redefinition.global_name())) {
        found.push(node);
    }
    node.children
        .iter()
        .filter(|child| !child.name.ends_with("Type") && child.name != "element")
        .for_each(|child| self_references(child, redefinition, found));
}

impl<'a> Loader<'a> {
    pub(super) fn new(locator: &'a mut Locator, given: &Settings) -> Self {
        // Flags such as --encoding and --dtd describe the documents, not their schema.
        let mut settings = Settings::default();
        (settings.report, settings.threads) = (given.report.clone(), 1);
        let (syntax, read, definitions, restrictions) = Default::default();
        Self { settings, locator, syntax, read, definitions, restrictions, wants_xml: false }
    }

    pub(super) fn add(&mut self, path: &Path) -> Result<()> {
        self.follow(path, None, 0)
    }

    /// Adds the attributes of `xml` if a document has imported them and none has defined them.
    pub(super) fn finish(&mut self) -> Result<()> {
        if !self.wants_xml || self.read.iter().any(|(_, namespace)| namespace == XML_NAMESPACE) {
            return Ok(());
        }
        let root = document::read(Input::bytes(XML_SCHEMA), None, &self.settings)?;
        root.children.iter().try_for_each(|child| self.define(child))
    }

    fn follow(&mut self, path: &Path, from: Option<&Node>, depth: usize) -> Result<()> {
        let includer = from.filter(|from| from.name != "import").map(|from| &*from.document.namespace);
        let input = self.locator.companion(path).map_or_else(
            || Input::file(path),
            |bytes| Input::reader(path.display().to_string(), std::io::Cursor::new(bytes)),
        );
        let root = document::read(input, includer, &self.settings)?;
        let namespace = &root.document.namespace;
        if let Some(from) = from {
            let wanted = includer.or(from.get("namespace")).unwrap_or_default();
            from.require(
                wanted == namespace,
                &format!("{} has the target namespace \"{namespace}\", not \"{wanted}\"", path.display()),
            )?;
        }
        if !self.read.insert((path.canonicalize().unwrap_or(path.into()), namespace.clone())) {
            return Ok(());
        }
        root.require(depth < DEEPEST, "schema documents include each other too deeply")?;
        self.syntax.check(&root)?;
        root.document.imports.replace(
            root.children_called(&["import"])
                .map(|import| import.get("namespace").unwrap_or_default().into())
                .collect(),
        );
        for child in &root.children {
            match &*child.name {
                "annotation" => {}
                "import" | "include" | "redefine" => self.link(child, path, depth)?,
                _ => self.define(child)?,
            }
        }
        Ok(())
    }

    fn link(&mut self, link: &Node, from: &Path, depth: usize) -> Result<()> {
        let namespace = link.get("namespace");
        if link.name == "import" {
            link.require(
                namespace != link.document.defaults.get("targetNamespace").map(String::as_str),
                "a schema cannot import its own namespace; use include",
            )?;
            self.wants_xml |= namespace == Some(XML_NAMESPACE);
        }
        let Some(location) = link.get("schemaLocation").or(namespace).filter(|_| namespace != Some(XSD)) else {
            return Ok(());
        };
        let id = ExternalId {
            public: None,
            system: location.into(),
            directory: from.parent().unwrap_or(Path::new("")).into(),
        };
        let (has_location, redefinitions) =
            (link.get("schemaLocation").is_some(), link.children.iter().filter(|child| child.name != "annotation"));
        match self.locator.find(&id, Purpose::Module) {
            Ok(path) if has_location || path.extension().is_some_and(|suffix| suffix == "xsd") => {
                self.follow(&path, Some(link), depth + 1)?
            }
            // The standard makes it an error only to use what such a file would define.
            Err(_) if has_location && namespace != Some(XML_NAMESPACE) => {
                self.settings.report.warn(
                    link.fault(format!(
                        "\"{location}\" was not found, or may not be read; put a copy beside the schema"
                    ))
                    .to_string(),
                );
            }
            _ => {}
        }
        redefinitions.into_iter().try_for_each(|child| self.redefine(child))
    }

    fn define(&mut self, node: &Rc<Node>) -> Result<()> {
        let is_new = self.definitions.insert(key_of(node), node.clone()).is_none();
        node.require(is_new, &format!("{} is defined twice", node.global_name()))
    }

    fn redefine(&mut self, node: &Rc<Node>) -> Result<()> {
        let ((kind, name), mut references) = (key_of(node), Vec::new());
        let original =
            self.definitions.insert(key_of(node), node.clone()).filter(|original| original.name == node.name);
        let original = original.ok_or_else(|| node.fault(format!("there is no {name} to redefine")))?;
        // No name in a schema has a space.
        let hidden = format!("{name} {}", self.definitions.len());
        self.definitions.insert((kind.clone(), hidden.clone()), original);
        self_references(node, node, &mut references);
        match references[..] {
            [] if kind != "type" => self.restrictions.push((node.clone(), hidden)),
            [one] if ["minOccurs", "maxOccurs"].iter().all(|bound| one.get(bound).is_none_or(|count| count == "1")) => {
                *one.original.borrow_mut() = Some(hidden)
            }
            _ => return Err(node.fault("a redefinition must refer to its own name just once")),
        }
        Ok(())
    }
}
