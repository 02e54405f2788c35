//! Runs a consumer of records over the inputs: a job makes parts on any thread, and an outlet takes them in order.

use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::Input;
use crate::path::{Ancestry, Batch, Batches, Gaps, Interest, Node, NodeKind, Purpose, Query, Variable, Visitor};
use crate::records::content::{Content, feed, walk};
use crate::records::contexts::add_item;
use crate::records::paths::batch;
use crate::sax::{Event, Fork, Joined, Kind, Parallel, Seed, Settings, Workplace};
use std::sync::Arc;

/// The ordering thread hands on what it has made when that is so large.
const FULL: usize = 128 << 10;

/// The contract: the parts of any runs of records, in order, must come to the same as one part of them all.
pub(crate) trait Job: Content + 'static {
    type Part: Send + 'static;

    /// How many bytes could be taken now. Within a record that is 0, unless the job can be cut there.
    fn ready(&self) -> usize;

    /// What it has made since the last call. Asked between records, or when `ready`, or at last after an error.
    fn take(&mut self) -> Self::Part;
}

/// Takes the parts of a job in the order of the input.
pub(crate) trait Outlet<Part> {
    fn take(&mut self, part: Part) -> Result<()>;

    /// The input would block, and all parts so far have come.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// It has done so for a second.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }
}

/// What the records are.
#[derive(Clone, Copy)]
pub(crate) enum Items<'a> {
    /// The outermost matches of a path.
    Matches(&'a str),
    /// Each input is one without a name, around its top-level elements.
    Inputs,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) items: u64,
    /// Of the items' path, also inside items.
    matches: u64,
    /// About how many bytes the largest item has.
    pub(crate) largest: usize,
}

type Maker<J> = Arc<dyn Fn(&Settings) -> J + Send + Sync>;

impl<'a> Items<'a> {
    pub(crate) fn of(path: Option<&'a str>) -> Self {
        path.map_or(Self::Inputs, Self::Matches)
    }

    /// Runs the jobs that `make` gives. If nothing is written before the end, `waits` says what would help that.
    pub(crate) fn run<J: Job>(
        self,
        make: impl Fn(&Settings) -> J + Send + Sync + 'static,
        outlet: &mut dyn Outlet<J::Part>,
        waits: Option<&'static str>,
        inputs: Vec<Input>,
        settings: &Settings,
    ) -> Result<Counts> {
        let (mut query, text) = (Query::new(settings), if let Self::Matches(text) = self { text } else { "/*" });
        let path = query.parse(Variable::ROOT, text)?;
        let item = add_item(&mut query, Variable::ROOT, Some(text), Purpose::Path)?;
        // Counting all matches as well tells whether some lay inside an item.
        if path.may_nest() {
            query.add(Variable::ROOT, path)?;
        }
        if let Self::Matches(_) = self {
            let items: Vec<_> = query.variables().skip(1).collect();
            batch(&mut query, items, Gaps::Ignored);
        }
        if let Some(remedy) = waits {
            query.waits_for(Some("/"), remedy);
        }
        let mut job = make(settings);
        let mut driver = Driver {
            spans_inputs: matches!(self, Self::Inputs),
            owner: Some((outlet, Arc::new(make))),
            ..Driver::new(&mut job, item, settings)
        };
        let result = query.compile(settings)?.run_parallel(inputs, &mut driver).and_then(|()| driver.end_input());
        // The records before an error are written too.
        result.and(driver.hand_on())?;
        let Counts { items, matches, .. } = driver.counts;
        if matches > items {
            settings
                .report
                .warn(format!("{} inside other items got no line of their own", counted(matches - items, "item")));
        }
        Ok(driver.counts)
    }
}

struct Driver<'a, J: Job> {
    job: &'a mut J,
    /// A helper has none, and keeps all in one part.
    owner: Option<(&'a mut dyn Outlet<J::Part>, Maker<J>)>,
    item: Variable,
    spans_inputs: bool,
    is_in_input: bool,
    /// The kind of the item that comes as events.
    open: Option<NodeKind>,
    size: usize,
    memory: usize,
    counts: Counts,
    scratch: Vec<u8>,
}

const NAMELESS: Event = Event::new(Kind::Start, &[]);

impl<'a, J: Job> Driver<'a, J> {
    fn new(job: &'a mut J, item: Variable, settings: &Settings) -> Self {
        let (counts, scratch) = Default::default();
        let memory = settings.memory.max(2 << 20);
        Self {
            job,
            owner: None,
            item,
            spans_inputs: false,
            is_in_input: false,
            open: None,
            size: 0,
            memory,
            counts,
            scratch,
        }
    }

    fn hand_on(&mut self) -> Result<()> {
        self.owner.as_mut().map_or(Ok(()), |(outlet, _)| outlet.take(self.job.take()))
    }

    #[inline(always)]
    fn hand_on_if_full(&mut self) -> Result<()> {
        match self.job.ready() {
            ..FULL => Ok(()),
            size if self.owner.is_none() && size > self.memory => Err(Error::declined()),
            _ => self.hand_on(),
        }
    }

    #[inline(always)]
    fn end_item(&mut self, size: usize) -> Result<()> {
        self.counts.items += 1;
        self.counts.largest = self.counts.largest.max(size);
        self.hand_on_if_full()
    }

    fn end_input(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_in_input) {
            self.job.end(&[])?;
            self.end_item(self.size)?;
        }
        Ok(())
    }
}

impl<J: Job> Visitor for Driver<'_, J> {
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        if variable != self.item {
            self.counts.matches += 1;
            return Ok(());
        }
        self.open = Some(node.kind());
        if self.spans_inputs {
            return if std::mem::replace(&mut self.is_in_input, true) { Ok(()) } else { self.job.start(&NAMELESS) };
        }
        node.check_is_in_one_shard()?;
        self.size = 0;
        if node.kind() != NodeKind::Element {
            self.job.start(&NAMELESS)?;
        }
        node.own_value(&mut self.scratch)?.map_or(Ok(()), |value| self.job.text(value, &[]))
    }

    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let Some(kind) = self.open.take_if(|_| variable == self.item).filter(|_| !self.spans_inputs) else {
            return Ok(());
        };
        if kind != NodeKind::Element {
            self.job.end(&[])?;
        }
        self.end_item(self.size)
    }

    #[inline(always)]
    fn interest(&self) -> Interest {
        Interest::EVENTS.when(self.open.is_some())
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        // A comment that is the item has come as its value.
        if matches!(self.open, Some(NodeKind::Element | NodeKind::Text | NodeKind::Root)) {
            self.size += event.raw().len();
            feed(event, self.job, &mut self.scratch)?;
        }
        self.hand_on_if_full()
    }

    fn begin_input(&mut self, _: &str) -> Result<()> {
        self.end_input()
    }

    fn idle(&mut self) -> Result<()> {
        if self.job.ready() > 0 {
            self.hand_on()?;
        }
        self.owner.as_mut().map_or(Ok(()), |(outlet, _)| outlet.idle())
    }

    fn stalled(&mut self) -> Result<()> {
        self.idle()?;
        self.owner.as_mut().map_or(Ok(()), |(outlet, _)| outlet.stalled())
    }
}

impl<J: Job> Batches for Driver<'_, J> {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        while self.is_between()
            && let Some(record) = batch.next_record()?
        {
            self.counts.matches += record.matches.variables().count() as u64 - 1;
            let tape = record.tape;
            let size = tape.extent(0).len();
            if let Err((error, token)) = walk(&tape, self.job, &mut self.scratch) {
                batch.blame(token);
                return Err(error);
            }
            self.end_item(size)?;
        }
        Ok(())
    }
}

struct JobSeed<J> {
    make: Maker<J>,
    item: Variable,
}

impl<J: Job> Seed for JobSeed<J> {
    type Helper<'a> = Driver<'a, J>;
    type Part = (J::Part, Counts);

    fn begin<'a>(&'a self, place: Workplace<'a>) -> Result<Driver<'a, J>> {
        let job = place.scratch.get_or_make(|| Ok((self.make)(place.settings)))?;
        Ok(Driver::new(job, self.item, place.settings))
    }

    fn end(&self, helper: Driver<J>) -> Result<Self::Part> {
        Ok((helper.job.take(), helper.counts))
    }
}

impl<J: Job> Parallel for Driver<'_, J> {
    type Seed = JobSeed<J>;

    fn is_between(&self) -> bool {
        self.open.is_none() && !self.spans_inputs
    }

    fn seed(&self, _: Fork) -> Option<JobSeed<J>> {
        Some(JobSeed { make: self.owner.as_ref()?.1.clone(), item: self.item })
    }

    fn join(&mut self, (part, counts): (J::Part, Counts), _: &Joined) -> Result<bool> {
        self.hand_on()?;
        self.counts.items += counts.items;
        self.counts.matches += counts.matches;
        self.counts.largest = self.counts.largest.max(counts.largest);
        self.owner.as_mut().map_or(Ok(()), |(outlet, _)| outlet.take(part))?;
        Ok(true)
    }
}
