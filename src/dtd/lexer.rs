//! The tokens of a DTD, read across the parameter entities that supply them.
//!
//! An entity's text counts as having a space at each end, so no token spans two of them.

use super::entity_table::EntityBody;
use super::locate::{Locator, Purpose};
use super::meter::{LARGEST_TOKEN, too_large};
use super::model::Dtd;
use super::source::{Bytes, ExternalId, Origin, Source};
use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{self, Reference, is_space, legal_char, name_length, push_char, token_length};
use crate::io::Input;
use foldhash::{HashMap, HashSet};
use std::sync::Arc;

/// More than this many validity problems in a DTD tell the user nothing new.
const MOST_PROBLEMS: usize = 1000;
/// Roughly what a declaration takes once it is compiled, and what a name in a list does.
pub(super) const DECLARATION_BYTES: usize = 400;
pub(super) const NAME_BYTES: usize = 100;

/// Where a parameter entity was referred to, which decides where it may end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Inclusion {
    BetweenDeclarations,
    InDeclaration,
    InLiteral,
}

struct Frame {
    text: Arc<[u8]>,
    at: usize,
    serial: usize,
    entity: Bytes,
    inclusion: Inclusion,
    /// In or below an external entity, where references may occur inside declarations.
    external: bool,
    /// The file that holds this text; for an internal entity, the place of the reference.
    origin: Origin,
    is_file: bool,
}

pub(super) struct Lexer<'a> {
    pub(super) dtd: &'a mut Dtd,
    pub(super) locator: &'a mut Locator,
    top: Frame,
    outer: Vec<Frame>,
    open: HashSet<Bytes>,
    modules: HashMap<Bytes, (Arc<Source>, usize)>,
    serials: usize,
    /// A module is missing and may have declared anything, so later entities and defaults do not count.
    pub(super) muted: bool,
    /// A missing entity left a hole in the current declaration.
    pub(super) incomplete: bool,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(dtd: &'a mut Dtd, locator: &'a mut Locator, start: Origin, external: bool) -> Self {
        let top = Frame {
            text: start.source.text.clone(),
            at: start.offset,
            serial: 0,
            entity: Bytes::default(),
            inclusion: Inclusion::BetweenDeclarations,
            external,
            origin: start,
            is_file: true,
        };
        Self {
            dtd,
            locator,
            top,
            outer: Vec::new(),
            open: HashSet::default(),
            modules: HashMap::default(),
            serials: 0,
            muted: false,
            incomplete: false,
        }
    }

    pub(super) fn rest(&self) -> &[u8] {
        &self.top.text[self.top.at..]
    }

    pub(super) fn advance(&mut self, length: usize) {
        self.top.at += length;
    }

    /// Tells apart each use of an entity, for the constraints on nesting.
    pub(super) fn serial(&self) -> usize {
        self.top.serial
    }

    pub(super) fn in_entity(&self) -> bool {
        !self.outer.is_empty()
    }

    pub(super) fn in_external_markup(&self) -> bool {
        self.top.external || self.in_entity()
    }

    pub(super) fn origin(&self) -> Origin {
        let offset = if self.top.is_file { self.top.at } else { self.top.origin.offset };
        Origin { source: self.top.origin.source.clone(), offset }
    }

    pub(super) fn error(&self, cause: impl AsRef<str>) -> Error {
        Error::malformed(format!("in the DTD: {}", cause.as_ref())).at(self.origin().place())
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        self.error(format!("expected {what}"))
    }

    /// Keeps the declarations within the memory budget.
    pub(super) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.dtd.bytes += bytes;
        if self.dtd.bytes > self.locator.memory.max(48 << 20) {
            return Err(Error::over_budget("the DTD").with_remedy("or pass over it with --no-dtd"));
        }
        Ok(())
    }

    /// Notes a broken validity constraint.
    pub(super) fn problem(&mut self, cause: impl Into<String>) {
        if self.dtd.problems.len() < MOST_PROBLEMS {
            self.dtd.problems.push((self.origin(), cause.into()));
        }
    }

    pub(super) fn check_nesting(&mut self, opened_in: usize, what: &str) {
        if opened_in != self.serial() {
            self.problem(format!("{what} must start and end in the same parameter entity"));
        }
    }

    pub(super) fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token.as_bytes());
        self.advance(if found { token.len() } else { 0 });
        found
    }

    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("'{token}'"))) }
    }

    fn word(&mut self, length: usize, what: &str) -> Result<Bytes> {
        if length == 0 {
            return Err(self.expected(what));
        }
        let word = self.rest()[..length].into();
        self.advance(length);
        Ok(word)
    }

    pub(super) fn name(&mut self) -> Result<Bytes> {
        self.word(name_length(self.rest()), "a name")
    }

    pub(super) fn name_token(&mut self) -> Result<Bytes> {
        self.word(token_length(self.rest()), "a name token")
    }

    /// Passes over white space inside a declaration, and says whether there was any.
    pub(super) fn space(&mut self) -> Result<bool> {
        let mut found = false;
        loop {
            match self.rest() {
                [byte, ..] if is_space(*byte) => self.advance(1),
                [] if self.top.inclusion == Inclusion::InDeclaration => self.leave(),
                [b'%', name @ ..] if name_length(name) > 0 => self.include(Inclusion::InDeclaration)?,
                _ => return Ok(found),
            }
            found = true;
        }
    }

    pub(super) fn required_space(&mut self) -> Result<()> {
        if self.space()? { Ok(()) } else { Err(self.expected("white space")) }
    }

    /// Goes back to the text that referred to the current entity.
    pub(super) fn leave(&mut self) {
        if let Some(outer) = self.outer.pop() {
            let ended = std::mem::replace(&mut self.top, outer);
            self.open.remove(&ended.entity);
        }
    }

    pub(super) fn inclusion(&self) -> Inclusion {
        self.top.inclusion
    }

    /// Reads `%name;` and goes on in its text.
    pub(super) fn include(&mut self, inclusion: Inclusion) -> Result<()> {
        if inclusion != Inclusion::BetweenDeclarations && !self.top.external {
            return Err(self.error("the internal subset allows parameter entities only between declarations"));
        }
        self.expect("%")?;
        let entity = self.name()?;
        self.expect(";")?;
        self.dtd.has_external_markup = true;
        let (text, at, file) = match self.dtd.parameters.get(&entity).map(|declared| declared.body) {
            Some(EntityBody::Internal(text)) => (text.into(), 0, None),
            Some(EntityBody::External(id, _)) => match self.module(&entity, &id.clone(), inclusion)? {
                Some((source, start)) => (source.text.clone(), start, Some(source)),
                None => return Ok(()),
            },
            None => return self.undeclared(&entity),
        };
        if !self.open.insert(entity.clone()) {
            return Err(self.error(format!("%{}; refers to itself", shown(&entity))));
        }
        self.locator.meter.charge(text.len())?;
        self.serials += 1;
        let is_file = file.is_some();
        let serial = self.serials;
        let origin = file.map_or_else(|| self.origin(), |source| Origin { source, offset: 0 });
        let frame =
            Frame { text, at, serial, entity, inclusion, external: self.top.external || is_file, origin, is_file };
        self.outer.push(std::mem::replace(&mut self.top, frame));
        Ok(())
    }

    fn undeclared(&mut self, entity: &[u8]) -> Result<()> {
        let cause = format!("the parameter entity %{}; is not declared", shown(entity));
        if self.dtd.standalone && !self.in_external_markup() {
            return Err(self.error(cause));
        }
        self.incomplete = self.dtd.unread.is_some();
        self.problem(cause);
        Ok(())
    }

    fn module(
        &mut self,
        entity: &Bytes,
        id: &ExternalId,
        inclusion: Inclusion,
    ) -> Result<Option<(Arc<Source>, usize)>> {
        let purpose = if inclusion == Inclusion::BetweenDeclarations { Purpose::Module } else { Purpose::Content };
        if let Some(known) = self.modules.get(entity).filter(|_| purpose == Purpose::Module) {
            return Ok(Some(known.clone()));
        }
        match self.locator.find(id, purpose) {
            Ok(path) => {
                let loaded = self.locator.load(Input::file(path))?;
                self.modules.insert(entity.clone(), loaded.clone());
                Ok(Some(loaded))
            }
            Err(reason) => {
                self.dtd.unread.get_or_insert(reason);
                self.muted |= !self.dtd.standalone;
                self.incomplete = true;
                Ok(None)
            }
        }
    }

    /// A literal in which nothing is expanded.
    pub(super) fn literal(&mut self) -> Result<Bytes> {
        let [quote @ (b'"' | b'\''), inside @ ..] = self.rest() else { return Err(self.expected("a quoted value")) };
        let length = memchr::memchr(*quote, inside).ok_or_else(|| self.error("a quote is not closed"))?;
        let value = inside[..length].into();
        self.advance(length + 2);
        Ok(value)
    }

    /// The replacement text that the literal here gives an entity (section 4.5).
    pub(super) fn entity_value(&mut self) -> Result<Vec<u8>> {
        let quote = self.rest().first().copied();
        let level = self.outer.len();
        let mut value = Vec::new();
        self.advance(1);
        loop {
            match self.rest().first().copied() {
                None if self.outer.len() > level => self.leave(),
                None => return Err(self.error("a quote is not closed")),
                byte if byte == quote && self.outer.len() == level => break,
                Some(b'%') if value.len() > LARGEST_TOKEN => return Err(too_large("an entity of the DTD")),
                Some(b'%') => self.include(Inclusion::InLiteral)?,
                Some(b'&') => self.reference_in_value(&mut value)?,
                Some(byte) => {
                    value.push(byte);
                    self.advance(1);
                }
            }
        }
        self.advance(1);
        Ok(value)
    }

    fn reference_in_value(&mut self, value: &mut Vec<u8>) -> Result<()> {
        let length = match lexical::reference(self.rest()) {
            Reference::Numeric { code, length } => {
                push_char(legal_char(code).ok_or_else(|| self.error("a reference to a forbidden character"))?, value);
                length
            }
            Reference::Predefined { length, .. } | Reference::Entity { length, .. } => {
                value.extend_from_slice(&self.rest()[..length]);
                length
            }
            Reference::Bare | Reference::Incomplete => return Err(self.error("'&' does not start a reference")),
        };
        self.advance(length);
        Ok(())
    }

    /// `SYSTEM "s"` or `PUBLIC "p" "s"`. A notation may leave out the last.
    pub(super) fn external_id(&mut self, system_optional: bool) -> Result<ExternalId> {
        let directory = self.top.origin.source.directory.clone();
        let text = |bytes: Bytes| String::from_utf8_lossy(&bytes).into_owned();
        if self.eat("SYSTEM") {
            self.required_space()?;
            return Ok(ExternalId { public: None, system: text(self.literal()?), directory });
        }
        if !self.eat("PUBLIC") {
            return Err(self.expected("a quoted value, SYSTEM or PUBLIC"));
        }
        self.required_space()?;
        let public = self.literal()?;
        if !public.iter().all(|byte| byte.is_ascii_alphanumeric() || b" \n\r-'()+,./:=?;!*#@$_%".contains(byte)) {
            return Err(self.error("a public identifier holds a character that it may not"));
        }
        let public = Some(text(public).split_whitespace().collect::<Vec<_>>().join(" "));
        let system = match (self.space()?, self.rest().first()) {
            (true, Some(b'"' | b'\'')) => text(self.literal()?),
            _ if system_optional => String::new(),
            _ => return Err(self.expected("white space and a system identifier")),
        };
        Ok(ExternalId { public, system, directory })
    }
}
