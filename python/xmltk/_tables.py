"""Records as tables of Arrow."""

from __future__ import annotations

import importlib.util
import re
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ._errors import Error
from ._flags import Flags, Word, files_named, words
from ._process import Run, output_of
from ._source import Inputs, Source

if TYPE_CHECKING:
    from typing import Unpack

    import pyarrow

Fields = Mapping[str, str] | Sequence[str]


def _need_pyarrow() -> None:
    if importlib.util.find_spec("pyarrow") is None:
        raise ImportError("tables need pyarrow: pip install pyarrow")


def _field_words(fields: Fields | None) -> tuple[list[str], dict[int, str]]:
    """The flags, and by their places the names that -f cannot spell."""
    if fields is None:
        return [], {}
    if not fields:
        raise ValueError("fields is empty; None discovers the columns")
    if not isinstance(fields, Mapping):
        return [f"-f={field}" for field in ([fields] if isinstance(fields, str) else fields)], {}
    flags = []
    renamed = {}
    for place, (name, expression) in enumerate(fields.items()):
        bare = name.removesuffix("[]")
        if not re.fullmatch(r"[\w@][\w@ ./-]*", bare):
            renamed[place] = bare
            name = f"field {place + 1}{name[len(bare) :]}"
        flags.append(f"-f={name}={expression}")
    return flags, renamed


class _Stream:
    """A run whose schema has been read."""

    def __init__(self, run: Run, renamed: Mapping[int, str]) -> None:
        import pyarrow

        self._run = run
        try:
            try:
                self._reader = pyarrow.ipc.open_stream(run.output)
            except (pyarrow.ArrowException, OSError) as failure:
                self._fail(failure)
        except BaseException:
            run.close()
            raise
        fields = enumerate(self._reader.schema)
        self.schema = pyarrow.schema([field.with_name(renamed.get(place, field.name)) for place, field in fields])
        self._is_renamed = bool(renamed)

    def _fail(self, failure: Exception) -> NoReturn:
        """The command knows the cause better than its reader does."""
        try:
            self._run.finish()
        except Error as error:
            raise error from error.__cause__
        raise Error(f"the Arrow stream is damaged: {failure}") from None

    def batches(self, limit: int | None) -> Iterator[pyarrow.RecordBatch]:
        """The command stops by itself after `limit` records, but those may have had others inside them."""
        import pyarrow

        try:
            for batch in self._reader:
                if limit is not None:
                    batch = batch.slice(0, min(limit, batch.num_rows))
                    limit -= batch.num_rows
                yield batch.rename_columns(self.schema.names) if self._is_renamed else batch
            self._run.finish()
        except (pyarrow.ArrowException, OSError) as failure:
            self._fail(failure)
        finally:
            self._run.close()


class Scan:
    """A table that is read afresh whenever it is used, through Arrow's C stream interface or batch by batch."""

    def __init__(
        self, tool: str, arguments: list[Word], inputs: Inputs, renamed: Mapping[int, str], limit: int | None
    ) -> None:
        self._tool = tool
        self._arguments = arguments
        self._inputs = inputs
        self._renamed = renamed
        self._limit = limit
        self._lock = threading.Lock()
        # DuckDB opens a stream for its schema, and then another for its rows. One run serves both.
        self._unread: _Stream | None = None
        self._version: object = None

    def _open(self, *, takes: bool) -> _Stream:
        with self._lock:
            version = self._inputs.version()
            if self._unread is None or version != self._version:
                self._unread = None
                self._unread = _Stream(Run(self._tool, self._arguments, self._inputs), self._renamed)
                self._version = version
            stream = self._unread
            if takes:
                self._unread = None
            return stream

    @property
    def schema(self) -> pyarrow.Schema:
        """Without `fields` or `shape`, it takes a pass over the input to know."""
        return self._open(takes=False).schema

    def __iter__(self) -> Iterator[pyarrow.RecordBatch]:
        return self._open(takes=True).batches(self._limit)

    def _batches_of(self, schema: pyarrow.Schema) -> Iterator[pyarrow.RecordBatch]:
        stream = self._open(takes=True)
        if stream.schema != schema:
            raise Error("the input has changed, and has other columns now; scan it again")
        yield from stream.batches(self._limit)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        import pyarrow

        schema = self.schema
        reader = pyarrow.RecordBatchReader.from_batches(schema, self._batches_of(schema))
        return reader.__arrow_c_stream__(requested_schema)

    def read_all(self) -> pyarrow.Table:
        import pyarrow

        stream = self._open(takes=True)
        return pyarrow.Table.from_batches(list(stream.batches(self._limit)), stream.schema)


def scan(
    source: Source, records: str = "*", fields: Fields | None = None, *, nested: bool = False, **flags: Unpack[Flags]
) -> Scan:
    """The table of `read_table`, but lazy and in bounded memory. Nothing is read before it is used."""
    _need_pyarrow()
    if nested and fields is not None:
        raise ValueError("nested=True gives the whole record, and takes no fields")
    field_words, renamed = _field_words(fields)
    arguments = [f"-e={records}", "--format=arrow", *field_words, *words(flags)]
    inputs = Inputs(source, files_named(flags))
    return Scan("xjson" if nested else "xtable", arguments, inputs, renamed, flags.get("limit"))


def read_table(
    source: Source, records: str = "*", fields: Fields | None = None, *, nested: bool = False, **flags: Unpack[Flags]
) -> pyarrow.Table:
    """A row for each match of the path `records`.

    `fields` maps names to expressions, each with `:%i`, `:%f`, `:%b` or `:%d` after it for a type. A name that ends
    in `[]` is a list. Without it the columns are discovered, as in xtable. `nested` gives the shape of xjson.
    """
    return scan(source, records, fields, nested=nested, **flags).read_all()


def read_tables(source: Source, records: str = "*", **flags: Unpack[Flags]) -> dict[str, pyarrow.Table]:
    """The related tables of xshred, by name."""
    _need_pyarrow()
    import pyarrow.parquet

    with tempfile.TemporaryDirectory(dir=flags.get("temp_dir")) as folder:
        arguments = [f"-e={records}", "--format=parquet", f"--out-dir={folder}", *words(flags)]
        output_of("xshred", arguments, Inputs(source, files_named(flags)))
        tables = {}
        for file in sorted(Path(folder).glob("*.parquet")):
            with pyarrow.parquet.ParquetFile(file) as stored:
                tables[file.stem] = stored.schema_arrow.empty_table() if flags.get("limit") == 0 else stored.read()
        return tables
