//! What is printed in place of the matches: a template for each, or the values of a sequence.

use super::options::{Options, Show};
use crate::base::error::{Error, Result};
use crate::markup::fragment::Fragment;
use crate::markup::prefixes::Prefixes;
use crate::markup::template::Template;
use crate::path::{Expression, Gaps, Query, Use, Variable};
use crate::records::paths::batch;
use crate::sax::{Scope, Settings};

#[derive(Clone)]
pub(super) struct Computed {
    /// It has the values. Any other variable only leads to them.
    pub(super) variable: Variable,
    pub(super) template: Option<Template>,
    /// Each value is printed once.
    pub(super) is_distinct: bool,
}

impl Computed {
    pub(super) fn of_template(text: &str, options: &Options, query: &mut Query, settings: &Settings) -> Result<Self> {
        let path = options.paths.join(" | ");
        let add = if options.outermost { Query::add_outermost } else { Query::add };
        let record = add(query, Variable::ROOT, query.parse(Variable::ROOT, &path)?)?;
        query.label(record, &path);
        query.mark_record(record);
        batch(query, [record], Gaps::Ignored);
        let template =
            if options.show == Show::Values { Template::of_text(text, true) } else { declared(text, settings) };
        let template = template.map_err(|error| Error::usage(format!("--template: {}", error.message())))?;
        Ok(Self {
            variable: template.add_to(query, record, Use::Printed)?.variable,
            template: Some(template),
            is_distinct: false,
        })
    }

    /// `a/name()` and the distinct values of that or of `a` come match by match. Others wait for the document.
    pub(super) fn of_sequence(sequence: Expression, query: &mut Query) -> Self {
        let inner = sequence.inside_distinct_values();
        let Some(mapping) = inner.as_ref().unwrap_or(&sequence).as_mapping() else {
            return Self { variable: query.add_sequence(sequence), template: None, is_distinct: false };
        };
        let [record, variable] = query.add_mapping(mapping);
        batch(query, [record], Gaps::Ignored);
        Self { variable, template: None, is_distinct: inner.is_some() }
    }
}

/// A template of XML, with the declarations from `-N` for the prefixes that it uses.
fn declared(xml: &str, settings: &Settings) -> Result<Template> {
    let mut template = Template::of_xml(xml)?;
    let mut prefixes = Prefixes::new(settings);
    let fragment = Fragment::parse(&template.skeleton)?;
    let lines = &fragment.declared(&mut prefixes, &Scope::default(), 0).lines;
    template.respell(String::from_utf8_lossy(&lines.join(&b'\n')).into_owned());
    prefixes.report(&settings.report);
    Ok(template)
}
