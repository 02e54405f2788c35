//! Ranges of time and lines against a list of the events, and logs that grow and rotate while jobs are killed.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;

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

/// Writes a log in random pieces, and rotates it as logrotate and the logging libraries do.
struct Writer<'a> {
    shell: &'a Shell,
    header: &'static str,
    /// What closes a file. It stands after each record, until the next overwrites it, if `overwrites`.
    footer: &'static str,
    overwrites: bool,
    is_utf16: bool,
    /// What the live file is to have next.
    unwritten: Vec<u8>,
    /// Where that goes.
    length: u64,
    records: u64,
    rotations: u64,
}

impl Writer<'_> {
    fn encoded(&self, text: &str) -> Vec<u8> {
        if self.is_utf16 { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into() }
    }

    fn put(&self, bytes: &[u8]) {
        let path = self.shell.0.path().join("a.log");
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path).unwrap();
        file.write_all_at(bytes, self.length).unwrap();
    }

    fn write(&mut self, count: usize) {
        let piece: Vec<_> = self.unwritten.drain(..count).collect();
        self.put(&piece);
        self.length += count as u64;
        if self.overwrites && self.unwritten.is_empty() {
            self.put(&self.encoded(self.footer));
        }
    }

    fn write_piece(&mut self, random: &mut Rng) {
        if self.length == 0 && self.unwritten.is_empty() {
            self.unwritten = self.encoded(self.header);
        }
        for _ in 0..random.u8(..3) {
            self.records += 1;
            let bodies = ["", "<m>caf\u{e9} ></m>", "<![CDATA[</e>\n<e n='0'/>]]>", "<!-- <e n='0'> --><m a='>'/>"];
            let record = format!("<e n='{}'>{}</e>\n", self.records, pick(random, &bodies));
            self.unwritten.extend(self.encoded(&record));
        }
        self.write(if random.bool() { self.unwritten.len() } else { random.usize(..=self.unwritten.len()) });
    }

    fn rotate(&mut self, random: &mut Rng) {
        self.write(self.unwritten.len());
        if self.length == 0 {
            return;
        }
        self.put(&self.encoded(self.footer));
        self.rotations += 1;
        let ways = [
            "mv a.log $old; : > a.log",
            "cp a.log $old; : > a.log",
            "mv a.log $old; gzip $old; : > a.log",
            "cp a.log $old; : > a.log; gzip $old",
        ];
        self.shell.printed(&format!("old=a.log.{}; {}", self.rotations, pick(random, &ways)));
        self.length = 0;
    }
}

#[test]
fn each_record_of_a_growing_log_comes_once_whatever_is_killed() {
    const PRINT: &str = "xselect --resume printed.state e/@n a.log*";
    const KILLED: &str = "xselect --resume killed.state e/@n a.log* >> killed.txt";
    const LOAD: &str = "xshred --resume loaded.state --append -e e -o d.sqlite a.log*";
    const DOCUMENT: &str = "<?xml version='1.0'?>\n<!DOCTYPE log [<!ENTITY a ']>'>]>\n<log>\n<about>the same</about>\n";
    let layouts = [("", ""), (DOCUMENT, "</log>\n"), ("<log><day>\n", "</day></log>\n")];
    for seed in 0..9 {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        let (header, footer) = layouts[seed as usize % 3];
        let mut writer = Writer {
            shell: &shell,
            header,
            footer,
            overwrites: seed == 4,
            is_utf16: seed >= 6,
            unwritten: Vec::new(),
            length: 0,
            records: 0,
            rotations: 0,
        };
        let mut printed = String::new();
        for _ in 0..40 {
            writer.write_piece(&mut random);
            let kill = format!("timeout -s KILL 0.{:03}", random.u8(1..40));
            match random.u8(..6) {
                0 => writer.rotate(&mut random),
                1 | 2 => printed += &shell.printed(PRINT),
                3 => _ = shell.printed(&format!("{kill} {KILLED}; true")),
                _ => _ = shell.printed(&format!("{kill} {LOAD}; true")),
            }
        }
        writer.rotate(&mut random);
        printed += &shell.printed(PRINT);
        let sorted = |text: &str| {
            let mut numbers: Vec<u64> = text.lines().map(|line| line.parse().unwrap()).collect();
            numbers.sort_unstable();
            numbers
        };
        let all: Vec<_> = (1..=writer.records).collect();
        assert_eq!(sorted(&printed), all, "seed {seed}");
        let mut repeated = sorted(&shell.printed(&format!("{KILLED}; cat killed.txt")));
        repeated.dedup();
        assert_eq!(repeated, all, "seed {seed}");
        let select = "import sqlite3; [print(n) for n, in sqlite3.connect('d.sqlite').execute('select n from e')]";
        assert_eq!(sorted(&shell.printed(&format!("{LOAD} && python3 -c \"{select}\""))), all, "seed {seed}");
    }
}
