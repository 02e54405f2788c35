"""What is read: files by their names, or a file object."""

import io
import os
import stat
from collections.abc import Iterable
from typing import Protocol, runtime_checkable

from ._errors import Error
from ._flags import Path

# As many as Linux follows in one name.
MOST_LINKS = 40


@runtime_checkable
class Readable(Protocol):
    """A binary file object. `read` waits for at least one byte, and returns none only at the end."""

    def read(self, size: int, /) -> bytes: ...


Source = Path | Iterable[Path] | Readable


class Inputs:
    """A source that has been checked. `others` are the files that flags name."""

    def __init__(self, source: Source, others: Iterable[Path] = ()) -> None:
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
        # Relative names keep their meaning, however late the command runs.
        self.directory = _working_directory()
        files = [*self.names, *map(os.fsencode, others)]
        self.descriptors = {number for file in files if (number := _descriptor(file)) is not None}
        if self.descriptors & {1, 2} or (0 in self.descriptors and self.stream is not None):
            raise ValueError("the command needs that standard stream itself; give the path of another file")

    def take_stream(self) -> Readable | None:
        """Each run calls it once."""
        if self._is_spent:
            raise Error("the pipe or file object has been read already; open it again, or give the path of a file")
        pipes = [number for number in self.descriptors if not _is_file(number)]
        self._is_spent = self.stream is not None or bool(pipes)
        return self.stream

    def version(self) -> object:
        """Equals an earlier one only if a run that started then still reads what a new one would."""
        try:
            states = [os.stat(os.path.join(self.directory, name)) for name in self.names]
        except OSError:
            return object()
        if any(stat.S_ISDIR(state.st_mode) for state in states):
            return object()
        # A pipe has one content, like a file object.
        files = [state for state in states if stat.S_ISREG(state.st_mode)]
        return [(file.st_dev, file.st_ino, file.st_size, file.st_ctime_ns) for file in files]


def _working_directory() -> bytes:
    """Empty if it has been deleted."""
    try:
        return os.getcwdb()
    except FileNotFoundError:
        return b""


def _descriptor(name: bytes) -> int | None:
    """The descriptor of this process that a name such as /dev/stdin or /dev/fd/63 leads to."""
    for _ in range(MOST_LINKS):
        folder, last = os.path.split(name)
        if last.isdigit() and os.path.realpath(folder) == os.path.realpath(b"/dev/fd"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def _is_file(descriptor: int) -> bool:
    try:
        return stat.S_ISREG(os.fstat(descriptor).st_mode)
    except OSError as failure:
        raise Error(f"/dev/fd/{descriptor}: {failure.strerror}") from None


def _name(path: Path) -> bytes:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"a list holds paths, not {type(path).__name__}")
    name = os.fsencode(path)
    if not name or b"\0" in name:
        raise ValueError(f"{path!r} is no file name")
    # To the commands, - is standard input.
    return b"./-" if name == b"-" else name
