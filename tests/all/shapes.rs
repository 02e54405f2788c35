//! Whole records on the tape against their events: in a shape, in a census, and under a DTD.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;

const TEXTS: &[&str] =
    &["", " ", "1", "-2.5", "x", "a,b", "\"\\", "1\n2", "&#49;", "&t;", "<![CDATA[3]]>", "4<!---->5"];
const GAPS: &[&str] = &[
    "",
    "",
    "\n",
    "\n  ",
    "\r\n                    ",
    "<!-- c -->",
    " ",
    " \n",
    " <!---->",
    "\n<!----> ",
    "\n<!---->\n",
];

fn attributes(random: &mut Rng) -> String {
    let forms = [" n='7'", " k = \"x'y\"", " a-name-of-many-bytes='1\t&lt;'", " xmlns:p='u'", " xsi:nil='true'"];
    forms.into_iter().filter(|_| random.u8(..5) == 0).collect()
}

/// `s` holds elements, `m` has mixed content, `i` a number, `o` elements or text, and the others text.
fn element(random: &mut Rng, name: &str, depth: usize) -> String {
    let mut content = String::new();
    match name {
        "s" | "m" if depth < 3 => {
            for _ in 0..random.usize(..5) {
                let child = pick(random, &["s", "m", "i", "t", "t", "u", "o", "a-name-of-many-bytes"]);
                content += pick(random, if name == "m" { TEXTS } else { GAPS });
                content += &element(random, child, depth + 1);
            }
            content += pick(random, GAPS);
        }
        "o" => content += pick(random, &["<i>1</i>", " <!---->6", "\n<!---->\n6", " ", "\n"]),
        "i" => content += pick(random, &["", "1", "20", "&#49;"]),
        _ => content += &pick(random, TEXTS).repeat(if random.u8(..9) == 0 { 20 } else { 1 }),
    }
    let attributes = if name == "u" { String::new() } else { attributes(random) };
    if content.is_empty() && random.bool() {
        return format!("<{name}{attributes}/>");
    }
    format!("<{name}{attributes}>{content}</{name}>")
}

fn document(random: &mut Rng, subset: &str) -> String {
    let records: String = (0..400).map(|_| element(random, "s", 0) + "\n").collect();
    format!("<!DOCTYPE r [<!ENTITY t 'é'>{subset}]><r>{records}</r>")
}

/// Returns the status.
fn compare(shell: &Shell, job: &str) -> Option<i32> {
    let run = |lane: &str| shell.command(&format!("rm -rf t; export {lane}; {job}")).output().unwrap();
    let (events, tape) = (run("XMLTK_SCANNER=general"), run("XMLTK_CHUNK_SIZE=20000"));
    assert!(
        events == tape,
        "{job}: {}{}",
        String::from_utf8_lossy(&events.stderr),
        String::from_utf8_lossy(&tape.stderr)
    );
    events.status.code()
}

#[test]
fn a_record_in_a_shape_is_what_its_events_are() {
    let shell = Shell::new();
    for seed in 0..2 {
        shell.write("r.xml", document(&mut Rng::with_seed(seed), ""));
        shell.printed("xstat -e /r/s --infer shape r.xml > whole");
        shell
            .printed(r"sed -E 's/^((s\/)?(u|@k|m\/t))(\s+)(one|many)/\1\4skip/' whole > less; grep -q skip.*text less");
        for job in [
            "xstat r.xml",
            "xstat -e /r/s --infer shape r.xml",
            "xjson -e /r/s r.xml",
            "xjson -e /r/s --infer-types --mixed xml r.xml",
            "xjson -e /r/s --shape less r.xml",
            "xjson -e /r/s --shape less --mixed xml --infer-types --format arrow r.xml",
            "xjson -e /r/s/t r.xml",
            "xshred -e /r/s --out-dir t r.xml && tail -n +1 t/*",
        ] {
            assert_eq!(compare(&shell, job), Some(0), "{job}");
        }
    }
}

#[test]
fn a_record_that_does_not_fit_gets_the_same_error() {
    let shell = Shell::new();
    let good = "<s n='1'><i>1</i><e k='x'/><w><t>x</t></w></s>\n".repeat(3000);
    shell.write("r.xml", format!("<r>{good}</r>"));
    shell.printed("xstat -e s --infer shape r.xml > shape");
    for bad in ["<i>x</i>", "<i>1</i><i>2</i>", "<z/>", "<e z='1'/>", "<e>x</e>", "<w>x<t/></w>", "<i><t/></i>"] {
        shell.write("r.xml", format!("<r>{good}<s>{bad}</s>{good}</r>"));
        assert_eq!(compare(&shell, "xjson -e s --shape shape --infer-types r.xml"), Some(2), "{bad}");
    }
}

#[test]
fn validity_on_the_tape_is_that_of_events() {
    let shell = Shell::new();
    let all = "s|m|i|t|u|o|a-name-of-many-bytes";
    let mut verdicts = Vec::new();
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let mut subset = String::from("<!ELEMENT r (s*)>");
        for name in all.split('|') {
            let strict = pick(&mut random, &["EMPTY", "(#PCDATA)", "(t?, (s|m|u)*)", "(i|t|s)+"]);
            let model = if seed > 1 && random.u8(..4) == 0 { strict } else { &format!("(#PCDATA|{all})*") };
            let kind = pick(&mut random, &["(7|8) #IMPLIED", "NMTOKEN #IMPLIED", "CDATA #REQUIRED", "(8) #IMPLIED"]);
            let kind = if seed > 1 && random.u8(..4) == 0 { kind } else { "CDATA #IMPLIED" };
            subset += &format!("<!ELEMENT {name} {model}><!ATTLIST {name} n {kind} k CDATA #IMPLIED>");
            for other in ["a-name-of-many-bytes", "xmlns:p", "xsi:nil"] {
                subset += &format!("<!ATTLIST {name} {other} CDATA #IMPLIED>");
            }
        }
        shell.write("r.xml", document(&mut random, &subset));
        verdicts.extend(compare(&shell, "xvalidate --max-errors 0 r.xml"));
    }
    assert!(verdicts.contains(&0) && verdicts.contains(&1) && !verdicts.contains(&2), "{verdicts:?}");
}

#[test]
fn other_elements_among_the_records_stay_as_they_are() {
    let shell = Shell::new();
    let mut random = Rng::with_seed(1);
    let others = ["", "", "", "\n<o><p/></o>", "<o>&t;</o>", " <o xmlns='u'/> ", "\n<o>\n  <i id='w'>0</i></o>", "x"];
    let record = |key: usize| format!("{}\n <i id='{key}'>{}</i>", pick(&mut random, &others), key % 97);
    let records: String = (0..4000).map(record).collect();
    shell.write("r.xml", format!("<!DOCTYPE r [<!ENTITY t 'é'>]><r>{records}<o/><o/>\n</r>"));
    shell.write("u.xml", "<r><i id='7'>new</i><i id='3000' gone=''/><i id='3001'/><i id='added'/></r>");
    for threads in ["-j1", "-j3"] {
        assert_eq!(
            compare(&shell, &format!("xpatch {threads} -e i -k @id --with u.xml --delete @gone r.xml")),
            Some(0)
        );
        let sift = format!("xvalidate {threads} --well-formed -e i -k @id --assert '. > 0' --rejects t r.xml; cat t");
        assert_eq!(compare(&shell, &sift), Some(0));
    }
}

#[test]
fn the_tags_around_an_entity_must_match() {
    let shell = Shell::new();
    let good = "<s><t k='1'>a&t;</t><t k='2'>b</t>&t;</s>\n".repeat(3000);
    for bad in ["<s><t>&t;</u></s>", "<s>&t;</t>", "<s><t>&t;</t><t></t></ss>"] {
        shell.write("r.xml", format!("<!DOCTYPE r [<!ENTITY t 'é'>]><r>{good}{bad}{good}</r>"));
        assert_eq!(compare(&shell, "xtable -e s -f t/@k -f . r.xml"), Some(2), "{bad}");
    }
}
