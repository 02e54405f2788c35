//! Reads the file of `ID<TAB>PATH` lines into one query.

use crate::base::error::{Error, Place, Result};
use crate::base::string_set::StringSet;
use crate::io::Input;
use crate::path::{Query, Variable};
use crate::sax::Settings;
use std::io::{BufRead, BufReader};

/// The variable of `/*`, which every packet binds first.
pub(super) const PACKET: usize = 1;

/// What the nodes of a variable count for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subscription {
    /// This number in `Subscriptions::ids`.
    Plain(u32),
    /// Those IDs that ask for the node's text.
    ByText,
}

/// A line that asks for a text constant.
struct Asker {
    variable: Variable,
    id: u32,
    /// The one before it with the same constant.
    previous: Option<u32>,
}

#[derive(Default)]
pub(super) struct Subscriptions {
    /// In order of first mention. Several lines may share one.
    pub(super) ids: StringSet,
    /// By variable, from `PACKET + 1` on.
    variables: Vec<Subscription>,
    /// The second tier: each text constant's number, and by that the last line that asks for it.
    pub(super) constants: StringSet,
    last_askers: Vec<Option<u32>>,
    askers: Vec<Asker>,
    pub(super) longest_constant: usize,
}

/// The paths before the text constants so far, each with the variable that all its lines share.
#[derive(Default)]
struct Stems {
    texts: StringSet,
    variables: Vec<Variable>,
}

/// Splits `p/text()="s"` or `p/text()[.="s"]` at its constant, by its spelling alone.
fn split_at_constant(path: &str) -> Option<(&str, &str)> {
    let (path, test) = path.strip_suffix(']').map_or((path, "text()="), |open| (open, "text()[.="));
    let quote = path.chars().next_back().filter(|last| matches!(last, '"' | '\''))?;
    path[..path.len() - 1].rsplit_once(quote).filter(|(stem, _)| stem.ends_with(test))
}

impl Subscriptions {
    #[inline]
    pub(super) fn of(&self, variable: Variable) -> Option<Subscription> {
        Some(self.variables[variable.index().checked_sub(PACKET + 1)?])
    }

    /// The variable and the ID of each line that asks for this constant.
    pub(super) fn askers(&self, constant: u32) -> impl Iterator<Item = (Variable, u32)> {
        let at = |index: Option<u32>| index.map(|index| &self.askers[index as usize]);
        std::iter::successors(at(self.last_askers[constant as usize]), move |asker| at(asker.previous))
            .map(|asker| (asker.variable, asker.id))
    }

    pub(super) fn read(input: Input, query: &mut Query, settings: &Settings) -> Result<Self> {
        let packet = query.add(Variable::ROOT, query.parse(Variable::ROOT, "/*")?)?;
        query.mark_record(packet);
        let opened = input.open(None, &settings.budget())?;
        let mut source = BufReader::new(opened.body.into_reader());
        let mut subscriptions = Self::default();
        let mut line = Vec::new();
        let mut stems = Stems::default();
        for number in 1.. {
            line.clear();
            if source.read_until(b'\n', &mut line).map_err(|error| Error::io(&opened.name, &error))? == 0 {
                break;
            }
            let place = || Place { file: opened.name.clone(), line: number, column: 1 };
            subscriptions.add(&line, query, &mut stems).map_err(|error| error.at(place()))?;
        }
        Ok(subscriptions)
    }

    fn add(&mut self, line: &[u8], query: &mut Query, stems: &mut Stems) -> Result<()> {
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
        let id = self.ids.insert(id.as_bytes());
        let spelling = split_at_constant(text);
        // Lines that differ only in their constants need one parse, and one route through the automaton.
        if let Some((stem, constant)) = spelling
            && let Some(known) = stems.texts.find(stem.as_bytes())
        {
            self.ask(stems.variables[known as usize], id, constant.as_bytes());
            return Ok(());
        }
        let mut path = query.parse(Variable::ROOT, text)?;
        if path.selects().its_start {
            return Err(Error::usage("the path selects nothing in a packet; for every packet, write /*"));
        }
        let constant = path.take_text_constant();
        let variable = query.add(Variable::ROOT, path)?;
        self.variables.push(if constant.is_some() { Subscription::ByText } else { Subscription::Plain(id) });
        let Some(constant) = constant else { return Ok(()) };
        if let Some((stem, _)) = spelling.filter(|(_, spelt)| *spelt.as_bytes() == *constant) {
            stems.texts.insert(stem.as_bytes());
            stems.variables.push(variable);
        }
        self.ask(variable, id, &constant);
        Ok(())
    }

    fn ask(&mut self, variable: Variable, id: u32, constant: &[u8]) {
        let number = self.constants.insert(constant) as usize;
        self.last_askers.resize(self.constants.len(), None);
        let previous = self.last_askers[number].replace(self.askers.len() as u32);
        self.askers.push(Asker { variable, id, previous });
        self.longest_constant = self.longest_constant.max(constant.len());
    }
}
