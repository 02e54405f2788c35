//! What the schema for schemas allows in a schema document.

use super::components::{EXTENSION, LIST, RESTRICTION, SUBSTITUTION, UNION, Ways};
use super::document::Node;
use super::simple::{count, words};
use super::value::{is_local_name, is_uri};
use crate::base::error::Result;
use foldhash::{HashMap, HashSet};
use regex::Regex;

const ONLY_IN_1_1: [&str; 7] =
    ["assert", "assertion", "alternative", "openContent", "defaultOpenContent", "override", "explicitTimezone"];
const FACETS: [&str; 12] = [
    "length",
    "minLength",
    "maxLength",
    "pattern",
    "enumeration",
    "whiteSpace",
    "maxInclusive",
    "maxExclusive",
    "minInclusive",
    "minExclusive",
    "totalDigits",
    "fractionDigits",
];

pub(super) fn is_facet(name: &str) -> bool {
    FACETS.contains(&name)
}

/// The attributes of an element, with `!` after the required ones, and its children after any annotation.
/// In those, ATTRIBUTES and MODEL stand for the usual declarations.
fn rule(node: &Node, parent: &str) -> Option<(&'static str, &'static str)> {
    const ELEMENT: &str = "(simpleType,|complexType,)?(unique,|key,|keyref,)*";
    const COMPLEX: &str = "simpleContent,|complexContent,|MODEL?ATTRIBUTES";
    const SIMPLE: &str = "restriction,|list,|union,";
    const PARTICLES: &str = "(element,|group,|choice,|sequence,|any,)*";
    let is_global = parent == "schema" || parent == "redefine";
    let is_reference = node.get("ref").is_some();
    Some(match (&*node.name, parent) {
        ("schema", "") => (
            "targetNamespace version finalDefault blockDefault attributeFormDefault elementFormDefault",
            "(include,|import,|redefine,|annotation,)*(simpleType,|complexType,|group,|attributeGroup,|element,|attribute,|notation,|annotation,)*",
        ),
        ("include", _) => ("schemaLocation!", ""),
        ("import", _) => ("namespace schemaLocation", ""),
        ("redefine", _) => ("schemaLocation!", "(annotation,|simpleType,|complexType,|group,|attributeGroup,)*"),
        ("annotation", _) => ("", "(appinfo,|documentation,)*"),
        ("appinfo" | "documentation", _) => ("source", ""),
        ("notation", _) => ("name! public system", ""),
        ("element", "schema") => ("name! type substitutionGroup default fixed nillable abstract final block", ELEMENT),
        ("element", _) if is_reference => ("ref minOccurs maxOccurs", ""),
        ("element", _) => ("name! type minOccurs maxOccurs default fixed nillable block form", ELEMENT),
        ("attribute", "schema") => ("name! type default fixed", "(simpleType,)?"),
        ("attribute", _) if is_reference => ("ref use default fixed", ""),
        ("attribute", _) => ("name! type use default fixed form", "(simpleType,)?"),
        ("complexType", _) => (if is_global { "name! mixed abstract final block" } else { "mixed" }, COMPLEX),
        ("simpleType", _) => (if is_global { "name! final" } else { "" }, SIMPLE),
        ("simpleContent", _) => ("", "restriction,|extension,"),
        ("complexContent", _) => ("mixed", "restriction,|extension,"),
        ("restriction", "simpleType") => ("base", "(simpleType,)?(facet,)*"),
        ("restriction", "simpleContent") => ("base!", "(simpleType,)?(facet,)*ATTRIBUTES"),
        ("extension", "simpleContent") => ("base!", "ATTRIBUTES"),
        ("restriction" | "extension", _) => ("base!", "MODEL?ATTRIBUTES"),
        ("list", _) => ("itemType", "(simpleType,)?"),
        ("union", _) => ("memberTypes", "(simpleType,)*"),
        ("group", _) if is_global => ("name!", "all,|choice,|sequence,"),
        ("group", _) => ("ref! minOccurs maxOccurs", ""),
        ("attributeGroup", _) if is_global => ("name!", "ATTRIBUTES"),
        ("attributeGroup", _) => ("ref!", ""),
        ("all", _) => (if parent == "group" { "" } else { "minOccurs maxOccurs" }, "(element,)*"),
        ("choice" | "sequence", _) => (if parent == "group" { "" } else { "minOccurs maxOccurs" }, PARTICLES),
        ("any", _) => ("namespace processContents minOccurs maxOccurs", ""),
        ("anyAttribute", _) => ("namespace processContents", ""),
        ("unique" | "key", _) => ("name!", "selector,(field,)+"),
        ("keyref", _) => ("name! refer!", "selector,(field,)+"),
        ("selector" | "field", _) => ("xpath!", ""),
        ("pattern" | "enumeration", _) => ("value!", ""),
        (name, _) if is_facet(name) => ("value! fixed", ""),
        _ => return None,
    })
}

/// The set that a `block` or `final` lists, if it has only the `allowed` ones.
pub(super) fn ways(text: &str, allowed: Ways) -> Option<Ways> {
    let known = [
        ("extension", EXTENSION),
        ("restriction", RESTRICTION),
        ("substitution", SUBSTITUTION),
        ("list", LIST),
        ("union", UNION),
    ];
    let add =
        |set, word| known.iter().find(|(name, way)| *name == word && way & allowed != 0).map(|(_, way)| set | way);
    if text == "#all" { Some(allowed) } else { words(text).try_fold(0, add) }
}

fn is_allowed(element: &str, attribute: &str, value: &str) -> bool {
    const BOTH: Ways = EXTENSION | RESTRICTION;
    let is_boolean = ["true", "false", "1", "0"].contains(&value.trim());
    match (attribute, element) {
        ("id" | "name", _) => is_local_name(value),
        ("mixed" | "abstract" | "nillable", _) => is_boolean,
        ("fixed", _) => is_boolean || !is_facet(element),
        ("minOccurs" | "maxOccurs", _) => count(value).is_some() || (attribute, value) == ("maxOccurs", "unbounded"),
        ("form" | "attributeFormDefault" | "elementFormDefault", _) => ["qualified", "unqualified"].contains(&value),
        ("use", _) => ["optional", "required", "prohibited"].contains(&value),
        ("processContents", _) => ["skip", "lax", "strict"].contains(&value),
        ("finalDefault", _) => ways(value, BOTH | LIST | UNION).is_some(),
        ("blockDefault", _) | ("block", "element") => ways(value, BOTH | SUBSTITUTION).is_some(),
        ("final", "simpleType") => ways(value, RESTRICTION | LIST | UNION).is_some(),
        ("block" | "final", _) => ways(value, BOTH).is_some(),
        ("targetNamespace", _) | ("namespace", "import") => !value.is_empty() && is_uri(value),
        ("namespace", _) => {
            ["##any", "##other"].contains(&value)
                || words(value).all(|word| ["##targetNamespace", "##local"].contains(&word) || is_uri(word))
        }
        ("source" | "system", _) => is_uri(value),
        _ => true,
    }
}

#[derive(Default)]
pub(super) struct Syntax {
    contents: HashMap<&'static str, Option<Regex>>,
    ids: HashSet<String>,
}

impl Syntax {
    pub(super) fn check(&mut self, root: &Node) -> Result<()> {
        self.ids.clear();
        root.require(root.name == "schema", "this is no schema: its root is not xs:schema")?;
        self.element(root, "")
    }

    fn element(&mut self, node: &Node, parent: &str) -> Result<()> {
        let name = &node.name;
        if let Some(later) = node.child(&ONLY_IN_1_1) {
            return Err(later.fault(format!("<{}> needs XSD 1.1, and only 1.0 is supported", later.name)));
        }
        let (attributes, content) =
            rule(node, parent).ok_or_else(|| node.fault(format!("<{name}> is not part of XML Schema")))?;
        for (attribute, value) in &node.attributes {
            let is_known = words(attributes).any(|known| known.trim_end_matches('!') == attribute)
                || (attribute == "id" && attributes != "source");
            if ["notNamespace", "notQName", "defaultAttributes", "xpathDefaultNamespace", "inheritable"]
                .contains(&&**attribute)
            {
                return Err(node.fault(format!("{attribute} needs XSD 1.1, and only 1.0 is supported")));
            }
            if !is_known
                || !is_allowed(name, attribute, value)
                || (attribute == "id" && !self.ids.insert(value.clone()))
            {
                return Err(node.fault(format!("<{name}> may not have {attribute}=\"{value}\" here")));
            }
        }
        if let Some(missing) =
            words(attributes).filter_map(|known| known.strip_suffix('!')).find(|known| node.get(known).is_none())
        {
            return Err(node.fault(format!("<{name}> lacks the attribute {missing}")));
        }
        let children: String = node
            .children
            .iter()
            .flat_map(|child| [if is_facet(&child.name) { "facet" } else { &child.name }, ","])
            .collect();
        let allowed = self.contents.entry(content).or_insert_with(|| {
            let whole = content
                .replace("MODEL", "(group,|all,|choice,|sequence,)")
                .replace("ATTRIBUTES", "(attribute,|attributeGroup,)*(anyAttribute,)?");
            Regex::new(&format!("^({whole})$")).ok()
        });
        let rest = children.strip_prefix("annotation,").filter(|_| name != "annotation").unwrap_or(&children);
        if node.has_text || !allowed.as_ref().is_some_and(|allowed| allowed.is_match(rest)) {
            let found = if node.has_text { "text" } else { children.trim_end_matches(',') };
            return Err(node.fault(format!(
                "<{name}> may not have this content: {}",
                if found.is_empty() { "nothing" } else { found }
            )));
        }
        node.require(
            node.get("default").is_none() || node.get("fixed").is_none(),
            "default and fixed may not stand together",
        )?;
        node.require(
            name != "notation" || node.get("public").or(node.get("system")).is_some(),
            "a notation needs public or system",
        )?;
        for child in &node.children {
            self.element(child, name)?;
        }
        Ok(())
    }
}
