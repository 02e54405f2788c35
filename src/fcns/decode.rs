//! Decodes, by Algorithm 9.

use super::by_blocks::ByBlocks;
use super::by_sorting::BySorting;
use super::parents::{Method, Parents, Stacked};
use super::parser::{Parser, Step};
use crate::base::error::{Error, Result};
use crate::io::{Input, Output};
use crate::sax::{Event, Flow, Handler, Mode, Reader, Settings, Writer};

pub(crate) fn decode(
    method: Method,
    block: Option<usize>,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let budget = settings.budget().metered();
    let parents: Box<dyn Parents> = match method {
        Method::Stack => Box::new(Stacked::new(&budget)),
        Method::Blocks => Box::new(ByBlocks::new(block, &budget)),
        Method::LogPasses => Box::new(BySorting::new(block, &budget)),
        Method::MergeSort => return Err(Error::usage("decode has the methods stack, blocks and log-passes")),
    };
    let mut decoder = Decoder { parser: Parser::new(), parents, output, leaf: Vec::new(), is_tag_open: false };
    let mut result = Reader::new(settings, Mode::STACKLESS).read_all_dynamic(inputs, &mut decoder);
    if result.is_ok() {
        result = decoder.parents.finish(decoder.output);
    }
    // A fault may show only after the root's end tag has been written.
    Writer::new(decoder.output).conclude(result, true)
}

struct Decoder<'a, 'o> {
    parser: Parser,
    parents: Box<dyn Parents>,
    output: &'a mut Output<'o>,
    /// The name of the node opened last.
    leaf: Vec<u8>,
    /// Its start tag still lacks `>` or `/>`.
    is_tag_open: bool,
}

impl Handler for Decoder<'_, '_> {
    fn event(&mut self, event: &Event) -> Result<Flow> {
        let Self { parser, parents, output, leaf, is_tag_open } = self;
        parser.event(event, &mut |step| {
            let finish: &[u8] = if std::mem::take(is_tag_open) { b">" } else { b"" };
            match step {
                Step::Open { name, side, tag } => {
                    name.clone_into(leaf);
                    *is_tag_open = true;
                    let ending = if tag.is_empty_tag() { "/>" } else { ">" };
                    let rest = &tag.raw()[1 + tag.name().len()..tag.raw().len() - ending.len()];
                    parents.open(name, side)?;
                    parents.write(&[finish, b"<", name, rest], output)
                }
                Step::Close { name, side } => parents.close(name, side),
                Step::Empty => parents.write(&[b"/>"], output),
                Step::End { is_leaf: true, space } => parents.write(&[finish, b"</", leaf, space, b">"], output),
                Step::End { is_leaf: false, space } => {
                    parents.write(&[b"</"], output)?;
                    parents.write_name(output)?;
                    parents.write(&[space, b">"], output)
                }
                Step::Content { event, escape: 0, .. } => parents.write(&[finish, event.raw()], output),
                Step::Content { event, escape, .. } => {
                    parents.write(&[finish, b"<?", &event.raw()[2 + escape..]], output)
                }
            }
        })?;
        Ok(Flow::Continue)
    }

    fn idle(&mut self) -> Result<()> {
        self.output.flush()
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.parser.end_of_input()
    }
}
