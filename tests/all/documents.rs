//! Seeded documents, with every kind of token and with markup-like text in all the wrong places.

use fastrand::Rng;

pub fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

const NAMES: &[&str] = &[
    "a",
    "b",
    "p:c",
    "é",
    "_x.y-1",
    "sixteen-bytes-16",
    "a-name-longer-than-sixteen-bytes",
    "a-name-longer-than-sixteen-bytez",
    "ｆ",
];
const TEXTS: &[&str] = &[
    "text",
    " ",
    "\n",
    "\r\n",
    "\r",
    "&amp;",
    "&lt;&gt;&quot;&apos;",
    "&#233;",
    "&#x1F600;",
    ">",
    "]",
    "]] >",
    "\"'",
    "é€😀",
    "，\u{FFFD}",
    "&e;",
    "&m;",
    "a longer run of text that goes past one block of sixty-four bytes without any markup at all in it",
];
const VALUES: &[&str] = &["", "v", "/>", ">", "]]>", "&amp;", "&#10;", "a\tb\r\n", "é", "&e;", "-->", "&lt;a>"];
const HIDDEN: &[&str] =
    &["<a>", "</a>", "<b x='1'/>", "&", "<![CDATA[", "]] >", "\"", "- ", "<?", "é", "\r\n", "<!- -"];
const DAMAGE: &[&[u8]] = &[
    b"<",
    b">",
    b"&",
    b"\"",
    b"'",
    b"/",
    b"=",
    b" ",
    b"\0",
    b"\x1B",
    b"\xFF",
    b"\xE2\x82",
    b"\xEF\xBF\xBE",
    b"]]>",
    b"--",
    b"&#0;",
    b"&#xD83D;&#xDE00;",
    b"&nbsp;",
    b" k='1'",
    b"<!--",
    b"<![CDATA[",
    b"1",
];

fn some(random: &mut Rng, choices: &[&str]) -> String {
    (0..random.usize(..4)).map(|_| pick(random, choices)).collect()
}

fn element(random: &mut Rng, depth: usize, out: &mut String) {
    let name = pick(random, NAMES);
    *out += &format!("<{name}");
    for attribute in ["k", "xmlns:p", "é", "an-attribute-with-a-long-name", "xmlns"] {
        if random.u8(..5) == 0 {
            let (quote, other) = if random.bool() { ('"', "'") } else { ('\'', "\"") };
            let (before, equals) = (pick(random, &[" ", " ", "\n\t"]), pick(random, &["=", "=", " = "]));
            *out += &format!(
                "{before}{attribute}{equals}{quote}{}{}{quote}",
                some(random, VALUES),
                pick(random, &["", other])
            );
        }
    }
    *out += pick(random, &["", "", " "]);
    if random.u8(..5) == 0 {
        return *out += "/>";
    }
    out.push('>');
    for _ in 0..random.usize(..6) {
        match random.u8(..10) {
            0 => *out += &format!("<!--{}.-->", some(random, HIDDEN).replace("--", "- -")),
            1 => *out += &format!("<![CDATA[{}{}]]>", some(random, HIDDEN), pick(random, &["", "]", "<!--"])),
            2 if random.bool() => *out += &format!("<?go {}?>", some(random, HIDDEN)),
            3..=6 if depth < 5 => element(random, depth + 1, out),
            _ => *out += &format!("{}.", some(random, TEXTS).replace("]>", "] >")),
        }
    }
    *out += &format!("</{name}{}>", pick(random, &["", "", "\n"]));
}

pub fn well_formed(random: &mut Rng) -> Vec<u8> {
    let mut document =
        pick(random, &["", "<?xml version='1.0'?>\n", " <?xml version=\"1.0\" encoding=\"utf-8\"?><!--c-->"])
            .to_owned();
    document +=
        "<!DOCTYPE a [<!ENTITY e 'one \"two\"'><!ENTITY m '<b k=\"&e;\">&e;</b>]'><!ATTLIST b d NMTOKEN ' x '>]>\n";
    for _ in 0..random.usize(1..3) {
        element(random, 0, &mut document);
        document += pick(random, &["", "\n", "\r\n<!-- <a> -->"]);
    }
    document.into_bytes()
}

pub fn damaged(random: &mut Rng) -> Vec<u8> {
    let mut document = well_formed(random);
    let from = if random.u8(..8) == 0 { 0 } else { 100 };
    let at = random.usize(from..document.len());
    match random.u8(..4) {
        0 => document.truncate(at),
        1 => _ = document.remove(at),
        _ => _ = document.splice(at..at, random.choice(DAMAGE).unwrap().iter().copied()),
    }
    document
}
