//! xshred's tables, from which the records are built again.

use crate::documents::pick;
use crate::shell::Shell;
use fastrand::Rng;
use rusqlite::Connection;
use rusqlite::types::Value;
use std::collections::HashMap;
use xmltk::tools::shred;
use xmltk::{Input, Output, Settings};

/// A value with its place: the number of its record, and each name below that with its position among its like.
type Placed = (String, String);

/// Only the names in `repeating` come more than once. An element may hold its own kind.
fn element(random: &mut Rng, name: &str, place: &str, repeating: &str, values: &mut Vec<Placed>) -> String {
    let mut value = |random: &mut Rng, place: String| {
        let text = pick(random, &["007", "1.10", "1.9", "a,\"b\"", "=x", "é\ty", "\\.", "5"]);
        values.push((place, text.into()));
        text.replace('\t', "&#9;")
    };
    let attribute = if random.bool() { format!(" k='{}'", value(random, format!("{place}/k"))) } else { String::new() };
    if name == "t" || name == "u" {
        return format!("<{name}{attribute}>{}</{name}>", value(random, place.into()));
    }
    let mut content = String::new();
    let names: &[&str] = if place.matches('/').count() < 3 { &["a", "t", "b", "u"] } else { &["t"] };
    for child in names {
        for position in 1..=random.usize(..if repeating.contains(child) { 4 } else { 2 }) {
            content += &element(random, child, &format!("{place}/{child}[{position}]"), repeating, values);
        }
    }
    format!("<{name}{attribute}>{content}</{name}>")
}

/// The paths that repeat, in the order in which a survey meets them, are those of the tables after the first.
fn rebuild(database: &Connection) -> Vec<Placed> {
    let mut listing = database.prepare("select name from sqlite_schema where type = 'table' order by rowid").unwrap();
    let tables: Vec<String> = listing.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect();
    let (mut places, mut values) = (HashMap::<(String, i64), String>::new(), Vec::new());
    for table in tables {
        let parent = format!("select \"table\" from pragma_foreign_key_list('{table}') where \"from\" = '_parent'");
        let parent: Option<String> = database.query_row(&parent, [], |row| row.get(0)).ok();
        let element = table.trim_end_matches(|last: char| !last.is_alphabetic()).rsplit('_').next().unwrap();
        let mut query = database.prepare(&format!("select * from \"{table}\"")).unwrap();
        let columns: Vec<String> = query.column_names().map(String::from).collect();
        let mut rows = query.query([]).unwrap();
        while let Some(row) = rows.next().unwrap() {
            let key = |name: &str| row.get::<_, i64>(name).unwrap();
            let place = match &parent {
                Some(parent) => {
                    format!("{}/{element}[{}]", places[&(parent.clone(), key("_parent"))], key("_position"))
                }
                None => key("_id").to_string(),
            };
            for column in columns.iter().filter(|column| !column.starts_with('_')) {
                let text = match row.get(column.as_str()).unwrap() {
                    Value::Text(text) if !text.is_empty() => text,
                    Value::Integer(number) => number.to_string(),
                    Value::Real(number) => number.to_string(),
                    _ => continue,
                };
                let steps = if column == element { String::new() } else { format!("/{}", column.replace('_', "/")) };
                values.push((format!("{place}{steps}"), text));
            }
            places.insert((table.clone(), key("_id")), place);
        }
    }
    values
}

#[test]
fn the_tables_hold_every_value_in_its_place() {
    let shell = Shell::new();
    // Where an ancestor does not repeat, its name is not in the keys, so here every inner element does.
    for (seed, repeating) in (0..).zip(["ab", "abt", "abtu"]) {
        let (mut random, mut values) = (Rng::with_seed(seed), Vec::new());
        let records: String =
            (1..=300).map(|number| element(&mut random, "i", &number.to_string(), repeating, &mut values)).collect();
        shell.write("in.xml", format!("<r>{records}</r>"));
        for (place, _) in &mut values {
            for once in ["t", "u"].into_iter().filter(|name| !repeating.contains(name)) {
                *place = place.replace(&format!("{once}[1]"), once);
            }
        }
        values.sort();
        for input in ["-j1 in.xml", "-j3 -m 64K < <(cat in.xml)", "--shape <(xstat -e i --infer shape in.xml) in.xml"] {
            shell.printed(&format!("rm -f d.sqlite; XMLTK_CHUNK_SIZE=9000 xshred -e i -o d.sqlite {input}"));
            let mut rebuilt = rebuild(&Connection::open(shell.0.path().join("d.sqlite")).unwrap());
            rebuilt.sort();
            let first_difference = rebuilt.iter().zip(&values).find(|(rebuilt, written)| rebuilt != written);
            assert!(rebuilt == values, "seed {seed}, {input}: {first_difference:?}");
        }
    }
}

#[test]
fn a_database_has_types_and_words_of_sql_as_names() {
    let shell = Shell::new();
    shell.write("o.xml", "<r><order n='007'><group>g</group><l q='2'/><l q='3'/></order><order n='8'/></r>");
    shell.printed("xshred -e order -o d.sqlite o.xml");
    let database = Connection::open(shell.0.path().join("d.sqlite")).unwrap();
    let join = r#"select n || "group" || sum(q) || typeof(q) from "order" o join l on l._parent = o._id"#;
    assert_eq!(database.query_row(join, [], |row| row.get::<_, String>(0)).unwrap(), "007g5integer");
    // It may have somebody's work in it, so it is replaced only on request.
    database.execute("create table mine (x)", []).unwrap();
    drop(database);
    let again = "cp d.sqlite was; xshred -e order -o d.sqlite o.xml; echo $?; cmp was d.sqlite";
    assert_eq!(shell.printed(again), "2\n");
    let replace = "xshred -e order -o d.sqlite --overwrite o.xml; ! cmp -s was d.sqlite && ls d.sq*";
    assert_eq!(shell.printed(replace), "d.sqlite\n");
}

#[test]
fn records_that_are_added_run_by_run_are_all_in_their_places() {
    let shell = Shell::new();
    let mut random = Rng::with_seed(1);
    let mut values = Vec::new();
    let mut number = 0;
    // The first run sees all that repeats. The small ones have single children, other types, or nothing.
    for count in [250, 1, 0, 2, 1, 1, 30, 1] {
        let mut records = String::new();
        for _ in 0..count {
            number += 1;
            records += &element(&mut random, "i", &number.to_string(), "abtu", &mut values);
        }
        shell.write("in.xml", format!("<r>{records}</r>"));
        shell.printed("XMLTK_CHUNK_SIZE=9000 xshred -j3 -e i --append -o d.sqlite in.xml");
    }
    let mut rebuilt = rebuild(&Connection::open(shell.0.path().join("d.sqlite")).unwrap());
    rebuilt.sort();
    values.sort();
    assert!(rebuilt == values, "{:?}", rebuilt.iter().zip(&values).find(|(rebuilt, written)| rebuilt != written));
}

/// It counts the runs, and refuses a third.
#[derive(Debug)]
struct TwoRuns;

impl shred::Checkpoint for TwoRuns {
    fn name(&self) -> &str {
        "runs"
    }

    fn next(&self, stored: Option<&str>) -> xmltk::Result<String> {
        match stored {
            None => Ok("one".into()),
            Some("one") => Ok("two".into()),
            Some(_) => Err(xmltk::Error::new(xmltk::ErrorKind::Io, "enough")),
        }
    }
}

#[test]
fn a_checkpoint_is_stored_with_its_records_or_neither_is() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("d.sqlite");
    let mut options = shred::Options::default();
    options.append_to = Some(file.clone());
    options.checkpoint = Some(std::sync::Arc::new(TwoRuns));
    assert_eq!(shred::stored_checkpoint(&file, "runs").unwrap(), None);
    for (succeeds, text, rows) in [(true, "one", 1), (true, "two", 2), (false, "two", 2)] {
        let inputs = vec![Input::bytes("<r><e n='1'/></r>")];
        let result = shred::run(&options, inputs, &mut Output::writer(std::io::sink()), &Settings::default());
        assert_eq!(result.is_ok(), succeeds);
        assert_eq!(shred::stored_checkpoint(&file, "runs").unwrap().as_deref(), Some(text));
        let count = Connection::open(&file).unwrap().query_row("select count(*) from e", [], |row| row.get(0));
        assert_eq!(count, Ok(rows));
    }
}
