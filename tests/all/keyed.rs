//! Joins, differences and samples against what a few lines over lists give.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use std::collections::BTreeMap;
use xmltk::tools::{Context, head};
use xmltk::{Input, Output, Settings};

#[test]
fn joins_by_hash_and_by_sort_equal_nested_loops() {
    let shell = Shell::new();
    for seed in 0..4 {
        let mut random = Rng::with_seed(seed);
        let mut key = |_| (random.u8(..10) > 0).then(|| random.u32(..1500));
        let (items, partners): (Vec<_>, Vec<_>) = ((0..1000).map(&mut key).collect(), (0..2000).map(key).collect());
        let attribute = |key: Option<u32>| key.map_or(String::new(), |key| format!(" k='{key}'"));
        let partner = |(number, key): (usize, &Option<u32>)| format!("<u{}>{number:0600}</u>", attribute(*key));
        let item = |number: usize, children: &str| match (attribute(items[number]), number % 2) {
            (key, 0) if children.is_empty() => format!("\n<p{key}/>"),
            (key, 0) => format!("\n<p{key}>{children}</p>"),
            (key, _) => format!("\n<p{key}>t<b/>{children}</p>"),
        };
        shell.write("u.xml", format!("<us>{}</us>", partners.iter().enumerate().map(partner).collect::<String>()));
        shell.write("p.xml", format!("<ps>{}</ps>", (0..items.len()).map(|at| item(at, "")).collect::<String>()));
        for (flag, keeps) in [("", [true, true]), ("--inner", [false, true]), ("--anti", [true, false])] {
            let joined = (0..items.len()).filter_map(|at| {
                let is_partner = |(_, key): &(usize, &Option<u32>)| key.is_some() && **key == items[at];
                let children: String = partners.iter().enumerate().filter(is_partner).map(partner).collect();
                keeps[usize::from(!children.is_empty())].then(|| item(at, &children))
            });
            let expected = format!("<ps>{}</ps>", joined.collect::<String>());
            for memory in ["64M", "64K"] {
                let command = format!("xjoin -m {memory} {flag} -e p -k @k --with u.xml -e u p.xml");
                assert!(shell.printed(&command).trim_end() == expected, "seed {seed}: {command}");
            }
        }
    }
}

/// One of the ways to write a record. Different meanings differ as little as they can.
fn spelling(random: &mut Rng, key: u32, meaning: usize) -> String {
    let meanings: [&[&str]; 10] = [
        &["<t>a&lt;</t>", "\n  <t><![CDATA[a<]]></t>\n", "<!--c--><t>a<!--c-->&#60;</t>"],
        &["<t>a&lt; </t>", "<t>a&lt;<![CDATA[ ]]></t>"],
        &["<t> a&lt;</t>", "<t> <!--c-->a&lt;</t>"],
        &["<t>a</t>&lt;"],
        &["<t x='1' y='2'/>", "<t y=\"2\"  x='&#49;'></t>"],
        &["<t x='2' y='1'/>"],
        &["<t/><u/>", " <t></t>\n <u/> "],
        &["<t/> <u/>", "<t></t> <!--c--><u/>"],
        &["<u/><t/>"],
        &["<t xmlns='urn:t'/><u/>", "<q:t xmlns:q='urn:t'/><u/>"],
    ];
    let content = pick(random, meanings[meaning]);
    format!("<a seen='{}' id='{key}'>{content}</a>", random.u8(..))
}

#[test]
fn differences_equal_those_of_multisets() {
    let shell = Shell::new();
    for seed in 0..4 {
        let mut random = Rng::with_seed(seed);
        let old: Vec<_> = (0..3000).map(|_| (random.u32(..2000), random.usize(..10))).collect();
        let edit = |(key, meaning)| match random.u8(..8) {
            0 => (key, random.usize(..10)),
            1 => (random.u32(..2000), meaning),
            _ => (key, meaning),
        };
        let mut new: Vec<_> = old.iter().copied().map(edit).collect();
        random.shuffle(&mut new);
        let mut surplus = BTreeMap::<u32, [i32; 10]>::new();
        for (name, records, sign) in [("old.xml", old, 1), ("new.xml", new, -1)] {
            records.iter().for_each(|&(key, meaning)| surplus.entry(key).or_default()[meaning] += sign);
            let xml: String = records.iter().map(|&(key, meaning)| spelling(&mut random, key, meaning)).collect();
            shell.write(name, format!("<r>{xml}</r>"));
        }
        let mut expected = String::new();
        for (key, surplus) in surplus {
            let [old, new] = [1, -1].map(|sign| surplus.iter().map(|count| (sign * count).max(0)).sum::<i32>());
            for (sign, count) in [('~', old.min(new)), ('-', old - new), ('+', new - old)] {
                expected += &format!("{sign}\t{key}\n").repeat(count.max(0) as usize);
            }
        }
        let signs =
            r#"xtable -e '/diff/*' -f 'name()' -f key --format tsv | sed '1d; s/added/+/; s/removed/-/; s/changed/~/'"#;
        for rest in ["-j1 | cat", "-m 64K | cat", &format!("-m 64K --format xml | {signs}")] {
            let command = format!("XMLTK_CHUNK_SIZE=4000 xdiff -e a -k @id:%i --ignore @seen old.xml new.xml {rest}");
            assert!(shell.printed(&command) == expected, "seed {seed}: {rest}");
        }
    }
}

#[test]
fn every_item_is_as_likely_to_be_sampled() {
    let xml = format!("<r>{}</r>", ('a'..='j').map(|name| format!("<{name}/>")).collect::<String>());
    let (mut options, mut item, mut counts) = (head::Options::default(), head::Item::default(), [0; 10]);
    item.count = 3;
    options.contexts = vec![Context::new(None, vec![item])];
    let settings = Settings::default();
    for seed in 0..1000 {
        let mut sample = Vec::new();
        options.sample = Some(seed);
        let mut output = Output::writer(&mut sample);
        head::run(&options, vec![Input::bytes(xml.clone())], &mut output, &settings).unwrap();
        output.finish().unwrap();
        sample.retain(|byte| (b'a'..=b'j').contains(byte));
        assert!(sample.len() == 3 && sample.is_sorted_by(|left, right| left < right));
        sample.iter().for_each(|name| counts[usize::from(name - b'a')] += 1);
    }
    // 300 are expected, with a standard deviation of 14.5.
    assert!(counts.iter().all(|count| (245..355).contains(count)), "{counts:?}");
}
