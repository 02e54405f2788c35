//! Batches of records against the events that are their twin, and the library's loop over records.

use crate::documents::pick;
use crate::shell::Shell;
use crate::tree::Tree;
use fastrand::Rng;
use parquet::file::reader::{FileReader, SerializedFileReader};
use std::error::Error as _;

use xmltk::{Batch, Error, ErrorKind, Input, Records};

/// Each must take some records in batches.
const JOBS: &[&str] = &[
    "xtable --lenient -e '/r/*' -f @k -f b -f a -f c/@k -f './/b' -f 'b[2]' -f 'a[@k = 1]/b' -f 'count(*)' -f .",
    "xtable --lenient -e '/r/*[b/@k = 2 or not(c)]' -f @k:%i -f 'n[]=b' --format jsonl",
    "xtable -e '/r/*/b[@k]' -f @k -f 'text()' --infer-types",
    "xtable -e c -f b -f @p:m",
    "xselect --lenient '/r/*[@k > 1]'",
    "xselect --text '/r/*/b[c][1]'",
    "xselect --count 'a[b = \"x\"]'",
    "xagg -c /r -g @k -g b -a count text . -a distinct text c -a sum length @k",
    "xsort -k @k -k b",
    "xsort --keep -e a -k .",
    "xhead --all -e a -n 150 -e b -n 3",
    "xtail -e a -n 150 --keep",
    "xsed -e '/r/*/b' --set 0",
    "xsed -e '/r/a[@k]' --attr n=1 --after '<n/>'",
    "xsed -e /r/b --set-expr 'concat(@k, string(c))'",
    "xdelete -e '/r/*/c[@k]'",
    "xjoin -e /r/a -k @k --with partners -e u",
    "xnest -e '/r/*' -k @k",
    "xjson -e '/r/*'",
    "xjson -e '/r/*' --mixed xml",
    "xjson -e '/r/*' --stream",
    "xstat",
    "xselect --template '<o k=\"{@k}\" b=\"{b}\">{.//c/@k}{.}</o>' '/r/*'",
    "xselect --text --template '{count(b)} {*/name()}' '/r/*'",
    "xselect 'distinct-values(/r/*/concat(@k, b))'",
    "xagg -g 'b/tokenize(.)' --count --sum '*/count(*)' --top 5",
    "xtable --lenient -e '/r/*' -f 'b[@k = 1]' -f 'distinct-values(*/@k)'",
    "xtable --lenient -e '/r/*' -f 'b = 1' -f 'boolean(c)' -f 'not(@k > 1) or a'",
    "xagg -g @k -g b -a distinct text c -a median length . -a first text a",
    "xsed --expand -e /r/b --attr 'n={@k}' --after '<n>{c}</n>'",
    "bash split.sh -e '/r/*' -k @k",
    "xtable --lenient -e '/r/*' -f @k -f b",
    "xselect '@k | c/text()'",
    "xselect --line-number --text b",
    "xselect -B 1 'c[@k = \"1\"]'",
    "xselect --lenient 'concat(count(//b), \" \", sum(//@k), \" \", max(//c), \" \", //a/text())'",
    "xdelete -e b/@k -e @p:m -e 'a/text()'",
    "xsed -e @k --set-expr 'concat(., \"<\")' -e 'b/text()' --set '' -e c --rename d",
    "xsed -e 'b/text()' --set-expr 'upper-case(.)' --after '<n/>' -e '@*' --delete",
    "xsed -e '/r/*' --prepend '<first/>' --append '<last/>'",
];

fn document(random: &mut Rng) -> String {
    let between = ["\n", "\n", "\n", "\n  ", "", "<!-- <a/> -->", "<a>1 &amp; &t;<b k='&#49;'>&t;\r\n</b></a>"];
    let record = |_| Tree::record(random, "") + pick(random, &between);
    let records: String = (0..4000).map(record).collect();
    format!("<!DOCTYPE r [<!ENTITY t 'é'>]><r xmlns:p='u'>{records}</r>")
}

#[test]
fn batches_equal_events() {
    let shell = Shell::new();
    shell.write("partners", "<r><u k='1'/><u k='12'>x</u><u k='1'>y</u></r>");
    shell.write("split.sh", "rm -rf parts; xsplit --out-dir parts \"$@\" && tail -n +1 parts/*");
    for (seed, job) in (0..).zip(JOBS) {
        shell.write("r.xml", document(&mut Rng::with_seed(seed)));
        let run = |lane: &str, flags: &str| shell.command(&format!("{lane} {job} r.xml -j1 {flags}")).output().unwrap();
        let (events, batches) = (run("XMLTK_SCANNER=general", ""), run("XMLTK_CHUNK_SIZE=5000", ""));
        assert!(events.status.success(), "{job}: {}", String::from_utf8_lossy(&events.stderr));
        assert!(events == batches, "{job}: {}", String::from_utf8_lossy(&batches.stderr));
        let statistics = String::from_utf8(run("XMLTK_CHUNK_SIZE=5000", "--stats").stderr).unwrap();
        // xstat counts the tokens of a tape, and knows no records.
        assert!(statistics.contains("batched-records") || job.starts_with("xstat"), "{job}: {statistics}");
    }
}

#[test]
fn parquet_reads_back() {
    let shell = Shell::new();
    let record = |n: usize| match n % 3 {
        0 => format!("<a n='{n}'/>"),
        _ => format!("<a n='{n}'><f>{n}.5</f><t>é&lt;{n}</t><l>{n}</l><l>x</l></a>"),
    };
    shell.write("r.xml", format!("<r>{}</r>", (0..60_000).map(record).collect::<String>()));
    let row = |n: usize| match n % 3 {
        0 => format!("{{n: {n}, f: null, t: null, l: []}}"),
        _ => format!("{{n: {n}, f: {n}.5, t: \"é<{n}\", l: [\"{n}\", \"x\"]}}"),
    };
    let declared = "-f n=@n:%i -f f:%f -f t -f 'l[]=l'";
    for flags in [&format!("{declared} -j1"), &format!("{declared} -j3"), "-f n=@n -f f -f t -f 'l[]=l' --infer-types"]
    {
        shell.printed(&format!("xtable -e a {flags} -m 16M --format parquet r.xml > t.parquet"));
        let file = SerializedFileReader::new(std::fs::File::open(shell.0.path().join("t.parquet")).unwrap()).unwrap();
        assert!(file.num_row_groups() > 1, "{flags}");
        let rows: Vec<_> = file.get_row_iter(None).unwrap().map(|row| row.unwrap().to_string()).collect();
        assert_eq!(rows.len(), 60_000);
        rows.iter().enumerate().for_each(|(n, found)| assert_eq!(*found, row(n), "{flags}"));
    }
}

#[test]
fn the_library_gives_what_xtable_does() {
    let (shell, xml) = (Shell::new(), document(&mut Rng::with_seed(1)));
    shell.write("r.xml", &xml);
    let mut records = Records::open(Input::bytes(xml), "/r/*", &["@k", "count(b)", "*/@k"]).unwrap();
    let mut table = String::new();
    while let Some(record) = records.next().unwrap() {
        let cells = [0, 1, 2].map(|field| record.values(field).collect::<Vec<_>>().join("|"));
        table += &format!("{}\n", cells.join(","));
    }
    assert_eq!(table, shell.printed("xtable -e '/r/*' -f @k -f 'count(b)' -f '*/@k' --join '|' --no-header r.xml"));
}

#[test]
fn an_error_comes_after_its_records_and_keeps_its_cause() {
    fn can_be_sent<T: Send + 'static>(_: &T) {}
    let mut records = Records::open(Input::bytes("<r><a>1</a><a>2</b></r>"), "a", &["."]).unwrap();
    let batch: Batch = records.next_batch().unwrap().unwrap();
    can_be_sent(&batch);
    assert_eq!(batch.iter().map(|record| record.value(0)).collect::<Vec<_>>(), [Some("1")]);
    let error: Error = records.next_batch().err().unwrap();
    can_be_sent(&error);
    assert_eq!(error.kind(), ErrorKind::Malformed);
    assert!(records.next().unwrap().is_none());

    let error = Records::open(Input::file("no such file"), "a", &[]).unwrap().next_batch().err().unwrap();
    assert_eq!(error.io_error().map(std::io::Error::kind), Some(std::io::ErrorKind::NotFound));
    assert!(error.source().is_some());
}
