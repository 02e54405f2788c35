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

const LOG: &str = "d/a.xml";

#[derive(Clone, Copy)]
struct Layout {
    header: &'static str,
    /// What closes a file.
    footer: &'static str,
    /// What ends a group of records, and begins the next.
    next_group: &'static str,
}

/// Writes a log in random pieces, and rotates it as logrotate and the logging libraries do.
struct Writer<'a> {
    shell: &'a Shell,
    layout: Layout,
    /// The footer stands after each record, until the next overwrites it.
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
        let path = self.shell.0.path().join(LOG);
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path).unwrap();
        file.write_all_at(bytes, self.length).unwrap();
        file.set_len(self.length + bytes.len() as u64).unwrap();
    }

    fn write(&mut self, count: usize) {
        let piece: Vec<_> = self.unwritten.drain(..count).collect();
        self.put(&piece);
        self.length += count as u64;
        if self.overwrites && self.unwritten.is_empty() && self.length > 0 {
            self.put(&self.encoded(self.layout.footer));
        }
    }

    fn write_piece(&mut self, random: &mut Rng) {
        let Layout { header, footer, next_group } = self.layout;
        let mark = if self.is_utf16 { "\u{feff}" } else { "" };
        let mut text = String::new();
        if self.length == 0 && self.unwritten.is_empty() {
            text = format!("{mark}{header}");
        } else if header.starts_with("<?xml") && random.u8(..5) == 0 {
            // The program starts again, and may have been killed.
            text = format!("{}{mark}{header}", pick(random, &["", "", footer]));
        }
        for _ in 0..random.u8(..3) {
            self.records += 1;
            let bodies = ["", "<m>caf\u{e9} ></m>", "<![CDATA[</e>\n<e n='0'/>]]>", "<!-- <e n='0'> --><m a='>'/>"];
            text += pick(random, &["", next_group]);
            text += &format!("<e n='{}'>{}</e>\n", self.records, pick(random, &bodies));
        }
        self.unwritten.extend(self.encoded(&text));
        self.write(if random.bool() { self.unwritten.len() } else { random.usize(..=self.unwritten.len()) });
    }

    fn rotate(&mut self, random: &mut Rng) {
        self.write(self.unwritten.len());
        if self.length == 0 {
            return;
        }
        self.put(&self.encoded(pick(random, &["", self.layout.footer])));
        self.rotations += 1;
        let ways = [
            "mv $log $old; : > $log",
            "cp $log $old; : > $log",
            "mv $log $old; gzip $old; : > $log",
            "cp $log $old; : > $log; gzip $old",
        ];
        self.shell.printed(&format!("log={LOG}; old={LOG}.{}; {}", self.rotations, pick(random, &ways)));
        self.length = 0;
    }
}

fn sorted_numbers(text: &str) -> Vec<u64> {
    let mut numbers: Vec<u64> = text.lines().map(|line| line.parse().unwrap()).collect();
    numbers.sort_unstable();
    numbers
}

#[test]
fn each_record_of_a_growing_log_comes_once_whatever_is_killed() {
    const PRINTS: [&str; 4] = [
        "xselect --resume named.state e/@n d/a.xml*",
        "xselect --resume directory.state e/@n d",
        "xtable --resume table.state -e e -f @n --no-header d/a.xml*",
        // It gives the records of a group only when that has ended.
        "xtable --resume late.state -e e -f '@n[not(../m[2])]' --no-header d/a.xml*",
    ];
    const KILLED: &str = "xselect --resume killed.state e/@n d/a.xml* >> killed.txt";
    const FOLLOW: &str = "xselect --follow --resume followed.state e/@n d/a.xml >> followed.txt";
    const LOAD: &str = "xshred --resume loaded.state --append -e e -o d.sqlite d/a.xml*";
    const DOCUMENT: &str = "<?xml version='1.0'?>\n<!DOCTYPE log [<!ENTITY a ']>'>]>\n<log>\n<about>the same</about>\n";
    let days = Layout { header: "<log><day>\n", footer: "</day></log>\n", next_group: "</day>\n<day>\n" };
    let layouts = [
        Layout { header: "", footer: "", next_group: "" },
        Layout { header: DOCUMENT, footer: "</log>\n", next_group: "" },
        days,
        Layout { header: "<?xml version='1.0'?><log><day>\n", ..days },
    ];
    let follow_until = |condition: &str| {
        format!("{FOLLOW} & until {condition} || ((SECONDS > 60)); do sleep 0.02; done; kill -9 $!; wait; true")
    };
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        let mut writer = Writer {
            shell: &shell,
            layout: layouts[seed as usize % 4],
            overwrites: (4..8).contains(&seed),
            is_utf16: seed >= 8,
            unwritten: Vec::new(),
            length: 0,
            records: 0,
            rotations: 0,
        };
        // A group that is taken whole cannot grow.
        let has_growing_groups = writer.overwrites && !writer.layout.next_group.is_empty();
        let prints = &PRINTS[..PRINTS.len() - usize::from(has_growing_groups)];
        let mut printed = vec![String::new(); prints.len()];
        let mut print = |job: usize| printed[job] += &shell.printed(prints[job]);
        shell.printed(&format!("mkdir d; : > {LOG}; {}", follow_until("test -s followed.state")));
        (0..prints.len()).for_each(&mut print);
        for _ in 0..50 {
            writer.write_piece(&mut random);
            let kill = format!("timeout -s KILL 0.{:03}", random.u8(1..40));
            match random.u8(..10) {
                0 => writer.rotate(&mut random),
                1..=5 => print(random.usize(..prints.len())),
                6 => _ = shell.printed(&format!("{kill} {KILLED}; true")),
                7 => _ = shell.printed(&format!("{kill} {FOLLOW}; true")),
                _ => _ = shell.printed(&format!("{kill} {LOAD}; true")),
            }
        }
        writer.rotate(&mut random);
        (0..prints.len()).for_each(&mut print);
        let all: Vec<_> = (1..=writer.records).collect();
        for (job, printed) in prints.iter().zip(&printed) {
            assert_eq!(sorted_numbers(printed), all, "seed {seed}: {job}");
        }
        let has_all = format!("[ $(sort -u followed.txt | wc -l) = {} ]", all.len());
        for job in [format!("{KILLED}; cat killed.txt"), format!("{}; cat followed.txt", follow_until(&has_all))] {
            let mut repeated = sorted_numbers(&shell.printed(&job));
            repeated.dedup();
            assert_eq!(repeated, all, "seed {seed}: {job}");
        }
        let select = "import sqlite3; [print(n) for n, in sqlite3.connect('d.sqlite').execute('select n from e')]";
        assert_eq!(sorted_numbers(&shell.printed(&format!("{LOAD} && python3 -c \"{select}\""))), all, "seed {seed}");
    }
}

#[test]
fn no_whole_record_after_a_crash_is_passed_over() {
    const QUERIES: [&str; 5] = [
        "xselect --text e/m",
        "xselect --text m",
        "xtable --no-header -f . -e e/m",
        "xtable --no-header -f m -e e",
        "xselect --text /e/m\\|/log/e/m",
    ];
    for seed in 0..16 {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        let header = ["", "<log>\n"][seed as usize % 2];
        let append = |text: &str| shell.printed(&format!("printf '{text}' >> a.log"));
        // Each query has a strict job, and then a lenient one.
        let mut printed = vec![String::new(); 2 * QUERIES.len()];
        let mut run = |job: usize| {
            let (lenient, on_failure) = [("", "[ $? = 2 ] && echo 0"), ("--lenient", "false")][job % 2];
            let command = format!("{} {lenient} --resume {job}.state a.log*", QUERIES[job / 2]);
            printed[job] += &shell.printed(&format!("if {command} > out; then cat out; else {on_failure}; fi"));
        };
        let mut records = 0;
        let tear = ["<e><m>ha", "<e><m><![CDATA[ha", "<e><m><!-- ha", "<e><x>ha"][seed as usize / 2 % 4];
        for file in 1..=2 {
            append(header);
            let count = random.u8(2..6);
            let crash = random.u8(..count);
            for place in 0..count {
                records += 1;
                append(&format!("{}<e><m>{records}</m></e>\n", if place == crash { tear } else { "" }));
                if random.bool() {
                    run(random.usize(..2 * QUERIES.len()));
                }
            }
            shell.printed(&format!(
                "mv a.log a.log.{file}; : > a.log; {} a.log.{file}",
                pick(&mut random, &[":", "gzip"])
            ));
        }
        (0..2 * QUERIES.len()).for_each(&mut run);
        let all: Vec<_> = (1..=records).collect();
        for (job, printed) in printed.iter().enumerate() {
            let is_refused = printed.lines().last() == Some("0");
            assert!(is_refused || sorted_numbers(printed) == all, "seed {seed}, job {job}: {printed}");
        }
    }
}

#[test]
fn each_record_of_the_logs_in_a_directory_comes_once_however_they_are_numbered() {
    for seed in 0..9 {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        let name = ["d/$log.xml.$1", "d/$log.$1.xml", "d/$log-$1.xml"][seed as usize % 3];
        // As logrotate does with `delaycompress`.
        let rotate = format!(
            "n() {{ echo {name}; }}; for i in $(seq 30 -1 2); do [ ! -e $(n $i).gz ] || mv $(n $i).gz $(n $((i + 1))).gz; done
            if [ -e $(n 1) ]; then mv $(n 1) $(n 2); gzip $(n 2); fi; mv d/$log.xml $(n 1); : > d/$log.xml"
        );
        let job = match seed < 6 {
            true => "xselect --resume state e/@n d",
            false => "rm -rf mirror; cp -rp d mirror; xselect --resume state e/@n mirror",
        };
        let mut printed = shell.printed(&format!("mkdir d; {job}"));
        for record in 1..=25 {
            let log = pick(&mut random, &["a", "b", "c"][..1 + record / 10]);
            let then = if random.bool() { &rotate } else { "" };
            shell.printed(&format!("log={log}; echo '<e n=\"{record}\"/>' >> d/$log.xml; {then}"));
            if random.bool() || record == 25 {
                printed += &shell.printed(job);
            }
        }
        assert_eq!(sorted_numbers(&printed), (1..=25).collect::<Vec<_>>(), "seed {seed}");
    }
}

#[test]
fn each_dropped_file_is_read_once_whatever_the_others_have_held() {
    for seed in 0..4 {
        let mut random = Rng::with_seed(seed);
        let shell = Shell::new();
        shell.printed("mkdir in out");
        // Without times of birth, a longer file that gets the inode of a deleted one looks like that one.
        let knows_births = shell.0.path().metadata().unwrap().created().is_ok();
        let mut present: Vec<u32> = Vec::new();
        let mut free = Vec::new();
        for round in 0..25 {
            let mut expected = Vec::new();
            let mut gone = Vec::new();
            while !present.is_empty() && random.bool() {
                let name = present.swap_remove(random.usize(..present.len()));
                if random.u8(..3) == 0 {
                    let new_name = 100 + round;
                    shell.printed(&format!("mv in/{name}.xml in/{new_name}.xml"));
                    present.push(new_name);
                    break;
                }
                shell.printed(&format!("{} in/{name}.xml", if knows_births { "rm" } else { "mv -t out --backup=t" }));
                gone.push(name);
            }
            for number in 0..random.u32(..3) {
                let name = free.pop().unwrap_or(2 * round + number);
                let count = random.u64(1..=2);
                let records: String = (1..=count).map(|n| format!("<e n='{n}'/>")).collect();
                shell.write(&format!("in/{name}.xml"), if seed < 2 { format!("<r>{records}</r>") } else { records });
                expected.extend(1..=count);
                present.push(name);
            }
            expected.sort_unstable();
            let printed = shell.printed("xselect --resume state e/@n in");
            assert_eq!(sorted_numbers(&printed), expected, "seed {seed}, round {round}");
            free.extend(gone);
        }
    }
}
