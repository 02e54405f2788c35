//! The distinct paths of an input, each with what a tool has found out about it. xstat, xtable and xjson begin so.
//!
//! All threads number the paths in one registry, so a helper's findings need no translation.

use crate::base::error::{Error, Result};
use crate::base::name_cache::NameCache;
use crate::base::name_map::{Head, Name, NameMap};
use crate::base::path_tree::PathTree;
use crate::base::report::lock;
use crate::sax::{AttributeSpan, Subtree};
use std::ops::{Index, IndexMut};
use std::sync::{Arc, Mutex, MutexGuard};

/// It means the same in all forks of a survey.
pub(crate) type PathId = usize;
pub(crate) const TOP: PathId = 0;

/// Keeps the names of one element's children and attributes apart from all others in a `NameCache`.
#[inline]
pub(crate) fn owner_of(parent: PathId, is_attribute: bool) -> usize {
    2 * parent + usize::from(is_attribute)
}

fn too_many_paths() -> Error {
    Error::over_budget("the set of distinct paths")
}

#[derive(Clone)]
pub(crate) struct Registry(Arc<Mutex<PathTree<()>>>);

impl Registry {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Mutex::new(PathTree::new())))
    }
}

#[derive(Default)]
struct Known<T> {
    /// Elements, then attributes.
    children: [NameMap<PathId>; 2],
    is_seen: bool,
    facts: T,
}

pub(crate) struct Survey<T> {
    registry: Registry,
    paths: Vec<Known<T>>,
    /// In order of first sight, without the top.
    seen: Vec<PathId>,
    /// Some of those, under `owner_of` their parents.
    cache: NameCache,
}

/// What a helper has seen in one share, the top first.
pub(crate) struct Findings<T> {
    registry: Registry,
    paths: Vec<(PathId, T)>,
}

impl<T: Default> Survey<T> {
    pub(crate) fn new() -> Self {
        Self::fork(&Registry::new())
    }

    /// One that has seen nothing yet.
    pub(crate) fn fork(registry: &Registry) -> Self {
        Self {
            registry: registry.clone(),
            paths: vec![Known::default()],
            seen: Vec::new(),
            cache: NameCache::default(),
        }
    }

    pub(crate) fn registry(&self) -> Registry {
        self.registry.clone()
    }

    /// The names and the parents of the paths.
    pub(crate) fn tree(&self) -> MutexGuard<'_, PathTree<()>> {
        lock(&self.registry.0)
    }

    pub(crate) fn seen(&self) -> &[PathId] {
        &self.seen
    }

    /// A path that it has seen. `None` proves nothing.
    #[inline]
    pub(crate) fn known(&self, parent: PathId, is_attribute: bool, head: Head) -> Option<PathId> {
        self.cache.get(owner_of(parent, is_attribute), head)
    }

    /// As `child`, for a start tag on a tape.
    #[inline]
    pub(crate) fn element(&mut self, parent: PathId, tape: &Subtree, index: usize, limit: usize) -> Result<PathId> {
        match self.known(parent, false, tape.head(index)) {
            Some(path) => Ok(path),
            None => self.look_up(parent, false, tape.key(index), limit, too_many_paths),
        }
    }

    /// As `child`, for an attribute in the bytes of a tape.
    #[inline]
    pub(crate) fn attribute(
        &mut self,
        parent: PathId,
        bytes: &[u8],
        span: AttributeSpan,
        limit: usize,
    ) -> Result<PathId> {
        match self.known(parent, true, span.head(bytes)) {
            Some(path) => Ok(path),
            None => self.look_up(parent, true, span.name(bytes), limit, too_many_paths),
        }
    }

    /// It fails for a path that is too long, and for a new one once they all take `limit` bytes.
    #[inline]
    pub(crate) fn child(&mut self, parent: PathId, is_attribute: bool, name: Name, limit: usize) -> Result<PathId> {
        self.child_or(parent, is_attribute, name, limit, too_many_paths)
    }

    /// As `child`, with the tool's own word for paths that take too much.
    #[inline]
    pub(crate) fn child_or(
        &mut self,
        parent: PathId,
        is_attribute: bool,
        name: Name,
        limit: usize,
        too_many: fn() -> Error,
    ) -> Result<PathId> {
        match self.known(parent, is_attribute, name.head) {
            Some(path) => Ok(path),
            None => self.look_up(parent, is_attribute, name, limit, too_many),
        }
    }

    #[inline(never)]
    fn look_up(
        &mut self,
        parent: PathId,
        is_attribute: bool,
        name: Name,
        limit: usize,
        too_many: fn() -> Error,
    ) -> Result<PathId> {
        let path = match self.paths[parent].children[usize::from(is_attribute)].get(name) {
            Some(&known) => known,
            None => self.register(parent, is_attribute, name, limit, too_many)?,
        };
        self.see(path);
        self.cache.insert(owner_of(parent, is_attribute), name, path);
        Ok(path)
    }

    #[inline]
    fn see(&mut self, path: PathId) {
        if !self.paths[path].is_seen {
            self.paths[path].is_seen = true;
            self.seen.push(path);
        }
    }

    #[cold]
    fn register(
        &mut self,
        parent: PathId,
        is_attribute: bool,
        name: Name,
        limit: usize,
        too_many: fn() -> Error,
    ) -> Result<PathId> {
        let path = {
            let mut tree = self.tree();
            let path = tree.child(parent, is_attribute, name);
            tree.check_length(path)?;
            if tree.bytes > limit / 2 {
                return Err(too_many());
            }
            path
        };
        self.make_room(path);
        Ok(*self.paths[parent].children[usize::from(is_attribute)].get_or_insert_with(name, || path))
    }

    /// Makes a path of another fork one that can be a parent here.
    pub(crate) fn make_room(&mut self, path: PathId) {
        self.paths.resize_with(self.paths.len().max(path + 1), Known::default);
    }

    /// Forgets what it has seen under `top`, and returns that.
    pub(crate) fn take(&mut self, top: PathId) -> Findings<T> {
        self.cache.clear();
        let taken = |path| {
            let known: &mut Known<T> = &mut self.paths[path];
            known.is_seen = false;
            (path, std::mem::take(&mut known.facts))
        };
        let paths = [top].into_iter().chain(self.seen.drain(..)).map(taken).collect();
        Findings { registry: self.registry.clone(), paths }
    }

    /// Adds the findings from a later share. False if they are those of another survey.
    pub(crate) fn join(&mut self, later: Findings<T>, mut merge: impl FnMut(&mut T, T)) -> bool {
        if !Arc::ptr_eq(&later.registry.0, &self.registry.0) {
            return false;
        }
        for (path, facts) in later.paths {
            self.make_room(path);
            if path != TOP {
                self.see(path);
            }
            merge(&mut self.paths[path].facts, facts);
        }
        true
    }
}

impl<T> Index<PathId> for Survey<T> {
    type Output = T;

    #[inline]
    fn index(&self, path: PathId) -> &T {
        &self.paths[path].facts
    }
}

impl<T> IndexMut<PathId> for Survey<T> {
    #[inline]
    fn index_mut(&mut self, path: PathId) -> &mut T {
        &mut self.paths[path].facts
    }
}
