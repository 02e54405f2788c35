//! Each kind of command stays in batches, and gives there what its events give.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use std::process::Output;

/// Helpers take a share of these too.
const JOBS: &[&str] = &[
    // Ancestors, on the tape and open.
    "xtable -e au -f ../../@id -f name",
    "xtable -e au -f ancestor::doc/year -f 'n=name(..)' -f 'v=ancestor::*/@v' -f 'p=parent::list/@n'",
    "xtable -e h -f ancestor::doc/year -f ancestor::sec/@n -f 'ancestor::sec[2]/h' -f ../@n",
    "xtable -e doc -f ../@v -f 'r=name(..)'",
    "xtable -e au -f 'k=concat(../../@id, \":\", name)' -f 'c=count(../au)' -f 'a=ancestor::*[2]/@id'",
    "xselect --text 'au[../../year > 2005]/name'",
    "xselect --text --template '{ancestor::doc[@id]/@id} {name}' au",
    "xagg -e au -g ../../year --count --format csv",
    // Siblings, inside a record and beside it.
    "xtable -e doc -f 'year[. > 2003]/following-sibling::*[1]' -f 'sec/preceding-sibling::*[2]' -f 'list/au[1]/following-sibling::au/name'",
    "xtable -e au -f 'preceding-sibling::au[1]/@n' -f 'n=count(following-sibling::*[@role])' -f ../following-sibling::year",
    "xselect 'list/au[last()]'",
    // Steps back, which become predicates.
    "xselect --text 'doc/year[. > 2004]/..'",
    "xselect --text 'au[@role]/parent::list/@n'",
    "xselect --count 'au[@n = 1]/ancestor::doc'",
    "xselect 'year[. > 2004]/preceding-sibling::title'",
    // Formulas.
    "xtable -e doc -f 'a=year * 2 + count(list/au)' -f 'b=round(price div 3, 2)' -f 'c=sum(list/au/@n)' -f 'd=floor(price)'",
    "xtable -e doc -f 'a=upper-case(title)' -f 'b=normalize-space(title)' -f 'c=substring(title, 2, 3)' -f 'd=string-length(title)'",
    "xtable -e doc -f 'a=substring-before(title, \" \")' -f 'b=substring-after(title, \" \")' -f 'c=lower-case(concat(@id, title))'",
    "xtable -e doc -f 'a=string-join(.//name, \"; \")' -f 'b=local-name(*)' -f 'c=if (price > 5) then title else year + 1'",
    "xtable -e doc -f 'a=title/text()' -f 'b=number(title)' -f 'c=(title | year)[1]' -f 'd=filename()'",
    "xselect 'doc[contains(title, \"a\") or starts-with(@id, \"d1\") or matches(title, \"é.\")]'",
    "xselect --count '/r/*[self::doc][count(list/au) > 1][lower-case(title) != \"x\"][not(ends-with(@id, \"7\"))]'",
    "xtable -e doc -f 'a=translate(title, \"aé\", \"É\")' -f 'b=replace(title, \"(a|é)\", \"<$1>\")' -f 'c=sha256(title)'",
    "xtable -e doc -f 'a=encode-for-uri(title)' -f 'b=abs(price)' -f 'c=instant(year)' -f 'd=instant(year, \"%Y\")'",
    "xtable -e doc -f 'a=format-instant(year, \"%a %F\")' -f 'b=format-instant(year * 1000.5, \"%FT%T%.f\")'",
    "xselect 'doc[year > \"2004-06-01\" and year <= \"2007-01-01T01:00:00+01:00\"]'",
    "xsed -e au/@n --set-expr 'substring(sha256(concat(\"salt\", .)), 1, 12)'",
    "xsed -e year --set-expr '. + 1'",
    "xsed -e name --set-expr 'upper-case(.)'",
    // New children, which are indented like the old.
    "xsed -e doc --append '<new/>'",
    "xsed -e list --prepend '<first/>' --append '<last/>' --after '<next/>' -e title --append x",
    // Edits that are written at once.
    "xsed -e name --rename n -e year --delete -e price --set '<' -e m --attr n=2 -e h --attr k=1 --attr k=2 -e title --set t",
    // Attributes and texts.
    "xselect --text 'doc[year > 2002]/@id | au/@role'",
    "xselect --wrap w '@*'",
    "xselect --dtd r.dtd --text @lang",
    "xselect 'name/text() | year'",
    "xselect --text --template '{.}: {. * 2}' au/@n",
    "xselect 'distinct-values(//list/@n)'",
    "xdelete -e au/@n -e @role -e 'name/text()' -e price",
    "xsed -e au/@n --delete -e @role --set \"a'<\" -e @id --rename key -e year --rename y",
    "xsed -e au/@n --rename role -e @role --rename n",
    "xsed -e au/@n --set-expr '. + 1'",
    "xsed -e 'name/text()' --set-expr 'upper-case(.)' -e 'year/text()' --before '<b/>' -e 'h/text()' --delete",
    // Facts of the whole input.
    "xselect 'count(//au) + count(//sec) + count(//doc[year > 2004])'",
    "xselect 'concat(sum(//year), max(//au/@n), count(//@id), avg(//h/text()), //name)'",
    // Positions, places and contexts.
    "xselect --text 'au[2]/name'",
    "xselect --line-number --text year",
    "xtable -e doc -f 'l=line()' -f 'o=concat(offset(), \":\", line())'",
    "xagg -c doc -e list/au --count --sum 'position()' --format csv",
    // Records in records, and declarations around them.
    "xselect sec",
    "xselect --count '//*'",
    "xtable -e sec -f @n -f h -f 'd=count(.//sec)' -f 'p=../@n'",
    "xtable -e sec -e au -f @n -f 'name()'",
    "xselect x:id",
    "xselect -N y=urn:x --text y:id",
    "xtable -N y=urn:x -e 'doc[m/y:* or year > 2004]' -f m/y:id -f 'n=count(.//y:id[. = 2])' -f year",
    // A DTD that paths do not notice, one that changes no tag, and one that does.
    "xtable --dtd r.dtd -e doc -f title",
    "xtable --dtd r.dtd -e doc -f @id",
    "xtable --dtd r.dtd -e 'doc[@lang = \"en\"]' -f @lang -f list/au/@role -f list/@n",
    "xselect --dtd r.dtd doc",
    "xselect --dtd r.dtd 'doc[@lang = \"en\"]/list'",
];
/// What a record gives depends on those before it.
const SERIAL_JOBS: &[&str] = &[
    "xtable -e doc -f 'n=position()' -f title",
    "xtable -e au -f 'n=position() * 2' -f 'of=last()'",
    "xselect -B 2 'doc[year = 2003]'",
    "xselect -C 1 --text --line-number '/r/*[year = 2003]'",
    "xselect -A 1 -B 3 '/r/doc/list/au[@role]'",
];

const DTD: &str = "<!ATTLIST doc id ID #REQUIRED lang CDATA 'en'>
    <!ATTLIST au role CDATA 'a &amp; b'> <!ATTLIST list n NMTOKENS #IMPLIED>";

fn section(random: &mut Rng, depth: u8) -> String {
    let inner: String = (0..random.u8(..depth)).map(|_| section(random, depth - 1)).collect();
    let declaration = pick(random, &["", "", " xmlns:s='urn:s'"]);
    format!("<sec n='{}'{declaration}><h>{depth}</h>{inner}</sec>", random.u8(..9))
}

fn record(random: &mut Rng, number: usize) -> String {
    let author = |random: &mut Rng| {
        let role = pick(random, &["", " role='r'"]);
        let lead = pick(random, &["", "", " ", "\n  ", " <!-- c -->\n\t", "\n <!-- c -->"]);
        format!("{lead}<au n='{}'{role}><name>{}</name></au>", random.u8(..9), pick(random, &["Ann", "Éa &amp; b", ""]))
    };
    let authors: String = (0..random.u8(..4)).map(|_| author(random)).collect();
    let titles = ["a b c", " x\n y ", "éß &lt; é", "X", "", "12", "a<i>b</i>c", "<![CDATA[a&]]> b"];
    format!(
        "<doc id='d{number}'{}><title>{}</title>\n<list n='{}'>{authors}</list><year>{}</year>{}{}{}</doc>\n",
        pick(random, &["", " lang='fr'", " lang='en'"]),
        pick(random, &titles),
        pick(random, &["1", " 1  2"]),
        random.u16(2000..2010),
        pick(random, &["", "<price/>", "<price>7.25</price>", "<price> -2e1 </price>"]),
        section(random, 3),
        pick(random, &["", "<m xmlns:x='urn:x'><x:id>1</x:id><x:id>2</x:id></m>", "<m xmlns:x='urn:z'><x:id/></m>"]),
    )
}

fn write_document(shell: &Shell, seed: u64, records: usize, last: &str) {
    let mut random = Rng::with_seed(seed);
    let records: String = (0..records).map(|number| record(&mut random, number)).collect();
    shell.write("r.xml", format!("<r v='1 &amp; 2'>\n{records}{last}</r>"));
}

/// The sum of the figures of `--stats` whose names start so.
fn figure(ran: &Output, name: &str) -> u64 {
    let said = String::from_utf8_lossy(&ran.stderr);
    let lines = said.lines().filter(|line| line.starts_with(name));
    lines.map(|line| line.split_whitespace().last().unwrap().parse::<u64>().unwrap()).sum()
}

fn check(shell: &Shell, job: &str, is_shared: bool) {
    let run = |lane: &str, flags: &str| shell.command(&format!("{lane} {job} r.xml {flags}")).output().unwrap();
    let said = |ran: &Output| String::from_utf8_lossy(&ran.stderr).into_owned();
    let events = run("XMLTK_SCANNER=general", "-j1");
    assert!(events.status.success() && !events.stdout.is_empty(), "{job}: {}", said(&events));
    for threads in ["-j1", "-j3"] {
        let batches = run("XMLTK_CHUNK_SIZE=8000", threads);
        assert!(events == batches, "{job} {threads}: {} against {}", said(&batches), said(&events));
    }
    let counted = run("", "-j1 --stats");
    let slow = figure(&counted, "slow-records") - figure(&counted, "slow-records-hints");
    assert!(figure(&counted, "batched-records") > 10 * slow, "{job}: {}", said(&counted));
    // On a busy machine, a short input may be over before a helper has been hired.
    let has_shared = |_| figure(&run("XMLTK_CHUNK_SIZE=8000", "-j3 --stats"), "shared-bytes") > 0;
    assert!(!is_shared || (0..5).any(has_shared), "{job}");
}

#[test]
fn each_kind_of_command_stays_in_batches() {
    let shell = Shell::new();
    shell.write("r.dtd", DTD);
    for (seed, job) in (0..).zip(JOBS.iter().chain(SERIAL_JOBS)) {
        write_document(&shell, seed, 1000, "");
        check(&shell, job, JOBS.contains(job));
    }
}

#[test]
fn xcat_writes_from_the_tape_what_it_writes_from_events() {
    let shell = Shell::new();
    for (seed, last) in (0..).zip([
        "",
        "text",
        "<p xml:space='preserve'> <a><b/></a></p>",
        "<a/> <b/>",
        "<!-- c --><?p i?>\r\n<a b='&#9;\"\n' xmlns:z='a' xmlns:y='b' y:c='' z:d='' a = '1' ><b >></b ><![CDATA[<]]></a>",
    ]) {
        write_document(&shell, seed, 300, last);
        for job in ["xcat --indent 3", "xcat --minify", "xcat --indent 1 --wrap w", "xcat --strip-ns", "xcat --c14n"] {
            let run = |lane: &str| shell.command(&format!("{lane} {job} r.xml")).output().unwrap();
            let events = run("XMLTK_SCANNER=general");
            // Only in the smaller chunks is the file large enough for a survey of its root.
            for lane in ["XMLTK_CHUNK_SIZE=20000", "XMLTK_CHUNK_SIZE=4000"] {
                assert!(events.status.success() && events == run(lane), "{job} with {last}, {lane}");
            }
        }
    }
}

/// Such a record comes as a copy, whose offsets are not those of the input.
#[test]
fn records_with_entities_keep_their_places_and_their_errors() {
    let shell = Shell::new();
    let plain =
        "<doc>&e;\n<t>a&e;b</t>\n<au n='1' k='2'>3</au>\n</doc>\n<doc> <t>&e;</t> <p> <q/>\n</p></doc>".repeat(200);
    let faulty = "<doc>&e;\n<t>&e;</t>\n<au n='x' role='r'>y</au>\n<t/></doc>";
    for last in ["", "text"] {
        shell.write("r.xml", format!("<!DOCTYPE r [<!ENTITY e 'é\n'>]><r>{plain}{faulty}{plain}{last}</r>"));
        for (job, succeeds) in [
            ("xselect --line-number --text au", true),
            ("xtable -e au -f 'o=offset()'", true),
            ("xcat --indent 2", true),
            ("xcat --minify", true),
            ("xcat --strip-ns", true),
            ("xcat --c14n", true),
            ("xcat --lenient", true),
            ("xtable --lenient -e doc -f t -f 'line()'", true),
            ("xselect 'sum(//au)'", false),
            ("xselect 'sum(//au/@n)'", false),
            ("xselect 'sum(//au/text())'", false),
            ("xtable -e au -f 'line()' -f .:%i", false),
            ("xtable -e au -f @n:%i", false),
            ("xsed -e @n --rename role", false),
            ("xsed -e @n --set-expr '. + 1'", false),
            ("xsed -e 'au/text()' --set-expr '. + 1'", false),
        ] {
            let run = |lane: &str| shell.command(&format!("{lane} {job} r.xml")).output().unwrap();
            let events = run("XMLTK_SCANNER=general");
            let batches = run("XMLTK_CHUNK_SIZE=8000");
            assert_eq!(events.status.success(), succeeds, "{job}");
            assert!(events == batches, "{job}: {}", String::from_utf8_lossy(&batches.stderr));
        }
    }
}

/// The records must outnumber the sample, which comes as events.
#[test]
fn a_field_that_has_not_matched_leaves_records_in_batches() {
    let shell = Shell::new();
    write_document(&shell, 1, 8000, "<doc><late/><later/><up k='1'><au/></up></doc>");
    check(&shell, "xtable -e doc -f titel -f late -f 'u=year | later | never'", true);
    check(&shell, "xtable -e au -f ../@k -f ../@none -f ../../../../@v", true);
}

/// Such a path tests the root too. A pipe cannot be surveyed, and so waits for the end of that.
#[test]
fn a_survey_of_the_root_changes_no_answer() {
    let shell = Shell::new();
    let jobs = [
        "xselect '*[year > 2007]'",
        "xselect --count '*[not(year) and not(@n)]'",
        "xselect --text '*[@v or price > 1]/@*'",
        "xselect --text 'year[. = 2003]/..'",
        "xselect --count '/r//au/..'",
        "xselect --count 'r/..'",
        "xdelete -e '*[list/au/@n = 3]'",
        "xtable -e '//*[count(year) = 1]' -f @id",
    ];
    for (seed, last) in (0..).zip(["", "<year>2003</year><au/>", "<year>2009</year><list><au n='4'/></list>"]) {
        write_document(&shell, seed, 400, last);
        for job in jobs {
            let run = |command: &str| shell.command(command).output().unwrap();
            let waiting = run(&format!("cat r.xml | {job}"));
            let surveyed = run(&format!("XMLTK_CHUNK_SIZE=4000 {job} r.xml"));
            assert!(waiting.status.success() && waiting == surveyed, "{job} with {last}");
        }
    }
    write_document(&shell, 0, 1000, "");
    for job in [jobs[0], jobs[3]] {
        let counted = shell.command(&format!("XMLTK_CHUNK_SIZE=16000 {job} -j1 --stats r.xml")).output().unwrap();
        assert!(figure(&counted, "batched-records") > figure(&counted, "slow-records"), "{job}");
    }
}

#[test]
fn a_range_of_time_leaves_records_in_batches() {
    let shell = Shell::new();
    write_document(&shell, 2, 1000, "<other><doc><year>2005</year></doc></other><other/>");
    for time in ["doc/year", "'doc/instant(year, \"%Y\")'", "'doc/concat(year, \"-02-01\")'"] {
        let range = format!("--time {time} --since 2001 --until 2009");
        for job in ["xtable -e doc -f @id -f 'line()'", "xselect au", "xsed -e year --set 0", "xsort -e doc -k title"] {
            check(&shell, &format!("{job} {range}"), false);
        }
    }
    let log: String = (0..3000).map(|number| format!("<e t='{}'/>\n", 1_700_000_000 + (number ^ 1))).collect();
    shell.write("r.xml", &log);
    check(&shell, "xselect e --time e/@t --sorted --late 1s --since 1700000010 --until 1700002900", false);
    let run = |lane: &str| {
        let job = "xselect e --time e/@t --sorted --late 1s < r.xml";
        shell.command(&format!("{lane} {job}")).output().unwrap()
    };
    shell.write("r.xml", format!("{log}<e t='1700002997'/>{log}"));
    let events = run("XMLTK_SCANNER=general");
    assert!(!events.status.success() && events == run("XMLTK_CHUNK_SIZE=8000"));
}
