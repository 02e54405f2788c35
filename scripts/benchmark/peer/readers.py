"""Reads OpenStreetMap nodes in one of several ways, and prints the seconds and the count: readers.py WAY FILE"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from statistics import median
from typing import Any

import pandas
import xmltk
import xmltk.spark
from lxml import etree
from pyspark.sql import DataFrameReader, SparkSession
from xml2arrow import XmlToArrowParser

FIELDS = {"id": "@id:%i", "lat": "@lat:%f", "lon": "@lon:%f"}
MAPPING = """
tables:
  - name: nodes
    xml_path: /osm
    levels: []
    fields:
      - {name: id, xml_path: /osm/node/@id, data_type: Int64, nullable: true}
      - {name: lat, xml_path: /osm/node/@lat, data_type: Float64, nullable: true}
      - {name: lon, xml_path: /osm/node/@lon, data_type: Float64, nullable: true}
"""


def xml2arrow(file: str) -> int:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as mapping:
        mapping.write(MAPPING)
        mapping.flush()
        ids = XmlToArrowParser(mapping.name).parse(file)["nodes"]["id"]
    # Every child of the root gets a row.
    return int(len(ids) - ids.null_count)


def read_xml(file: str) -> int:
    return len(pandas.read_xml(file, iterparse={"node": list(FIELDS)}))


def iterparse(file: str) -> Iterator[dict[str, Any]]:
    """The dicts of `iter_records`."""
    for _, node in etree.iterparse(file, tag="node"):
        record = {"@" + name: value for name, value in node.items()}
        record["tag"] = [{"@k": tag.get("k"), "@v": tag.get("v")} for tag in node]
        yield record
        node.clear()
        while node.getprevious() is not None:
            del node.getparent()[0]


def spark_reader(source: str) -> DataFrameReader:
    spark = SparkSession.builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
    if source == "xml":
        return spark.read.format("xml").option("rowTag", "node").schema("_id long, _lat double, _lon double")
    xmltk.spark.register(spark)
    return spark.read.format("xmltk").option("records", "node").option("fields", json.dumps(FIELDS))


def spark_count(source: str, file: str) -> int:
    """Counts by columns, so that each has to be read."""
    frame = spark_reader(source).load(os.path.abspath(file))
    return int(min(frame.selectExpr(*(f"count({column})" for column in frame.columns)).collect()[0]))


WAYS: dict[str, Callable[[str], int]] = {
    "read_table": lambda file: len(xmltk.read_table(file, "node", FIELDS)),
    "read_table_alone": lambda file: len(xmltk.read_table(file, "node", FIELDS, threads=1)),
    "to_pandas": lambda file: len(xmltk.read_table(file, "node", FIELDS).to_pandas()),
    "iter_records": lambda file: sum(1 for _ in xmltk.iter_records(file, "node")),
    "spark_xmltk": lambda file: spark_count("xmltk", file),
    "xml2arrow": xml2arrow,
    "read_xml": read_xml,
    "iterparse": lambda file: sum(1 for _ in iterparse(file)),
    "spark_xml": lambda file: spark_count("xml", file),
}


def main() -> None:
    way, file = sys.argv[1:]
    times = []
    # The median leaves out the first round, in which Spark starts.
    for _ in range(3):
        start = time.perf_counter()
        count = WAYS[way](file)
        times.append(time.perf_counter() - start)
    print(median(times), count)


if __name__ == "__main__":
    main()
