//! xvalidate checks the rules while it validates, and its second reading passes over what is clean. Under
//! `--namespaces` it does neither, so that is the twin.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

const DTD: &str = "<!ELEMENT r (i | o | w)*><!ELEMENT w (i*)><!ELEMENT o (#PCDATA)><!ELEMENT i (a, b?)>
<!ELEMENT a (#PCDATA)><!ELEMENT b (#PCDATA)><!ENTITY e 'text'><!ENTITY m '<b>x</b>'>
<!ATTLIST i k CDATA #REQUIRED id ID #IMPLIED to IDREF #IMPLIED d CDATA 'default'>";

const XSD: &str = "<x:schema xmlns:x='http://www.w3.org/2001/XMLSchema'>
<x:element name='r'><x:complexType><x:choice maxOccurs='unbounded'>
<x:element name='o'/><x:element name='w'/><x:element ref='i'/></x:choice></x:complexType></x:element>
<x:element name='i'><x:complexType><x:sequence><x:element name='a'/><x:element name='b' minOccurs='0'/></x:sequence>
<x:anyAttribute processContents='skip'/></x:complexType></x:element></x:schema>";

/// A command has one of each row. What can be screened stands there more than once. A path that never matches
/// prevents screening here: the feed is so small that all its records go into the sample for the hint.
const FLAGS: [&[&str]; 6] = [
    &["", "", "", "--well-formed", "--xsd r.xsd --dtd entities.dtd", "--xsd r.xsd", "--no-dtd --well-formed"],
    &[
        "-e i",
        "-e i",
        "-e i",
        "-e i",
        "-e '/r/*'",
        "-e '/r/*'",
        "-e 'i[b]'",
        "-e w --assert i -e i",
        "-e '/r/i[position() > 700]'",
    ],
    &["", "", "", "-k @k", "-k @k", "-k @k", "-k absent"],
    &[
        "",
        "",
        "--assert 'a > 0'",
        "--assert 'a > 0'",
        "--assert 'not(a < 0)' --assert a",
        "--assert 'not(a < 0)' --assert a",
        "--assert 'number(a) = 1'",
        "--assert 'not(c)'",
        "--assert @d",
    ],
    &["", "--rejects bad.xml", "--rejects bad.xml", "--format jsonl", "--max-errors 3"],
    &["feed.xml", "feed.xml", "feed.xml.gz"],
];

/// One in `rarity` has a fault, or is written in an unusual way.
fn record(random: &mut Rng, number: usize, rarity: usize) -> String {
    let (mut attributes, mut content) = (format!(" k='{number}'"), pick(random, &["<a>1</a>", "<a>2</a>\n<b>é</b>"]));
    match random.usize(..12 * rarity) {
        0 => content = "<a>-1</a>",
        // That stops a run whose rule compares it, so it is rare.
        1 if number.is_multiple_of(100) => content = "<a>none</a>",
        1 => content = "<a> </a>",
        2 => content = "<a>1</a><a>2</a>",
        3 => content = "<a>1</a>&m;",
        4 => content = "<a>1</a><b>&e;<!-- c --></b>",
        5 => content = "",
        6 => attributes.clear(),
        7 => attributes += &format!(" id='n{}'", random.u8(..9)),
        8 => attributes += &format!(" to='n{}'", random.u8(..12)),
        9 => return "<o>other</o>".into(),
        10 => return "<w> <i k='w'><a>1</a></i><i k='v'><a>0</a></i> </w>".into(),
        11 => return pick(random, &["<!-- c -->", "<?p?>"]).into(),
        _ => {}
    }
    format!("<i{attributes}>{content}</i>")
}

fn feed(random: &mut Rng) -> Vec<u8> {
    let (line_end, rarity) =
        (pick(random, &["\n", "\n  ", "\r\n", ""]), random.choice([20, 20, 100, 100, 1 << 20]).unwrap());
    let mut records: Vec<_> = (0..1500).map(|number| record(random, number, rarity)).collect();
    if random.u8(..6) == 0 {
        records[random.usize(..1500)] = pick(random, &["stray", "<unknown/>", "<i>"]).into();
    }
    let text = |encoding| {
        let prolog = format!("<?xml version='1.0' encoding='{encoding}'?>\n<!DOCTYPE r SYSTEM 'r.dtd'>");
        format!("{prolog}\n<r>{line_end}{}{line_end}</r>\n", records.join(line_end))
    };
    match random.u8(..5) {
        0 => text("ISO-8859-1").chars().map(|character| character as u8).collect(),
        1 => text("ISO-8859-1").replace('é', "e").into(),
        2 => format!("\u{FEFF}{}", text("UTF-8")).into(),
        _ => text("UTF-8").into(),
    }
}

#[test]
fn one_reading_says_and_writes_what_two_do() {
    let shell = Shell::new();
    shell.write("r.dtd", DTD);
    shell.write("entities.dtd", &DTD[..DTD.find("<!ATTLIST").unwrap()]);
    shell.write("r.xsd", XSD);
    let mut abridged = 0;
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        shell.write("feed.xml", feed(&mut random));
        let flags = FLAGS.map(|choices| pick(&mut random, choices)).join(" ");
        let outcome = |way: &str| {
            let command = format!("XMLTK_CHUNK_SIZE=4000 xvalidate {way} {flags} 2> said");
            shell.printed(&format!("rm -f bad.xml; {command}; echo $?; cat said; [ ! -e bad.xml ] || cat bad.xml"))
        };
        shell.printed("gzip -kf feed.xml");
        let twin = outcome("--namespaces -j1");
        for threads in ["-j1", "-j3"] {
            assert_eq!(outcome(threads), twin, "seed {seed}: {threads} {flags}");
        }
        abridged += usize::from(outcome("--stats").contains("screened-bytes"));
    }
    assert!(abridged >= 10, "only {abridged} were abridged");
}

/// Long stretches are copied by the kernel, unless they go to a pipe.
#[test]
fn every_kind_of_output_gets_the_same_bytes() {
    let shell = Shell::new();
    for bad in [1 << 20, 4000] {
        let record = |number| format!("<i k='{number}'><a>{}</a></i>\n", if number % bad == bad - 1 { -1 } else { 1 });
        let records: Vec<_> = (0..20_000).map(record).collect();
        let good: String = records.iter().filter(|record| !record.contains("-1")).map(String::as_str).collect();
        shell.write("feed.xml", format!("\u{FEFF}<r>\n{}</r>\n", records.concat()));
        for output in
            ["> good.xml", ">> good.xml", "| cat > good.xml", "-o good.xml", "-o good.xml.gz; gunzip good.xml.gz"]
        {
            let command = format!("xvalidate --well-formed --assert 'a > 0' --rejects bad.xml feed.xml {output}");
            let written = shell.printed(&format!("rm -f good.xml bad.xml; {command}; cat good.xml"));
            assert!(written == format!("<r>\n{good}</r>\n"), "{command}");
        }
    }
}
