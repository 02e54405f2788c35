"""The rules of the data source for paths and for a user's schema, which need no Spark to run."""

import datetime
import os
from decimal import Decimal
from pathlib import Path

import pyarrow
import pytest
import xmltk
from xmltk._conversion import convert_batch
from xmltk._listing import files_of

VISIBLE = ["[a].xml", "_day=1/e.XML", "a.xml", "b.xml", "c.xml", "sub/d.xml", "sub/deep/f.xml.gz"]
HIDDEN = ["_SUCCESS", "_temporary/0/a.xml", ".a.xml", ".git/a.xml", "sub/_b.xml", "g.xml._COPYING_"]
NAIVE = pyarrow.timestamp("us")
INSTANT = pyarrow.timestamp("us", "UTC")


def write(names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("<i/>")


def found(pattern, include=(), exclude=()):
    return [os.path.relpath(file) for file in files_of(pattern, include, exclude)]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (".", VISIBLE),
        ("*", VISIBLE),
        ("{a,b,a,none}.xml", ["a.xml", "b.xml"]),
        ("{c,{a,sub/?}}.xml", ["a.xml", "c.xml", "sub/d.xml"]),
        ("[^a].xml", ["b.xml", "c.xml"]),
        ("[!a-b].xml", ["c.xml"]),
        ("[a].xml", ["a.xml"]),
        (r"\[a\].xml", ["[a].xml"]),
        ("*/*.xml", ["sub/d.xml"]),
        ("_temporary", ["_temporary/0/a.xml"]),
        ("file://{here}/a.xml", ["a.xml"]),
        ("file:{here}/s*/d.xml", ["sub/d.xml"]),
    ],
)
def test_paths_are_sparks(pattern, expected, tmp_path):
    write(VISIBLE + HIDDEN)
    assert found(pattern.replace("{here}", str(tmp_path))) == expected


def test_a_path_that_gives_nothing_is_an_error():
    write([*HIDDEN, "text/a.txt"])
    for pattern in ["missing", "*.xml", "text", "s3://bucket/a.xml"]:
        with pytest.raises(xmltk.Error):
            found(pattern)
    assert found("sub") == []


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"include": ["*.txt", "sub/*.xml"]},
        {"include": ["sub/**/*.xml"]},
        {"exclude": ["deep/", "[ab].xml"]},
        {"exclude": ["sub/**"]},
    ],
)
def test_a_directory_gives_the_files_that_the_commands_read(flags):
    write([*VISIBLE, "a.txt", "sub.xml"])
    read = xmltk.read_table(".", "i", {"file": "filename()"}, **flags)["file"].to_pylist()
    assert found(".", **flags) == list(map(os.path.relpath, read))


def converted(values, target, nullable=True):
    schema = pyarrow.schema([pyarrow.field("v", target, nullable)])
    batch = convert_batch(pyarrow.record_batch({"other": pyarrow.array(values), "v": pyarrow.array(values)}), schema)
    batch.validate(full=True)
    assert batch.schema == schema
    return batch["v"].to_pylist()


@pytest.mark.parametrize(
    ("values", "target", "expected"),
    [
        (["12", " -3\n", "", None], pyarrow.int32(), [12, -3, None, None]),
        (["1.50", "0.10000000000000001", "1E3", "-INF"], pyarrow.float64(), [1.5, 0.1, 1000, float("-inf")]),
        (["1.5"], pyarrow.decimal128(5, 2), [Decimal("1.50")]),
        ([0.1], pyarrow.decimal128(38, 30), [Decimal("0.1")]),
        ([2.0, 1e15], pyarrow.int64(), [2, 10**15]),
        ([0.5], pyarrow.float32(), [0.5]),
        ([7], pyarrow.string(), ["7"]),
        ([0, 1], pyarrow.bool_(), [False, True]),
        ([datetime.datetime.fromisoformat("2024-03-02")], pyarrow.date32(), [datetime.date(2024, 3, 2)]),
        (["2024-03-02T09:30:00+01:00"], INSTANT, [datetime.datetime.fromisoformat("2024-03-02T08:30+00:00")]),
        ([["1"], None, []], pyarrow.list_(pyarrow.int8()), [[1], None, []]),
        ([{"a": "x", "b": "1"}, None], pyarrow.struct([pyarrow.field("b", pyarrow.int8(), False)]), [{"b": 1}, None]),
    ],
)
def test_a_schema_converts_what_loses_nothing(values, target, expected):
    assert converted(values, target) == expected


@pytest.mark.parametrize(
    ("values", "target"),
    [
        (["01234"], pyarrow.int64()),
        (["01234"], pyarrow.float64()),
        (["0x10"], pyarrow.int64()),
        (["1.5"], pyarrow.int64()),
        (["9007199254740993"], pyarrow.float64()),
        (["1e400"], pyarrow.float64()),
        (["1e-400"], pyarrow.float64()),
        (["1.005"], pyarrow.decimal128(5, 2)),
        (["12345"], pyarrow.decimal128(5, 2)),
        (["2024-03-02T09:30:00"], INSTANT),
        (["2024-03-02T09:30:00Z"], NAIVE),
        (["2024-03-02T09:30:00.0000001Z"], INSTANT),
        (["2024-03-02T09:30:00"], pyarrow.date32()),
        ([1.5], pyarrow.int64()),
        ([1.005], pyarrow.decimal128(5, 2)),
        ([48.1234567891], pyarrow.float32()),
        ([1e300], pyarrow.float32()),
        ([1.5], pyarrow.string()),
        ([2], pyarrow.bool_()),
        ([300], pyarrow.int8()),
        ([2**53 + 1], pyarrow.float64()),
        ([1], INSTANT),
        ([datetime.datetime.fromisoformat("2024-03-02T09:30")], pyarrow.date32()),
        ([datetime.datetime.fromisoformat("2024-03-02T09:30")], INSTANT),
        ([datetime.datetime.fromisoformat("2024-03-02T09:30+00:00")], NAIVE),
        ([["a", "b"]], pyarrow.string()),
        ([["007"]], pyarrow.list_(pyarrow.int8())),
        ([{"a": "x"}], pyarrow.struct([("misspelt", pyarrow.string())])),
    ],
)
def test_a_schema_changes_no_value(values, target):
    with pytest.raises(xmltk.Error, match=r"\bv\b"):
        converted(values, target)


def test_a_missing_value_does_not_become_zero():
    with pytest.raises(xmltk.Error, match="no null"):
        converted([1, None], pyarrow.int64(), nullable=False)
