//! Lists the children of a member in their order, from the moment that it turns out to be needed.

use super::Fitter;
use crate::base::error::Result;
use crate::table::shape::fitted::{Fitted, Text};
use crate::table::shape::space::Space;
use crate::table::survey::{PathId, TOP};

impl<F: Fitted> Fitter<F> {
    /// Counts and lists a child of the innermost member, and returns its position.
    #[inline(never)]
    pub(super) fn list_child(&mut self, path: PathId) -> Result<u64> {
        if !self.rules[path].repeats && self.rules[path].count_in(self.members.innermost()) > 0 {
            return Err(self.shape.wrong_repeat(path));
        }
        let Some(order) = self.begin_order()? else { return Err(self.shape.wrong_order(self.path())) };
        self.list_name(order, path)?;
        let parent = self.members.innermost_mut();
        parent.last_child = path;
        Ok(self.rules[path].count(parent))
    }

    /// Lists the white space since the last child, if it is text. A shape with no order says that it never is.
    #[inline]
    pub(super) fn end_space(&mut self) -> Result<()> {
        if Space::of(&self.text).is_text(self.members.innermost().preserves_space)
            && let Some(order) = self.begin_order()?
        {
            let position = self.rules[order].count(self.members.innermost());
            self.fitted.leaf(order, position, Text::of(&self.text))?;
        }
        Ok(())
    }

    fn list_name(&mut self, order: PathId, child: PathId) -> Result<()> {
        let position = self.rules[order].count(self.members.innermost());
        self.fitted.leaf(order, position, Text::of(self.shape.name(child).as_bytes()))
    }

    /// Returns the path of the list, if the shape has one, after it has caught up with the children so far.
    fn begin_order(&mut self) -> Result<Option<PathId>> {
        let parent = *self.members.innermost();
        let Some(order) = self.shape[parent.path].order else { return Ok(None) };
        if parent.lists_order {
            return Ok(Some(order));
        }
        self.members.innermost_mut().lists_order = true;
        // Up to here each path has had one run, and its rule knows the path of the run before.
        let mut runs = Vec::new();
        let mut path = parent.last_child;
        while path != TOP {
            runs.push(path);
            path = self.rules[path].previous;
        }
        for path in runs.into_iter().rev() {
            for _ in 0..self.rules[path].count_in(&parent) {
                self.list_name(order, path)?;
            }
        }
        Ok(Some(order))
    }
}
