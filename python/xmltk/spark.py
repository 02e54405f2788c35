"""A data source for Spark 4, whose partitions are shards.

Every executor needs this package, and the input at the path at which the driver has it.
"""

from __future__ import annotations

import contextlib
import inspect
import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import pyarrow
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from ._conversion import convert_batch
from ._errors import InputWarning
from ._flags import DICTS, SWITCHES, FileOf, Path, Word, listed, words
from ._listing import files_of
from ._process import output_of
from ._source import Inputs, Source
from ._tables import Fields, Scan, scan

if TYPE_CHECKING:
    from typing import Unpack

    from pyspark.sql import SparkSession
    from pyspark.sql.types import StructType

    from ._flags import Flags

__all__ = ["register", "survey"]

SHARD_BYTES = 128 << 20
# These say how a record is written. The survey has no use for them.
FOR_ROWS = ("infer_types", "mixed", "join", "array")


def _is_true(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"the option {name} is true or false, not {text!r}")
    return text.lower() == "true"


def _parsed(name: str, text: str) -> Any:
    """Spark's options are text, so a dict or a list is written as JSON."""
    if name in SWITCHES or name == "nested":
        return _is_true(name, text)
    if name in ("limit", "partitions"):
        return int(text)
    return json.loads(text) if name in (*DICTS, "fields") or text.startswith('["') else text


def _default_shards(files: list[str]) -> int:
    """One for every 128 MB, as far as the input can be cut."""
    sizes = [os.path.getsize(file) for file in files]
    wanted = 1 + sum(sizes) // SHARD_BYTES
    if len(files) > 1 or wanted == 1:
        return min(len(files), wanted)
    with open(files[0], "rb") as file:
        start = file.read(1024).removeprefix(b"\xef\xbb\xbf").lstrip()
    is_plain = start.startswith(b"<") and b"\0" not in start
    return wanted if is_plain else 1


def _content(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def _absolute(flags: Mapping[str, Any]) -> dict[str, Any]:
    """An executor has a working directory of its own."""
    files: dict[str, Any] = {name: os.path.abspath(flags[name]) for name in ("dtd", "six") if name in flags}
    if "arg_lines" in flags:
        files["arg_lines"] = {name: os.path.abspath(file) for name, file in flags["arg_lines"].items()}
    return {**flags, **files}


def _arrow_schema(schema: StructType) -> pyarrow.Schema:
    """Early versions of Spark 4 take instants in UTC unasked, and later ones must be told."""
    zone = {"timezone": "UTC"} if "timezone" in inspect.signature(to_arrow_schema).parameters else {}
    convert: Any = to_arrow_schema
    return convert(schema, **zone)


class _Job:
    """What the options ask for. It travels to the executors, so that all of them read the same files."""

    def __init__(self, patterns: list[str], options: Mapping[str, Any]) -> None:
        rest = {name: _parsed(name, value) if isinstance(value, str) else value for name, value in options.items()}
        rest = {name: value for name, value in rest.items() if value is not None}
        self.records: str = rest.pop("records", "*")
        self.fields: Fields | None = rest.pop("fields", None)
        self.nested: bool = rest.pop("nested", False)
        self.shapes = [_content(file) for file in listed(rest.pop("shape", None))]
        partitions: int = rest.pop("partitions", 0)
        if partitions < 0:
            raise ValueError("the option partitions is at least 1")
        # With these, each partition would have columns of its own.
        if "shard" in rest or "pivot" in rest or rest.get("stream") or (self.fields and rest.get("infer_types")):
            raise ValueError("shard, pivot and stream are no options in Spark, and fields take their types by :%T")
        if isinstance(rest.get("arg"), Mapping):
            # An iterator would be empty after its first use.
            rest["arg"] = {name: list(it) if isinstance(it, Iterator) else it for name, it in rest["arg"].items()}
        words(rest)
        self.flags: dict[str, Any] = {"threads": 1} | _absolute(rest)
        include = listed(rest.get("include"))
        exclude = listed(rest.get("exclude"))
        self.files = [file for pattern in patterns for file in files_of(pattern, include, exclude)]
        if not self.files:
            self.files = [os.devnull]
            self.shards = 1
        else:
            # The first records are those of the whole input, and not of each shard.
            self.shards = 1 if "limit" in rest else partitions or _default_shards(self.files)

    def _flags_of(self, shard: int) -> dict[str, Any]:
        return self.flags | ({"shard": (shard, self.shards)} if self.shards > 1 else {})

    def survey_shard(self, shard: int) -> bytes:
        return self.survey(self.files, self._flags_of(shard))

    def survey(self, source: Source, flags: Mapping[str, Any]) -> bytes:
        reading = {name: value for name, value in flags.items() if name not in FOR_ROWS}
        return output_of("xstat", ["--infer=shape", f"-e={self.records}", *words(reading)], Inputs(source))

    def unite(self, shapes: list[bytes]) -> bytes:
        flags = {name: value for name, value in self.flags.items() if name in DICTS}
        arguments: list[Word] = ["--infer=shape", f"-e={self.records}", "--shape", FileOf(b"\n".join(shapes))]
        with warnings.catch_warnings():
            # There is no input, so that the path does not match is no news.
            warnings.simplefilter("ignore", InputWarning)
            return output_of("xstat", [*arguments, *words(flags)], Inputs(os.devnull))

    def settle_shape(self) -> None:
        """A data source cannot start tasks, so this survey runs on the driver's cores."""
        if self.fields is None and not self.shapes:
            with ThreadPoolExecutor(os.cpu_count()) as threads:
                self.shapes = [self.unite(list(threads.map(self.survey_shard, range(1, self.shards + 1))))]

    @contextlib.contextmanager
    def _scan(self, files: list[str], flags: dict[str, Any]) -> Iterator[Scan]:
        with tempfile.NamedTemporaryFile(suffix=".shape") as file:
            file.write(b"\n".join(self.shapes))
            file.flush()
            flags = flags | ({"shape": file.name} if self.shapes else {})
            yield scan(files, self.records, self.fields, nested=self.nested, **flags)

    def schema(self) -> pyarrow.Schema:
        flags = {name: value for name, value in self.flags.items() if name != "six"}
        with self._scan([os.devnull], flags) as nothing:
            return nothing.schema

    def batches(self, shard: int) -> Iterator[pyarrow.RecordBatch]:
        with self._scan(self.files, self._flags_of(shard)) as rows:
            yield from rows


class _Reader(DataSourceReader):
    def __init__(self, job: _Job, schema: StructType) -> None:
        self._job = job
        self._schema = _arrow_schema(schema)
        # What is wrong with the types is known before any task starts.
        convert_batch(pyarrow.RecordBatch.from_pylist([], job.schema()), self._schema)

    def partitions(self) -> list[InputPartition]:
        return [InputPartition(shard) for shard in range(1, self._job.shards + 1)]

    def read(self, partition: InputPartition) -> Iterator[pyarrow.RecordBatch]:
        for batch in self._job.batches(partition.value):
            yield convert_batch(batch, self._schema)


class _Source(DataSource):
    _job: _Job | None = None

    @classmethod
    def name(cls) -> str:
        return "xmltk"

    def _settled(self) -> _Job:
        if self._job is None:
            options = {name.lower().replace("-", "_"): text for name, text in self.options.items()}
            patterns = json.loads(options.pop("paths", "[]")) + listed(options.pop("path", None))
            if not patterns:
                raise ValueError('give a path, as in .option("records", "row").load(path)')
            self._job = _Job(patterns, options)
            self._job.settle_shape()
        return self._job

    def schema(self) -> StructType:
        return from_arrow_schema(self._settled().schema(), prefer_timestamp_ntz=True)

    def reader(self, schema: StructType) -> DataSourceReader:
        return _Reader(self._settled(), schema)


def register(spark: SparkSession) -> None:
    """Makes `spark.read.format("xmltk")` work in this session."""
    spark.dataSource.register(_Source)


def survey(
    spark: SparkSession,
    path: Source,
    records: str = "*",
    fields: Fields | None = None,
    *,
    nested: bool = False,
    partitions: int | None = None,
    **flags: Unpack[Flags],
) -> str:
    """The shape of the records, from a task for each shard. Save it to a file for the option `shape`.

    It takes what `read_table` does, and its paths are Spark's. What only says how rows are written has no effect.
    """
    inputs = Inputs(path)
    patterns = [os.fsdecode(name) for name in inputs.names]
    job = _Job(patterns, {"records": records, "partitions": partitions, **flags})
    if inputs.stream is not None:
        # No executor can read a file object.
        shapes = [job.survey(inputs.stream, job.flags)]
    else:
        shards = spark.sparkContext.parallelize(range(1, job.shards + 1), job.shards)
        shapes = shards.map(job.survey_shard).collect()
    return job.unite(job.shapes + shapes).decode()
