//! Every vector lane, read size and number of threads must give what the general lane gives.

use crate::documents::{damaged, pick, well_formed};
use fastrand::Rng;
use std::io::Cursor;
use xmltk::sax::{self, Flow, Kind};
use xmltk::tools::cat;
use xmltk::{Input, Output, Settings};

/// An event's kind, bytes and value.
type Seen = (Kind, Vec<u8>, String);

/// The events, with pieces joined, and the error. `steer` decides the flow after start tag n.
fn trace(input: Input, settings: &Settings, steer: u64) -> (Vec<Seen>, Option<String>) {
    let (mut events, mut random): (Vec<(Kind, Vec<u8>, String)>, _) = (Vec::new(), Rng::with_seed(steer));
    let result = sax::read(vec![input], settings, |event| {
        let value = format!(
            "{}{}",
            event.text()?,
            event.attribute_values()?.iter().map(|(name, value)| format!("{name}={value};")).collect::<String>()
        );
        match events
            .last_mut()
            .filter(|last| last.0 == event.kind() && matches!(last.0, Kind::Text | Kind::CData | Kind::Raw))
        {
            Some((_, raw, text)) => _ = (raw.extend(event.raw()), text.push_str(&value)),
            None => events.push((event.kind(), event.raw().to_vec(), value)),
        }
        let flows = [
            Flow::Continue,
            Flow::Continue,
            Flow::Continue,
            Flow::Continue,
            Flow::Copy,
            Flow::Ignore,
            Flow::Skip(0),
            Flow::Skip(1),
        ];
        Ok(if steer > 0 && event.kind() == Kind::Start { random.choice(flows).unwrap() } else { Flow::Continue })
    });
    // How much of a CDATA section precedes an error in it depends on the read size.
    if result.is_err() || settings.lenient {
        events.retain(|event| !matches!(event.0, Kind::CData | Kind::Raw));
    }
    (events, result.err().map(|error| error.to_string().replace("(memory)", "pipe")))
}

/// Whether the reader has seen enough to take the input for a log of text depends on the read size too.
/// So that hint may stand in the place of another remedy.
fn are_alike([left, right]: [&Option<String>; 2]) -> bool {
    let Some((left, right)) = left.as_ref().zip(right.as_ref()) else { return left == right };
    let has_hint = left.contains("--embedded") || right.contains("--embedded");
    left == right || (has_hint && left.split("; ").next() == right.split("; ").next())
}

fn compare(make: fn(&mut Rng) -> Vec<u8>, seeds: u64) -> usize {
    let mut failures = 0;
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let (document, steer, mut settings) = (make(&mut random), seed % 2 * seed, Settings::default());
        (settings.lenient, settings.max_depth) = (seed % 5 == 0, if seed % 7 == 0 { 4 } else { 100 });
        settings.use_scanner("general").unwrap();
        let expected = trace(Input::bytes(document.clone()), &settings, steer);
        failures += usize::from(expected.1.is_some() && settings.max_depth > 4);
        for lane in ["general", "scalar", "sse2", "avx2", "avx512", "neon"] {
            for size in [1, random.usize(2..9), random.usize(9..300), 1 << 14] {
                settings.use_chunk_size(size);
                settings.threads = if size > 8 { random.usize(1..4) } else { 1 };
                if settings.use_scanner(lane).is_ok() {
                    let is_piped = size > 8 && random.u8(..4) == 0;
                    let input = if is_piped {
                        Input::reader("pipe", Cursor::new(document.clone()))
                    } else {
                        Input::bytes(document.clone())
                    };
                    let (events, error) = trace(input, &settings, steer);
                    let case = || format!("seed {seed}, {lane}, {size}: {}", String::from_utf8_lossy(&document));
                    assert_eq!(events, expected.0, "{}", case());
                    assert!(are_alike([&error, &expected.1]), "{error:?}, not {:?}; {}", expected.1, case());
                }
            }
        }
    }
    failures
}

#[test]
fn lanes_agree_on_well_formed_documents() {
    assert_eq!(compare(well_formed, 300), 0);
}

#[test]
fn lanes_agree_on_damaged_documents() {
    assert!(compare(damaged, 1200) > 500);
}

/// A token that outgrows the pieces in which it comes is left to the general lane, and the scanner resumes after it.
#[test]
fn lanes_agree_around_long_tokens() {
    fn document(random: &mut Rng) -> Vec<u8> {
        let token = |_| {
            let form = pick(random, &["<a k='…'/>", "<a k='…'>t</a>", "<!--…-->", "<?go …?>", "<![CDATA[…]]>"]);
            form.replace('…', &"é>".repeat(random.usize(80..200))) + pick(random, &["", "t", "<b>t</b>"])
        };
        let tokens: String = (0..2).map(token).collect();
        format!("<r>{tokens}{}", pick(random, &["</r>", "</r>", "</x>"])).into_bytes()
    }
    assert!(compare(document, 20) > 0);
}

fn copy(document: &[u8], lenient: bool) -> xmltk::Result<Vec<u8>> {
    let (mut copied, mut settings) = (Vec::new(), Settings::default());
    settings.lenient = lenient;
    let mut output = Output::writer(&mut copied);
    cat::run(&cat::Options::default(), vec![Input::bytes(document)], &mut output, &settings)?;
    output.finish().map(|()| copied)
}

#[test]
fn a_copy_changes_nothing_but_entities() {
    for seed in 0..300 {
        let document = String::from_utf8(well_formed(&mut Rng::with_seed(seed))).unwrap();
        let values = |bytes: Vec<u8>| {
            trace(Input::bytes(bytes), &Settings::default(), 0).0.into_iter().map(|event| event.2).collect::<String>()
        };
        assert_eq!(values(copy(document.as_bytes(), false).unwrap()), values(document.clone().into()));
        let plain = document.replace("&e;", "e").replace("&m;", "m");
        assert_eq!(copy(plain.as_bytes(), false).unwrap(), plain.as_bytes());
    }
}

#[test]
fn what_is_repaired_is_well_formed() {
    let mut repairs = 0;
    for seed in 0..3000 {
        let document = damaged(&mut Rng::with_seed(seed));
        let strict = copy(&document, false);
        let Ok(repaired) = copy(&document, true) else {
            assert!(strict.is_err(), "seed {seed}: --lenient refuses a sound document");
            continue;
        };
        repairs += usize::from(strict.is_err() && !repaired.is_empty());
        let error = copy(&repaired, false).err().filter(|error| !error.message().contains("before any element"));
        assert!(error.is_none(), "seed {seed}: {error:?} in {}", String::from_utf8_lossy(&repaired));
    }
    assert!(repairs > 1500, "only {repairs} were repaired");
}
