//! Keeps each record under its own ancestors, and tells the arranger where its groups begin and end.

use super::arranger::{Arranger, Destination, Grouping};
use super::body::{Body, Found};
use super::placer::{Ancestor, end_tag_of};
use super::stage::Stage;
use crate::base::error::{Error, Result};
use crate::records::record::{KindId, Record};
use crate::sax::{Event, Flow, Kind};

pub(super) struct Parents<'b, 'a, 'o, A> {
    body: &'b mut Body<'a, 'o, A>,
    grouping: Grouping,
    /// For each open group, how many elements are open around its records.
    groups: Vec<usize>,
    has_begun: bool,
    /// The start tag of the root, from `begin` on. A log has none.
    root: Option<Vec<u8>>,
    /// The root has ended, so what follows is its epilog, or else the input was a log after all.
    is_past_root: bool,
    /// Unless all is kept: the open elements but the root, whose tags are written only around a record.
    place: Vec<u8>,
    /// Where each starts in that.
    ancestors: Vec<usize>,
    /// How many of them have been written, unless the arranger takes places.
    written: usize,
    serial: u64,
}

impl<'b, 'a, 'o, A: Arranger> Parents<'b, 'a, 'o, A> {
    pub(super) fn new(body: &'b mut Body<'a, 'o, A>) -> Self {
        let grouping = body.arranger.grouping();
        body.placer.skips_blank = grouping == Grouping::Whole && !body.keeps_all();
        Self {
            body,
            grouping,
            groups: Vec::new(),
            has_begun: false,
            root: None,
            is_past_root: false,
            place: Vec::new(),
            ancestors: Vec::new(),
            written: 0,
            serial: 0,
        }
    }

    fn begin_group(&mut self, depth: usize) -> Result<()> {
        self.groups.push(depth);
        self.body.spread.begin_group();
        self.body.arranger.begin_group(None, depth == 0)
    }

    /// Ends the group of the element at `depth`, if it has one.
    fn end_group_at(&mut self, depth: usize) -> Result<()> {
        if self.groups.pop_if(|group| *group == depth).is_some() {
            self.body.end_group(depth)?;
        }
        Ok(())
    }

    fn is_in_root(&self) -> bool {
        self.root.is_some() && !self.is_past_root
    }

    /// Whether the prolog or the epilog is being read.
    fn is_outside(&self, depth: usize) -> bool {
        depth == 0 && (!self.has_begun || self.root.is_some())
    }

    fn stop_if_full(&mut self) -> Result<()> {
        if !self.body.has_enough() {
            return Ok(());
        }
        let end_tag = self.root.as_deref().filter(|_| !self.is_past_root).map(end_tag_of);
        self.body.break_off(end_tag.as_deref(), Flow::Stop)
    }

    fn keep_tag(&mut self, tag: &Event, depth: usize, is_root: bool) -> Result<()> {
        self.body.keep(tag.raw())?;
        if !self.body.keeps_all() {
            return Ok(());
        }
        self.body.arranger.kept_tag(tag, depth, is_root, &mut self.body.placer)
    }

    fn root_tag(&mut self, tag: &Event) -> Result<()> {
        if tag.kind() == Kind::End {
            self.is_past_root = true;
            self.end_group_at(1)?;
            self.body.settle_comments(self.body.keeps_all(), 1)?;
            return self.keep_tag(tag, 1, true);
        }
        self.keep_tag(tag, 1, true)?;
        self.body.dropped.keep_down_to(1);
        // An arranger that takes places may hold everything back.
        self.body.looks_whole = self.grouping == Grouping::Whole;
        if self.grouping == Grouping::Topmost {
            self.begin_group(1)?;
        }
        if tag.raw().ends_with(b"/>") { Ok(()) } else { self.stop_if_full() }
    }

    fn open_ancestor(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.body.settle_comments(false, depth - 1)?;
        self.serial += 1;
        self.ancestors.push(self.place.len());
        Ancestor { serial: self.serial, lead: &self.body.margin.bytes, tag: tag.raw() }.push(&mut self.place);
        self.body.leave_out(tag, depth)
    }

    fn close_ancestor(&mut self, tag: &Event, depth: usize) -> Result<()> {
        self.place.truncate(self.ancestors.pop().unwrap_or(0));
        if self.written <= self.ancestors.len() {
            return self.body.leave_out(tag, depth);
        }
        self.written -= 1;
        self.end_group_at(depth)?;
        self.body.settle_comments(false, depth)?;
        self.body.keep(tag.raw())
    }

    fn write_ancestors(&mut self) -> Result<()> {
        let Some(&start) = self.ancestors.get(self.written) else { return Ok(()) };
        for ancestor in Ancestor::all_in(&self.place[start..]) {
            self.body.arranger.kept(&[ancestor.lead, ancestor.tag].concat(), &mut self.body.placer)?;
        }
        self.written = self.ancestors.len();
        Ok(())
    }
}

impl<A: Arranger> Stage for Parents<'_, '_, '_, A> {
    fn begin(&mut self, destination: &Destination, is_elsewhere: bool) -> Result<()> {
        self.has_begun = true;
        self.root = (destination.depth > 0).then(|| destination.first_tag.clone());
        self.body.arranger.begin_inputs(destination)?;
        match self.grouping {
            Grouping::Whole => self.begin_group(0)?,
            Grouping::Topmost if is_elsewhere || self.root.is_none() => self.begin_group(destination.depth)?,
            Grouping::Topmost | Grouping::ByParent => {}
        }
        if self.root.is_none() { self.stop_if_full() } else { Ok(()) }
    }

    fn next_input(&mut self) -> Result<()> {
        self.body.spread.next_document();
        Ok(())
    }

    fn forget_blank(&mut self) {
        self.body.margin.forget_blank();
    }

    #[inline]
    fn event(&mut self, event: &Event, depth: usize) -> Result<()> {
        if self.body.hold(event) {
            return Ok(());
        }
        let is_tag = matches!(event.kind(), Kind::Start | Kind::End);
        if is_tag && depth == 1 && self.is_in_root() {
            return self.root_tag(event);
        }
        if is_tag && depth == 1 {
            self.body.spread.next_document();
        }
        if self.body.keeps_all() || self.is_outside(depth) {
            if event.kind() == Kind::End {
                self.end_group_at(depth)?;
            }
            if !self.has_begun {
                // The arranger has no group yet, and the prolog waits for nothing.
                return self.body.copy(event.raw());
            }
            return if is_tag { self.keep_tag(event, depth, false) } else { self.body.keep(event.raw()) };
        }
        match event.kind() {
            Kind::Start => self.open_ancestor(event, depth),
            Kind::End => self.close_ancestor(event, depth),
            // It holds whole elements. Here it matters only that some are lost, and not which.
            Kind::Raw => self.body.leave_out(&Event::new(Kind::End, &[]), depth + 1),
            _ => self.body.leave_out(event, depth),
        }
    }

    #[inline]
    fn record(&mut self, record: &Record, depth: usize, declarations: &[u8]) -> Result<()> {
        let parent = depth - 1;
        let mut place = &[][..];
        if self.grouping == Grouping::Whole {
            place = &self.place;
        } else if self.groups.last() != Some(&parent) {
            if self.grouping == Grouping::Topmost {
                return Err(Error::usage("--sorted merges only the children of a root, or the records of a log")
                    .with_remedy("name their parent with -c, or leave out --sorted"));
            }
            self.write_ancestors()?;
            self.begin_group(parent)?;
        }
        self.body.spread.records += 1;
        self.body.dropped.keep_down_to(parent);
        self.body.record(Found { record, place, declarations }, self.body.keeps_all(), parent)?;
        self.stop_if_full()
    }

    fn finish(&mut self) -> Result<()> {
        if self.body.stop.is_some() {
            return Ok(());
        }
        self.body.settle_comments(self.body.keeps_all() || self.is_outside(0), 0)?;
        while let Some(depth) = self.groups.pop() {
            self.body.end_group(depth)?;
        }
        self.body.copy(&[])?;
        Ok(())
    }

    #[inline]
    fn wants(&self, kind: KindId) -> bool {
        self.body.arranger.wants(kind)
    }

    fn takes_runs(&self) -> bool {
        true
    }

    fn idle(&mut self) -> Result<()> {
        self.body.end_line()?;
        self.body.placer.writer.output.flush()
    }

    #[inline]
    fn stop(&self) -> Option<Flow> {
        self.body.stop
    }
}
