//! The same records under other prefixes give the same results, on every lane and with any number of threads.

use crate::shell::Shell;
use fastrand::Rng;

/// Their output has no name of the input. Between them they match names in every way that there is.
const JOBS: &[&str] = &[
    "xselect --text p:v",
    "xselect --count '/r/p:e/p:*'",
    "xselect 'p:e[p:v > 4]/@p:k'",
    "xselect 'sum(//p:e[p:w/p:v]/@p:k)'",
    "xselect --text 'p:w[preceding-sibling::p:v]/p:v'",
    "xselect --text --template '{@p:k}:{p:v}:{count(.//p:v)}' p:e",
    "xtable -e p:e -f k=@p:k -f v=p:v -f 'd=p:w/p:v' -f 'o=o:v' -f 'n=v' --join +",
    "xtable --lenient -e p:v -f k=../@p:k -f 'e=ancestor::p:e/p:v[1]' -f v=.",
    "xagg -c /r -e p:e --count --sum p:v --sum @p:k --format csv",
    "bash then.sh xdelete -e p:v -e @p:k",
    "bash then.sh xsed -e p:w/p:v --set x",
    "bash then.sh xsort -c /r -e p:e -k p:v -k @p:k",
];

/// How one element spells the namespace `u`.
#[derive(Clone, Copy)]
struct Spelling {
    prefix: &'static str,
    declaration: &'static str,
}

const USUAL: Spelling = Spelling { prefix: "p:", declaration: "" };
const OTHERS: [Spelling; 4] = [
    Spelling { prefix: "q:", declaration: "" },
    Spelling { prefix: "long:", declaration: " xmlns:long='u'" },
    Spelling { prefix: "s:", declaration: " xmlns:s='&#117;'" },
    Spelling { prefix: "", declaration: " xmlns='u'" },
];

/// The content comes from one source of chance, and the spelling from another.
struct Author {
    content: Rng,
    spelling: Option<Rng>,
}

impl Author {
    fn spelling(&mut self, has_children: bool) -> Spelling {
        let Some(random) = &mut self.spelling else { return USUAL };
        // A default would take in the children that have no namespace.
        let choices = OTHERS.len() - usize::from(has_children);
        if random.u8(..12) == 0 { OTHERS[random.usize(..choices)] } else { USUAL }
    }

    fn element(&mut self, name: &str, attributes: &str, content: &str) -> String {
        let Spelling { prefix, declaration } = self.spelling(content.contains('<') || name == "v");
        format!("<{prefix}{name}{declaration}{attributes}>{content}</{prefix}{name}>")
    }

    fn child(&mut self, may_nest: bool) -> String {
        let number = self.content.u8(..10).to_string();
        match self.content.u8(..8) {
            0 => format!("<o:v>{number}</o:v>"),
            1 => format!("<q:v xmlns:q='other2'>{number}</q:v>"),
            2 => format!("<v>{number}</v>"),
            3 => self.element("x", "", &number),
            4 | 5 if may_nest => {
                let inner = self.child(false);
                self.element("w", "", &inner)
            }
            _ => self.element("v", "", &number),
        }
    }

    fn record(&mut self) -> String {
        let prefix = if self.spelling(true).prefix == "p:" { "p" } else { "q" };
        let attributes = format!(" {prefix}:k='{}' o:k='5' k='6'", self.content.u8(..10));
        let children: String = (0..self.content.u8(..4)).map(|_| self.child(true)).collect();
        self.element("e", &attributes, &children) + "\n"
    }

    fn document(mut self) -> String {
        let records: String = (0..300).map(|_| self.record()).collect();
        format!("<r xmlns:p='u' xmlns:q='u' xmlns:o='other'>\n{records}</r>")
    }
}

#[test]
fn other_prefixes_change_no_result() {
    let shell = Shell::new();
    shell.write("then.sh", "set -o pipefail; \"$@\" | xselect --text '/r/*/@* | //text()'");
    for (seed, job) in (0..).zip(JOBS) {
        let document = |spelling| Author { content: Rng::with_seed(seed), spelling }.document();
        shell.write("usual.xml", document(None));
        shell.write("mixed.xml", document(Some(Rng::with_seed(!seed))));
        let expected = shell.printed(&format!("{job} usual.xml"));
        assert!(expected.len() > 2, "{job}");
        for (lane, threads) in [("XMLTK_SCANNER=general", 1), ("", 1), ("XMLTK_CHUNK_SIZE=700", 3)] {
            assert_eq!(shell.printed(&format!("{lane} {job} -j{threads} mixed.xml")), expected, "{lane} {job}");
        }
    }
}

/// Each record declares its own prefix, so whether one goes by unmatched depends on their order alone.
#[test]
fn a_late_spelling_is_an_error_whoever_reads_it() {
    const RECORDS: [&str; 5] = [
        "<e xmlns:p='u'><p:v>1</p:v></e>",
        "<e xmlns:q='u'><q:v>1</q:v></e>",
        "<e><s><v xmlns='u'>1</v></s></e>",
        "<e xmlns:q='u'><q:other/></e>",
        "<e xmlns:q='w'><q:v>1</q:v></e>",
    ];
    let shell = Shell::new();
    let mut errors = 0;
    for seed in 0..12 {
        let mut random = Rng::with_seed(seed);
        let mut kinds: Vec<usize> = (0..60).map(|_| random.usize(3..5)).collect();
        for kind in [0, random.usize(1..3), random.usize(0..3)] {
            kinds.insert(random.usize(..kinds.len()), kind);
        }
        let is_late = kinds.iter().find(|&&kind| kind < 3) != Some(&0);
        errors += usize::from(is_late);
        let records: Vec<_> = kinds.iter().map(|&kind| RECORDS[kind]).collect();
        shell.write("log.xml", records.join("\n"));
        shell.printed("rm -rf files; mkdir files; split -l 1 --additional-suffix .xml log.xml files/");
        let ways =
            ["XMLTK_SCANNER=general {} log.xml", "{} log.xml", "XMLTK_CHUNK_SIZE=200 {} -j3 log.xml", "{} -j3 files"];
        for way in ways {
            let ran = shell.command(&way.replace("{}", "xselect 'count(//p:v)'")).output().unwrap();
            let said = String::from_utf8_lossy(&ran.stderr);
            if is_late {
                assert!(ran.status.code() == Some(2) && said.contains("-N 'p=u'"), "seed {seed}, {way}: {said}");
            } else {
                assert_eq!(String::from_utf8_lossy(&ran.stdout), "3\n", "seed {seed}, {way}: {said}");
            }
        }
    }
    assert!((1..12).contains(&errors));
}
