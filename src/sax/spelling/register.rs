//! Shares the names of the paths, and what is known of them, among all readers that have the same settings.
//!
//! A tool may read its inputs with several readers and several queries, and they are still one input to its user.

use super::knowledge::{Knowledge, Meaning};
use super::names::{PathName, PathNames};
use crate::base::error::Result;
use crate::base::report::lock;
use std::sync::{Arc, Mutex, Weak};

/// Its names are watched for as long as it lives. What is known is forgotten when none is left.
#[derive(Clone, Debug, Default)]
pub(crate) struct Registration(Arc<Vec<PathName>>);

impl Registration {
    pub(crate) fn new(mut names: Vec<PathName>) -> Self {
        names.retain(PathName::has_other_spellings);
        names.sort_unstable();
        names.dedup();
        names.shrink_to_fit();
        Self(Arc::new(names))
    }
}

#[derive(Default)]
struct Register {
    entries: Vec<Weak<Vec<PathName>>>,
    /// The names of all entries; `None` after a change.
    names: Option<Arc<PathNames>>,
    /// What is known outlives the registrations.
    is_lasting: bool,
    /// What one input tells may matter for another.
    has_several_inputs: bool,
}

impl Register {
    fn forget_dropped(&mut self) {
        let before = self.entries.len();
        self.entries.retain(|entry| entry.strong_count() > 0);
        if self.entries.len() < before {
            self.names = None;
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Spellings {
    register: Arc<Mutex<Register>>,
    /// The inner value is copied on writing, so a helper can start from it at no cost.
    knowledge: Arc<Mutex<Arc<Knowledge>>>,
}

impl Spellings {
    /// Makes all that is read from now on one input, though a query is compiled for each file, as under `-i`.
    #[cfg(feature = "cli")]
    pub(crate) fn span_all_queries(&self) {
        lock(&self.register).is_lasting = true;
    }

    pub(crate) fn register(&self, registration: &Registration) {
        let mut register = lock(&self.register);
        register.forget_dropped();
        if register.entries.is_empty() && !register.is_lasting {
            self.restore(Arc::default());
        }
        let entry = Arc::downgrade(&registration.0);
        if !register.entries.iter().any(|known| known.ptr_eq(&entry)) {
            register.entries.push(entry);
            register.names = None;
        }
    }

    pub(in crate::sax) fn note_several_inputs(&self) {
        lock(&self.register).has_several_inputs = true;
    }

    pub(in crate::sax) fn has_several_inputs(&self) -> bool {
        lock(&self.register).has_several_inputs
    }

    /// The names of all queries, as they are written.
    pub(in crate::sax) fn path_names(&self) -> Vec<PathName> {
        let register = lock(&self.register);
        register.entries.iter().filter_map(Weak::upgrade).flat_map(|entry| entry.to_vec()).collect()
    }

    /// Whether the input has declared this prefix so.
    pub(in crate::sax) fn knows_prefix(&self, prefix: &[u8], uri: &[u8]) -> bool {
        self.knowledge().knows(&Meaning::of_prefix(prefix, uri))
    }

    pub(crate) fn names(&self) -> Arc<PathNames> {
        let mut register = lock(&self.register);
        register.forget_dropped();
        let Register { entries, names, .. } = &mut *register;
        let gather = || {
            let mut all = PathNames::default();
            for entry in entries.iter().filter_map(Weak::upgrade) {
                for name in entry.iter() {
                    all.add(name);
                }
            }
            Arc::new(all)
        };
        names.get_or_insert_with(gather).clone()
    }

    /// What is known, as texts that can be stored.
    pub(crate) fn known_meanings(&self) -> impl Iterator<Item = String> {
        self.knowledge().known_texts().into_iter()
    }

    /// What would have made another spelling match. It must not be known of any other part of the input.
    pub(crate) fn missed_meanings(&self) -> impl Iterator<Item = String> {
        self.knowledge().missed_texts().into_iter()
    }

    /// With the same names, and a copy of the knowledge that grows by itself.
    pub(in crate::sax) fn for_helper(&self) -> Self {
        Self { register: self.register.clone(), knowledge: Arc::new(Mutex::new(self.knowledge())) }
    }

    pub(in crate::sax) fn knowledge(&self) -> Arc<Knowledge> {
        lock(&self.knowledge).clone()
    }

    /// Returns what was known.
    pub(in crate::sax) fn restore(&self, knowledge: Arc<Knowledge>) -> Arc<Knowledge> {
        std::mem::replace(&mut lock(&self.knowledge), knowledge)
    }

    pub(super) fn change(&self, change: impl FnOnce(&mut Knowledge) -> Result<()>) -> Result<()> {
        change(Arc::make_mut(&mut lock(&self.knowledge)))
    }

    /// Whether a helper that has come to know this has matched the right names.
    pub(in crate::sax) fn admits(&self, news: Option<&Knowledge>) -> bool {
        news.is_none_or(|news| self.knowledge().agrees_with(news))
    }

    pub(in crate::sax) fn join(&self, news: Option<&Knowledge>) -> Result<()> {
        match news {
            Some(news) => self.change(|own| own.join(news)),
            None => Ok(()),
        }
    }
}
