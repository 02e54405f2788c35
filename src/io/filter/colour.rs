//! Colours XML for a terminal.

use super::Filter;
use super::markup::{Lexer, Syntax};
use std::io;

#[derive(Default)]
pub(in crate::io) struct Colours(Lexer);

impl Filter for Colours {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        const PLAIN: &str = "\x1B[0m";
        let mut current = PLAIN;
        for &byte in bytes {
            let colour = match self.0.step(byte) {
                Syntax::Text | Syntax::CData => PLAIN,
                Syntax::Tag => "\x1B[34m",
                Syntax::Attribute => "\x1B[36m",
                Syntax::Value(_) => "\x1B[32m",
                Syntax::Comment | Syntax::Instruction => "\x1B[90m",
            };
            if std::mem::replace(&mut current, colour) != colour {
                out.extend_from_slice(colour.as_bytes());
            }
            out.push(byte);
        }
        // Whatever comes next may be a message, or the prompt.
        out.extend_from_slice(if current == PLAIN { b"" } else { PLAIN.as_bytes() });
        Ok(())
    }
}
