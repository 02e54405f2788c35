import datetime
import gzip
import io
import json
import os
import pickle
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import pandas
import polars
import pyarrow
import pytest
import xmltk

BOOKS = b'<r><b id="1"><au>Ann</au><au>Bo</au><d>2024-03-02</d></b><b id="2"><au>Cy</au></b></r>'
FIELDS = {"n": "@n:%i", "t": "t"}
COUNTERS = {
    "pyarrow": lambda rows: pyarrow.table(rows).num_rows,
    "duckdb": lambda rows: duckdb.from_arrow(rows).aggregate("count(n)").fetchall()[0][0],
    "polars": lambda rows: polars.DataFrame(rows).height,
    "pandas": lambda rows: len(pandas.DataFrame.from_arrow(rows)),
}


def test_fields_have_any_name_and_their_types():
    table = xmltk.read_table(io.BytesIO(BOOKS), "b", {"a = 'b'": "@id:%i", "-x[]": "au", "big": "@id >= 2:%b"})
    assert table.to_pylist() == [
        {"a = 'b'": 1, "-x": ["Ann", "Bo"], "big": False},
        {"a = 'b'": 2, "-x": ["Cy"], "big": True},
    ]


def test_nested_and_related_tables():
    nested = xmltk.read_table(io.BytesIO(BOOKS), "b", nested=True, infer_types=True).to_pylist()
    assert nested == [
        {"@id": 1, "au": ["Ann", "Bo"], "d": datetime.date(2024, 3, 2)},
        {"@id": 2, "au": ["Cy"], "d": None},
    ]
    tables = xmltk.read_tables(io.BytesIO(BOOKS), "b")
    assert tables["au"]["_parent"].to_pylist() == [1, 1, 2]
    assert tables["b"]["id"].to_pylist() == [1, 2]


def test_records_are_those_of_xjson(large):
    large.write_text(large.read_text().replace("</r>", "<i><t>" + "é\u2028" * 200_000 + "</t></i></r>"))
    lines = subprocess.check_output(["xjson", "-e", "i", large]).splitlines()
    assert list(xmltk.iter_records(large, "i")) == [json.loads(line) for line in lines]


def test_every_kind_of_source():
    Path("d").mkdir()
    for name in ["-", "--help", "a b;$x.xml", "d/b.xml"]:
        Path(name).write_bytes(BOOKS)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("b.xml", BOOKS)
    sources = ["-", "--help", Path("a b;$x.xml"), ["d/b.xml"], "d", "a.zip", io.BytesIO(gzip.compress(BOOKS))]
    assert [xmltk.read_table(source, "b").num_rows for source in sources] == [2] * len(sources)
    assert xmltk.read_table(["d/b.xml"] * 5000, "b").num_rows == 10_000


def test_keywords_are_flags():
    xml = io.BytesIO(b'<r xmlns="urn:r"><b>-x</b><b>y</b></r>')
    assert list(xmltk.iter_records(xml, "p:b[. = $v]", namespace={"p": "urn:r"}, arg={"v": "-x"}, threads=1)) == ["-x"]
    with pytest.raises(TypeError, match="output"):
        xmltk.scan("a.xml", "b", output="a.xml")
    with pytest.raises(TypeError, match="rb"):
        xmltk.scan(io.StringIO("<r/>"), "b")


@pytest.mark.parametrize("reader", COUNTERS)
def test_a_scan_reads_afresh(reader, large):
    rows = xmltk.scan(large, "i", FIELDS)
    assert [COUNTERS[reader](rows) for _ in range(2)] == [200_000] * 2
    assert rows.schema.names == ["n", "t"]
    large.write_text('<r><i n="1"><t/></i></r>')
    assert COUNTERS[reader](rows) == 1


@pytest.mark.parametrize("reader", COUNTERS)
def test_a_file_object_is_read_once(reader, large):
    with large.open("rb") as file:
        rows = xmltk.scan(file, "i", FIELDS)
        assert COUNTERS[reader](rows) == 200_000
        with pytest.raises(Exception, match="read already"):
            COUNTERS[reader](rows)


@pytest.mark.parametrize("reader", COUNTERS)
def test_a_failure_is_no_shorter_table(reader, large, commands):
    rows = xmltk.scan(large, "i", FIELDS)
    assert rows.schema
    [process] = commands()
    os.kill(process, signal.SIGKILL)
    with pytest.raises(Exception, match="signal"):
        COUNTERS[reader](rows)
    large.write_bytes(large.read_bytes()[:-50])
    with pytest.raises(Exception, match=r"large\.xml:200001"):
        COUNTERS[reader](rows)


def test_a_file_object_that_fails_between_two_records():
    pieces = [b"<e/>" * 1000]

    class Body:
        def read(self, _size):
            if pieces:
                return pieces.pop()
            raise ConnectionResetError

    with pytest.raises(xmltk.Error) as raised:
        xmltk.read_table(Body(), "e", {"n": "name()"})
    assert isinstance(raised.value.__cause__, ConnectionResetError)


def test_errors_have_their_place_and_warnings_come_through():
    Path("a:b.xml").write_text("<r>\n<b>1</b>\n<b>2 & 3</b></r>")
    with pytest.raises(xmltk.Error) as raised:
        list(xmltk.iter_records("a:b.xml", "b"))
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.file, error.line, error.column) == ("a:b.xml", 3, 6)
    with pytest.warns(xmltk.InputWarning) as warned:
        assert xmltk.read_table("a:b.xml", "b", lenient=True).num_rows == 2
    assert warned[0].filename == __file__
    with pytest.warns(xmltk.InputWarning):
        assert xmltk.read_table(["a:b.xml", "missing.xml"], "b", {"b": "."}, keep_going=True).num_rows == 0


def test_leaving_early_ends_the_process(large, commands):
    for _ in xmltk.iter_records(large, "i"):
        assert commands()
        break
    assert not commands()
    for _ in xmltk.scan(large, "i", FIELDS):
        break
    assert not commands()


@pytest.mark.parametrize("call", ["read_table", "read_tables", "iter_records"])
def test_an_interrupt_ends_the_process(call, commands):
    def interrupt(*_):
        raise KeyboardInterrupt

    os.mkfifo("stalled")
    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    with pytest.raises(KeyboardInterrupt):
        list(getattr(xmltk, call)("stalled", "i"))
    signal.signal(signal.SIGALRM, earlier)
    assert not commands()


def test_it_needs_neither_pyarrow_nor_path():
    script = "import sys, io; sys.modules['pyarrow'] = None; import xmltk; print(*xmltk.iter_records(io.BytesIO(b'<a>x</a>'), 'a'))"
    assert subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PATH": ""}) == b"x\n"
