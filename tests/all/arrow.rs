//! Arrow and Parquet, decoded, against the JSON Lines of the same command.

use crate::shell::Shell;
use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, RecordBatch, StructArray};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::DataType;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::{Value, json};

const RECORDS: usize = 30_000;

fn json_of(array: &dyn Array, row: usize) -> Value {
    if array.is_null(row) {
        return Value::Null;
    }
    match array.data_type() {
        DataType::Boolean => array.as_boolean().value(row).into(),
        DataType::Int64 => array.as_primitive::<Int64Type>().value(row).into(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(row).into(),
        DataType::Utf8 => array.as_string::<i32>().value(row).into(),
        DataType::Date32 => array.as_primitive::<Date32Type>().value_as_date(row).unwrap().to_string().into(),
        DataType::Timestamp(..) => {
            let microseconds = array.as_primitive::<TimestampMicrosecondType>().value(row);
            jiff::Timestamp::from_microsecond(microseconds).unwrap().to_string().into()
        }
        DataType::List(_) => {
            let list = array.as_list::<i32>().value(row);
            (0..list.len()).map(|place| json_of(&list, place)).collect()
        }
        DataType::Struct(fields) => {
            let columns = fields.iter().zip(array.as_struct().columns());
            columns.map(|(field, column)| (field.name().clone(), json_of(column, row))).collect()
        }
        other => panic!("a column of {other}"),
    }
}

/// The number of batches, and the rows.
fn decoded(shell: &Shell, command: &str) -> (usize, Vec<Value>) {
    let stream = shell.command(&format!("{command} --format arrow")).assert().success().get_output().stdout.clone();
    let batches: Vec<RecordBatch> = StreamReader::try_new(&stream[..], None).unwrap().map(Result::unwrap).collect();
    (batches.len(), rows_of(&batches))
}

fn rows_of(batches: &[RecordBatch]) -> Vec<Value> {
    let mut rows = Vec::new();
    for batch in batches {
        let table = StructArray::from(batch.clone());
        rows.extend((0..table.len()).map(|row| json_of(&table, row)));
    }
    rows
}

/// JSON leaves out what a table has as a null or as an empty list.
fn without_gaps(value: Value) -> Value {
    match value {
        Value::Object(members) => {
            let present = members.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([]));
            present.map(|(name, value)| (name, without_gaps(value))).collect()
        }
        Value::Array(values) => values.into_iter().map(without_gaps).collect(),
        other => other,
    }
}

#[test]
fn a_stream_holds_what_json_lines_do() {
    let shell = Shell::new();
    let record = |n: usize| match n % 3 {
        0 => format!("<a n='-{}'/>", n + 1),
        _ => format!(
            "<a n='{n}'><f>{n}.5</f><t>é&lt;{n:0100}</t><b>{}</b><l>x{n}</l><l>y</l><s k='{n}'><u>1</u><u>2</u></s></a>",
            n.is_multiple_of(2)
        ),
    };
    shell.write("r.xml", format!("<r>{}</r>", (0..RECORDS).map(record).collect::<String>()));
    for job in [
        "xtable -j1 -f @n:%i -f f:%f -f t -f b:%b -f 'l[]=l' -f 'u[]=s/u:%i'",
        "xtable -j3 -f @n -f f -f t -f b -f 'l[]=l' --infer-types",
        "xtable -j3 --infer-types",
        "xjson -j1",
        "xjson -j3 --infer-types",
    ] {
        let command = format!("{job} -e a -m 16M r.xml");
        let (batches, rows) = decoded(&shell, &command);
        assert!(batches > 1, "{job}");
        assert_eq!(rows.len(), RECORDS, "{job}");
        for (row, line) in rows.into_iter().zip(shell.printed(&format!("{command} --format jsonl")).lines()) {
            assert_eq!(without_gaps(row), without_gaps(serde_json::from_str(line).unwrap()), "{job}");
        }
    }
}

#[test]
fn days_and_instants_keep_their_values() {
    let shell = Shell::new();
    shell.write("r.xml", "<r><a><d>1969-12-31</d><t>2024-03-02T09:30:00.25+01:00</t></a><a/></r>");
    let (_, rows) = decoded(&shell, "xtable -e a --infer-types r.xml");
    assert_eq!(rows, [json!({"d": "1969-12-31", "t": "2024-03-02T08:30:00.25Z"}), json!({"d": null, "t": null})]);
}

/// With so many columns and so little memory, the later row groups are made of batches that wait on disk.
#[test]
fn wide_files_hold_what_json_lines_do() {
    let shell = Shell::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut record = |n: usize| {
        let column = random.usize(..150);
        let list: String =
            (0..random.usize(..4)).map(|place| format!("<l><u>{place}</u><v>{n:0400}</v></l>")).collect();
        format!("<a n='{n}'><c{column}>x{n}</c{column}>{list}</a>")
    };
    shell.write("r.xml", format!("<r>{}</r>", (0..7000).map(&mut record).collect::<String>()));
    let open = |name: &str| std::fs::File::open(shell.0.path().join(name)).unwrap();
    for tool in ["xtable", "xjson"] {
        let command = format!("{tool} -e a --infer-types -m 8M r.xml");
        shell.printed(&format!("{command} -o t.parquet -j1 && {command} -o u.parquet -j3 && cmp t.parquet u.parquet"));
        shell.printed(&format!("{command} -o t.arrow"));
        let parquet = ParquetRecordBatchReaderBuilder::try_new(open("t.parquet")).unwrap();
        let sizes: Vec<_> = parquet.metadata().row_groups().iter().map(|group| group.num_rows()).collect();
        assert!(sizes.iter().any(|&size| size > 2 * sizes[0]), "{sizes:?}");
        let rows = rows_of(&parquet.build().unwrap().map(Result::unwrap).collect::<Vec<_>>());
        let arrow = FileReader::try_new(open("t.arrow"), None).unwrap();
        assert!(rows == rows_of(&arrow.map(Result::unwrap).collect::<Vec<_>>()), "{tool}");
        assert_eq!(rows.len(), 7000);
        for (row, line) in rows.into_iter().zip(shell.printed(&format!("{command} --format jsonl")).lines()) {
            assert_eq!(without_gaps(row), without_gaps(serde_json::from_str(line).unwrap()), "{tool}");
        }
    }
}
