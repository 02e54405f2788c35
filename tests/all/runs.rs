//! The tools that copy their input take the elements between records in runs. Those must do what their events do.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

const JOBS: &[&str] = &[
    "xsort -e n -k @k",
    "xsort -e n -k @k --drop",
    "xsort -e n -k @k -u -r",
    "xhead -e n -n 150",
    "xhead -e n -n 150 --keep",
    "xtail -e n -n 5",
    "xtail -e n -n 5 --keep",
    "xsplit -e n -n 70 --overwrite --out-dir parts",
    "xsplit -e n -k @k --overwrite --out-dir parts",
    "xsplit -e n --size 3K --keep --overwrite --out-dir parts",
];

fn siblings(random: &mut Rng, count: usize, has_records: bool) -> String {
    let mut text = String::new();
    for _ in 0..count {
        text += pick(random, &["\n ", "\n ", "\n ", "", "\n <!-- above -->\n ", " <!-- beside -->\n\n", " text "]);
        if has_records && random.u8(..4) == 0 {
            text += &format!("<n k='{}' u='{}'/>", random.u8(..9), random.u16(..));
        } else {
            text += pick(random, &["<w/>", "<w a='&amp;'><t>x</t><!--c--></w>", "<p:w><t/></p:w>", "<w xmlns:q='q'/>"]);
        }
    }
    text
}

fn document(random: &mut Rng, is_wrapped: bool, header: &str) -> String {
    let namespace = pick(random, &["p", "p", "other"]);
    let records = siblings(random, 600, true);
    let body = if is_wrapped { format!("<list>{records}</list>") } else { records };
    let trailer = siblings(random, 100, false);
    format!("<r xmlns:p='{namespace}'>{header}{body}{trailer}</r>\n")
}

#[test]
fn runs_equal_their_events() {
    let shell = Shell::new();
    for seed in 0..8 {
        let mut random = Rng::with_seed(seed);
        let is_wrapped = seed % 2 == 1;
        let header = siblings(&mut random, 100, false);
        shell.write("a.xml", document(&mut random, is_wrapped, &header));
        shell.write("b.xml", document(&mut random, is_wrapped, &header));
        for job in JOBS {
            let parts = if job.starts_with("xsplit") { "&& tail -n +1 parts/*; rm -r parts" } else { "" };
            let run = |lane: &str, threads: &str| {
                shell.command(&format!("{lane} {job} {threads} a.xml b.xml {parts}")).output().unwrap()
            };
            let events = run("XMLTK_SCANNER=general", "-j1");
            assert!(events.status.success() && !events.stdout.is_empty(), "{job}, seed {seed}");
            for threads in ["-j1", "-j3"] {
                assert!(events == run("XMLTK_CHUNK_SIZE=2000", threads), "{job} {threads}, seed {seed}");
            }
        }
    }
}

#[test]
fn a_run_that_is_left_out_keeps_the_file_from_being_replaced() {
    let shell = Shell::new();
    let document = format!("<r><n/>{}</r>", "<w><t/></w>".repeat(100));
    shell.write("a.xml", &document);
    shell.command("xtail -i -e n a.xml").assert().code(2);
    assert_eq!(shell.printed("cat a.xml"), document);
}

#[test]
fn wrappers_are_one_after_the_same_header_but_not_after_long_content() {
    let shell = Shell::new();
    for (elements, lists) in [(10, "1\n"), (100_000, "2\n")] {
        shell.write("a.xml", format!("<r>{}<list><n/></list></r>", "<w><t/></w>".repeat(elements)));
        assert_eq!(shell.printed("xsort -e n a.xml a.xml | xselect --count list"), lists);
    }
}
