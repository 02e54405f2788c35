//! What a helper of an editor starts from, and how its work is joined.

use super::{Editor, Script};
use crate::base::error::Result;
use crate::markup::defaults::OutputDefaults;
use crate::markup::prefixes::Prefixes;
use crate::sax::{Fork, HelperResources, Joined, Parallel, Seed};
use crate::tools::sed::counts::Counts;
use crate::tools::sed::page::{Owed, Page};

pub(in crate::tools::sed) struct EditorSeed {
    script: Script,
    prefixes: Prefixes,
    defaults: OutputDefaults,
}

pub(in crate::tools::sed) struct Edited {
    counts: Counts,
    prefixes: Prefixes,
    /// The start of the line that it ends in, or what it owes after the end of that.
    indent: Vec<u8>,
    owed: Owed,
}

impl Seed for EditorSeed {
    type Helper<'a> = Editor<'a, 'static>;
    type Part = Edited;

    fn begin<'a>(&'a self, resources: HelperResources<'a>) -> Result<Self::Helper<'a>> {
        let mut editor = Editor::new(&self.script, resources.output, self.prefixes.clone(), resources.settings);
        editor.page.is_at_start = false;
        editor.defaults = self.defaults.clone();
        Ok(editor)
    }

    fn end(&self, helper: Self::Helper<'_>) -> Result<Edited> {
        let Editor { counts, prefixes, page: Page { indent, owed, .. }, .. } = helper;
        Ok(Edited { counts, prefixes, indent, owed })
    }
}

impl Parallel for Editor<'_, '_> {
    type Seed = EditorSeed;

    fn is_between(&self) -> bool {
        !self.is_muted() && !self.watches_children() && !self.page.is_at_start && self.page.is_settled()
    }

    fn seed(&self, _: Fork) -> Option<EditorSeed> {
        Some(EditorSeed {
            script: self.script.clone(),
            prefixes: self.prefixes.fork(),
            defaults: self.defaults.clone(),
        })
    }

    fn join(&mut self, Edited { counts, prefixes, indent, owed }: Edited, share: &Joined) -> Result<bool> {
        // Between two files a line end is held back, which an edit of the next one's first node would need.
        if !self.page.indent.is_empty() && counts.touches_top {
            return Ok(false);
        }
        if self.page.owed.may_wait_for(&share.written)? {
            return Ok(false);
        }
        self.page.flush()?;
        self.page.writer.output.append(&share.written)?;
        self.page.indent = indent;
        self.page.owed = owed;
        self.counts.join(counts);
        self.prefixes.join(prefixes);
        Ok(true)
    }
}
