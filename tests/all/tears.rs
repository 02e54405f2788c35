//! `--lenient` on documents that are cut off or torn at every place: whole records stay, and torn ones go.

use fastrand::Rng;
use std::ops::Range;
use xmltk::tools::{cat, select};
use xmltk::{Input, Output, Settings};

const WRAPPERS: [(&str, &str); 4] = [
    ("", ""),
    ("<log>\n", "</log>"),
    ("<?xml version='1.0'?>\n<rss v='2'><channel><title>T</title>\n", "</channel></rss>"),
    ("<gpx><trk><seg>", "</seg></trk></gpx>"),
];

/// A document, and where its records lie.
fn document(random: &mut Rng, (opening, closing): (&str, &str)) -> (String, Vec<Range<usize>>) {
    let (mut text, mut records) = (opening.to_owned(), Vec::new());
    for number in 0..5 {
        let fields = ["<m>é &amp; x</m>", "<d k=\"v\" l='w'/>", "<p><q>deep</q></p>", "<!-- c -->", "text"];
        let content: String = (0..random.usize(1..4)).map(|_| *random.choice(&fields).unwrap()).collect();
        let start = text.len();
        text += &format!("<rec n=\"{number}\">{content}</rec>");
        records.push(start..text.len());
        text += "\n";
    }
    (text + closing, records)
}

fn selected(input: &[u8], lenient: bool, chunk_size: usize) -> String {
    let (mut options, mut settings, mut printed) = (select::Options::default(), Settings::default(), Vec::new());
    options.paths.push("rec".into());
    settings.lenient = lenient;
    settings.use_chunk_size(chunk_size);
    let mut output = Output::writer(&mut printed);
    let result = select::run(&options, vec![Input::bytes(input)], &mut output, &settings);
    assert!(result.is_ok(), "{result:?} in {}", String::from_utf8_lossy(input));
    output.finish().unwrap();
    String::from_utf8(printed).unwrap()
}

fn repaired(input: &[u8]) -> Vec<u8> {
    let (mut settings, mut copy) = (Settings::default(), Vec::new());
    settings.lenient = true;
    let mut output = Output::writer(&mut copy);
    cat::run(&cat::Options::default(), vec![Input::bytes(input)], &mut output, &settings).unwrap();
    output.finish().unwrap();
    copy
}

fn lines<'a>(text: &str, records: impl Iterator<Item = &'a Range<usize>>) -> String {
    records.map(|record| format!("{}\n", &text[record.clone()])).collect()
}

#[test]
fn a_cut_at_any_place_keeps_just_the_whole_records() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let (text, records) = document(&mut random, WRAPPERS[seed as usize % 4]);
        for end in 0..=text.len() {
            let (cut, whole) =
                (&text.as_bytes()[..end], lines(&text, records.iter().filter(|record| record.end <= end)));
            assert_eq!(selected(cut, true, random.usize(1..400)), whole, "{}", String::from_utf8_lossy(cut));
            // Without a path, it takes a second record to tell a record from a wrapper.
            if end > records[1].end {
                assert_eq!(selected(&repaired(cut), false, 4096), whole, "{}", String::from_utf8_lossy(cut));
            }
        }
    }
}

#[test]
fn a_tear_at_any_place_costs_just_its_record() {
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let (text, records) = document(&mut random, WRAPPERS[seed as usize % 4]);
        for (torn, pair) in records.windows(2).enumerate() {
            let others = lines(&text, records.iter().filter(|record| **record != pair[0]));
            for (end, gap) in (pair[0].start + 1..pair[0].end).flat_map(|end| [(end, ""), (end, "\n")]) {
                let input = [&text.as_bytes()[..end], gap.as_bytes(), &text.as_bytes()[pair[1].start..]].concat();
                assert_eq!(selected(&input, true, random.usize(1..400)), others, "{}", String::from_utf8_lossy(&input));
                if torn > 1 {
                    assert_eq!(selected(&repaired(&input), false, 4096), others, "{}", String::from_utf8_lossy(&input));
                }
            }
        }
    }
}

#[test]
fn well_formed_input_is_not_changed() {
    for seed in 0..300 {
        let document = crate::documents::well_formed(&mut Rng::with_seed(seed));
        let mut copy = Vec::new();
        let mut output = Output::writer(&mut copy);
        cat::run(&cat::Options::default(), vec![Input::bytes(document.clone())], &mut output, &Settings::default())
            .unwrap();
        output.finish().unwrap();
        // Blank lines before a declaration are a fault, which only this mode mends.
        if copy.trim_ascii_start().starts_with(b"<?xml ") {
            copy = copy.trim_ascii_start().to_vec();
        }
        assert_eq!(String::from_utf8(repaired(&document)), String::from_utf8(copy));
    }
}
