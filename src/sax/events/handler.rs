//! The interface between the reader and whatever receives its events.

use super::event::Event;
use super::siblings::Siblings;
use super::subtree::{Lookahead, Subtree};
use crate::base::error::{Place, Result};
use crate::base::name_map::Name;
use crate::dtd::{Dtd, ExternalSubset};
use crate::sax::landmarks::Landmarks;
use std::sync::Arc;

/// What the receiver of an event wants next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// The next event.
    Continue,
    /// After a start tag: the element's content as [`Kind::Raw`](crate::sax::Kind::Raw) pieces, then its end.
    Copy,
    /// After a start tag: nothing more of this element, not even its end.
    Ignore,
    /// The paper's `skip(k)`: the end tag of the innermost open element for 0, of its parent for 1,
    /// and so on. A stream index lets the reader seek there.
    Skip(u32),
    /// The first event of the next input.
    NextInput,
    /// Nothing more.
    Stop,
}

/// The attributes that have a default, each as the name of its element and its own, in sorted order.
pub(crate) type Defaulted = Option<Arc<[[Box<[u8]>; 2]]>>;

/// What stands at the top level of an input.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum TopLevel {
    /// One element, around the records.
    #[default]
    Root,
    /// The records themselves, as in a log.
    Records,
}

/// How an input begins.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Opening {
    pub(crate) top_level: TopLevel,
    /// The name of its first element. It may be empty where the top level is known without a look.
    pub(crate) name: Arc<[u8]>,
}

/// The declarations in force for a document.
#[derive(Clone, Default)]
#[doc(hidden)]
pub struct DocumentType {
    /// The name in the DOCTYPE.
    pub(crate) root: Option<Box<[u8]>>,
    /// The whole DOCTYPE as it is written.
    pub(crate) doctype: Option<Arc<[u8]>>,
    pub(crate) dtd: Option<Arc<Dtd>>,
    /// When only a shard is read: how many elements are open between two records.
    pub(crate) shard_depth: Option<usize>,
    /// If entities may stay unexpanded, because their DTD is absent: a DOCTYPE under which they can be read.
    pub(crate) absent: Option<Arc<[u8]>>,
    /// The external subset, if paths do not see its defaults. Known only if markup may come under another DOCTYPE.
    pub(crate) external: Option<Arc<ExternalSubset>>,
    /// The DTD gives some attributes a default, or normalises them.
    pub(crate) has_defaults: bool,
    pub(crate) defaulted: Defaulted,
    /// It is the first top-level element of its input.
    pub(crate) begins_input: bool,
    /// An index lets the reader seek past what is ignored.
    pub(crate) is_indexed: bool,
    /// Known only if the mode `tells_logs`.
    pub(crate) opening: Opening,
}

impl DocumentType {
    /// The name in the DOCTYPE, if there is one.
    pub fn root_name(&self) -> Option<&[u8]> {
        self.root.as_deref()
    }

    /// Whether the DOCTYPE itself has an `<!ATTLIST`, which goes wherever that is copied.
    pub(crate) fn has_attribute_list(&self) -> bool {
        self.doctype.as_deref().is_some_and(|doctype| memchr::memmem::find(doctype, b"<!ATTLIST").is_some())
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        let facts = |of: &Self| {
            (of.dtd.as_ref().map(Arc::as_ptr), of.shard_depth, of.has_defaults, of.begins_input, of.is_indexed)
        };
        facts(self) == facts(other)
            && self.root == other.root
            && self.absent == other.absent
            && self.external.as_ref().map(Arc::as_ptr) == other.external.as_ref().map(Arc::as_ptr)
            && self.opening == other.opening
    }
}

/// What an element is to the tool, which tells `--lenient` what to do with a torn one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    None,
    /// It may be a match, or have text that is one. A root can be that and still wrap the records.
    Match,
    /// It is a record for sure.
    Record,
}

impl Role {
    pub(in crate::sax) fn is_record(self) -> bool {
        self != Self::None
    }
}

/// Tells the roles of elements before the handler gets them. It follows their tags on its own, in order,
/// but may be spared any whole element.
pub(crate) trait Roles {
    /// Comes before the first tag.
    fn begin(&mut self, top_level: TopLevel);

    fn open(&mut self, tag: &Event) -> Result<Role>;

    /// Ends the element that was opened last.
    fn close(&mut self) -> Result<()>;

    /// Whether this text or comment of the innermost element, or an attribute of its start tag, may be a match.
    fn may_match_inside(&mut self, event: &Event) -> bool;
}

/// A shortcut that the tape may take, and the general lane never does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Runs {
    Never,
    Ignore,
    /// As one raw piece.
    Copy,
}

/// What is known of an element, which declares no namespace, before it is read.
#[derive(Clone, Copy)]
pub(crate) struct ChildPreview<'a> {
    pub(crate) name: Name<'a>,
    pub(crate) may_have_elements: bool,
    pub(crate) may_have_attributes: bool,
}

/// Rules out most names that are not in a small set, by their length and their first byte, each modulo 64.
#[derive(Clone, Copy, Default)]
pub(crate) struct NameFilter {
    lengths: u64,
    initials: u64,
}

impl NameFilter {
    pub(crate) const ALL: Self = Self { lengths: u64::MAX, initials: u64::MAX };

    /// With more, too many other names get through.
    const MOST_INITIALS: u32 = 8;

    pub(crate) fn add(&mut self, name: &[u8]) {
        self.lengths |= 1 << (name.len() % 64);
        self.initials |= name.first().map_or(0, |initial| 1 << (initial % 64));
        if self.initials.count_ones() > Self::MOST_INITIALS {
            self.initials = u64::MAX;
        }
    }

    #[inline]
    pub(crate) fn may_hold(self, length: usize, initial: impl FnOnce() -> u8) -> bool {
        self.lengths >> (length % 64) & 1 != 0 && self.initials >> (initial() % 64) & 1 != 0
    }

    /// Whether a name that it may hold is likely to be in the set.
    #[inline]
    pub(in crate::sax) fn is_selective(self) -> bool {
        self.initials != u64::MAX
    }
}

/// Receives what the reader finds. This is the reader's own interface, for the path engine and for the
/// checkers, which need every event and no path. Tools implement `path::Visitor`.
///
/// For each input: `document` comes before each top-level start tag, `event` with each event that the
/// last flow lets through, and `end_of_input` at the end. Nothing comes after an error or a stop.
pub(crate) trait Handler {
    fn event(&mut self, event: &Event) -> Result<Flow>;

    /// In place of `event`: a start tag from the tape, with all of its element if that lies there too.
    #[inline]
    fn start_tag(&mut self, tag: &Event, _: Option<&Subtree>) -> Result<Flow> {
        self.event(tag)
    }

    /// In place of `start_tag`: a start tag from the tape, whose element may be had on request.
    fn unlinked_start_tag(&mut self, tag: &Event, _: &mut dyn Lookahead) -> Result<Flow> {
        self.event(tag)
    }

    /// Whether `siblings` is worth calling at this point.
    #[inline]
    fn takes_siblings(&self) -> bool {
        false
    }

    /// Takes any number of the elements that come next, with the same effect as their events would have.
    /// Of top-level ones, `document` has told all that there is to tell.
    fn siblings(&mut self, _: &mut Siblings) -> Result<Flow> {
        Ok(Flow::Continue)
    }

    /// What to do with a run of text, comments and elements that `passes_over` allows, at this point.
    #[inline]
    fn runs(&self) -> Runs {
        Runs::Never
    }

    /// Whether this child may be part of a run.
    #[inline]
    fn passes_over(&mut self, _: ChildPreview) -> bool {
        false
    }

    /// The names of the children for which `passes_over` may be false.
    #[inline]
    fn wanted(&self) -> NameFilter {
        NameFilter::ALL
    }

    /// The input would block.
    fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    /// The input has blocked for a second since `idle`, and so is a live one. It comes again each second.
    fn stalled(&mut self) -> Result<()> {
        Ok(())
    }

    /// Asked after `idle` and `stalled`, in which a handler may have seen enough.
    fn has_stopped(&self) -> Option<Flow> {
        None
    }

    /// Asked before each input under `--lenient`. Without roles, the shape of the input decides alone.
    fn roles(&self) -> Option<Box<dyn Roles>> {
        None
    }

    /// The input of this name is about to be read, as one of several that make a stream.
    fn begin_input(&mut self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// Comes before the events of each input, if the mode counts lines.
    fn begin_text(&mut self, _: Landmarks) {}

    /// Takes how the reading of that input has ended, and says how it is to count.
    fn end_input(&mut self, result: Result<Option<Flow>>) -> Result<Option<Flow>> {
        result
    }

    /// Comes just before each top-level start tag.
    fn document(&mut self, _: &DocumentType) -> Result<()> {
        Ok(())
    }

    /// One input has been read to its end. An error gets that place.
    fn end_of_input(&mut self) -> Result<()> {
        Ok(())
    }

    /// Asked after each token; if so, `located` gets the token's place.
    #[inline(always)]
    fn wants_place(&self) -> bool {
        false
    }

    fn located(&mut self, _: Place) -> Result<Flow> {
        Ok(Flow::Continue)
    }
}

/// It forwards every method, which Clippy sees to.
#[deny(clippy::missing_trait_methods)]
impl Handler for &mut dyn Handler {
    fn start_tag(&mut self, tag: &Event, tape: Option<&Subtree>) -> Result<Flow> {
        (**self).start_tag(tag, tape)
    }

    fn unlinked_start_tag(&mut self, tag: &Event, element: &mut dyn Lookahead) -> Result<Flow> {
        (**self).unlinked_start_tag(tag, element)
    }

    fn takes_siblings(&self) -> bool {
        (**self).takes_siblings()
    }

    fn siblings(&mut self, siblings: &mut Siblings) -> Result<Flow> {
        (**self).siblings(siblings)
    }

    fn has_stopped(&self) -> Option<Flow> {
        (**self).has_stopped()
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        (**self).begin_input(name)
    }

    fn end_input(&mut self, result: Result<Option<Flow>>) -> Result<Option<Flow>> {
        (**self).end_input(result)
    }

    fn event(&mut self, event: &Event) -> Result<Flow> {
        (**self).event(event)
    }

    fn runs(&self) -> Runs {
        (**self).runs()
    }

    fn passes_over(&mut self, child: ChildPreview) -> bool {
        (**self).passes_over(child)
    }

    fn wanted(&self) -> NameFilter {
        (**self).wanted()
    }

    fn idle(&mut self) -> Result<()> {
        (**self).idle()
    }

    fn stalled(&mut self) -> Result<()> {
        (**self).stalled()
    }

    fn roles(&self) -> Option<Box<dyn Roles>> {
        (**self).roles()
    }

    fn document(&mut self, declared: &DocumentType) -> Result<()> {
        (**self).document(declared)
    }

    fn begin_text(&mut self, landmarks: Landmarks) {
        (**self).begin_text(landmarks);
    }

    fn end_of_input(&mut self) -> Result<()> {
        (**self).end_of_input()
    }

    fn wants_place(&self) -> bool {
        (**self).wants_place()
    }

    fn located(&mut self, place: Place) -> Result<Flow> {
        (**self).located(place)
    }
}
