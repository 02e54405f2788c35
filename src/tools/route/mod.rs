//! xroute: matches each packet of a stream against many paths at once.

mod forward;
mod packets;
mod router;
mod subscriptions;
mod tally;

use crate::base::error::Result;
use crate::io::gate::Family;
use crate::io::{Input, Output};
use crate::path::Query;
use crate::sax::{Prologs, Settings};
use forward::Forwarder;
use router::Router;
use std::path::PathBuf;
use std::sync::Arc;
use subscriptions::Subscriptions;
use tally::Tally;

/// What a packet is, and what to do with those that match.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The packets, in place of the top-level elements (`-e`).
    pub packet: Option<String>,
    /// Forward each packet to `ID.xml` here (`--out-dir`).
    pub out_dir: Option<PathBuf>,
    /// Print each ID's number of matching nodes, not each packet's IDs (`--count`).
    pub count: bool,
}

/// Routes the inputs by `subscriptions`, which has lines of an ID, a tab and a path.
pub fn run(
    options: &Options,
    subscriptions: Input,
    inputs: Vec<Input>,
    output: &mut Output,
    settings: &Settings,
) -> Result<()> {
    let mut query = Query::new(settings);
    let forwards = options.out_dir.is_some();
    let open = |path: &PathBuf| settings.out_dir(path, Family::Keyed, inputs.iter().chain([&subscriptions]));
    let directory = options.out_dir.as_ref().map(open).transpose()?;
    let is_batch = inputs.iter().all(|input| input.metadata().is_none_or(|file| file.is_file()));
    // That a subscription gets nothing is no slip.
    query.forget_labels();
    query.prologs = if forwards { Prologs::Lifted } else { Prologs::Kept };
    let subscriptions = Arc::new(Subscriptions::read(subscriptions, &mut query, settings)?);
    let outer = options.packet.as_deref().map(|path| packets::query(path, query.prologs, settings)).transpose()?;
    query.has_separate_roots = true;
    let mut engine = query.compile_with_cache(settings, settings.memory / 2)?;
    let limit = (settings.memory / 8).min(8 << 20);
    let forwarder = |directory| Forwarder::new(directory, subscriptions.clone(), is_batch, limit);
    let forwarder = directory.map(forwarder).transpose()?;
    let mut tally = Tally::new(subscriptions, forwards || !options.count, settings.memory / 4);
    let mut router = Router::new(output, &mut tally, !options.count, forwards, settings);
    router.forwarder = forwarder;
    let result = match outer {
        Some(outer) => packets::run(outer, &mut engine, &mut router, inputs, settings),
        None => engine.run_parallel(inputs, &mut router),
    };

    match router.forwarder.take() {
        Some(forwarder) => forwarder.finish(result)?,
        None => result?,
    }
    if options.count {
        for (id, count) in tally.totals() {
            output.write_all(&[id, b"\t", count.to_string().as_bytes(), b"\n"])?;
        }
    }
    Ok(())
}
