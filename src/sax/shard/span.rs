//! Tells where a shard lies.

use crate::base::report::Report;
use std::ops::Range;

/// The statistics that say where a shard lies in a whole that has no index: its start, its end, and the whole's size.
/// The shards of one input meet, which `xagg --combine` checks.
pub(crate) const SPAN: [&str; 3] = ["shard-start", "shard-end", "shard-total"];

pub(super) fn report_span(share: &Range<u64>, total: u64, report: &Report) {
    for (name, value) in SPAN.into_iter().zip([share.start, share.end, total]) {
        report.peak(name, value);
    }
}
