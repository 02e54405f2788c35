import datetime
import doctest
import gzip
import importlib.metadata
import io
import json
import os
import pickle
import shutil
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
    records = xmltk.iter_records(xml, "p:b[. = $v]", namespace={"p": "urn:r"}, arg={"v": "-x"}, threads=1)
    assert list(records) == [{"@xmlns": "urn:r", "#text": "-x"}]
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
    if not any(importlib.metadata.distributions(name="xmltk")):
        # In a checkout, lay the files out as pip's --target does.
        shutil.copytree(Path(xmltk.__file__).parent, "xmltk")
        Path("bin").mkdir()
        os.symlink(shutil.which("xmltk"), "bin/xmltk")
    script = "import sys, io; sys.modules['pyarrow'] = None; import xmltk; print(*xmltk.iter_records(io.BytesIO(b'<a>x</a>'), 'a'))"
    assert subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PATH": ""}) == b"x\n"


@pytest.mark.parametrize(
    "ids", [[2, 3], ("2",), {"2"}, range(2, 100_000), pandas.Series([2]), pyarrow.array([2]), polars.Series([2])]
)
def test_a_collection_in_arg_is_a_set(ids):
    Path("b.xml").write_bytes(BOOKS)
    rows = xmltk.scan("b.xml", "b[@id = $ids]", ["au"], arg={"ids": ids})
    assert [rows.read_all()["au"].to_pylist() for _ in range(2)] == [["Cy"], ["Cy"]]


def test_what_arg_cannot_hold_is_refused():
    def matching(value):
        xml = io.BytesIO(b"<r><b>true</b><b>BZh9</b></r>")
        return list(xmltk.iter_records(xml, "b[. = $v]", arg={"v": value}))

    assert [matching(value) for value in [True, [], iter(["BZh9"])]] == [["true"], [], ["BZh9"]]
    for value in [None, [None], [["true"]], ["a\nb"], [""]]:
        with pytest.raises((TypeError, ValueError), match="arg v"):
            matching(value)


@pytest.mark.parametrize("name", ["/dev/stdin", "/dev/fd/0", "link"])
def test_standard_input_is_read(name):
    os.symlink("/dev/stdin", "link")
    script = f"import xmltk; print(xmltk.read_table({name!r}, 'b').num_rows)"
    assert subprocess.check_output([sys.executable, "-c", script], input=BOOKS) == b"2\n"


def piped(content):
    reading, writing = os.pipe()
    os.write(writing, content)
    os.close(writing)
    return os.fdopen(reading, "rb")


def test_a_descriptor_is_read_and_a_pipe_only_once():
    with piped(BOOKS) as books, piped(b"2\n") as ids:
        name = f"/dev/fd/{books.fileno()}"
        rows = xmltk.scan(name, "b[@id = $ids]", ["@id"], arg_lines={"ids": f"/dev/fd/{ids.fileno()}"})
        assert duckdb.from_arrow(rows).fetchall() == [("2",)]
        with pytest.raises(xmltk.Error, match="read already"):
            rows.read_all()
    with pytest.raises(xmltk.Error, match=name):
        xmltk.read_table(name, "b")

    Path("b.xml").write_bytes(BOOKS)
    with open("b.xml", "rb") as file:
        rows = xmltk.scan(f"/dev/fd/{file.fileno()}", "b")
        assert [rows.read_all().num_rows for _ in range(2)] == [2, 2]


def test_a_scan_keeps_its_files_after_chdir(tmp_path):
    for folder in ["first", "second"]:
        Path(folder).mkdir()
        Path(folder, "r.dtd").write_text(f'<!ENTITY e "{folder}">')
        Path(folder, "r.xml").write_text(f"<r><b>{folder} &e;</b></r>")
    os.chdir("first")
    rows = xmltk.scan("r.xml", "b", {"b": "."}, dtd="r.dtd")
    records = xmltk.iter_records("r.xml", "b", dtd="r.dtd")
    absolute = xmltk.scan(tmp_path / "second/r.xml", "b", {"b": "."}, dtd=tmp_path / "second/r.dtd")
    os.chdir("../second")
    assert rows.read_all()["b"].to_pylist() == list(records) == ["first first"]

    shutil.rmtree("../first")
    assert absolute.read_all()["b"].to_pylist() == ["second second"]
    with pytest.raises(xmltk.Error, match=r"r\.(xml|dtd)"):
        rows.read_all()


def test_a_failure_is_seen_with_sigchld_ignored(large, commands):
    earlier = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert xmltk.read_table(io.BytesIO(BOOKS), "b").num_rows == 2
        with pytest.raises(xmltk.Error) as raised:
            list(xmltk.iter_records(io.BytesIO(BOOKS[:-2]), "b", stream=True))
        assert raised.value.line == 1
        with pytest.raises(xmltk.Error, match="memory"):
            xmltk.read_tables(large, "i", memory="much")

        records = xmltk.iter_records(large, "i")
        next(records)
        [process] = commands()
        os.kill(process, signal.SIGKILL)
        with pytest.raises(xmltk.Error, match="did not finish"):
            list(records)
    finally:
        signal.signal(signal.SIGCHLD, earlier)


class Endless:
    """It fails where a read that has not ended would go on for ever."""

    def __init__(self):
        self.numbers = iter(range(1_000_000))

    def read(self, _size):
        return b"".join([b'<i n="%d"><t>x</t><t>y</t></i>' % next(self.numbers) for _ in range(1000)])


@pytest.mark.parametrize("limit", [0, 3, 20_000])
def test_a_limit_ends_an_endless_read(limit):
    first = [str(number) for number in range(limit)]
    for how in [{"fields": ["@n"]}, {}, {"nested": True}]:
        assert xmltk.read_table(Endless(), "i", limit=limit, **how)["@n"].to_pylist() == first
    assert [record["@n"] for record in xmltk.iter_records(Endless(), "i", limit=limit)] == first
    tables = xmltk.read_tables(Endless(), "i", limit=limit)
    assert (tables["i"].num_rows, tables["t"].num_rows) == (limit, 2 * limit)


@pytest.mark.parametrize("nested", [False, True])
def test_a_limit_does_not_wait_for_a_stream_that_stalls(nested):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb", buffering=0) as log:
        log.write(b'<i n="1"/>\n<i n="2"/>\n<i n="3"/>\n')
        assert xmltk.read_table(f"/dev/fd/{reading}", "i", nested=nested, limit=2)["@n"].to_pylist() == ["1", "2"]


def test_a_limit_counts_over_all_files_and_reads_nothing_after_it():
    Path("a.xml").write_bytes(BOOKS)
    Path("torn.xml").write_text('<r><b id="3"/><b id="4"><late/></b><b></r>')
    rows = xmltk.scan(["a.xml", "torn.xml"], "b", limit=3)
    assert [polars.DataFrame(rows)["@id"].to_list() for _ in range(2)] == [["1", "2", "3"]] * 2
    assert "late" not in rows.schema.names
    assert xmltk.read_table("a.xml", "b", limit=10).num_rows == 2
    with pytest.raises(ValueError, match="limit"):
        xmltk.scan("a.xml", "b", limit=-1)


def test_the_examples_in_the_docs_before_spark(monkeypatch):
    project = Path(__file__).parent.parent.parent
    monkeypatch.chdir(project / "examples")
    text = (project / "docs/python.md").read_text().partition("## Spark")[0]
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "python.md", "", 0))
    assert attempted and not failed
