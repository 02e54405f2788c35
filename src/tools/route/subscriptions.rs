//! Reads the file of `ID<TAB>PATH` lines into one query.

use crate::base::error::{Error, Place, Result};
use crate::base::name_map::{Name, NameMap};
use crate::io::Input;
use crate::path::{Query, Variable};
use crate::sax::Settings;
use std::io::{BufRead, BufReader};
use std::sync::Arc;

/// The variable of `/*`, which every packet binds first.
pub(super) const PACKET: usize = 1;

#[derive(Clone, Copy)]
pub(super) struct Subscription {
    /// An index into `Subscriptions::ids`.
    pub(super) id: u32,
    /// It counts only if the text equals a constant.
    pub(super) has_constant: bool,
}

#[derive(Default)]
pub(super) struct Subscriptions {
    /// In order of first mention. Several lines may share one.
    pub(super) ids: Vec<Arc<str>>,
    /// By variable, from `PACKET + 1` on.
    lines: Vec<Subscription>,
    /// The second tier: each text constant's number, and by that the variables that ask for it.
    pub(super) constants: NameMap<u32>,
    pub(super) askers: Vec<Vec<Variable>>,
    pub(super) longest_constant: usize,
}

impl Subscriptions {
    #[inline]
    pub(super) fn of(&self, variable: Variable) -> Option<Subscription> {
        Some(self.lines[variable.index().checked_sub(PACKET + 1)?])
    }

    pub(super) fn read(input: Input, query: &mut Query, settings: &Settings) -> Result<Self> {
        let packet = query.add(Variable::ROOT, query.parse(Variable::ROOT, "/*")?)?;
        query.mark_record(packet);
        let opened = input.open(None, &settings.budget())?;
        let (mut source, mut subscriptions) = (BufReader::new(opened.body.into_reader()), Self::default());
        let (mut line, mut numbers) = (Vec::new(), NameMap::default());
        for number in 1.. {
            line.clear();
            if source.read_until(b'\n', &mut line).map_err(|error| Error::io(&opened.name, &error))? == 0 {
                break;
            }
            let place = || Place { file: opened.name.clone(), line: number, column: 1 };
            subscriptions.add(&line, query, &mut numbers).map_err(|error| error.at(place()))?;
        }
        Ok(subscriptions)
    }

    fn add(&mut self, line: &[u8], query: &mut Query, numbers: &mut NameMap<u32>) -> Result<()> {
        let line =
            str::from_utf8(line).map_err(|_| Error::usage("the line is not UTF-8"))?.trim_end_matches(['\n', '\r']);
        let (id, text) = match line.split_once('\t') {
            _ if line.trim().is_empty() => return Ok(()),
            None if line.starts_with('#') => return Ok(()),
            None => return Err(Error::usage("expected an ID, a tab and a path")),
            Some(parts) => parts,
        };
        if id.is_empty() || id.contains(|character: char| character == ',' || character.is_control()) {
            return Err(Error::usage("an ID must not be empty, nor hold a comma or a control character"));
        }
        let mut path = query.parse(Variable::ROOT, text)?;
        if path.selects().its_start {
            return Err(Error::usage("the path selects nothing in a packet; for every packet, write /*"));
        }
        let constant = path.take_text_constant();
        let variable = query.add(Variable::ROOT, path)?;
        let id = *numbers.get_or_insert_with(Name::new(id.as_bytes()), || {
            self.ids.push(id.into());
            self.ids.len() as u32 - 1
        });
        self.lines.push(Subscription { id, has_constant: constant.is_some() });
        // No text holds a zero, and no key of the map may.
        if let Some(constant) = constant.filter(|constant| !constant.contains(&0)) {
            let number = *self.constants.get_or_insert_with(Name::new(&constant), || self.askers.len() as u32);
            self.askers.resize_with(self.constants.len(), Vec::new);
            self.askers[number as usize].push(variable);
            self.longest_constant = self.longest_constant.max(constant.len());
        }
        Ok(())
    }
}
