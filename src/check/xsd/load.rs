//! Follows include, import and redefine, and gathers the global definitions of all documents.

use super::built_in::XML_SCHEMA;
use super::components::XSD;
use super::document::{self, DEEPEST, Node};
use super::syntax::Syntax;
use crate::base::error::Result;
use crate::dtd::{ExternalId, Located, Locator, Purpose};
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
    /// How the document that is being read may repeat a definition.
    repeats: Repeats,
}

#[derive(Clone, Copy)]
enum Repeats {
    Never,
    /// It was named beside a copy that was imported.
    IfEqual,
    /// Its namespace has been imported from another file, whose definitions hold.
    Freely,
}

fn are_equal(one: &Node, other: &Node) -> bool {
    fn parts(node: &Node) -> impl Iterator<Item = &Rc<Node>> {
        node.children.iter().filter(|child| child.name != "annotation")
    }
    (&one.name, &one.attributes) == (&other.name, &other.attributes)
        && parts(one).count() == parts(other).count()
        && parts(one).zip(parts(other)).all(|(one, other)| are_equal(one, other))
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
    for child in &node.children {
        if !child.name.ends_with("Type") && child.name != "element" {
            self_references(child, redefinition, found);
        }
    }
}

/// The target namespace that the document of an import, an include or a redefine must have.
fn wanted_namespace(link: &Node) -> &str {
    if link.name == "import" { link.get("namespace").unwrap_or_default() } else { &link.document.namespace }
}

impl<'a> Loader<'a> {
    pub(super) fn new(locator: &'a mut Locator, given: &Settings) -> Self {
        // Flags such as --encoding and --dtd describe the documents, not their schema.
        let mut settings = Settings::default();
        settings.report = given.report.clone();
        settings.threads = 1;
        Self {
            settings,
            locator,
            syntax: Syntax::default(),
            read: HashSet::default(),
            definitions: Definitions::default(),
            restrictions: Vec::new(),
            wants_xml: false,
            repeats: Repeats::Never,
        }
    }

    pub(super) fn add(&mut self, path: &Path) -> Result<()> {
        let root = self.read(path, None)?;
        self.follow(&root, path, None, 0)
    }

    /// Adds the attributes of `xml` if a document has imported them and none has defined them.
    pub(super) fn finish(&mut self) -> Result<()> {
        if !self.wants_xml || self.read.iter().any(|(_, namespace)| namespace == XML_NAMESPACE) {
            return Ok(());
        }
        let root = document::read(Input::bytes(XML_SCHEMA), None, &self.settings)?;
        for child in &root.children {
            self.define(child)?;
        }
        Ok(())
    }

    fn read(&self, path: &Path, from: Option<&Node>) -> Result<Rc<Node>> {
        let includer = from.filter(|from| from.name != "import").map(|from| &*from.document.namespace);
        let input = self.locator.companion(path).map_or_else(
            || Input::file(path),
            |bytes| Input::reader(path.display().to_string(), std::io::Cursor::new(bytes)),
        );
        document::read(input, includer, &self.settings)
    }

    fn follow(&mut self, root: &Node, path: &Path, from: Option<&Node>, depth: usize) -> Result<()> {
        let namespace = &root.document.namespace;
        if let Some(from) = from {
            let wanted = wanted_namespace(from);
            from.require(
                wanted == namespace,
                &format!("{} has the target namespace \"{namespace}\", not \"{wanted}\"", path.display()),
            )?;
        }
        let is_known = self.read.iter().any(|(_, known)| known == namespace);
        if !self.read.insert((path.canonicalize().unwrap_or(path.into()), namespace.clone())) {
            return Ok(());
        }
        root.require(depth < DEEPEST, "schema documents include each other too deeply")?;
        self.syntax.check(root)?;
        let outer = self.repeats;
        self.repeats = match from {
            Some(link) if link.name != "import" => outer,
            _ if !is_known => Repeats::Never,
            Some(_) => Repeats::Freely,
            None => Repeats::IfEqual,
        };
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
        self.repeats = outer;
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
        let has_location = link.get("schemaLocation").is_some();
        let redefinitions = link.children.iter().filter(|child| child.name != "annotation");
        let missing = match self.locator.locate(&id, Purpose::Schema) {
            Ok(Located { path, is_guess })
                if has_location || path.extension().is_some_and(|suffix| suffix == "xsd") =>
            {
                let root = self.read(&path, Some(link))?;
                let is_itself =
                    path == from || path.canonicalize().is_ok_and(|path| from.canonicalize().ok() == Some(path));
                // Another schema may have the base name of the one that is missing.
                if is_guess && (is_itself || root.document.namespace != wanted_namespace(link)) {
                    Some(format!("\"{location}\" was not found"))
                } else {
                    self.follow(&root, &path, Some(link), depth + 1)?;
                    None
                }
            }
            Ok(_) => None,
            Err(reason) => Some(reason),
        };
        // The standard makes it an error only to use what such a file would define.
        if let Some(reason) = missing.filter(|_| has_location && namespace != Some(XML_NAMESPACE)) {
            self.settings.report.warn(link.fault(reason).to_string());
        }
        for child in redefinitions {
            self.redefine(child)?;
        }
        Ok(())
    }

    fn define(&mut self, node: &Rc<Node>) -> Result<()> {
        let first = self.definitions.entry(key_of(node)).or_insert_with(|| node.clone());
        let is_in_other_document = !Rc::ptr_eq(&first.document, &node.document);
        match self.repeats {
            _ if Rc::ptr_eq(first, node) => {}
            Repeats::IfEqual | Repeats::Freely if is_in_other_document && are_equal(first, node) => {}
            Repeats::Freely if is_in_other_document => {
                let cause =
                    format!("{} was imported from another file already, and that definition holds", node.global_name());
                self.settings.report.warn(node.fault(cause).to_string());
            }
            _ => return Err(node.fault(format!("{} is defined twice", node.global_name()))),
        }
        Ok(())
    }

    fn redefine(&mut self, node: &Rc<Node>) -> Result<()> {
        let (kind, name) = key_of(node);
        let mut references = Vec::new();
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
