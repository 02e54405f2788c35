//! Helpers against the one thread that is their twin: output, messages and status are the same for every `-j`.

use crate::documents::pick;
use crate::shell::Shell;
use crate::tree::Tree;
use fastrand::Rng;
use std::process::Output;

/// Helpers must take a share of each of these.
const JOBS: &[&str] = &[
    "xselect '//a[b or @k/number() > 1]/*[last()]'",
    "xselect --wrap w --text 'b | nothing'",
    "xselect -n 1500 '*[@k]/@*'",
    "xselect 'sum(//b/@k[number() > 0]) + count(//a)'",
    "xtable -e '/r/*' -f @k -f 'n=count(.//b)' -f b -f ../@v",
    "xtable -e '/r/*' --infer-types --format jsonl",
    "xtable -e '/r/*' -f 'number(@k):%i' --pivot '*' 'name()' @k",
    "xagg -e '/r/*' -g @k -g b -a count text . -a distinct text '*' -a median length . -a first text c -a sum length @k",
    "xagg -c '/r/*' -g @k -a last text .",
    "xsort -e 'a | b' -k 'number(@k):%i' -k . -u",
    "xsort --keep -e a -k .",
    "xsort -c '/r/*' -e b -e c",
    "xdelete -e 'b/text() | @k'",
    "xflatten -e '/r | //c'",
    "xstat",
    "xhead --all -e a -n 150 -e b -n 0 -e c -n 300",
    "xhead -c '/r/*' -e '*' -n 1",
    "xtail -e a -n 150 -e b -n 2 --keep",
    "xtail -c '/r/*' -e '*' -n 1",
    "xnest -e /r/a -k @k -k b -e /r/b -n 3",
    "xnest -e '/r/*/b' -k @k -e /r/c -n 2",
    "xpair -e '/r/a[number(@k) = 1]' -g /r/b -e c/b -g /r/c",
    "bash split.sh -e '/r/*' -k b --keep",
    "bash split.sh -e /r/a --size 20K",
    "xhead --sample --seed 1 -e a -n 20 -e b -n 300",
    "xjoin -e /r/a -k @k --with partners -e u",
    "xdiff -k @k -k 'name()' --ignore c --format jsonl partners",
    "xselect '/r/*[b/@k/number() = 2 or contains(., \"x y\")]/@k'",
    "xroute -q paths -e '/r/*'",
    "xroute -q paths -e '/r/*' --count",
    "xsed -e '/r/*/b' --set 0",
    "xsed -e '/r/a[@k]' --attr n=1 --append '<n/>' -e '/r/*/c' --rename d",
    "xsed -e '//b/@k[number() > 0]' --set-expr '. * 2' -e 'c[number(@k) = 1]' --delete",
    "xjson -e '/r/*'",
    "xselect --template '<o k=\"{@k}\">{copy-of(b)}</o>' '/r/*'",
    "xselect 'distinct-values(//b/@k)'",
    "xsed --expand -e /r/a --append '<n>{count(b)}</n>' -e /r/b --after '<m k=\"{@k}\"/>'",
    "xagg -e '/r/*' -g b --count --top 3",
    "xtable -e '/r/*' -f 'number(@k):%i' -f b --format parquet",
    "xcat",
    "xcat --wrap w",
    "xagg -e '/r/*' -g @k --count -a distinct text b --partial",
    "xstat -e '/r/*' --infer shape",
    "xjson -e '/r/*' --infer-types --format arrow",
    "xselect --line-number '/r/*[number(@k) = 1]'",
    "xpatch -e /r/a -k @k --with partners -e u",
    "bash shred.sh -e '/r/*'",
];
/// They need other records, so that helpers must decline.
const SERIAL_JOBS: &[&str] = &[
    "xselect '/r/a[500] | /r/b[preceding-sibling::*[1]/@k/number() = 2]/@k'",
    "xtable -e '/r/*' -f 'n=count(preceding-sibling::c)'",
];

fn records(random: &mut Rng, count: usize) -> String {
    let between = ["\n", "\n", "", "<!-- </a><a>x</a><b/><b/> -->", "&e;", "<![CDATA[</r><c/><c/>]]>", "<?p <a/>?>"];
    let record = |_| Tree::record(random, "</a><b/><b>") + pick(random, &between);
    (0..count).map(record).collect()
}

fn run(shell: &Shell, command: &str, chunk_size: usize, flags: &str) -> Output {
    shell.command(&format!("XMLTK_CHUNK_SIZE={chunk_size} {command} {flags}")).output().unwrap()
}

/// Returns the status.
fn compare(shell: &Shell, command: &str, chunk_size: usize) -> i32 {
    let (alone, shared) = (run(shell, command, chunk_size, "-j1"), run(shell, command, chunk_size, "-j3"));
    assert!(
        alone == shared,
        "{command}, in chunks of {chunk_size}:\n{}{}",
        String::from_utf8_lossy(&alone.stderr),
        String::from_utf8_lossy(&shared.stderr)
    );
    alone.status.code().unwrap()
}

fn assert_shared(shell: &Shell, command: &str, chunk_size: usize, status: i32) {
    assert_eq!(compare(shell, command, chunk_size), status, "{command}");
    let statistics = || String::from_utf8(run(shell, command, chunk_size, "-j3 --stats").stderr).unwrap();
    // On a busy machine, a short input may be over before a helper has been hired.
    assert!((0..5).any(|_| statistics().contains("shared-bytes")), "{command}\n{}", statistics());
}

fn shell() -> Shell {
    let shell = Shell::new();
    let paths: String =
        (0..40).map(|id| format!("q{id}\t//{}[@k = '{}' or c = 'x']/*\n", ["a", "b"][id % 2], id / 2)).collect();
    shell.write("paths", paths);
    shell.write("partners", "<r><u k='1'/><u k='12'>x</u><u k='1'>y</u></r>");
    let split = "rm -rf parts; xsplit --out-dir parts \"$@\" && tail -n +1 parts/*";
    shell.write("split.sh", split);
    shell.write("shred.sh", split.replace("xsplit", "xshred"));
    shell
}

#[test]
fn what_cannot_be_read_is_refused_and_counted_alike() {
    let shell = shell();
    let record = |number: usize| format!("<e><n>{number}{}</n></e>\n", if number % 1500 == 1499 { ",5" } else { "" });
    shell.write("r.xml", format!("<r>{}</r>", (0..5000).map(record).collect::<String>()));
    for job in ["xselect 'e[n > 5]'", "xselect 'sum(//n)'", "xsed -e n --set-expr '. + 1'"] {
        assert_eq!(compare(&shell, &format!("{job} r.xml"), 4000), 2, "{job}");
        let said = String::from_utf8(run(&shell, &format!("{job} r.xml"), 4000, "-j3").stderr).unwrap();
        assert!(said.contains("r.xml:1500:") && said.contains("1499,5"), "{job}: {said}");
        assert_shared(&shell, &format!("{job} --lenient r.xml"), 4000, 0);
    }
}

#[test]
fn chunks() {
    let shell = shell();
    for (seed, command) in (0..).zip(JOBS.iter().chain(SERIAL_JOBS)) {
        let mut random = Rng::with_seed(seed);
        let xml =
            format!("<!DOCTYPE r [<!ENTITY e '<b k=\"2\"/>'>]><r v='1' xmlns:p='u'>{}</r>", records(&mut random, 1200));
        shell.write("whole.xml", &xml);
        let (sound, rest) = xml.split_at(xml.match_indices(">\n<").nth(random.usize(100..200)).unwrap().0 + 1);
        shell.write("broken.xml", format!("{sound}<a></b>{rest}"));
        if JOBS.contains(command) {
            assert_shared(&shell, &format!("{command} whole.xml"), 4000, i32::from(command.starts_with("xdiff")));
        } else {
            assert_eq!(compare(&shell, &format!("{command} whole.xml"), 4000), 0, "{command}");
        }
        let status = compare(&shell, &format!("{command} < <(cat broken.xml)"), random.usize(300..3000));
        // One that has all it wants need not come to the fault.
        assert!(status == 2 || (status == 0 && command.starts_with("xselect -n")), "{command}");
    }
}

#[test]
fn damaged_logs() {
    let shell = shell();
    for (seed, command) in (0..).zip(["xtable -e e -f @n -f m", "xselect 'e[@n > 5]'", "xagg -c / -e e --count"]) {
        let mut random = Rng::with_seed(seed);
        let event = |number: usize| {
            let is_damaged = random.u8(..200) == 0;
            // All that follows a tear in text has to wait for the end, so those come last.
            let faults = &["<m>a & b</m></e>", "<m", "<m>torn"][..1 + number / 3500];
            let rest = if is_damaged { pick(&mut random, faults) } else { "<m>x</m></e>" };
            format!("<e n='{number}'>{rest}\n")
        };
        shell.write("e.log", (0..8000).map(event).collect::<String>());
        assert_shared(&shell, &format!("{command} --lenient e.log"), 1000, 0);
    }
}

#[test]
fn records_larger_than_a_chunk() {
    let (shell, mut random) = (shell(), Rng::with_seed(1));
    let page = |number| {
        let count = random.choice([1, 5, 20, 40]).unwrap() + if number % 90 == 89 { 400 } else { 0 };
        format!("<page n='{number}'>{}<!-- </page> --></page>\n", records(&mut random, count).replace("&e;", "é"))
    };
    let xml = format!("<r>{}</r>", (0..300).map(page).collect::<String>());
    shell.write("r.xml", &xml);
    shell.command("gzip -k r.xml; head -c -3000 r.xml.gz > cut.xml.gz").assert().success();
    for file in ["r.xml", "r.xml.gz", "cut.xml.gz", "--encoding latin1 r.xml"] {
        // How much of a cut-off match xselect has printed before the error depends on where the chunks end.
        let tool = if file == "cut.xml.gz" { "xtable -f @n -f . -e" } else { "xselect" };
        let command = format!("{tool} 'page[a/b]' {file}");
        let output = |chunk_size| shell.command(&format!("XMLTK_CHUNK_SIZE={chunk_size} {command}")).output().unwrap();
        let (small, large) = (output(1000), output(1 << 22));
        assert!(small == large, "{file}: {} bytes against {}", small.stdout.len(), large.stdout.len());
        assert_shared(&shell, &command, 1000, if file == "cut.xml.gz" { 2 } else { 0 });
    }
}

#[test]
fn files() {
    let (shell, mut random) = (shell(), Rng::with_seed(1));
    std::fs::create_dir(shell.0.path().join("corpus")).unwrap();
    for number in 0..400 {
        let xml = format!("<r>{}</r>\n", records(&mut random, 2).replace("&e;", ""));
        shell.write(&format!("corpus/{number:03}.xml"), xml);
    }
    shell.write("corpus/300.xml", "<r><a k='1'><b/></a></x>");
    for command in JOBS.iter().chain(&["xselect -H --count b", "xselect -l 'c/b'", "xvalidate --well-formed"]) {
        let status = |flags| compare(&shell, &format!("{command} {flags} corpus"), 4096);
        assert_eq!(status("--exclude 300.xml"), i32::from(command.starts_with("xdiff")), "{command}");
        let at_the_fault = match command {
            // It has all it wants before it comes there.
            _ if command.starts_with("xselect -n") => 0,
            _ if command.starts_with("xvalidate") => 1,
            _ => 2,
        };
        assert_eq!(status(""), at_the_fault, "{command}");
        assert_eq!(status("--keep-going"), at_the_fault, "{command}");
    }
}

#[test]
fn validation() {
    let (shell, mut random) = (shell(), Rng::with_seed(1));
    let dtd = "<!DOCTYPE r [<!ELEMENT r (a, b?)*><!ELEMENT a (b*)><!ELEMENT b EMPTY><!ATTLIST b k (x | y) #IMPLIED>]>";
    let record = |_| {
        if random.u16(..500) == 0 {
            pick(&mut random, &["<b/><b/>", "<a><a/></a>", "text", "<b k='z'/>"])
        } else {
            "<a><b k='x'/></a>\n"
        }
    };
    std::fs::write(
        shell.0.path().join("r.xml"),
        format!("{dtd}<r>{}</r>", (0..20_000).map(record).collect::<String>()),
    )
    .unwrap();
    assert_shared(&shell, "xvalidate r.xml", 500, 1);
}
