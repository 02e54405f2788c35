"""Records as dicts."""

from __future__ import annotations

import json
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

from ._flags import Flags, Word, files_named, words
from ._process import Run
from ._source import Inputs, Source

if TYPE_CHECKING:
    from typing import Unpack


def iter_records(source: Source, records: str = "*", **flags: Unpack[Flags]) -> Generator[Any, None, None]:
    """Yields each record as xjson writes it: a dict, or its text if no record has attributes or children."""
    return _lines([f"-e={records}", *words(flags)], Inputs(source, files_named(flags)), flags.get("limit") == 0)


def _lines(arguments: list[Word], inputs: Inputs, wants_none: bool) -> Generator[Any, None, None]:
    if wants_none:
        return
    run = Run("xjson", arguments, inputs)
    try:
        unfinished: list[bytes] = []
        while piece := run.output.read1(1 << 16):
            whole, line_end, rest = piece.rpartition(b"\n")
            if line_end:
                # One call for many lines is much faster, and lets the dicts share their keys.
                yield from json.loads(b"".join([b"[", *unfinished, whole.replace(b"\n", b","), b"]"]))
                unfinished.clear()
            unfinished.append(rest)
        run.finish()
    finally:
        run.close()
