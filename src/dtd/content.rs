//! The syntax of content models.

use super::lexer::{Lexer, NAME_BYTES};
use super::model::{Content, Particle, Term};
use crate::base::error::Result;

struct Group {
    serial: usize,
    members: usize,
    separator: Option<u8>,
}

impl Lexer<'_> {
    pub(super) fn content(&mut self) -> Result<Content> {
        if self.eat("EMPTY") {
            return Ok(Content::Empty);
        }
        if self.eat("ANY") {
            return Ok(Content::Any);
        }
        let serial = self.serial();
        if !self.eat("(") {
            return Err(self.expected("EMPTY, ANY or '('"));
        }
        self.space()?;
        if self.eat("#PCDATA") { self.mixed(serial) } else { self.children(serial) }
    }

    fn mixed(&mut self, serial: usize) -> Result<Content> {
        let mut names = Vec::new();
        loop {
            self.space()?;
            if !self.eat("|") {
                break;
            }
            self.space()?;
            self.charge(NAME_BYTES)?;
            names.push(self.name()?);
        }
        self.expect(")")?;
        self.check_nesting(serial, "a group");
        if !self.eat("*") && !names.is_empty() {
            return Err(self.expected("'*' after mixed content"));
        }
        Ok(Content::Mixed(names))
    }

    fn children(&mut self, serial: usize) -> Result<Content> {
        let mut particles = Vec::new();
        let mut outer = Vec::new();
        let mut group = Group { serial, members: 0, separator: None };
        loop {
            self.space()?;
            if self.eat("(") {
                outer.push(std::mem::replace(&mut group, Group { serial: self.serial(), members: 0, separator: None }));
                continue;
            }
            let mut term = Term::Name(self.name()?);
            loop {
                self.charge(NAME_BYTES)?;
                particles.push(self.with_repetition(term));
                group.members += 1;
                self.space()?;
                if !self.eat(")") {
                    break;
                }
                self.check_nesting(group.serial, "a group");
                term = if group.separator == Some(b'|') {
                    Term::Choice(group.members)
                } else {
                    Term::Sequence(group.members)
                };
                let Some(enclosing) = outer.pop() else {
                    particles.push(self.with_repetition(term));
                    return Ok(Content::Children(particles));
                };
                group = enclosing;
            }
            match self.rest().first() {
                Some(&separator @ (b'|' | b',')) if *group.separator.get_or_insert(separator) == separator => {
                    self.advance(1)
                }
                _ => return Err(self.expected("')' or this group's one kind of separator, ',' or '|'")),
            }
        }
    }

    fn with_repetition(&mut self, term: Term) -> Particle {
        let mark = ["?", "*", "+"].into_iter().find(|mark| self.eat(mark));
        Particle { term, optional: matches!(mark, Some("?" | "*")), repeated: matches!(mark, Some("*" | "+")) }
    }
}
