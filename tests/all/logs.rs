//! Ranges of time by bisection, and lines on many threads, against a list of the events.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

const START: u64 = 1_700_000_000;

#[test]
fn a_range_has_its_events_and_their_lines_however_it_is_found() {
    let shell = Shell::new();
    for seed in 0..4 {
        let mut random = Rng::with_seed(seed);
        let (mut log, mut events, mut line) = (String::from(["", "<log>"][seed as usize % 2]), Vec::new(), 1);
        for number in 0..30_000 {
            let time = START + number / 3 + random.u64(..8);
            let decoys =
                ["<![CDATA[\n<e t='1600000000'>x</e>\n<e t='1900000000'>x</e>\n]]>", "<!--\n<e t='1900000000'/>-->"];
            let body = if random.u8(..20) == 0 { pick(&mut random, &decoys) } else { "a message\nof two lines" };
            log += &format!("<e t='{time}' n='{number}'>{body}</e>\n");
            events.push((time, format!("{number},{line}\n")));
            line += 1 + body.matches('\n').count();
        }
        shell.write("e.log", log + ["", "</log>"][seed as usize % 2]);
        for _ in 0..3 {
            let since = START - 100 + random.u64(..10_200);
            let range = since..since + random.u64(..2000);
            let expected: String =
                events.iter().filter(|(time, _)| range.contains(time)).map(|(_, row)| &row[..]).collect();
            let table = format!(
                "xtable --no-header -e e -f @n -f 'line()' --time e/@t --since {} --until {}",
                range.start, range.end
            );
            for input in ["-j1 e.log", "-j3 e.log", "--sorted e.log", "--sorted < <(cat e.log)"] {
                assert!(shell.printed(&format!("{table} {input}")) == expected, "seed {seed}: {table} {input}");
            }
        }
    }
}
