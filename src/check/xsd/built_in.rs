//! The types and attributes that every schema has.

use super::components::{
    ANY_SIMPLE_TYPE, ANY_TYPE, Attribute, Components, Particle, RESTRICTION, Term, Type, UNBOUNDED, Wildcard, XSD, XSI,
};
use super::simple::{Facet, Form, Simple, Variety, WhiteSpace};
use super::value::{Primitive, expanded};
use std::sync::Arc;

/// The attributes of the prefix `xml`, for a schema that imports them.
pub(super) const XML_SCHEMA: &str = r#"<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="http://www.w3.org/XML/1998/namespace">
<attribute name="lang"><simpleType><union memberTypes="language"><simpleType><restriction base="string"><length value="0"/></restriction></simpleType></union></simpleType></attribute>
<attribute name="space"><simpleType><restriction base="NCName"><enumeration value="default"/><enumeration value="preserve"/></restriction></simpleType></attribute>
<attribute name="base" type="anyURI"/><attribute name="id" type="ID"/>
<attributeGroup name="specialAttrs"><attribute ref="xml:base"/><attribute ref="xml:lang"/><attribute ref="xml:space"/><attribute ref="xml:id"/></attributeGroup>
</schema>"#;

const PRIMITIVES: [(&str, Primitive); 20] = [
    ("anySimpleType", Primitive::Any),
    ("string", Primitive::String),
    ("boolean", Primitive::Boolean),
    ("decimal", Primitive::Decimal),
    ("float", Primitive::Float),
    ("double", Primitive::Double),
    ("duration", Primitive::Duration),
    ("dateTime", Primitive::Moment("Y-M-DTh:m:s")),
    ("time", Primitive::Moment("h:m:s")),
    ("date", Primitive::Moment("Y-M-D")),
    ("gYearMonth", Primitive::Moment("Y-M")),
    ("gYear", Primitive::Moment("Y")),
    ("gMonthDay", Primitive::Moment("--M-D")),
    ("gDay", Primitive::Moment("---D")),
    ("gMonth", Primitive::Moment("--M")),
    ("hexBinary", Primitive::Hex),
    ("base64Binary", Primitive::Base64),
    ("anyURI", Primitive::Uri),
    ("QName", Primitive::QName),
    ("NOTATION", Primitive::Notation),
];
/// Each with its base.
const STRINGS: [(&str, &str, Form); 9] = [
    ("normalizedString", "string", Form::Any),
    ("token", "normalizedString", Form::Any),
    ("language", "token", Form::Language),
    ("NMTOKEN", "token", Form::Token),
    ("Name", "token", Form::Name),
    ("NCName", "Name", Form::LocalName),
    ("ID", "NCName", Form::Id),
    ("IDREF", "NCName", Form::IdRef),
    ("ENTITY", "NCName", Form::Entity),
];
/// Each with its base, and with its least and greatest value if it adds one.
const INTEGERS: [[&str; 4]; 13] = [
    ["integer", "decimal", "", ""],
    ["nonPositiveInteger", "integer", "", "0"],
    ["negativeInteger", "nonPositiveInteger", "", "-1"],
    ["long", "integer", "-9223372036854775808", "9223372036854775807"],
    ["int", "long", "-2147483648", "2147483647"],
    ["short", "int", "-32768", "32767"],
    ["byte", "short", "-128", "127"],
    ["nonNegativeInteger", "integer", "0", ""],
    ["unsignedLong", "nonNegativeInteger", "", "18446744073709551615"],
    ["unsignedInt", "unsignedLong", "", "4294967295"],
    ["unsignedShort", "unsignedInt", "", "65535"],
    ["unsignedByte", "unsignedShort", "", "255"],
    ["positiveInteger", "nonNegativeInteger", "1", ""],
];

fn with_facets(base: Simple, facets: &[(&str, &str)]) -> Simple {
    let given = facets.iter().filter(|(_, value)| !value.is_empty());
    let facets: Vec<_> = given
        .map(|&(name, value)| Facet { name, value, is_fixed: name == "fractionDigits", prefixes: &|_| None })
        .collect();
    base.restricted(&facets).unwrap_or(base)
}

impl Components {
    pub(super) fn built_in() -> Self {
        let particle = Some(Particle { least: 0, most: UNBOUNDED, term: Term::Any(Wildcard::any().into()) });
        let any = Type {
            name: "anyType".into(),
            is_complex: true,
            is_mixed: true,
            particle,
            wildcard: Some(Wildcard::any()),
            ..Type::default()
        };
        let mut all = Self { types: vec![any], ..Self::default() };
        all.global_types.insert(expanded(XSD, "anyType"), ANY_TYPE);
        for (name, primitive) in PRIMITIVES {
            all.add(
                name,
                if primitive == Primitive::Any { "anyType" } else { "anySimpleType" },
                Simple::new(name, Variety::Atomic(primitive)),
            );
        }
        for (name, base, form) in STRINGS {
            let mut simple = all.simple_called(base);
            simple.form = form;
            simple.white_space = if base == "string" { WhiteSpace::Replace } else { WhiteSpace::Collapse };
            all.add(name, base, simple);
        }
        for [name, base, least, most] in INTEGERS {
            let digits = if base == "decimal" { "0" } else { "" };
            let mut simple = with_facets(
                all.simple_called(base),
                &[("minInclusive", least), ("maxInclusive", most), ("fractionDigits", digits)],
            );
            simple.form = Form::Integer;
            all.add(name, base, simple);
        }
        for (name, item) in [("NMTOKENS", "NMTOKEN"), ("IDREFS", "IDREF"), ("ENTITIES", "ENTITY")] {
            let list = Simple::new(name, Variety::List(all.simple_called(item).into()));
            all.add(name, "anySimpleType", with_facets(list, &[("minLength", "1")]));
        }
        for (name, of) in [
            ("type", "QName"),
            ("nil", "boolean"),
            ("schemaLocation", "string"),
            ("noNamespaceSchemaLocation", "anyURI"),
        ] {
            let name = expanded(XSI, name);
            let simple = all.simple_called(of).into();
            all.global_attributes.insert(
                name.clone(),
                Attribute { name, type_id: ANY_SIMPLE_TYPE, simple, preset: None, is_required: false, origin: 0 },
            );
        }
        all
    }

    pub(super) fn simple_called(&self, name: &str) -> Simple {
        let known = self.types[self.global_types[&expanded(XSD, name)]].simple.as_ref();
        known.map_or_else(|| Simple::new(name, Variety::Atomic(Primitive::Any)), |(simple, _)| Simple::clone(simple))
    }

    fn add(&mut self, name: &str, base: &str, mut simple: Simple) {
        simple.name = name.into();
        let id = self.types.len();
        let base = self.global_types[&expanded(XSD, base)];
        self.types.push(Type {
            name: name.into(),
            base,
            derivation: RESTRICTION,
            simple: Some((Arc::new(simple), id)),
            ..Type::default()
        });
        self.global_types.insert(expanded(XSD, name), id);
    }
}
