"""The Python package beside the libraries that it would replace."""

import os

from .harness import HERE, PROJECT, WORK, Bench, Table, Timing
from .jobs import real

PACKAGES = "lxml pandas 'pyarrow<27' 'pyspark>=4,<5' xml2arrow"
TURNS = {"read_table": 5}


def timed(bench: Bench, reader: str, file: str) -> tuple[Timing, int]:
    """As the reader measures itself, without its imports, and the number of records that it has read."""
    printed = bench.run(f"venv/bin/python '{HERE}/peer/readers.py' {reader} {file}")
    seconds, records = printed.split()
    return Timing(float(seconds), megabytes=0), int(records)


def python(bench: Bench) -> Table:
    bench.run(f"[ -d venv ] || python3 -m venv venv; venv/bin/pip install --quiet {PACKAGES}")
    os.environ["PYTHONPATH"] = str(PROJECT / "python")
    os.environ["PYSPARK_PYTHON"] = str(WORK / "venv/bin/python")
    nodes = real(bench, "OpenStreetMap")
    pairs = [
        ("`read_table`, three typed columns", "read_table", "xml2arrow", "xml2arrow"),
        ("The same with `threads=1`", "read_table_alone", "xml2arrow", "xml2arrow"),
        ("The same with `.to_pandas()`", "to_pandas", "`pandas.read_xml` with `iterparse`", "read_xml"),
        ("`iter_records`", "iter_records", "an lxml iterparse loop", "iterparse"),
        ("Spark, three typed columns", "spark_xmltk", "Spark's XML source, given the schema", "spark_xml"),
    ]
    table = [["Job", "Time", "Peer", "Its time", "Times as fast"]]
    for what, reader, peer_name, peer in pairs:
        # A short job is at the mercy of a noisy moment, so it takes turns with its peer.
        turns = [(timed(bench, reader, nodes), timed(bench, peer, nodes)) for _ in range(TURNS.get(reader, 1))]
        turns.sort(key=lambda turn: turn[1][0].seconds / turn[0][0].seconds)
        (own, records), (other, peer_records) = turns[len(turns) // 2]
        if records != peer_records:
            raise SystemExit(f"{reader} has read {records} records, and {peer} {peer_records}")
        table.append([what, str(own), peer_name, str(other), own.against(other)])
    return table
