//! A helper's destination: it writes down what it is given, for the real one.

use super::Destination;
use crate::base::error::Result;
use crate::io::{SpillBuffer, varint};

const BEGIN: u64 = 0;
const RECORD: u64 = 1;
const END: u64 = 2;

pub(super) struct Recorder(pub(super) SpillBuffer);

pub(super) enum Outlet<'a> {
    Direct(&'a mut dyn Destination),
    /// That of a helper.
    Recorded(Recorder),
}

impl Outlet<'_> {
    pub(super) fn destination(&mut self) -> &mut dyn Destination {
        match self {
            Self::Direct(destination) => *destination,
            Self::Recorded(recorder) => recorder,
        }
    }
}

impl Recorder {
    pub(super) fn replay(&self, destination: &mut dyn Destination) -> Result<()> {
        let (mut calls, mut key) = (self.0.reader(0..self.0.len()), Vec::new());
        while !calls.is_empty() {
            match calls.number()? {
                BEGIN => destination.begin_context(calls.number()? as usize, calls.number()? as usize)?,
                RECORD => {
                    calls.bytes()?.clone_into(&mut key);
                    destination.record(&key, calls.bytes()?)?;
                }
                _ => destination.end_context()?,
            }
        }
        Ok(())
    }
}

impl Destination for Recorder {
    fn begin_context(&mut self, context: usize, depth: usize) -> Result<()> {
        self.0.append_with(|bytes| {
            [BEGIN, context as u64, depth as u64].into_iter().for_each(|number| varint::push(number, bytes))
        })
    }

    fn record(&mut self, key: &[u8], payload: &[u8]) -> Result<()> {
        self.0.append_with(|bytes| {
            varint::push(RECORD, bytes);
            [key, payload].into_iter().for_each(|part| varint::push_bytes(part, bytes));
        })
    }

    fn end_context(&mut self) -> Result<()> {
        self.0.append_with(|bytes| varint::push(END, bytes))
    }

    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, result: Result<()>) -> Result<()> {
        result
    }
}
