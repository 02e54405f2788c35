//! A session on another thread: an engine that stands where the ordering thread's does, with a helper's visitor.

use super::caller::AnySeed;
use super::seed::EngineSeed;
use super::session::Session;
use super::slow::RecordCounts;
use super::usual::TopLevels;
use crate::base::error::{Error, Result};
use crate::path::automaton::Alphabet;
use crate::path::eval::Observed;
use crate::sax::{Fork, HelperResources, Joined, Parallel, Part, Scratch, Seed};

pub(crate) struct SessionSeed {
    engine: EngineSeed,
    visitor: Box<dyn AnySeed>,
    for_files: bool,
    may_need_hints: bool,
}

pub(crate) struct SessionPart {
    of_visitor: Part,
    /// The variables that have matched and the names that were seen, if there are new ones that a hint may need.
    news: Option<(Vec<bool>, Alphabet)>,
    observed: Observed,
    counts: RecordCounts,
    top_levels: TopLevels,
    is_of_files: bool,
    is_whole: bool,
}

impl Seed for SessionSeed {
    type Helper<'a> = Session<'a>;
    type Part = SessionPart;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Session<'a>> {
        let (engine, scratch) = resources.scratch.get_or_make(|| {
            let mut engine = self.engine.engine(resources.settings, self.for_files)?;
            engine.shared_knowledge = engine.knowledge();
            Ok((engine, Scratch::default()))
        })?;
        let visitor = self.visitor.begin_any(HelperResources { scratch, ..resources })?;
        Ok(Session::resume(engine, visitor))
    }

    fn end(&self, Session { engine, caller, is_whole, spooled_before, .. }: Session) -> Result<SessionPart> {
        // What the plan keeps, the ordering thread may need.
        if engine.spool.end() != spooled_before && !(self.for_files && engine.has_separate_inputs) {
            return Err(Error::declined());
        }
        let of_visitor = caller.visitor.end()?;
        let has_news = self.may_need_hints && engine.knowledge() != engine.shared_knowledge;
        let news = has_news.then(|| (engine.matcher.stack.dfa.has_matched.clone(), engine.matcher.alphabet.clone()));
        if has_news && self.for_files {
            engine.shared_knowledge = engine.knowledge();
        }
        let observed = engine.matcher.prober.memory.observer.take();
        let counts = std::mem::take(&mut engine.matcher.counts);
        let top_levels = engine.matcher.top_levels.clone();
        Ok(SessionPart { of_visitor, news, observed, counts, top_levels, is_of_files: self.for_files, is_whole })
    }
}

impl Session<'_> {
    /// Whether it will join a part, unless its visitor refuses.
    pub(crate) fn admits(&self, part: &SessionPart) -> bool {
        // News from a chunk may stem from an earlier one that was a wrong guess.
        let has_doubtful_news = part.news.is_some() && !part.is_of_files && self.engine.may_need_hints();
        !self.engine.is_sampling && !has_doubtful_news && self.engine.matcher.top_levels.agrees_with(&part.top_levels)
    }
}

impl Parallel for Session<'_> {
    type Seed = SessionSeed;

    fn is_between(&self) -> bool {
        self.is_settled() && self.caller.visitor.is_between()
    }

    fn seed(&self, Fork { for_files, .. }: Fork) -> Option<SessionSeed> {
        let engine = &*self.engine;
        // The size of a context is known by its number among all.
        if engine.plan.needs_counts || engine.matcher.prober.numbering.spans_stream() {
            return None;
        }
        // The lines of a stream are known only as far as the reader has come.
        let lacks_lines = engine.spool.places.landmarks.as_ref().is_some_and(|landmarks| !landmarks.is_stored());
        if !for_files && (lacks_lines || engine.is_sampling) {
            return None;
        }
        Some(SessionSeed {
            visitor: self.caller.visitor.seed(Fork { depth: engine.depth(), for_files })?,
            engine: EngineSeed::of(engine, &self.open)?,
            for_files,
            may_need_hints: engine.may_need_hints(),
        })
    }

    fn join(&mut self, part: SessionPart, share: &Joined) -> Result<bool> {
        debug_assert!(self.is_between(), "a part is joined only between records");
        if !self.admits(&part) || !self.caller.visitor.join(part.of_visitor, share)? {
            return Ok(false);
        }
        if let Some((has_matched, alphabet)) = part.news.filter(|_| self.engine.may_need_hints()) {
            let matcher = &mut self.engine.matcher;
            matcher.stack.dfa.learn_matches(&has_matched);
            matcher.alphabet.learn_from(&alphabet);
        }
        self.engine.matcher.prober.memory.observer.join(part.observed);
        self.engine.matcher.counts.join(part.counts);
        self.engine.matcher.top_levels.join(&part.top_levels);
        self.is_whole &= part.is_whole;
        self.caller.renew_status();
        Ok(true)
    }
}
