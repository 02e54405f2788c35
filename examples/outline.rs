//! Writes an outline of what a path matches in each file: `outline PATH FILE...`
//!
//! It shows the visitor that every tool implements: one query for many inputs, attributes and depth,
//! skipping, stopping, and writing XML.

use xmltk::path::{Ancestry, Node, NodeKind, Query, Variable, Visitor};
use xmltk::sax::{Flow, Writer};
use xmltk::{Input, Output, Result, Settings};

const DEEPEST: usize = 3;
const MOST_ENTRIES: usize = 100;

struct Outline<'a, 'o> {
    writer: Writer<'a, 'o>,
    entries: usize,
    open: usize,
}

impl Visitor for Outline<'_, '_> {
    fn enter(&mut self, _: Variable, node: &Node) -> Result<()> {
        (self.entries, self.open) = (self.entries + 1, self.open + 1);
        if node.kind() == NodeKind::Element && node.depth() >= DEEPEST {
            node.skip_content();
        }
        let (name, id) = (String::from_utf8_lossy(node.name()), node.attribute("id")?.unwrap_or_default());
        self.writer.start_tag("entry", &[("name", &name), ("id", &id)])
    }

    fn leave(&mut self, _: Variable, _: &Ancestry) -> Result<()> {
        self.open -= 1;
        self.writer.end_tag("entry")
    }

    fn stop(&self) -> Option<Flow> {
        (self.entries >= MOST_ENTRIES && self.open == 0).then_some(Flow::Stop)
    }
}

fn main() -> Result<()> {
    let (mut arguments, settings, mut output) = (std::env::args().skip(1), Settings::default(), Output::stdout()?);
    let mut query = Query::new(&settings);
    query.variable(Variable::ROOT, &arguments.next().unwrap_or("*".into()))?;
    let mut engine = query.compile(&settings)?;
    for file in arguments {
        let mut outline = Outline { writer: Writer::new(&mut output), entries: 0, open: 0 };
        outline.writer.start_tag("outline", &[("file", &file)])?;
        engine.run(vec![Input::file(&file)], &mut outline)?;
        outline.writer.end_tag("outline")?;
        outline.writer.text("\n")?;
    }
    output.finish()
}
