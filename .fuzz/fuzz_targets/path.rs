//! Any text is either refused as a path, or gives the same matches with and without a cache.
#![no_main]

use xmltk::tools::select;
use xmltk::{Input, Output, Settings};

const DOCUMENT: &str = "<a k='1' xmlns:p='u'><b>2<a><b p:k='x'/>y<!--z--></a></b><?i j?><p:b>3</p:b></a>";

fn selected(path: &str, memory: usize) -> Option<Vec<u8>> {
    let (mut options, mut settings, mut printed) = (select::Options::default(), Settings::default(), Vec::new());
    (options.paths, settings.threads, settings.memory) = (vec![path.into()], 1, memory);
    settings.use_chunk_size(256);
    let mut output = Output::writer(&mut printed);
    select::run(&options, vec![Input::bytes(DOCUMENT)], &mut output, &settings).and_then(|_| output.finish()).ok()?;
    Some(printed)
}

libfuzzer_sys::fuzz_target!(|path: &str| assert_eq!(selected(path, 1 << 20), selected(path, 4096)));
