import datetime
import doctest
import io
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pyspark
import pytest
import xmltk
from pyspark.sql import SparkSession

PROJECT = Path(__file__).parent.parent.parent


@pytest.fixture(scope="module")
def spark():
    os.environ.update(
        SPARK_HOME=pyspark.__path__[0],
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_SCALA_VERSION="2.13",
        PYSPARK_PYTHON=sys.executable,
    )
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    with (
        builder.config("spark.task.maxFailures", "2").config("spark.driver.host", "127.0.0.1").getOrCreate() as session
    ):
        xmltk.spark.register(session)
        yield session


def load(spark, path, **options):
    return spark.read.format("xmltk").options(**{"records": "i", "partitions": 3} | options).load(str(path))


def records(start, stop):
    return "".join(f'<i n="{n}"><t>{n:0100}</t><d>2024-03-02T09:30:00</d></i>\n' for n in range(start, stop))


def test_the_partitions_have_one_shape(spark, tmp_path):
    file = tmp_path / "a.xml"
    file.write_text(f'<r>{records(0, 3000)}<i n="0.5"><t>a</t><t>b</t><late k="1"/></i></r>')
    for nested in [False, True]:
        frame = load(spark, file, nested=nested, infer_types=True)
        rows = [row.asDict(recursive=True) for row in frame.collect()]
        whole = xmltk.read_table(file, "i", nested=True, infer_types=True)
        assert frame.rdd.getNumPartitions() == 3
        assert [row["@n"] for row in rows] == whole["@n"].to_pylist()
        assert rows == whole.to_pylist() if nested else rows[-1]["late/@k"] == 1
    shape = subprocess.check_output(["xstat", "-e", "i", "--infer", "shape", file], text=True)
    assert xmltk.spark.survey(spark, str(file), "i", partitions=3) == shape


def test_a_corpus_under_a_saved_shape(spark, tmp_path):
    for number in range(5):
        Path(f"{number}.xml").write_text(f"<r>{records(10 * number, 10 * number + 10)}</r>")
    subprocess.run(["xstat", "-e", "i", "--infer", "shape", "-o", "i.shape", "0.xml"], check=True)
    rows = load(spark, tmp_path, shape=str(tmp_path / "i.shape")).collect()
    assert sorted(int(row["@n"]) for row in rows) == list(range(50))


def test_a_wrong_guess_fails_with_its_remedy(spark, tmp_path):
    file = tmp_path / "misleading.xml"
    file.write_text(f"<r>{records(0, 3000)}<!--{records(0, 60_000).replace('-', '')}-->{records(3000, 6000)}</r>")
    fields = json.dumps({"n": "@n:%i"})
    with pytest.raises(Exception, match="xsix"):
        load(spark, file, fields=fields).collect()
    subprocess.run(["xsix", file], check=True)
    assert [row.n for row in load(spark, file, fields=fields).collect()] == list(range(6000))


def test_a_killed_task_is_run_again(spark, large):
    killed, done = [], threading.Event()

    def kill_one():
        while not killed and not done.wait(0.002):
            for process in Path("/proc").glob("[0-9]*"):
                try:
                    words = (process / "cmdline").read_bytes().split(b"\0")
                    if b"--shard=2/3" in words and bytes(large) in words:
                        os.kill(int(process.name), signal.SIGKILL)
                        killed.append(process)
                except OSError:
                    continue

    # The digests make the task long enough to be caught.
    frame = load(spark, large, fields=json.dumps({"n": "@n:%i", "t": "sha256(sha256(t))"}))
    threading.Thread(target=kill_one, daemon=True).start()
    try:
        assert tuple(frame.selectExpr("count(*)", "sum(n)").first()) == (200_000, sum(range(200_000)))
    finally:
        done.set()
    assert killed


def test_instants_keep_their_time_in_any_zone(spark, tmp_path):
    file = tmp_path / "a.xml"
    file.write_text("<r><i><t>1970-01-01T01:00:01+01:00</t><s><u>1970-01-01T00:00:02Z</u></s></i></r>")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    try:
        declared = load(spark, file, partitions=1, fields=json.dumps({"t": "t:%d"}))
        assert declared.selectExpr("unix_seconds(t)").first()[0] == 1
        inferred = load(spark, file, partitions=1, nested=True, infer_types=True)
        assert tuple(inferred.selectExpr("unix_seconds(t)", "unix_seconds(s.u)").first()) == (1, 2)
    finally:
        spark.conf.unset("spark.sql.session.timeZone")


def test_paths_pass_over_what_spark_does(spark, tmp_path):
    for number, name in enumerate(["a/0.xml", "a/.1.xml", "a/_temporary/2.xml", "b/3.xml", "c/4.xml", "c/a.xml"]):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f'<r><i n="{number}"/></r>')
    paths = [f"{tmp_path}/{{a,b}}", f"{tmp_path}/c/[^a].xml"]
    frame = spark.read.format("xmltk").options(records="i", partitions=2).load(paths)
    assert [row["@n"] for row in frame.collect()] == ["0", "3", "4"]


def test_a_schema_of_the_users_changes_no_value(spark, tmp_path):
    file = tmp_path / "a.xml"
    file.write_text("<r><i><zip>01234</zip><price>1.50</price><t>1970-01-01T00:00:01Z</t></i></r>")

    def under(schema):
        return spark.read.format("xmltk").schema(schema).option("records", "i").load(str(file))

    frame = under("t timestamp, price double, zip string")
    assert tuple(frame.selectExpr("unix_seconds(t)", "price", "zip").first()) == (1, 1.5, "01234")
    with pytest.raises(Exception, match="zip has the value 01234"):
        under("zip int").collect()


def test_a_set_and_a_limit_as_options(spark, tmp_path):
    file = tmp_path / "a.xml"
    file.write_text(f"<r>{records(0, 100)}</r>")
    frame = load(spark, file, records="i[@n = $ids]", arg=json.dumps({"ids": [3, 50, 99]}), limit=2)
    assert [row["@n"] for row in frame.collect()] == ["3", "50"]


def test_a_survey_takes_what_the_other_calls_take(spark):
    Path("r.dtd").write_text('<!ENTITY e "x">')
    files = [Path("a.xml"), Path("b.xml")]
    for file in files:
        file.write_text(
            f'<r><i t="2024-03-02" k="1"><{file.stem}>&e;</{file.stem}></i><i t="2020-01-01"><old/></i></r>'
        )
    flags = {"dtd": Path("r.dtd"), "time": "i/@t", "since": datetime.date(2024, 1, 1), "arg": {"keys": {1, 2}}}
    shape = xmltk.spark.survey(spark, files, "i[@k = $keys]", nested=True, infer_types=True, partitions=2, **flags)
    Path("i.shape").write_text(shape)
    assert xmltk.read_table(files, "i[@k = $keys]", shape="i.shape", **flags).column_names == ["@t", "@k", "a", "b"]
    assert "old" not in xmltk.spark.survey(spark, io.BytesIO(files[0].read_bytes()), "i", limit=1, dtd="r.dtd")


def test_the_examples_in_the_docs(spark, monkeypatch):
    monkeypatch.chdir(PROJECT / "examples")
    failed, attempted = doctest.testfile(str(PROJECT / "docs/python.md"), module_relative=False)
    assert attempted and not failed
