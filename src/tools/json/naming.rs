//! When a record's name is written: wherever neither the command nor the other records tell it.

use crate::base::error::Result;
use crate::sax::Settings;
use crate::table::shape::{RecordNames, Source};

#[derive(Clone)]
pub(super) struct Naming {
    /// The name that every `-e` says.
    asked_for: Option<String>,
    /// The records that are looked at together may have others beside them, in other shards or later in a stream.
    sees_a_part: bool,
}

impl Naming {
    pub(super) fn new(source: Source, streams: bool, settings: &Settings) -> Result<Self> {
        Ok(Self { asked_for: source.only_name(settings)?, sees_a_part: streams || settings.shard.is_some() })
    }

    pub(super) fn shows(&self, names: &RecordNames) -> bool {
        match names {
            RecordNames::None => false,
            RecordNames::One(name) => {
                let is_asked_for = self.asked_for.as_ref().is_some_and(|asked| asked.as_bytes() == &**name);
                self.sees_a_part && !name.is_empty() && !is_asked_for
            }
            RecordNames::Several => true,
        }
    }
}
