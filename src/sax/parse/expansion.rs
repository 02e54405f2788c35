//! The entities that the general lane is in the middle of.

use crate::sax::flag;
use foldhash::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

pub(in crate::sax) struct Frame {
    pub(in crate::sax) name: Box<[u8]>,
    pub(in crate::sax) text: Arc<[u8]>,
    pub(in crate::sax) at: usize,
    pub(in crate::sax) depth: usize,
}

/// The entities that are being read.
#[derive(Default)]
pub(in crate::sax) struct Expansion {
    pub(in crate::sax) frames: Vec<Frame>,
    pub(in crate::sax) open: HashSet<Box<[u8]>>,
    /// The external entity that was read last.
    pub(in crate::sax) last_file: Option<(PathBuf, Arc<[u8]>)>,
    pub(in crate::sax) left_unresolved: bool,
    /// Under `-i`: of the bytes of the outermost entity's events.
    pub(super) checksum: Option<crc32fast::Hasher>,
}

impl Expansion {
    pub(super) fn note(&mut self, raw: &[u8]) {
        if let Some(checksum) = &mut self.checksum {
            checksum.update(raw);
        }
    }

    pub(in crate::sax) fn is_active(&self) -> bool {
        !self.frames.is_empty()
    }

    pub(in crate::sax) fn flag(&self) -> u8 {
        if self.is_active() { flag::FROM_ENTITY } else { 0 }
    }

    /// The depth at which the innermost entity began.
    pub(in crate::sax) fn floor(&self) -> Option<usize> {
        self.frames.last().map(|frame| frame.depth)
    }
}
