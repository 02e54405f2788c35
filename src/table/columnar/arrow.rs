//! Writes row groups as the IPC stream of Apache Arrow.
//!
//! The arrow crates would double the time of a build for two kinds of message, so these are made with FlatBuffers.
//! The numbers of their slots and types are those of Arrow's Schema.fbs and Message.fbs.

use super::schema::{Field, Kind, Levels};
use super::values::Values;
use crate::base::error::{Error, Result};
use crate::io::Output;
use crate::table::types::ColumnType;
use flatbuffers::{
    FlatBufferBuilder as Builder, TableFinishedWIPOffset, WIPOffset, field_index_to_field_offset as slot,
};

type Table = WIPOffset<TableFinishedWIPOffset>;

/// It starts each message, and the end. It is written ahead, so that a stream which breaks off after a batch is an
/// error to its reader, and no shorter table.
const CONTINUATION: [u8; 4] = [0xFF; 4];
const VERSION_5: i16 = 4;
const SCHEMA: u8 = 1;
const RECORD_BATCH: u8 = 3;

/// The type's number in its union, and its table.
fn type_table(kind: &Kind, builder: &mut Builder) -> (u8, Table) {
    const DOUBLE: i16 = 2;
    const DAY: i16 = 0;
    const MICROSECOND: i16 = 2;
    let zone = matches!(kind, Kind::Value(ColumnType::Date)).then(|| builder.create_string("UTC"));
    let start = builder.start_table();
    let (number, unit) = match kind {
        Kind::Value(ColumnType::Integer) => {
            builder.push_slot_always(slot(0), 64_i32);
            builder.push_slot_always(slot(1), true);
            (2, None)
        }
        Kind::Value(ColumnType::Float) => (3, Some(DOUBLE)),
        Kind::Value(ColumnType::Text | ColumnType::Folded | ColumnType::Natural) => (5, None),
        Kind::Value(ColumnType::Boolean) => (6, None),
        Kind::Value(ColumnType::Day) => (8, Some(DAY)),
        Kind::Value(ColumnType::Date | ColumnType::LocalTime) => (10, Some(MICROSECOND)),
        Kind::List { .. } => (12, None),
        Kind::Struct(_) => (13, None),
    };
    if let Some(unit) = unit {
        builder.push_slot_always(slot(0), unit);
    }
    if let Some(zone) = zone {
        builder.push_slot_always(slot(1), zone);
    }
    (number, builder.end_table(start))
}

fn field_tables(fields: &[Field], builder: &mut Builder) -> Vec<Table> {
    fields.iter().map(|field| field_table(&field.name, &field.kind, builder)).collect()
}

fn field_table(name: &str, kind: &Kind, builder: &mut Builder) -> Table {
    let children = match kind {
        Kind::Value(_) => Vec::new(),
        Kind::List { element, .. } => vec![field_table("element", element, builder)],
        Kind::Struct(fields) => field_tables(fields, builder),
    };
    let children = builder.create_vector(&children);
    let name = builder.create_string(name);
    let (number, own_type) = type_table(kind, builder);
    let start = builder.start_table();
    builder.push_slot_always(slot(0), name);
    builder.push_slot_always(slot(1), kind.is_nullable());
    builder.push_slot_always(slot(2), number);
    builder.push_slot_always(slot(3), own_type);
    builder.push_slot_always(slot(5), children);
    builder.end_table(start)
}

fn write_message(mut builder: Builder, kind: u8, header: Table, body: &[u8], output: &mut Output) -> Result<()> {
    let start = builder.start_table();
    builder.push_slot_always(slot(0), VERSION_5);
    builder.push_slot_always(slot(1), kind);
    builder.push_slot_always(slot(2), header);
    builder.push_slot_always(slot(3), body.len() as i64);
    let message = builder.end_table(start);
    builder.finish_minimal(message);
    let metadata = builder.finished_data();
    let length = metadata.len().next_multiple_of(8);
    let padding = &[0; 8][..length - metadata.len()];
    output.write_all(&[&(length as u32).to_le_bytes(), metadata, padding, body, &CONTINUATION])
}

pub(super) fn write_schema(fields: &[Field], output: &mut Output) -> Result<()> {
    let mut builder = Builder::new();
    let fields = field_tables(fields, &mut builder);
    let fields = builder.create_vector(&fields);
    let start = builder.start_table();
    builder.push_slot_always(slot(1), fields);
    let schema = builder.end_table(start);
    output.write(&CONTINUATION)?;
    write_message(builder, SCHEMA, schema, &[], output)
}

pub(super) fn write_end(output: &mut Output) -> Result<()> {
    output.write(&[0; 4])
}

/// The arrays of a batch, in the order of a walk through the schema.
#[derive(Default)]
struct Arrays {
    /// The length of each, and its number of nulls.
    nodes: Vec<[i64; 2]>,
    /// Where each of their buffers starts in the body, and its length.
    buffers: Vec<[i64; 2]>,
    body: Vec<u8>,
}

/// The definitions of those entries of a leaf which start a member of the list at these levels, or a row.
fn members(values: &Values, list: Levels) -> impl Iterator<Item = (usize, i16)> {
    let starts_member = move |&(index, definition): &(usize, i16)| {
        definition >= list.definition && values.repetitions.get(index).is_none_or(|&own| own <= list.repetition)
    };
    values.definitions.iter().copied().enumerate().filter(starts_member)
}

fn push_bits(bits: impl Iterator<Item = bool>, out: &mut Vec<u8>) {
    let (mut word, mut count) = (0_u64, 0);
    for bit in bits {
        word |= u64::from(bit) << count;
        count += 1;
        if count == u64::BITS {
            out.extend_from_slice(&word.to_le_bytes());
            (word, count) = (0, 0);
        }
    }
    out.extend_from_slice(&word.to_le_bytes());
}

impl Arrays {
    fn buffer(&mut self, fill: impl FnOnce(&mut Vec<u8>)) {
        let start = self.body.len();
        fill(&mut self.body);
        self.buffers.push([start as i64, (self.body.len() - start) as i64]);
        self.body.resize(self.body.len().next_multiple_of(8), 0);
    }

    /// Adds an array and takes its leaves. The first of those tells where the array is null, and where lists end.
    fn add(&mut self, kind: &Kind, parent: Levels, list: Levels, leaves: &mut &[Values]) {
        let (values, levels) = (&leaves[0], kind.levels(parent));
        let least = parent.definition + i16::from(kind.is_nullable());
        let are_valid: Vec<_> = members(values, list).map(|(_, definition)| definition >= least).collect();
        let nulls = are_valid.iter().filter(|&&is_valid| !is_valid).count();
        self.nodes.push([are_valid.len() as i64, nulls as i64]);
        self.buffer(|out| push_bits(are_valid.iter().copied().take(if nulls == 0 { 0 } else { usize::MAX }), out));
        if let Some([_, length]) = self.buffers.last_mut().filter(|_| nulls == 0) {
            *length = 0;
        }
        match kind {
            Kind::Struct(fields) => fields.iter().for_each(|field| self.add(&field.kind, levels, list, leaves)),
            Kind::List { element, .. } => {
                let (mut elements, mut count) = (members(values, levels).peekable(), 0_i32);
                self.buffer(|out| {
                    for start in members(values, list).map(|(index, _)| index).chain([usize::MAX]) {
                        while elements.next_if(|(index, _)| *index < start).is_some() {
                            count += 1;
                        }
                        out.extend_from_slice(&count.to_le_bytes());
                    }
                });
                self.add(element, levels, levels, leaves);
            }
            Kind::Value(column_type) => {
                self.add_values(*column_type, values, &are_valid);
                *leaves = &leaves[1..];
            }
        }
    }

    fn add_values(&mut self, column_type: ColumnType, values: &Values, are_valid: &[bool]) {
        // A null repeats the word before it, which for text makes it empty.
        let (mut rest, mut word) = (values.words.iter(), 0);
        let words = are_valid.iter().map(|&is_valid| {
            if is_valid {
                word = rest.next().copied().unwrap_or(word);
            }
            word
        });
        self.buffer(|out| match column_type {
            ColumnType::Text => {
                [0].into_iter().chain(words).for_each(|end| out.extend_from_slice(&(end as i32).to_le_bytes()))
            }
            ColumnType::Boolean => push_bits(words.map(|word| word != 0), out),
            ColumnType::Day => words.for_each(|word| out.extend_from_slice(&(word as i32).to_le_bytes())),
            _ => words.for_each(|word| out.extend_from_slice(&word.to_le_bytes())),
        });
        if column_type == ColumnType::Text {
            self.buffer(|out| out.extend_from_slice(&values.text));
        }
    }
}

pub(super) fn write_batch(fields: &[Field], rows: usize, mut leaves: &[Values], output: &mut Output) -> Result<()> {
    if leaves.iter().any(|values| i32::try_from(values.text.len().max(values.definitions.len())).is_err()) {
        return Err(Error::limit("a row is larger than the 2 GB that a batch of Arrow holds"));
    }
    let mut arrays = Arrays::default();
    for field in fields {
        arrays.add(&field.kind, Levels::default(), Levels::default(), &mut leaves);
    }
    let mut builder = Builder::new();
    // These are vectors of structs of two numbers, and a builder works backwards.
    let [nodes, buffers] = [&arrays.nodes, &arrays.buffers].map(|pairs| {
        builder.start_vector::<i64>(2 * pairs.len());
        for &number in pairs.as_flattened().iter().rev() {
            builder.push(number);
        }
        builder.end_vector::<i64>(pairs.len())
    });
    let start = builder.start_table();
    builder.push_slot_always(slot(0), rows as i64);
    builder.push_slot_always(slot(1), nodes);
    builder.push_slot_always(slot(2), buffers);
    let batch = builder.end_table(start);
    write_message(builder, RECORD_BATCH, batch, &arrays.body, output)
}
