//! No DTD may panic or hang the parser or the checkers, and what is valid is potentially valid.
#![no_main]

use xmltk::check::Schema;
use xmltk::tools::validate::{self, Options, Strategy};
use xmltk::{Input, Output, Settings};

fn passes(document: &str, strategy: Strategy) -> Option<bool> {
    let (mut options, mut settings) = (Options::default(), Settings::default());
    (options.strategy, settings.threads) = (strategy, 1);
    settings.use_chunk_size(8192);
    validate::run(&options, vec![Input::bytes(document)], &mut Output::writer(std::io::sink()), &settings).ok()
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = Schema::parse(text);
    let document = format!("<!DOCTYPE a [{text}]><a><b k='v'>t</b><a/></a>");
    let is_valid = passes(&document, Strategy::Stack) == Some(true);
    for weaker in [Strategy::Complete, Strategy::External] {
        assert!(passes(&document, weaker) != Some(false) || !is_valid);
    }
});
