//! The rule that keeps the tables of several shards alike.

use crate::base::error::{Error, Result};
use crate::sax::Settings;

/// Call it before a run takes the types of its output from its input.
///
/// Each shard would find types of its own, and a reader would cast the values of one to those of another.
pub(crate) fn refuse_inference_in_shard(settings: &Settings) -> Result<()> {
    if settings.shard.is_none() {
        return Ok(());
    }
    let remedy = "give all shards one --shape from xstat --infer shape, or declare the types";
    Err(Error::usage("under --shard, each shard would find other types for its columns").with_remedy(remedy))
}
