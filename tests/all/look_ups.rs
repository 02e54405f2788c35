//! Commands with an index against the same commands without, over keys, encodings, compressions and damage.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

const INDEXES: &[&str] = &[
    "-e p -k t -k id:%i -k @d:%d -k a -k @n",
    "-e p -k t:%l -k id -k @d -k 'count(a)' -k ../@g",
    "-e p -k id:%f -k 'normalize-space(t)' -k @d:%d -e q -k t -k @n",
    "-e 'p | q' -k t -k id -k a -k @d",
    "-e 'p[@n = \"1\"]' -k t -k id",
    "-k t -k id -k @d:%d",
];

/// `{c}` is a condition.
const COMMANDS: &[&str] = &[
    "xselect 'p[{c}]'",
    "xselect --line-number 'p[{c}]/t | q[{c}]'",
    "xselect --wrap w 'g[@g = \"1\"]/p[{c}][1]'",
    "xselect 'count(/r/*[{c}])'",
    "xselect '*[{c}]/a[last()] | p[{c}]/../@g'",
    "xtable -e 'p[{c}][last()]' -f t -f 'a[last()]'",
    "xselect --count -H 'p[2][{c}]'",
    "xtable -e 'p[{c}]' -f t -f id -f g=../@g -f l='line()' -f o='offset()' -f n='position()' -f @dflt",
    "xtable -e '*[{c}]' -f t -f u='namespace-uri()'",
    "xtable -e 'p[{c}]' -f s='preceding-sibling::p[1]/id'",
    "xjson -e 'p[{c}]'",
    "xagg -e 'p[{c}]' -g @n --count",
    "xhead -n 3 -e 'p[{c}]'",
    "xtail -n 2 -e 'p[{c}]'",
    "xsort --drop -e 'p[{c}]' -k @n",
    "xdelete -e 'p[{c}]'",
    "xtail -n 3",
    "xtail -n 4 -e p",
    "xcat --time p/@d --since 2020-03-04 --until 2020-03-09",
    "xselect --time p/@d --until 2020-03-05 'p[{c}]'",
];

const CONDITIONS: &[&str] = &[
    "t = \"t7\"",
    "t = \"é7\"",
    "t = \"\"",
    "t = \"12\"",
    "\"t9\" = t",
    "t = $one",
    "t = $lines",
    "id = $lines",
    "t = (\"t1\", \"t2\")",
    "id = 7",
    "id = \"7\"",
    "id = \"007\"",
    "id >= 5 and id < 9",
    "55 < id",
    "id <= \"3\"",
    "number(id) = 8",
    "t > \"t55\" and t <= \"t58\"",
    "t = 12",
    "starts-with(t, \"t1\")",
    "starts-with(id, \"1\")",
    "normalize-space(t) = \"t3\"",
    "@d >= \"2020-03-25\"",
    "@d = \"2020-03-07\"",
    "a = \"3\"",
    "a > 25 and a < 4",
    "count(a) = 3",
    "@n = 1",
    "@n = \"1\"",
    "../@g = \"2\"",
    "size > 5",
    "not(a)",
    "t/text() = \"t7\"",
    "id/text() = 7",
    "a[. = 3]",
    "a[. > 3 and . < 6]",
    "t[starts-with(., \"t2\")]",
    "a[2] = 3",
    "*:id = 9",
];

fn record(random: &mut Rng, has_entities: bool, is_untidy: bool, may_nest: bool) -> String {
    let name = if random.u8(..6) == 0 { "q" } else { "p" };
    let number = random.u8(..60);
    let title = match random.u8(..14) {
        0 => format!("<t>é{number}</t>"),
        1 => format!("<t>{number}</t>"),
        2 => format!("<t> t<![CDATA[{number}]]></t>"),
        3 => format!("<t>t{number}</t><t>t<i>{}</i></t>", number / 2),
        4 if has_entities => format!("<t>&t;{number}</t>"),
        5 => pick(random, &["", "<t/>"]).into(),
        _ => format!("<t>t{number}</t>"),
    };
    let id = random.u8(..60);
    let id = match random.u8(..20) {
        0 => format!("<id>{id:03}</id>"),
        1 => "<id> </id>".into(),
        2 if is_untidy => format!("<id>+{id}</id>"),
        _ => format!("<id>{id}</id>"),
    };
    let date =
        if is_untidy && random.u8(..30) == 0 { String::new() } else { format!(" d='2020-03-{:02}'", random.u8(1..29)) };
    let others: String = (0..random.u8(..4)).map(|_| format!("<a>{}</a>", random.u8(..30))).collect();
    let size = if is_untidy && random.u8(..40) == 0 { "many".into() } else { random.u8(..9).to_string() };
    let inner =
        if may_nest && random.u8(..10) == 0 { record(random, has_entities, is_untidy, false) } else { "".into() };
    let before = pick(random, &["\n", "\n", "\n  ", "", "\r\n", if is_untidy { "\n<!-- <p> -->\n" } else { " " }]);
    let filler = "x\n".repeat(random.usize(..40));
    format!(
        "{before}<{name} n='{}'{date}>{title}{id}{others}<size>{size}</size><b>{filler}</b>{inner}</{name}>",
        random.u8(..9)
    )
}

/// `{e}` in it stands for the name of its encoding.
fn document(random: &mut Rng, may_have_dtd: bool) -> String {
    let has_entities = random.bool() && may_have_dtd;
    let is_untidy = random.u8(..3) == 0;
    let may_nest = random.u8(..4) == 0;
    let shape = random.u8(..5);
    let mut records = |count| (0..count).map(|_| record(random, has_entities, is_untidy, may_nest)).collect::<String>();
    let body = match shape {
        0 => records(80),
        1 => format!("<r xmlns='urn:r'>\n<head><t>t7</t></head>{}\n</r>", records(80)),
        2 => format!(
            "<r>{}</r>",
            (0..8).map(|g| format!("\n<g g='{}'>{}\n</g>", g % 5, records(10))).collect::<String>()
        ),
        3 => (0..20)
            .map(|_| records(3))
            .collect::<Vec<_>>()
            .join("\n<?xml version='1.0' encoding='{e}'?>\n")
            .replace("&t;", ""),
        _ => format!("<r g='2'>{}text{}</r>\n<!-- end -->", records(40), records(40)),
    };
    let doctype = if has_entities { "<!DOCTYPE r [<!ENTITY t 't'><!ATTLIST p dflt CDATA 'x'>]>\n" } else { "" };
    format!("<?xml version='1.0' encoding='{{e}}'?>\n{doctype}{body}\n")
}

fn encoded(random: &mut Rng, document: &str) -> Vec<u8> {
    let declared = |name| document.replace("{e}", name);
    match random.u8(..5) {
        0 => declared("ISO-8859-1").chars().map(|character| character as u8).collect(),
        1 => format!("\u{FEFF}{}", declared("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        2 => format!("\u{FEFF}{}", declared("UTF-8")).into(),
        _ => declared("UTF-8").into(),
    }
}

fn command(random: &mut Rng) -> String {
    let [one, other] = [(); 2].map(|()| pick(random, CONDITIONS));
    let condition = match random.u8(..5) {
        0 => format!("({one}) and ({other})"),
        1 => format!("({one}) or ({other})"),
        _ => one.into(),
    };
    pick(random, COMMANDS).replace("{c}", &condition) + " --arg one t11 --arg-lines lines lines"
}

/// Writes a file of several members, and returns its name.
fn write_input(shell: &Shell, random: &mut Rng, stem: &str, may_have_dtd: bool) -> String {
    let document = document(random, may_have_dtd);
    let bytes = encoded(random, &document);
    let suffix = pick(random, &["", "", ".gz", ".bz2", ".xz", ".zst"]);
    let compressed = |mut part: &[u8]| {
        use std::io::Read;
        let mut packed = Vec::new();
        match suffix {
            ".gz" => flate2::read::GzEncoder::new(part, flate2::Compression::fast()).read_to_end(&mut packed),
            ".bz2" => bzip2::read::BzEncoder::new(part, bzip2::Compression::fast()).read_to_end(&mut packed),
            ".xz" => liblzma::read::XzEncoder::new(part, 0).read_to_end(&mut packed),
            ".zst" => zstd::stream::read::Encoder::new(part, 1).unwrap().read_to_end(&mut packed),
            _ => part.read_to_end(&mut packed),
        }
        .unwrap();
        packed
    };
    let name = format!("{stem}.xml{suffix}");
    shell.write(&name, bytes.chunks(random.usize(700..20_000)).flat_map(compressed).collect::<Vec<_>>());
    name
}

/// The status and the output, and whether the index has spared anything.
fn outcome(shell: &Shell, command: &str) -> ((Option<i32>, String), bool) {
    let ran = shell.command(command).output().unwrap();
    let said = String::from_utf8_lossy(&ran.stderr);
    let has_skipped = said.lines().any(|line| line.starts_with("skipped-bytes") && !line.ends_with(" 0"));
    ((ran.status.code(), String::from_utf8_lossy(&ran.stdout).into()), has_skipped)
}

#[test]
fn an_index_never_changes_an_answer() {
    let mut served = 0;
    for seed in 0..36 {
        let shell = Shell::new();
        let mut random = Rng::with_seed(seed);
        shell.write("lines", "t4\n007\n13\nt40\n");
        shell.printed("mkdir d");
        let files = if seed % 4 == 0 { 3 } else { 1 };
        let names: Vec<_> =
            (0..files).map(|number| write_input(&shell, &mut random, &format!("d/{number}"), true)).collect();
        let input = if files > 1 { "d" } else { &names[0] };
        let chunk = pick(&mut random, &["64", "700", "131072"]);
        let keys = INDEXES[seed as usize % INDEXES.len()];
        // No outline entries, so that all that is skipped is a look-up's.
        let built =
            shell.command(&format!("XMLTK_CHUNK_SIZE={chunk} xsix --min-size 1M {keys} {input}")).output().unwrap();
        if !built.status.success() {
            assert!(String::from_utf8_lossy(&built.stderr).contains("no record has this"), "seed {seed}: {built:?}");
            continue;
        }
        for round in 0..16 {
            if round == 12 {
                let index = shell.0.path().join(format!("{}.six", names[names.len() - 1]));
                let mut bytes = std::fs::read(&index).unwrap();
                let at = random.usize(..bytes.len());
                bytes[at] ^= 1 << random.u8(..8);
                std::fs::write(index, bytes).unwrap();
            }
            let command = format!("{} -j {} --stats {input}", command(&mut random), random.u8(1..4));
            let (found, has_skipped) = outcome(&shell, &command);
            assert_eq!(found, outcome(&shell, &format!("{command} --no-six")).0, "seed {seed}, {keys}: {command}");
            served += usize::from(has_skipped);
        }
    }
    assert!(served > 80, "only {served} commands were served");
}

#[test]
fn the_shards_of_any_indexed_file_make_the_whole() {
    for seed in 0..16 {
        let shell = Shell::new();
        // A log with a DOCTYPE cannot be sharded.
        let file = write_input(&shell, &mut Rng::with_seed(seed), "in", false);
        shell.printed(&format!("XMLTK_CHUNK_SIZE=100 xsix {file}"));
        let rows = format!("xselect --text --line-number id {file}");
        let sharded = shell.printed(&format!("for k in 1 2 3; do {rows} --shard $k/3 || exit; done"));
        assert_eq!(sharded, shell.printed(&format!("{rows} --no-six")), "seed {seed}");
    }
}
