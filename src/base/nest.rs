//! What is kept of each open element, for the loops that open and close one at every step.
//!
//! The innermost stays where it lies. A copy of it beside the stack would be moved at each tag, and so wide a load
//! has to wait for the narrow stores just before it.

/// The invariant: `frames` is never empty, for the first stands for the outside of all elements.
pub(crate) struct Nest<T> {
    frames: Vec<T>,
}

impl<T: Default> Default for Nest<T> {
    fn default() -> Self {
        Self { frames: vec![T::default()] }
    }
}

impl<T> Nest<T> {
    /// How many elements are open.
    #[inline]
    pub(crate) fn depth(&self) -> usize {
        self.frames.len() - 1
    }

    #[inline]
    pub(crate) fn innermost(&self) -> &T {
        &self.frames[self.depth()]
    }

    #[inline]
    pub(crate) fn innermost_mut(&mut self) -> &mut T {
        let depth = self.depth();
        &mut self.frames[depth]
    }

    #[inline]
    pub(crate) fn open(&mut self, frame: T) {
        self.frames.push(frame);
    }

    #[inline]
    pub(crate) fn close(&mut self) {
        debug_assert!(self.depth() > 0, "only an open element is closed");
        self.frames.truncate(self.depth());
    }
}
