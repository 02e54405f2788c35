//! Notices plain changes that are not what the command takes them for, so that deletions would be lost or stored.

use crate::base::error::{Error, Result, shown};
use crate::base::lexical::{name_length, split_name};
use crate::sax::{Event, Kind};
use crate::tools::diff::listing::Change;

/// Between shorter names, one letter is no slip.
const SHORTEST_MISSPELT: usize = 4;

/// An open element around the records.
struct Wrapper {
    name: Vec<u8>,
    /// It is a change of a difference: it is named like one, and has had a `<key>`.
    is_change: bool,
    has_update: bool,
}

#[derive(Default)]
pub(super) struct Slips {
    /// The local names that `--delete` wants of a change itself, and those that it wants of an ancestor and none has had.
    own_names: Vec<Vec<u8>>,
    unseen_ancestors: Vec<Vec<u8>>,
    open: Vec<Wrapper>,
    /// An update has had a parent whose name is nearly one of the unseen. With that one.
    near_miss: Option<[Vec<u8>; 2]>,
}

/// The local names that follow `lead` in a condition, where that does not continue another step.
fn names_after(lead: &str, condition: &str) -> Vec<Vec<u8>> {
    let is_first =
        |before: &str| !before.ends_with(['/', '-']) && before.matches('[').count() == before.matches(']').count();
    let starts = condition.match_indices(lead).filter(|(at, _)| is_first(&condition[..*at]));
    let rests = starts.map(|(at, _)| condition[at + lead.len()..].trim_start_matches([' ', '=', '"', '\'']).as_bytes());
    rests.map(|rest| split_name(&rest[..name_length(rest)]).1.to_vec()).filter(|name| !name.is_empty()).collect()
}

fn is_near(wanted: &[u8], seen: &[u8]) -> bool {
    let [wanted, seen] = [wanted, seen].map(|name| String::from_utf8_lossy(name).to_lowercase());
    wanted.len() >= SHORTEST_MISSPELT && strsim::damerau_levenshtein(&wanted, &seen) <= 1
}

impl Slips {
    /// Takes the condition of `--delete`.
    pub(super) fn new(condition: &str) -> Self {
        let names = |leads: &[&str]| leads.iter().flat_map(|lead| names_after(lead, condition)).collect();
        Self {
            own_names: names(&["self::", "name()", "name(.)", "local-name()", "local-name(.)"]),
            unseen_ancestors: names(&["parent::", "ancestor::", "name(..)", "local-name(..)"]),
            ..Self::default()
        }
    }

    /// Takes an event outside the records.
    pub(super) fn outside(&mut self, event: &Event) -> Result<()> {
        match event.kind() {
            Kind::Start => return self.start(split_name(event.name()).1),
            Kind::End => drop(self.open.pop()),
            _ => {}
        }
        Ok(())
    }

    fn start(&mut self, name: &[u8]) -> Result<()> {
        if self.own_names.iter().any(|own| own == name) {
            let name = shown(name);
            let cause =
                format!("--delete asks for <{name}>, but no -e takes that for a change, so it would delete nothing");
            return Err(Error::usage(cause)
                .with_remedy(&format!("after --with, give the -e and -k of the updates, and -e {name} with its -k")));
        }
        self.unseen_ancestors.retain(|own| own != name);
        if let Some(parent) = self.open.last_mut().filter(|_| name == b"key") {
            parent.is_change = Change::ALL.iter().any(|change| change.name().as_bytes() == parent.name);
        }
        self.open.push(Wrapper { name: name.into(), is_change: false, has_update: false });
        Ok(())
    }

    /// Takes a record that is no deletion.
    pub(super) fn update(&mut self) -> Result<()> {
        if let [.., change, part] = &self.open[..]
            && change.is_change
            && part.name == b"old"
        {
            let cause = "this old record is part of a difference from xdiff, and would be taken for an update";
            return Err(Error::usage(cause)
                .with_remedy("keep <diff> as the root; xdelete takes changes out of a difference, and keeps that"));
        }
        // The first record of each parent is enough.
        if let Some(parent) = self.open.last_mut().filter(|parent| !parent.has_update) {
            parent.has_update = true;
            if let Some(wanted) = self.unseen_ancestors.iter().find(|wanted| is_near(wanted, &parent.name)) {
                self.near_miss.get_or_insert_with(|| [wanted.clone(), parent.name.clone()]);
            }
        }
        Ok(())
    }

    /// Comes after all changes. A day without deletions has no name that is nearly that of their wrapper.
    pub(super) fn finish(&self) -> Result<()> {
        let Some([wanted, seen]) = self.near_miss.as_ref().filter(|[wanted, _]| self.unseen_ancestors.contains(wanted))
        else {
            return Ok(());
        };
        let [wanted, seen] = [wanted, seen].map(|name| shown(name));
        let cause =
            format!("--delete: the changes have no <{wanted}>, and those in <{seen}> would be taken for updates");
        Err(Error::usage(cause).with_remedy("check the name"))
    }
}
