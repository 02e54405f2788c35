"""What is read: files by their names, or a file object."""

import io
import os
import stat
from collections.abc import Iterable
from typing import Protocol, runtime_checkable

from ._errors import Error
from ._flags import Path


@runtime_checkable
class Readable(Protocol):
    """A binary file object. `read` waits for at least one byte, and returns none only at the end."""

    def read(self, size: int, /) -> bytes: ...


Source = Path | Iterable[Path] | Readable


class Inputs:
    """A source that has been checked."""

    def __init__(self, source: Source) -> None:
        self.names: list[bytes] = []
        self.stream: Readable | None = None
        self._is_spent = False
        if isinstance(source, io.TextIOBase):
            raise TypeError("the file is open as text; open it with 'rb', since XML names its own encoding")
        if isinstance(source, (str, os.PathLike)):
            self.names = [_name(source)]
        elif isinstance(source, Readable):
            self.stream = source
        elif isinstance(source, (bytes, bytearray)):
            raise TypeError("a source is a path or a file object; put bytes in io.BytesIO")
        else:
            self.names = [_name(path) for path in source]
            if not self.names:
                raise ValueError("the list of files is empty")

    def take_stream(self) -> Readable | None:
        if self._is_spent:
            raise Error("the file object has been read already; open it again, or give a path")
        self._is_spent = self.stream is not None
        return self.stream

    def version(self) -> object:
        """Equals an earlier one only if a run that started then still reads what a new one would."""
        try:
            states = [os.stat(name) for name in self.names]
        except OSError:
            return object()
        if any(stat.S_ISDIR(state.st_mode) for state in states):
            return object()
        # A pipe has one content, like a file object.
        files = [state for state in states if stat.S_ISREG(state.st_mode)]
        return [(file.st_dev, file.st_ino, file.st_size, file.st_ctime_ns) for file in files]


def _name(path: Path) -> bytes:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"a list holds paths, not {type(path).__name__}")
    name = os.fsencode(path)
    if not name or b"\0" in name:
        raise ValueError(f"{path!r} is no file name")
    # To the commands, - is standard input.
    return b"./-" if name == b"-" else name
