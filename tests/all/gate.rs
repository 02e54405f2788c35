//! Whatever a tool does to a file that it replaces, the old bytes stay on disk or the new ones are right.
//!
//! The first test varies the content of one file. The second varies the kind of output, and what lies around it.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use std::collections::BTreeMap;
use std::path::Path;

/// `$V` is a random value, and `list` has it as its line.
const REWRITERS: &[&str] = &[
    "xcat",
    "xcat --indent 2",
    "xcat --c14n",
    "xcat --strip-ns",
    "xcat --wrap w",
    "xdelete -e b",
    "xdelete -e /r",
    "xdelete -e 'a[not(@k > 1)]'",
    "xdelete -e @xmlns:p",
    "xflatten -e a",
    "xflatten -e /r",
    "xhead -n 1",
    "xhead -e b -n 1",
    "xtail -n 2",
    "xjoin -k @k --with partners.xml",
    "xnest -k @k",
    "xnest -k 'concat(@k, $lines)'",
    "xpair -e b -g a",
    "xsed -e b --set \"$V\"",
    "xsed -e b --set-expr '$lines'",
    "xsed -e @k --set-expr 'concat($text, .)'",
    "xsed -e 'comment()' --set-expr '$text'",
    "xsed -e 'text()' --set-expr 'replace(., \"x*\", $text)'",
    "xsed -e a --attr \"q:z=$V\" --append '<n>\u{20AC}</n>'",
    "xsed -e b --rename '\u{3042}'",
    "xsort -k @k",
    "xsort -c /r -e a -k . --keep",
    "xsort -u -k @k:%i",
];
const OTHERS: &[&str] = &[
    "xselect b",
    "xselect --count a",
    "xselect --wrap w nothing",
    "xtable -e a",
    "xjson",
    "xstat",
    "xagg -a count text a",
    "xfcns encode",
    "xvalidate --well-formed",
    "xsix",
    "xdiff -k @k partners.xml",
    "xcat --shard 1/2",
];
const FLAGS: &[&str] = &["", "", "", "--lenient", "--keep-going", "-j1", "--no-dtd", "-m 1"];
const VALUES: &[&str] =
    &["", "v", "<&>", "]]>", "--", "\u{1}", "a\u{2}b\u{3}", "\u{1}e\u{3}", "é€😀", "\u{FFFF}", "\t"];

fn document(random: &mut Rng) -> String {
    let parts =
        ["text", "\n", "\n  ", "é", "日本", "&amp;", "&e;", "&#x1F600;", "<!-- c -->", "<![CDATA[<é>]]>", "<b/>"];
    let record = |random: &mut Rng| {
        let content: String = (0..random.usize(..5)).map(|_| pick(random, &parts)).collect();
        let (name, key) = (pick(random, &["a", "a", "b", "p:c"]), pick(random, &["1", "2", "3,5", "é"]));
        format!("<{name} k='{key}'>{content}</{name}>{}", pick(random, &["", "\n", " <!-- d -->\n"]))
    };
    let records: String = (0..random.usize(..6)).map(|_| record(random)).collect();
    let end = if random.u8(..10) == 0 { "<a>" } else { "</r>\n" };
    format!("<!DOCTYPE r [<!ENTITY e '<b>x</b>'>]>\n<r xmlns:p='u'>{records}{end}")
}

fn saved(xml: &str, random: &mut Rng) -> Vec<u8> {
    let xml = if random.bool() { xml.replace('\n', "\r\n") } else { xml.into() };
    let declared = |name: &str| format!("<?xml version='1.0' encoding='{name}'?>{xml}");
    match pick(random, &["", "mark", "UTF-16", "windows-1252", "Shift_JIS", "Big5", "gb18030", "ISO-2022-JP"]) {
        "" => xml.into(),
        "mark" => format!("\u{FEFF}{xml}").into(),
        "UTF-16" => format!("\u{FEFF}{}", declared("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        name => encoding_rs::Encoding::for_label(name.as_bytes()).unwrap().encode(&declared(name)).0.into(),
    }
}

#[test]
fn the_old_bytes_stay_or_the_new_ones_are_what_is_printed() {
    let shell = Shell::new();
    shell.write("partners.xml", "<r><u k='1'>é</u></r>");
    let mut replaced = 0;
    for seed in 0..8 * (REWRITERS.len() + OTHERS.len()) {
        let mut random = Rng::with_seed(seed as u64);
        let tool = REWRITERS.iter().chain(OTHERS).cycle().nth(seed).unwrap();
        let (value, flags) = (pick(&mut random, VALUES), pick(&mut random, FLAGS));
        let target = if REWRITERS.contains(tool) && random.bool() { "-i" } else { "-o d/f" };
        let store = pick(&mut random, &["cat", "cat", "gzip"]);
        shell.write("plain", saved(&document(&mut random), &mut random));
        shell.write("list", format!("{value}\n"));
        let command = format!("{tool} {flags} --arg text \"$V\" --arg-lines lines list");
        // Before it replaces its input, xhead reads all of it.
        let twin = command.replace("xhead", "xhead --all");
        let script = format!(
            "rm -rf d; mkdir d; {store} < plain > old; cp old d/f
            {command} d/f {target}; status=$?
            for file in d/*; do cmp -s old $file && exit 0; done
            set -e -o pipefail; test $status = 0
            # Whoever deletes the root has asked for a file without one.
            xvalidate --well-formed --stream d/f || [[ \"$TOOL\" = *' -e /r' ]]
            {twin} old > printed
            cmp <(xcat --wrap w printed | xcat --c14n) <(xcat --wrap w d/f | xcat --c14n) >&2
            echo replaced"
        );
        let ran = shell.command(&script).env("V", value).env("TOOL", tool).output().unwrap();
        assert!(ran.status.success(), "seed {seed}: {command} {target}\n{}", String::from_utf8_lossy(&ran.stderr));
        assert!(ran.stdout.is_empty() || REWRITERS.contains(tool), "seed {seed}: {tool} lost its input");
        replaced += usize::from(!ran.stdout.is_empty());
    }
    assert!(replaced > 20, "only {replaced} runs were proved harmless");
}

/// A command that writes into the directory `$D`.
struct Writer {
    command: &'static str,
    /// The files that it names. It replaces those if they are no inputs and no databases.
    named: &'static [&'static str],
    /// Some of the files that it writes to `--out-dir`.
    parts: &'static [&'static str],
}

const NUMBERED: &[&str] = &["part-00000001.xml", "part-00000002.xml"];
const KEYED: &[&str] = &["1.xml", "2.xml"];
const WRITERS: &[Writer] = &[
    Writer { command: "xsplit -e a -n 2 --out-dir $D", named: &[], parts: NUMBERED },
    Writer { command: "xsplit -e a -k @k --out-dir $D", named: &[], parts: KEYED },
    Writer { command: "xsort -k @k --ranges-from sample.xml --parts 2 --out-dir $D", named: &[], parts: NUMBERED },
    Writer { command: "xshred -e a --out-dir $D", named: &[], parts: &["a.csv", "load.sql"] },
    Writer { command: "xshred -e a --format parquet --out-dir $D", named: &[], parts: &["a.parquet", "load.sql"] },
    Writer { command: "xroute -q routes -e a --out-dir $D", named: &[], parts: KEYED },
    Writer { command: "xshred -e a -o $D/db", named: &["db"], parts: &[] },
    Writer { command: "xselect a -o $D/out.xml", named: &["out.xml"], parts: &[] },
    Writer { command: "xtable -e a -o $D/out.csv", named: &["out.csv"], parts: &[] },
    Writer { command: "xselect a --write-six -o $D/out.xml", named: &["out.xml", "out.xml.six"], parts: &[] },
    Writer {
        command: "xvalidate -e a --assert '@k > 0' --rejects $D/bad.xml -o $D/out.xml",
        named: &["out.xml", "bad.xml"],
        parts: &[],
    },
];

/// The ways in which a run may come to read the file `$D/$F`.
const ROUTES: &[&str] = &[
    "$D/$F",
    "< $D/$F",
    "$D.link",
    "--files-from <(echo $D/$F)",
    "$D --include $F",
    "first.xml $D/$F",
    "--arg-lines lines $D/$F first.xml",
];

type Files = BTreeMap<String, Vec<u8>>;

/// Anything in the directory that is no plain file, such as a hidden directory that was left, fails the test.
fn files_in(directory: &Path) -> Files {
    let entries = directory.read_dir().unwrap().map(Result::unwrap);
    entries.map(|entry| (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())).collect()
}

/// Records with the keys from 1 to `keys`. Each has children of the name `child`, which xshred gives a table.
fn records(keys: u32, child: &str, label: &str) -> String {
    let padding = label.repeat(300);
    let record = |key| format!("<a k='{key}'><{child}>{padding}</{child}><{child}/></a>");
    format!("<r>{}</r>\n", (1..=keys).map(record).collect::<String>())
}

#[test]
fn every_kind_of_output_appears_whole_or_not_at_all_and_spares_all_else() {
    let shell = Shell::new();
    shell.write("sample.xml", records(4, "b", "sample"));
    shell.write("first.xml", records(3, "b", "first"));
    shell.write("earlier.xml", records(7, "stale", "earlier"));
    shell.write("routes", (1..=7).map(|key| format!("{key}\t/a[@k = {key}]\n")).collect::<String>());
    let status_of = |script: &str| shell.command(script).output().unwrap().status.code();
    let mut successes = 0;
    let mut refusals = 0;
    for seed in 0..24 * WRITERS.len() {
        let mut random = Rng::with_seed(seed as u64);
        let Writer { command, named, parts } = &WRITERS[seed % WRITERS.len()];
        let directory = shell.0.path().join("d");

        // The directory has the user's files, perhaps an earlier run's, and an input, perhaps under an output's name.
        let earlier_run = if random.bool() { format!("D=d; {command} earlier.xml") } else { String::new() };
        assert_eq!(status_of(&format!("rm -rf d fresh d.link fresh.link; mkdir d fresh; {earlier_run}")), Some(0));
        let mut earlier = files_in(&directory);
        let names = [*named, *parts].concat();
        let input = if random.u8(..3) == 0 { names[random.usize(..names.len())] } else { "input" };
        let is_cut_off = random.u8(..8) == 0;
        let content = records(4, "b", "input");
        let content = if is_cut_off { content.trim_end_matches("</r>\n") } else { &content };
        _ = std::fs::remove_file(directory.join(input));
        earlier.remove(input);
        shell.write(&format!("d/{input}"), content);
        shell.write("d/notes.txt", "the user's notes");
        if random.u8(..4) == 0 {
            shell.write("d/mine.xml", "<mine/>");
            shell.write("d/mine.csv", "_id,mine");
        }
        let before = files_in(&directory);

        let route = pick(&mut random, ROUTES);
        let overwrite = pick(&mut random, &["", "--overwrite", "--overwrite"]);
        // No file may then grow past 2 KB, as if the disk were full.
        let limit = if random.u8(..8) == 0 { "ulimit -f 2;" } else { "" };
        let script = format!("D=d F={input}; ln -s d/$F d.link; {limit} {command} {overwrite} {route}");
        let status = status_of(&script);
        let after = files_in(&directory);
        let case = format!("seed {seed}: {script}\nbefore: {:?}\nafter: {:?}", before.keys(), after.keys());

        for (name, old) in &before {
            let may_go = named.contains(&name.as_str()) && name != "db" || !overwrite.is_empty();
            let stays = after.get(name) == Some(old) || after.get(&format!("{name}.~1~")) == Some(old);
            assert!(stays || (may_go && earlier.contains_key(name)), "{name} is lost\n{case}");
        }
        assert!(after.keys().all(|name| !name.starts_with('.')), "a draft is left\n{case}");
        if status != Some(0) {
            // To xvalidate, malformed input is a verdict.
            let is_verdict = is_cut_off && command.starts_with("xvalidate") && status == Some(1);
            assert!(status == Some(2) || is_verdict, "status {status:?}\n{case}");
            assert!(after == before || command.starts_with("xroute"), "a run that failed has changed files\n{case}");
            refusals += 1;
            continue;
        }
        // An output is no member of its own directory, so such a run had nothing to read.
        // And a run may read an index that it renews, so a list under that name is not refused, but kept as a backup.
        if (route.contains("--include") && named.contains(&input)) || input.ends_with(".six") {
            continue;
        }
        // The same run in an empty directory gives the same files, and no file of the earlier run is left beside them.
        let route = route.replace("$D", "d");
        assert_eq!(status_of(&format!("D=fresh F={input}; {command} {route}")), Some(0), "{case}");
        let mut expected = files_in(&shell.0.path().join("fresh"));
        expected.extend(before.into_iter().filter(|(name, _)| !earlier.contains_key(name)));
        assert!(after.keys().eq(expected.keys()), "expected {:?}\n{case}", expected.keys());
        // An index holds the time of its file.
        for (name, bytes) in after.iter().filter(|(name, _)| !name.ends_with(".six")) {
            assert!(expected[name] == *bytes, "{name} differs\n{case}");
        }
        successes += 1;
    }
    assert!(successes > 60 && refusals > 60, "{successes} runs succeeded, and {refusals} were refused");
}
