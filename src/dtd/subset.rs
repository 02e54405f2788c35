//! Reads a run of declarations: the internal subset, or an external file.

use super::lexer::{Inclusion, Lexer};
use super::locate::Locator;
use super::model::Dtd;
use super::source::Origin;
use crate::base::error::Result;
use crate::base::lexical::is_space;
use crate::io::Input;
use memchr::memmem;

/// Adds declarations to a DTD. Those of the internal subset must come first, since the first one binds.
pub(crate) struct DtdReader<'a> {
    pub(crate) dtd: &'a mut Dtd,
    pub(crate) locator: &'a mut Locator,
}

impl DtdReader<'_> {
    /// Reads from after the `[` to the end of the DOCTYPE.
    pub(crate) fn internal_subset(&mut self, start: Origin) -> Result<()> {
        let mut lexer = Lexer::new(self.dtd, self.locator, start, false);
        lexer.declarations()?;
        lexer.expect("]")?;
        lexer.space()?;
        lexer.expect(">")
    }

    pub(crate) fn external_subset(&mut self, input: Input) -> Result<()> {
        self.dtd.has_external_markup = true;
        let (source, offset) = self.locator.load(input)?;
        let mut lexer = Lexer::new(self.dtd, self.locator, Origin { source, offset }, true);
        lexer.declarations()?;
        if lexer.rest().is_empty() { Ok(()) } else { Err(lexer.expected("a declaration")) }
    }
}

impl Lexer<'_> {
    /// Stops at the end of the text or at a `]` that closes no section.
    fn declarations(&mut self) -> Result<()> {
        let mut sections = Vec::new();
        loop {
            self.incomplete = false;
            let must_nest = self.inclusion() == Inclusion::BetweenDeclarations;
            match self.rest() {
                [byte, ..] if is_space(*byte) => self.advance(1),
                [b'%', ..] => self.include(Inclusion::BetweenDeclarations)?,
                [] if must_nest && sections.last() == Some(&self.serial()) => {
                    return Err(self.error("a conditional section is not closed"));
                }
                [] if self.in_entity() => self.leave(),
                [b']', b']', b'>', ..] if !sections.is_empty() => {
                    let serial = sections.pop().unwrap_or_default();
                    if serial != self.serial() && must_nest && self.in_entity() {
                        return Err(self.error("a parameter entity closes a section that it did not open"));
                    }
                    self.check_nesting(serial, "a conditional section");
                    self.advance(3);
                }
                [] | [b']', ..] if !self.in_entity() && sections.is_empty() => return Ok(()),
                [b'<', b'!', b'[', ..] if self.in_external_markup() => {
                    let opened = self.serial();
                    if self.conditional_section()? {
                        sections.push(opened);
                    }
                }
                [b'<', b'!', b'-', b'-', ..] => self.comment()?,
                [b'<', b'?', ..] => self.processing_instruction()?,
                _ => self.declaration()?,
            }
        }
    }

    fn declaration(&mut self) -> Result<()> {
        let serial = self.serial();
        let read = if self.eat("<!ELEMENT") {
            self.element_declaration()
        } else if self.eat("<!ATTLIST") {
            self.attribute_list()
        } else if self.eat("<!ENTITY") {
            self.entity_declaration()
        } else if self.eat("<!NOTATION") {
            self.notation_declaration()
        } else {
            Err(self.expected("a declaration"))
        };
        let read = if read.is_ok() { self.end_of_declaration() } else { read };
        match read {
            Ok(()) => self.check_nesting(serial, "a declaration"),
            // The fault is that of the missing file, which is on record.
            Err(_) if self.incomplete => self.pass_over_declaration(),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn end_of_declaration(&mut self) -> Result<()> {
        self.space()?;
        self.expect(">")
    }

    fn pass_over_declaration(&mut self) {
        while !self.eat(">") {
            match self.rest() {
                [] if self.inclusion() == Inclusion::BetweenDeclarations => return,
                [] => self.leave(),
                [b'"' | b'\'', ..] => {
                    if self.literal().is_err() {
                        self.advance(1);
                    }
                }
                _ => self.advance(1),
            }
        }
    }

    /// Reads the opening of a section, or all of an ignored one; true if its content is to be read.
    fn conditional_section(&mut self) -> Result<bool> {
        let serial = self.serial();
        self.advance(3);
        self.space()?;
        let included = self.eat("INCLUDE");
        if !included && !self.eat("IGNORE") && !self.incomplete {
            return Err(self.expected("INCLUDE or IGNORE"));
        }
        self.space()?;
        self.expect("[")?;
        self.check_nesting(serial, "a conditional section");
        let mut depth = usize::from(!included);
        while depth > 0 {
            if self.eat("<![") {
                depth += 1;
            } else if self.eat("]]>") {
                depth -= 1;
            } else if !self.rest().is_empty() {
                self.advance(1);
            } else if self.inclusion() == Inclusion::InDeclaration {
                self.leave();
            } else {
                return Err(self.error("a conditional section is not closed"));
            }
        }
        Ok(included)
    }

    fn comment(&mut self) -> Result<()> {
        self.advance(4);
        let length = memmem::find(self.rest(), b"--").ok_or_else(|| self.error("a comment is not closed"))?;
        self.advance(length);
        if self.eat("-->") { Ok(()) } else { Err(self.error("'--' inside a comment")) }
    }

    fn processing_instruction(&mut self) -> Result<()> {
        self.advance(2);
        let target = self.name()?;
        if target.eq_ignore_ascii_case(b"xml") {
            return Err(self.error("a declaration <?xml ...?> may only start a file"));
        }
        let length =
            memmem::find(self.rest(), b"?>").ok_or_else(|| self.error("a processing instruction is not closed"))?;
        if length > 0 && !is_space(self.rest()[0]) {
            return Err(self.expected("white space after the target"));
        }
        self.advance(length + 2);
        Ok(())
    }
}
