//! Lets the first reading check the rules too, so that a second one has little or nothing to parse.
//!
//! A *screen* stands between the reader and a checker, and has a *watch*: a session that finds the records and
//! evaluates the rules. Both get each event, but whole elements they take in different ways:
//!
//! | Reader | Watch | Checker |
//! |---|---|---|
//! | offers siblings | looks ahead over a *group* of them, as a batch | takes some, or none |
//! | gives the next as events | gets nothing | takes them |
//! | offers the rest | lists what has passed as stretches, but for each sibling with a finding or a broken rule | |
//!
//! The watch tells nobody anything. If it fails it is dropped, and the second reading does all the work.

use super::auditor::Breaches;
use super::group::Group;
use super::stretches::Stretches;
use crate::base::error::{Error, Place, Result};
use crate::check::valid::Checker;
use crate::dtd::{AttributeDeclaration, AttributeType, Dtd};
use crate::io::Output;
use crate::path::{Session, SessionPart, SessionSeed};
use crate::sax::{
    DocumentType, Event, Flow, Fork, Handler, HelperResources, Joined, Lookahead, Parallel, Relay, Scratch, Seed,
    Settings, Siblings, Subtree,
};
use std::sync::Arc;

pub(super) struct Watch<'a> {
    session: Session<'a>,
    breaches: Breaches,
    /// The names of the attributes that the paths look at; `None` if those may be any.
    attributes: Option<&'a [Box<[u8]>]>,
    /// The last DTD that was found to leave those alone.
    harmless: Option<Arc<Dtd>>,
    relay: Relay,
    group: Group,
    stretches: Stretches,
}

impl<'a> Watch<'a> {
    pub(super) fn new(
        session: Session<'a>,
        breaches: Breaches,
        attributes: Option<&'a [Box<[u8]>]>,
        settings: &Settings,
    ) -> Self {
        let stretches = Stretches::new(&settings.budget());
        Self {
            session,
            breaches,
            attributes,
            harmless: None,
            relay: Relay::default(),
            group: Group::default(),
            stretches,
        }
    }

    /// Comes after the whole input. Returns the stretches, and how many records of its batches break a rule.
    pub(super) fn finish(mut self) -> Result<(Stretches, u64)> {
        debug_assert!(self.group.elements == 0, "the checker has passed all");
        self.session.end_root()?;
        self.stretches.finish()?;
        Ok((self.stretches, self.group.broken))
    }

    /// Whether a declaration could change what the paths find. A validator is given attributes as they are written.
    fn is_misled_by(&self, declaration: &AttributeDeclaration) -> bool {
        let is_read = self.attributes.is_none_or(|names| names.iter().any(|name| **name == *declaration.name));
        let has_effect = declaration.default.is_some() || declaration.kind != AttributeType::Cdata;
        has_effect && (is_read || declaration.name.starts_with(b"xmlns"))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        let new_dtd =
            declared.dtd.as_ref().filter(|dtd| self.harmless.as_ref().is_none_or(|known| !Arc::ptr_eq(known, dtd)));
        let is_misled = new_dtd.is_some_and(|dtd| dtd.attributes.iter().any(|own| self.is_misled_by(own)));
        // With either of the last two, no siblings are offered.
        if is_misled || declared.has_defaults || declared.is_indexed {
            return Err(Error::declined());
        }
        self.harmless.clone_from(&declared.dtd);
        if self.group.elements > 0 { Ok(()) } else { self.session.document(declared) }
    }

    /// Whether it has no use for the elements that come next, be they in its group or not.
    #[inline]
    fn is_absent(&self) -> bool {
        self.group.elements > 0 || self.relay.is_ignoring()
    }

    /// Takes an event by `hand_over`, unless it lies in the group. `is_suspect` says that it has a finding.
    #[inline]
    fn pass(
        &mut self,
        event: &Event,
        is_suspect: bool,
        mut hand_over: impl FnMut(&mut Session, &Event) -> Result<Flow>,
    ) -> Result<()> {
        if self.group.pass(event, is_suspect) {
            return Ok(());
        }
        self.relay.pass(event, |event| hand_over(&mut self.session, event))
    }

    /// Its own error comes outside, and the checker's inside.
    fn siblings(&mut self, siblings: &mut Siblings, checker: &mut dyn Handler) -> Result<Result<Flow>> {
        loop {
            // The second reading must see the top-level elements, to tell a log from a document.
            let stretches = (self.session.depth() > 0).then_some(&mut self.stretches);
            self.group.settle(siblings, stretches)?;
            if !self.is_absent() && !self.relay.is_muted() {
                self.group.look_ahead(siblings, &mut self.session, &self.breaches)?;
            }
            if !self.is_absent() || !checker.takes_siblings() {
                return Ok(Ok(Flow::Continue));
            }
            if self.group.elements == 0 || self.group.depth > 0 {
                return Ok(checker.siblings(siblings));
            }
            let (taken, flow) = siblings.at_most(self.group.elements, |siblings| checker.siblings(siblings));
            self.group.pass_elements(taken);
            if taken == 0 || !matches!(flow, Ok(Flow::Continue)) {
                return Ok(flow);
            }
        }
    }
}

pub(super) struct Screen<'w, C> {
    pub(super) checker: C,
    pub(super) watch: Option<Box<Watch<'w>>>,
}

impl<C> Screen<'_, C> {
    /// Drops the watch if it fails.
    #[inline]
    fn tell<T>(watch: &mut Option<Box<Watch>>, tell: impl FnOnce(&mut Watch) -> Result<T>) -> Option<T> {
        let result = tell(watch.as_mut()?).ok();
        watch.take_if(|_| result.is_none());
        result
    }

    /// What the checker does not want, the watch may.
    #[inline(never)]
    fn watch_event(
        watch: &mut Option<Box<Watch>>,
        event: &Event,
        (flow, is_suspect): (Flow, bool),
        hand_over: impl FnMut(&mut Session, &Event) -> Result<Flow>,
    ) -> Flow {
        Self::tell(watch, |watch| watch.pass(event, is_suspect, hand_over));
        if flow == Flow::Ignore { Flow::Continue } else { flow }
    }
}

impl<'c, C: Checker<'c>> Screen<'_, C> {
    #[inline]
    fn pass(&mut self, event: &Event, hand_over: impl FnMut(&mut Session, &Event) -> Result<Flow>) -> Result<Flow> {
        let flow = self.checker.event(event)?;
        if self.watch.is_none() {
            return Ok(flow);
        }
        let is_suspect = self.checker.findings().is_waiting();
        Ok(Self::watch_event(&mut self.watch, &{ *event }, (flow, is_suspect), hand_over))
    }
}

impl<'c, C: Checker<'c>> Handler for Screen<'_, C> {
    #[inline(always)]
    fn event(&mut self, event: &Event) -> Result<Flow> {
        self.pass(event, |session, event| session.event(event))
    }

    #[inline]
    fn start_tag(&mut self, tag: &Event, tape: Option<&Subtree>) -> Result<Flow> {
        self.pass(tag, |session, tag| session.start_tag(tag, tape))
    }

    fn unlinked_start_tag(&mut self, tag: &Event, element: &mut dyn Lookahead) -> Result<Flow> {
        self.pass(tag, |session, tag| session.unlinked_start_tag(tag, element))
    }

    #[inline]
    fn takes_siblings(&self) -> bool {
        match &self.watch {
            Some(watch) if watch.group.may_settle() => true,
            Some(watch) if !watch.is_absent() => !watch.relay.is_muted() && watch.session.takes_siblings(),
            _ => self.checker.takes_siblings(),
        }
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        if self.watch.is_none() {
            return self.checker.siblings(siblings);
        }
        Self::tell(&mut self.watch, |watch| watch.siblings(siblings, &mut self.checker)).unwrap_or(Ok(Flow::Continue))
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        Self::tell(&mut self.watch, |watch| watch.document(declared));
        self.checker.document(declared)
    }

    fn end_of_input(&mut self) -> Result<()> {
        self.checker.end_of_input()
    }

    #[inline]
    fn wants_place(&self) -> bool {
        self.checker.wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        self.checker.located(place)
    }
}

pub(super) struct ScreenSeed<S> {
    checker: S,
    /// There is none for records that the watch passes over.
    watch: Option<(SessionSeed, Breaches)>,
}

pub(super) struct Watched {
    of_session: SessionPart,
    stretches: Stretches,
    broken: u64,
}

impl<S: for<'a> Seed<Helper<'a>: Checker<'a>>> Seed for ScreenSeed<S> {
    type Helper<'a> = Screen<'a, S::Helper<'a>>;
    type Part = (S::Part, Option<Watched>);

    fn begin<'a>(
        &'a self,
        HelperResources { settings, output, scratch }: HelperResources<'a>,
    ) -> Result<Self::Helper<'a>> {
        let fresh = || Ok((Scratch::default(), Scratch::default(), Output::spool(&settings.budget())));
        let (of_checker, of_watch, unused) = scratch.get_or_make(fresh)?;
        let checker = self.checker.begin(HelperResources { settings, output, scratch: of_checker })?;
        let Some((session, breaches)) = &self.watch else { return Ok(Screen { checker, watch: None }) };
        let session = session.begin(HelperResources { settings, output: unused, scratch: of_watch })?;
        // The ordering thread has held the declarations to the paths.
        Ok(Screen { checker, watch: Some(Box::new(Watch::new(session, breaches.clone(), Some(&[]), settings))) })
    }

    fn end(&self, Screen { checker, watch }: Self::Helper<'_>) -> Result<Self::Part> {
        let part = self.checker.end(checker)?;
        let Some((seed, _)) = &self.watch else { return Ok((part, None)) };
        let Watch { session, stretches, group: Group { broken, .. }, .. } = *watch.ok_or_else(Error::declined)?;
        Ok((part, Some(Watched { of_session: seed.end(session)?, stretches, broken })))
    }
}

impl<C: Parallel<Seed: for<'a> Seed<Helper<'a>: Checker<'a>>>> Parallel for Screen<'_, C> {
    type Seed = ScreenSeed<C::Seed>;

    fn is_between(&self) -> bool {
        let is_settled =
            |watch: &Watch| watch.relay.is_ignoring() || (!watch.relay.is_muted() && watch.session.is_between());
        self.checker.is_between()
            && self.watch.as_deref().is_none_or(|watch| watch.group.elements == 0 && is_settled(watch))
    }

    fn seed(&self, at: Fork) -> Option<Self::Seed> {
        let watch = match self.watch.as_ref().filter(|watch| !watch.is_absent()) {
            Some(watch) => Some((watch.session.seed(at)?, watch.breaches.clone())),
            None => None,
        };
        Some(ScreenSeed { checker: self.checker.seed(at)?, watch })
    }

    fn join(&mut self, (part, watched): <Self::Seed as Seed>::Part, share: &Joined) -> Result<bool> {
        let Some(watch) = self.watch.as_ref().filter(|watch| !watch.is_absent()) else {
            return self.checker.join(part, share);
        };
        // Neither may change unless both can join.
        let Some(watched) = watched.filter(|watched| watch.session.admits(&watched.of_session)) else {
            return Ok(false);
        };
        if !self.checker.join(part, share)? {
            return Ok(false);
        }
        Self::tell(&mut self.watch, |watch| {
            let is_joined = watch.session.join(watched.of_session, share)?;
            debug_assert!(is_joined, "an auditor refuses no part");
            watch.group.broken += watched.broken;
            watch.stretches.join(watched.stretches, share.shift)
        });
        Ok(true)
    }
}
