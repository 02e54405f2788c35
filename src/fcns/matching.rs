//! The check that `Parser` leaves to its receiver, made by fingerprints: each `Close` is its `Open`'s.

use super::format::Side;
use super::parser::Parser;
use crate::base::error::Result;
use crate::dyck::Balance;

pub(crate) struct Matching {
    balance: Balance,
    letter: Vec<u8>,
}

fn spell<'a>(name: &[u8], side: Side, letter: &'a mut Vec<u8>) -> &'a [u8] {
    name.clone_into(letter);
    letter.push(side as u8);
    letter
}

impl Matching {
    pub(crate) fn new(balance: Balance) -> Self {
        Self { balance, letter: Vec::new() }
    }

    pub(crate) fn open(&mut self, name: &[u8], side: Side) -> Result<()> {
        self.balance.open(spell(name, side, &mut self.letter), 0)
    }

    pub(crate) fn close(&mut self, name: &[u8], side: Side) -> Result<()> {
        match self.balance.close(spell(name, side, &mut self.letter))? {
            Some(_) => Err(Parser::mismatch()),
            None => Ok(()),
        }
    }

    pub(crate) fn finish(&mut self) -> Result<()> {
        match self.balance.finish()? {
            Some(_) => Err(Parser::mismatch()),
            None => Ok(()),
        }
    }
}
