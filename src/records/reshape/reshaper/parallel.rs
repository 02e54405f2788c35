//! What a helper of a reshaper starts from, and how its work is joined.

use super::{Reshaper, State};
use crate::base::error::{Error, Result};
use crate::base::held::Held;
use crate::records::contexts::StreamWarning;
use crate::records::dropped::Dropped;
use crate::records::foreign_defaults::ForeignDefaults;
use crate::records::reshape::{Arranger, Maker, Role};
use crate::sax::{DocumentType, Fork, Joined, Parallel, Seed, Workplace};

pub(super) struct ReshaperSeed<A> {
    make: Maker<A>,
    roles: Vec<Role>,
    output_declared: Option<DocumentType>,
    foreign: ForeignDefaults,
    keep: bool,
    is_silent: bool,
    state: State,
    context_depth: usize,
    /// The records lie in a wrapper inside the context.
    is_in_wrapper: bool,
}

pub(super) struct Reshaped<A> {
    arranger: A,
    dropped: Dropped,
    warning: StreamWarning,
    line_end: &'static [u8],
    items: u64,
    /// The state that the helper began in, which between two inputs may not be the present one.
    state: State,
}

impl<A: Arranger> Seed for ReshaperSeed<A> {
    type Helper<'a> = Reshaper<'a, 'static, A>;
    type Part = Reshaped<A>;

    fn begin<'a>(&'a self, Workplace { settings, output, .. }: Workplace<'a>) -> Result<Self::Helper<'a>> {
        let (arranger, warning) = (Held::owned((self.make)(settings)), StreamWarning::for_helper());
        let mut reshaper = Reshaper::new(arranger, output, self.roles.clone(), self.is_silent, warning, settings);
        reshaper.keep = self.keep;
        reshaper.state = self.state;
        reshaper.context_depth = self.context_depth;
        reshaper.output_declared = self.output_declared.clone().map(Some);
        reshaper.foreign = self.foreign.clone();
        reshaper.dropped.keep_down_to(self.context_depth);
        Ok(reshaper)
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<Reshaped<A>> {
        let Reshaper { arranger, dropped, warning, line_end, items, .. } = helper;
        let arranger = arranger.into_owned().ok_or_else(Error::declined)?;
        // In a wrapper, what counts as dropped depends on whether that holds any item.
        if !dropped.is_empty_or(!self.is_in_wrapper) {
            return Err(Error::declined());
        }
        Ok(Reshaped { arranger, dropped, warning, line_end, items, state: self.state })
    }
}

impl<A: Arranger> Parallel for Reshaper<'_, '_, A> {
    type Seed = ReshaperSeed<A>;

    fn is_between(&self) -> bool {
        matches!(self.state, State::Outside | State::Between)
            && self.blank.is_empty()
            // The comment of an item may lie in the next share.
            && !self.with_comments
            && self.merge.as_ref().is_none_or(|merge| merge.is_like_first && self.state == State::Between)
            && self.writer.is_settled()
    }

    fn seed(&self, at: Fork) -> Option<ReshaperSeed<A>> {
        // Only the first document can say what the output's declarations are.
        if matches!(self.output_declared, Some(None)) {
            return None;
        }
        Some(ReshaperSeed {
            make: self.arranger.fork(self.state == State::Between)?,
            roles: self.roles.clone(),
            output_declared: self.output_declared.clone().flatten(),
            foreign: self.foreign.clone(),
            keep: self.keep,
            is_silent: self.is_silent,
            state: self.state,
            context_depth: self.context_depth,
            is_in_wrapper: self.state != State::Outside && at.depth != self.context_depth,
        })
    }

    fn join(&mut self, part: Reshaped<A>, share: &Joined) -> Result<bool> {
        if part.state != self.state || !self.arranger.accepts(&part.arranger) {
            return Ok(false);
        }
        if part.warning.has_item && self.state == State::Between {
            self.dropped.keep_down_to(self.context_depth);
        }
        if !part.line_end.is_empty() {
            self.line_end = part.line_end;
        }
        self.items += part.items;
        self.dropped.join(part.dropped);
        self.warning.join(&part.warning);
        self.arranger.join(part.arranger)?;
        self.writer.output.append(&share.written).map(|()| true)
    }
}
