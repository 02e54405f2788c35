//! Turns a schema and the values of its arrays into those of the arrow crates.

use super::schema::{ArrayId, Kind, Schema};
use super::values::Values;
use crate::table::types::ColumnType;
use arrow_array::types::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, ListArray, PrimitiveArray, StringArray, StructArray};
use arrow_buffer::{BooleanBufferBuilder, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, Fields, TimeUnit};
use std::sync::Arc;

/// The whole tree of a schema, or the way to one of its leaves.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub(super) schema: &'a Schema,
    pub(super) only_leaf: Option<ArrayId>,
}

impl Selection<'_> {
    /// The children of an array, or the columns.
    pub(super) fn members(self, parent: Option<ArrayId>) -> Vec<ArrayId> {
        match (self.only_leaf, parent) {
            (Some(leaf), _) => self.schema.upward(leaf).filter(|&id| self.schema[id].parent == parent).collect(),
            (None, Some(parent)) => self.schema[parent].children.clone(),
            (None, None) => self.schema.columns.clone(),
        }
    }

    pub(super) fn fields(self, parent: Option<ArrayId>) -> Fields {
        self.members(parent).into_iter().map(|id| self.field(id)).collect()
    }

    fn field(self, id: ArrayId) -> Field {
        let array = &self.schema[id];
        let data_type = match array.kind {
            Kind::Struct => DataType::Struct(self.fields(Some(id))),
            Kind::List { .. } => DataType::List(self.field(array.children[0]).into()),
            Kind::Value(ColumnType::Text | ColumnType::Folded | ColumnType::Natural) => DataType::Utf8,
            Kind::Value(ColumnType::Integer) => DataType::Int64,
            Kind::Value(ColumnType::Float) => DataType::Float64,
            Kind::Value(ColumnType::Boolean) => DataType::Boolean,
            Kind::Value(ColumnType::Day) => DataType::Date32,
            Kind::Value(ColumnType::LocalTime) => DataType::Timestamp(TimeUnit::Microsecond, None),
            Kind::Value(ColumnType::Date) => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        };
        Field::new(&array.name, data_type, array.kind != Kind::List { is_nullable: false })
    }

    /// An array for each of `fields(parent)`, with `length` slots.
    pub(super) fn arrays<'v>(
        self,
        parent: Option<ArrayId>,
        length: usize,
        values_of: &dyn Fn(ArrayId) -> &'v Values,
    ) -> Result<Vec<ArrayRef>, ArrowError> {
        self.members(parent).into_iter().map(|id| self.array(id, length, values_of)).collect()
    }

    fn array<'v>(
        self,
        id: ArrayId,
        length: usize,
        values_of: &dyn Fn(ArrayId) -> &'v Values,
    ) -> Result<ArrayRef, ArrowError> {
        let values = values_of(id);
        let nulls = nulls(values, length);
        Ok(match self.schema[id].kind {
            Kind::Struct => {
                let arrays = self.arrays(Some(id), length, values_of)?;
                Arc::new(StructArray::try_new(self.fields(Some(id)), arrays, nulls)?)
            }
            Kind::List { is_nullable } => {
                let child = self.schema[id].children[0];
                let offsets = offsets(values, length)?;
                let elements = self.array(child, values.end(), values_of)?;
                let nulls = nulls.filter(|_| is_nullable);
                Arc::new(ListArray::try_new(self.field(child).into(), offsets, elements, nulls)?)
            }
            Kind::Value(ColumnType::Text | ColumnType::Folded | ColumnType::Natural) => {
                Arc::new(StringArray::try_new(offsets(values, length)?, Buffer::from(&values.text[..]), nulls)?)
            }
            Kind::Value(ColumnType::Boolean) => {
                Arc::new(BooleanArray::new(spread(values, length, |word| word != 0).into(), nulls))
            }
            Kind::Value(ColumnType::Integer) => Arc::new(primitives::<Int64Type>(values, length, nulls, |word| word)),
            Kind::Value(ColumnType::Float) => {
                Arc::new(primitives::<Float64Type>(values, length, nulls, |word| f64::from_bits(word as u64)))
            }
            Kind::Value(ColumnType::Day) => {
                Arc::new(primitives::<Date32Type>(values, length, nulls, |word| word as i32))
            }
            Kind::Value(time @ (ColumnType::Date | ColumnType::LocalTime)) => {
                let times = primitives::<TimestampMicrosecondType>(values, length, nulls, |word| word);
                Arc::new(times.with_timezone_opt((time == ColumnType::Date).then_some("UTC")))
            }
        })
    }
}

fn nulls(values: &Values, length: usize) -> Option<NullBuffer> {
    if values.slots.len() == length {
        return None;
    }
    let mut are_valid = BooleanBufferBuilder::new(length);
    are_valid.append_n(length, false);
    for &slot in &values.slots {
        are_valid.set_bit(slot as usize, true);
    }
    Some(are_valid.finish().into())
}

/// A value for every slot, and the default for a null.
fn spread<T: Default + Clone>(values: &Values, length: usize, convert: impl Fn(i64) -> T) -> Vec<T> {
    if values.slots.len() == length {
        return values.words.iter().map(|&word| convert(word)).collect();
    }
    let mut all = vec![T::default(); length];
    for (&slot, &word) in values.slots.iter().zip(&values.words) {
        all[slot as usize] = convert(word);
    }
    all
}

fn primitives<T: ArrowPrimitiveType>(
    values: &Values,
    length: usize,
    nulls: Option<NullBuffer>,
    convert: impl Fn(i64) -> T::Native,
) -> PrimitiveArray<T> {
    PrimitiveArray::new(spread(values, length, convert).into(), nulls)
}

/// Where the text or the elements of each slot start, and where the last end.
fn offsets(values: &Values, length: usize) -> Result<OffsetBuffer<i32>, ArrowError> {
    if i32::try_from(values.end()).is_err() {
        return Err(ArrowError::InvalidArgumentError("a row is larger than the 2 GB that an array holds".into()));
    }
    let mut offsets = Vec::with_capacity(length + 1);
    let mut start = 0;
    for (&slot, &end) in values.slots.iter().zip(&values.words) {
        // The nulls before it are empty.
        while offsets.len() <= slot as usize {
            offsets.push(start);
        }
        start = end as i32;
    }
    offsets.resize(length + 1, start);
    Ok(OffsetBuffer::new(offsets.into()))
}
