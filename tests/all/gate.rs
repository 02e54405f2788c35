//! Whatever a tool does to a file that it replaces, the old bytes stay on disk or the new ones are right.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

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
    "xsort -e a -k . --keep --with-comments",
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
    for seed in 0..5 * (REWRITERS.len() + OTHERS.len()) {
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
