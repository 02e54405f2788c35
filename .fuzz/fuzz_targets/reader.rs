//! Any bytes must give the same copy, or the same error, on every lane and at any read size.
#![no_main]

use xmltk::tools::cat;
use xmltk::{Input, Output, Settings};

fn copy(document: &[u8], settings: &Settings) -> Result<Vec<u8>, String> {
    let mut copied = Vec::new();
    let mut output = Output::writer(&mut copied);
    let result = cat::run(&cat::Options::default(), vec![Input::bytes(document)], &mut output, settings);
    result.and_then(|()| output.finish()).map(|()| copied).map_err(|error| error.to_string())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&knobs, document)) = data.split_first() else { return };
    let mut settings = Settings::default();
    (settings.threads, settings.lenient) = (1, knobs & 1 == 1);
    settings.use_chunk_size(8192);
    settings.use_scanner("general").unwrap();
    let expected = copy(document, &settings);
    for (lane, size) in [("scalar", 8192), ("sse2", 1), ("avx2", knobs.into()), ("avx512", 8192), ("neon", 8192)] {
        settings.use_chunk_size(size);
        if settings.use_scanner(lane).is_ok() {
            assert_eq!(copy(document, &settings), expected, "{lane}");
        }
    }
});
