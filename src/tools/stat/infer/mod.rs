//! xstat --infer: a schema that the input is valid against, with one declaration for each name.

mod usage;

use crate::base::error::Result;
use crate::base::escape::push_attribute;
use crate::dtd::EntityBody;
use crate::io::{Input, Output};
use crate::sax::{Mode, Reader, Settings};
use usage::{Group, Observer, Usage};

/// The language of an inferred schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchemaLanguage {
    /// XML Schema 1.0.
    Xsd,
    /// A DTD.
    Dtd,
    /// A shape, for `--shape`.
    Shape,
}

pub(super) fn run(
    language: SchemaLanguage,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let mut observer = Observer::new(language == SchemaLanguage::Xsd, settings.value_limit());
    Reader::new(settings, Mode { whole_dtd: language == SchemaLanguage::Dtd, ..Mode::default() })
        .read_all(inputs, &mut observer)?;
    let lines = if language == SchemaLanguage::Xsd { xsd(&observer) } else { dtd(&observer) };
    for line in lines.iter() {
        output.write_all(&[line.as_bytes(), b"\n"])?;
    }
    Ok(())
}

fn dtd(observer: &Observer) -> Vec<String> {
    let names = |ids: &[usize]| ids.iter().map(|&id| &*observer.usages[id].name).collect::<Vec<_>>().join(" | ");
    let particle = |Group { members, is_optional, repeats }| {
        if members.len() != 1 {
            return format!("({})*", names(&members));
        }
        let mark = match (is_optional, repeats) {
            (false, false) => "",
            (false, true) => "+",
            (true, false) => "?",
            (true, true) => "*",
        };
        names(&members) + mark
    };
    let mut lines = Vec::new();
    for usage in &observer.usages {
        let children: Vec<_> = usage.children.keys().copied().collect();
        let content = match (children.is_empty(), usage.has_text) {
            (true, _) => if usage.has_content { "(#PCDATA)" } else { "EMPTY" }.into(),
            (false, true) => format!("(#PCDATA | {})*", names(&children)),
            (false, false) => {
                format!("({})", usage.sequence().into_iter().map(particle).collect::<Vec<_>>().join(", "))
            }
        };
        lines.push(format!("<!ELEMENT {} {content}>", usage.name));
        for (name, values) in usage.attributes() {
            let kind = match name.as_str() {
                "xml:space" => "(default | preserve)",
                "xml:id" => "ID",
                _ => "CDATA",
            };
            let presence = if values.count == usage.count { "REQUIRED" } else { "IMPLIED" };
            lines.push(format!("<!ATTLIST {} {name} {kind} #{presence}>", usage.name));
        }
    }
    // It takes the place of the input's DTD, whose entities the input still needs.
    for (name, entity) in
        observer.dtd.iter().flat_map(|dtd| dtd.entities.names().map(|name| (name, dtd.entities.get(name))))
    {
        if let Some(EntityBody::Internal(text)) = entity.map(|entity| entity.body) {
            let quote = |character: char| {
                if "&%\"\r".contains(character) { format!("&#{};", u32::from(character)) } else { character.into() }
            };
            lines.push(format!(
                "<!ENTITY {} \"{}\">",
                String::from_utf8_lossy(name),
                String::from_utf8_lossy(text).chars().map(quote).collect::<String>()
            ));
        }
    }
    lines
}

fn attribute(name: &str, value: &str) -> String {
    let mut written = Vec::new();
    push_attribute(name.as_bytes(), value.as_bytes(), &mut written);
    String::from_utf8_lossy(&written).into()
}

fn when(condition: bool, text: &str) -> &str {
    if condition { text } else { "" }
}

impl Usage {
    fn is_simple(&self) -> bool {
        self.children.is_empty() && self.attributes().next().is_none() && !self.has_foreign_attributes
    }

    /// One name may be both in the target namespace and in none.
    fn type_name(&self, target: &str) -> String {
        format!("{}{}Type", self.name, when(self.namespace != target, ".local"))
    }

    fn declaration(&self, target: &str, occurs: &str) -> String {
        if self.name.is_empty() {
            return format!(
                "<xs:any{} processContents=\"skip\"{occurs}/>",
                attribute("namespace", &self.namespace.replace(' ', "%20"))
            );
        }
        let own = if self.is_simple() { format!("xs:{}", self.evidence.schema_type()) } else { self.type_name(target) };
        let form = when(self.namespace != target, " form=\"unqualified\"");
        let nillable = when(self.is_nillable, " nillable=\"true\"");
        format!("<xs:element name=\"{}\" type=\"{own}\"{form}{nillable}{occurs}/>", self.name)
    }
}

fn xsd(Observer { usages, roots, .. }: &Observer) -> Vec<String> {
    let target = usages.first().map_or("", |root| &root.namespace);
    let namespaces =
        attribute("targetNamespace", target) + &attribute("xmlns", target) + " elementFormDefault=\"qualified\"";
    let mut lines = vec![format!(
        "<xs:schema xmlns:xs=\"http://www.w3.org/2001/XMLSchema\"{}>",
        when(!target.is_empty(), &namespaces)
    )];
    let mut add = |depth: usize, line: &str| lines.push("  ".repeat(depth) + line);
    for &root in roots {
        add(1, &usages[root].declaration(target, ""));
    }
    for usage in usages.iter().filter(|usage| !usage.is_simple()) {
        let has_children = !usage.children.is_empty();
        let name = usage.type_name(target);
        add(1, &format!("<xs:complexType name=\"{name}\"{}>", when(has_children && usage.has_text, " mixed=\"true\"")));
        let has_value = !has_children && usage.has_content;
        if has_children {
            add(2, "<xs:sequence>");
            if usage.is_opaque {
                add(3, "<xs:any processContents=\"skip\" minOccurs=\"0\" maxOccurs=\"unbounded\"/>");
            }
            for Group { members, is_optional, repeats } in usage.sequence().into_iter().filter(|_| !usage.is_opaque) {
                let occurs =
                    [when(is_optional, " minOccurs=\"0\""), when(repeats, " maxOccurs=\"unbounded\"")].concat();
                if let [only] = members[..] {
                    add(3, &usages[only].declaration(target, &occurs));
                } else {
                    add(3, &format!("<xs:choice{occurs}>"));
                    for &member in members.iter() {
                        add(4, &usages[member].declaration(target, ""));
                    }
                    add(3, "</xs:choice>");
                }
            }
            add(2, "</xs:sequence>");
        } else if has_value {
            add(2, &format!("<xs:simpleContent><xs:extension base=\"xs:{}\">", usage.evidence.schema_type()));
        }
        for (name, values) in usage.attributes() {
            let required = when(values.count == usage.count, " use=\"required\"");
            add(
                2 + usize::from(has_value),
                &format!("<xs:attribute name=\"{name}\" type=\"xs:{}\"{required}/>", values.evidence.schema_type()),
            );
        }
        if usage.has_foreign_attributes {
            let other = when(target.is_empty(), " namespace=\"##other\"");
            add(2 + usize::from(has_value), &format!("<xs:anyAttribute{other} processContents=\"skip\"/>"));
        }
        if has_value {
            add(2, "</xs:extension></xs:simpleContent>");
        }
        add(1, "</xs:complexType>");
    }
    add(0, "</xs:schema>");
    lines
}
