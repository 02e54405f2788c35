import doctest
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


def test_the_examples_in_the_docs(spark, monkeypatch):
    monkeypatch.chdir(PROJECT / "examples")
    failed, attempted = doctest.testfile(str(PROJECT / "docs/python.md"), module_relative=False)
    assert attempted and not failed
