//! The distinct paths of an input, each with what a tool has found out about it. xstat, xtable and xjson begin so.
//!
//! All threads number the paths in one registry, so a helper's findings need no translation.

use crate::base::error::{Error, Result};
use crate::base::name_map::{Name, NameMap};
use crate::base::path_tree::PathTree;
use crate::base::report::lock;
use std::ops::{Index, IndexMut};
use std::sync::{Arc, Mutex, MutexGuard};

/// It means the same in all forks of a survey.
pub(in crate::tools) type PathId = usize;
pub(in crate::tools) const TOP: PathId = 0;

#[derive(Clone)]
pub(in crate::tools) struct Registry(Arc<Mutex<PathTree<()>>>);

impl Registry {
    pub(in crate::tools) fn new() -> Self {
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

pub(in crate::tools) struct Survey<T> {
    registry: Registry,
    paths: Vec<Known<T>>,
    /// In order of first sight, without the top.
    seen: Vec<PathId>,
}

/// What a helper has seen in one share, the top first.
pub(in crate::tools) struct Findings<T>(Registry, Vec<(PathId, T)>);

impl<T: Default> Survey<T> {
    pub(in crate::tools) fn new() -> Self {
        Self::fork(&Registry::new())
    }

    /// One that has seen nothing yet.
    pub(in crate::tools) fn fork(registry: &Registry) -> Self {
        Self { registry: registry.clone(), paths: vec![Known::default()], seen: Vec::new() }
    }

    pub(in crate::tools) fn registry(&self) -> Registry {
        self.registry.clone()
    }

    /// The names and the parents of the paths.
    pub(in crate::tools) fn tree(&self) -> MutexGuard<'_, PathTree<()>> {
        lock(&self.registry.0)
    }

    pub(in crate::tools) fn seen(&self) -> &[PathId] {
        &self.seen
    }

    /// It fails for a path that is too long, and for a new one once they all take `limit` bytes.
    #[inline(always)]
    pub(in crate::tools) fn child(
        &mut self,
        parent: PathId,
        is_attribute: bool,
        name: Name,
        limit: usize,
    ) -> Result<PathId> {
        self.child_or(parent, is_attribute, name, limit, || Error::over_budget("the set of distinct paths"))
    }

    /// The same, with the tool's own word for paths that take too much.
    #[inline(always)]
    pub(in crate::tools) fn child_or(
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
        Ok(path)
    }

    #[inline(always)]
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
    pub(in crate::tools) fn make_room(&mut self, path: PathId) {
        self.paths.resize_with(self.paths.len().max(path + 1), Known::default);
    }

    /// Forgets what it has seen under `top`, and returns that.
    pub(in crate::tools) fn take(&mut self, top: PathId) -> Findings<T> {
        let taken = |path| {
            let known: &mut Known<T> = &mut self.paths[path];
            known.is_seen = false;
            (path, std::mem::take(&mut known.facts))
        };
        Findings(self.registry.clone(), [top].into_iter().chain(self.seen.drain(..)).map(taken).collect())
    }

    /// Adds the findings from a later share. False if they are those of another survey.
    pub(in crate::tools) fn join(&mut self, later: Findings<T>, mut merge: impl FnMut(&mut T, T)) -> bool {
        let is_own = Arc::ptr_eq(&later.0.0, &self.registry.0);
        for (path, facts) in later.1.into_iter().filter(|_| is_own) {
            self.make_room(path);
            if path != TOP {
                self.see(path);
            }
            merge(&mut self.paths[path].facts, facts);
        }
        is_own
    }
}

impl<T> Index<PathId> for Survey<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, path: PathId) -> &T {
        &self.paths[path].facts
    }
}

impl<T> IndexMut<PathId> for Survey<T> {
    #[inline(always)]
    fn index_mut(&mut self, path: PathId) -> &mut T {
        &mut self.paths[path].facts
    }
}
