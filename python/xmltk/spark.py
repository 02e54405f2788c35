"""A data source for Spark 4, whose partitions are shards.

Every executor needs this package, and the input at the path at which the driver has it.
"""

from __future__ import annotations

import contextlib
import glob
import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from ._errors import Error, InputWarning
from ._flags import SWITCHES, words
from ._process import output_of
from ._source import Inputs
from ._tables import Scan, scan

if TYPE_CHECKING:
    import pyarrow
    from pyspark.sql import SparkSession
    from pyspark.sql.types import StructType

__all__ = ["register", "survey"]

SHARD_BYTES = 128 << 20
# These say how a record is written. The survey has no use for them.
FOR_ROWS = ("infer_types", "mixed", "join", "array")


def _is_true(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"the option {name} is true or false, not {text!r}")
    return text.lower() == "true"


def _flag(name: str, text: str) -> Any:
    """Spark's options are text, so a dict or a list is written as JSON."""
    if name in SWITCHES:
        return _is_true(name, text)
    return json.loads(text) if text.startswith(("{", '["')) else text


def _files(pattern: str) -> list[str]:
    path = pattern.removeprefix("file://").removeprefix("file:")
    if "://" in path:
        raise Error(f"{pattern}: xmltk reads files by their paths; mount the file system on every executor")
    matches = [path] if os.path.exists(path) else sorted(glob.glob(path))
    return [os.path.abspath(match) for match in matches or [path]]


def _default_shards(files: list[str]) -> int:
    """One for every 128 MB, as far as the input can be cut."""
    if len(files) == 1 and os.path.isfile(files[0]):
        with open(files[0], "rb") as file:
            start = file.read(1024).removeprefix(b"\xef\xbb\xbf").lstrip()
        is_plain = start.startswith(b"<") and b"\0" not in start
        return 1 + os.path.getsize(files[0]) // SHARD_BYTES if is_plain else 1
    inner = [os.path.join(folder, name) for top in files for folder, _, names in os.walk(top) for name in names]
    sizes = [os.path.getsize(file) for file in files + inner if os.path.isfile(file)]
    return max(1, min(len(sizes), 1 + sum(sizes) // SHARD_BYTES))


@contextlib.contextmanager
def _stored(shapes: list[bytes]) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(suffix=".shape") as file:
        file.write(b"\n".join(shapes))
        file.flush()
        yield file.name


class _Job:
    """What the options ask for. It travels to the executors."""

    def __init__(self, options: Mapping[str, str]) -> None:
        rest = {name.lower().replace("-", "_"): text for name, text in options.items()}
        patterns = json.loads(rest.pop("paths", "[]")) + ([rest.pop("path")] if "path" in rest else [])
        if not patterns or "records" not in rest:
            raise ValueError('give a path and the records, as in .option("records", "row").load(path)')
        self.files = [file for pattern in patterns for file in _files(pattern)]
        self.records = rest.pop("records")
        self.fields = json.loads(rest.pop("fields", "null"))
        self.nested = _is_true("nested", rest.pop("nested", "false"))
        self.shards = int(rest.pop("partitions", 0)) or _default_shards(self.files)
        if self.shards < 1:
            raise ValueError("the option partitions is at least 1")
        self.shape: bytes | None = None
        if "shape" in rest:
            with open(rest.pop("shape"), "rb") as file:
                self.shape = file.read()
        # With these, each partition would have columns of its own.
        if {"shard", "pivot", "stream"} & rest.keys() or (self.fields and "infer_types" in rest):
            raise ValueError("shard, pivot and stream are no options in Spark, and fields take their types by :%T")
        self.flags: dict[str, Any] = {"threads": 1} | {name: _flag(name, text) for name, text in rest.items()}
        words(self.flags)

    def _flags_of(self, shard: int) -> dict[str, Any]:
        return self.flags | ({"shard": (shard, self.shards)} if self.shards > 1 else {})

    def survey_shard(self, shard: int) -> bytes:
        flags = {name: value for name, value in self._flags_of(shard).items() if name not in FOR_ROWS}
        return output_of("xstat", ["--infer=shape", f"-e={self.records}", *words(flags)], Inputs(self.files))

    def unite(self, shapes: list[bytes]) -> bytes:
        flags = {name: value for name, value in self.flags.items() if name in ("namespace", "arg", "arg_lines")}
        with _stored(shapes) as file, warnings.catch_warnings():
            # There is no input, so that the path does not match is no news.
            warnings.simplefilter("ignore", InputWarning)
            arguments = ["--infer=shape", f"-e={self.records}", f"--shape={file}", *words(flags)]
            return output_of("xstat", arguments, Inputs(os.devnull))

    def settle_shape(self) -> None:
        """A data source cannot start tasks, so this survey runs on the driver's cores."""
        if self.fields is None and self.shape is None:
            with ThreadPoolExecutor(os.cpu_count()) as threads:
                self.shape = self.unite(list(threads.map(self.survey_shard, range(1, self.shards + 1))))

    @contextlib.contextmanager
    def _scan(self, files: list[str], flags: dict[str, Any]) -> Iterator[Scan]:
        with _stored([self.shape or b""]) as file:
            flags = flags | ({"shape": file} if self.shape else {})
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
        self._schema = to_arrow_schema(schema)
        if unknown := set(self._schema.names) - set(job.schema().names):
            raise Error(f"the schema names columns that the records lack: {', '.join(sorted(unknown))}")

    def partitions(self) -> list[InputPartition]:
        return [InputPartition(shard) for shard in range(1, self._job.shards + 1)]

    def read(self, partition: InputPartition) -> Iterator[pyarrow.RecordBatch]:
        for batch in self._job.batches(partition.value):
            # This changes something only under a schema of the user's, and fails if a value would suffer.
            yield batch.select(self._schema.names).cast(self._schema)


class _Source(DataSource):
    _job: _Job | None = None

    @classmethod
    def name(cls) -> str:
        return "xmltk"

    def _settled(self) -> _Job:
        if self._job is None:
            self._job = _Job(self.options)
            self._job.settle_shape()
        return self._job

    def schema(self) -> StructType:
        return from_arrow_schema(self._settled().schema(), prefer_timestamp_ntz=True)

    def reader(self, schema: StructType) -> DataSourceReader:
        return _Reader(self._settled(), schema)


def register(spark: SparkSession) -> None:
    """Makes `spark.read.format("xmltk")` work in this session."""
    spark.dataSource.register(_Source)


def survey(spark: SparkSession, path: str, records: str, **options: object) -> str:
    """The shape of the records, from a task for each shard. Save it to a file for the option `shape`."""
    texts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in options.items()}
    job = _Job({"path": path, "records": records, **texts})
    shards = spark.sparkContext.parallelize(range(1, job.shards + 1), job.shards)
    return job.unite(shards.map(job.survey_shard).collect()).decode()
