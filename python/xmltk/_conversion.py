"""Columns in the types of a user's schema. A value stays what it was, or the conversion fails."""

import re
from decimal import Decimal, InvalidOperation

import pyarrow
from pyarrow import compute, types

from ._errors import Error

REMEDY = "give it the type that it has without a schema, and cast it in Spark"
# With a leading zero it is a code, which as a number would be another.
NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
NOT_FINITE = ("nan", "inf", "infinity")


def convert_batch(batch: pyarrow.RecordBatch, schema: pyarrow.Schema) -> pyarrow.RecordBatch:
    columns = _members(dict(zip(batch.schema.names, batch.columns, strict=True)), list(schema), 0, "")
    return pyarrow.RecordBatch.from_arrays(columns, schema=schema)


def _members(
    columns: dict[str, pyarrow.Array], fields: list[pyarrow.Field], absent: int, prefix: str
) -> list[pyarrow.Array]:
    """`absent` rows lack the whole struct, and so are null in each of its members."""
    if unknown := [prefix + field.name for field in fields if field.name not in columns]:
        raise Error(f"the schema names columns that the records lack: {', '.join(unknown)}")
    return [_filled(columns[field.name], field, absent, prefix + field.name) for field in fields]


def _filled(column: pyarrow.Array, field: pyarrow.Field, absent: int, name: str) -> pyarrow.Array:
    converted = _convert(column, field.type, name)
    # Spark would read a null as 0, or as empty text.
    if not field.nullable and converted.null_count > absent:
        raise Error(f"the column {name} lacks a value, and the schema allows no null there")
    return converted


def _convert(column: pyarrow.Array, target: pyarrow.DataType, name: str) -> pyarrow.Array:
    source = column.type
    if types.is_struct(source) and types.is_struct(target):
        columns = dict(zip((field.name for field in source), column.flatten(), strict=True))
        members = _members(columns, list(target), column.null_count, f"{name}.")
        return pyarrow.StructArray.from_arrays(members, fields=list(target), mask=column.is_null())
    if types.is_list(source) and types.is_list(target):
        values = _filled(column.values, target.value_field, 0, name)
        return pyarrow.ListArray.from_arrays(column.offsets, values, target, mask=column.is_null())
    if source == target:
        return column
    if not _is_convertible(source, target):
        raise Error(f"the column {name} is {source}, which cannot become {target} unchanged; {REMEDY}")
    try:
        return _convert_values(column, target, name)
    except pyarrow.ArrowException as failure:
        raise Error(f"the column {name} cannot become {target}: {failure}; {REMEDY}") from None


def _is_number(kind: pyarrow.DataType) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def _is_time(kind: pyarrow.DataType) -> bool:
    return bool(types.is_date(kind) or types.is_timestamp(kind))


def _is_convertible(source: pyarrow.DataType, target: pyarrow.DataType) -> bool:
    if types.is_string(source):
        return _is_number(target) or _is_time(target) or types.is_boolean(target) or types.is_binary(target)
    if types.is_string(target):
        # The others have several spellings, and the input's is forgotten.
        return bool(types.is_integer(source) or types.is_date(source))
    if _is_time(source) and _is_time(target):
        # To add or to drop a zone is to guess one.
        return bool(getattr(source, "tz", None)) == bool(getattr(target, "tz", None))
    return _is_number(source) and (_is_number(target) or types.is_boolean(target))


def _convert_values(column: pyarrow.Array, target: pyarrow.DataType, name: str) -> pyarrow.Array:
    is_text = types.is_string(column.type)
    if types.is_binary(target) or types.is_string(target):
        return column.cast(target)
    if is_text:
        # As in a typed field, white space around a value is none of it, and an empty one is null.
        column = compute.ascii_trim_whitespace(column)
        column = compute.if_else(compute.equal(column, ""), None, column)
    if not _is_number(target):
        # Arrow reads such text strictly, but it cuts the time off a day, and takes 2 for true.
        converted = column.cast(target)
        if not is_text and (changed := column.filter(compute.not_equal(converted.cast(column.type), column))):
            raise _changed(name, changed[0], target)
        return converted
    before = column.cast(pyarrow.string())
    # A double means its shortest digits, and not all that its bits spell.
    converted = (before if types.is_decimal(target) else column).cast(target)
    respelt = compute.not_equal(before, converted.cast(pyarrow.string()))
    for text, number in set(
        zip(before.filter(respelt).to_pylist(), converted.filter(respelt).to_pylist(), strict=True)
    ):
        if not _is_same_number(text, number):
            raise _changed(name, text, target)
    return converted


def _is_same_number(text: str, number: float | Decimal) -> bool:
    if not NUMBER.fullmatch(text):
        return text.lower().lstrip("+-") in NOT_FINITE
    try:
        written = Decimal(text)
    except InvalidOperation:
        return False
    if isinstance(number, float):
        # Few decimals are a binary fraction exactly. It must have every digit that was written.
        digits = "".join(map(str, written.as_tuple().digits)).rstrip("0")
        return written == Decimal(f"{number:.{max(len(digits), 1)}g}")
    return written == number


def _changed(name: str, value: object, target: pyarrow.DataType) -> Error:
    return Error(f"the column {name} has the value {value}, which {target} would change; {REMEDY}")
