//! A value that may be borrowed or owned, so that one type can serve the ordering thread and its helpers.

use std::ops::{Deref, DerefMut};

/// Both are a pointer, so using it takes no branch.
pub(crate) enum Held<'a, T> {
    Lent(&'a mut T),
    Owned(Box<T>),
}

impl<T> Held<'_, T> {
    pub(crate) fn owned(value: T) -> Self {
        Self::Owned(Box::new(value))
    }

    pub(crate) fn into_owned(self) -> Option<T> {
        match self {
            Self::Lent(_) => None,
            Self::Owned(value) => Some(*value),
        }
    }
}

impl<T> Deref for Held<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match self {
            Self::Lent(value) => value,
            Self::Owned(value) => value,
        }
    }
}

impl<T> DerefMut for Held<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        match self {
            Self::Lent(value) => value,
            Self::Owned(value) => value,
        }
    }
}
