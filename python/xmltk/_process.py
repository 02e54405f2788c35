"""One run of a command."""

import contextlib
import functools
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Sequence
from io import BufferedReader
from pathlib import Path
from typing import IO, cast

from ._errors import Error, messages, warn
from ._flags import FileOf, Word
from ._source import Inputs, Readable

# A list of files that is longer than this might not fit a command line.
LONGEST_LIST = 30_000
KEPT_GOING = re.compile(r"left out \S+ files? that could not be read")
STATUS = re.compile(r"status (\d+)")


@functools.cache
def program() -> str:
    """The wheel's own binary, whatever PATH says. Only a checkout, which has none, looks there."""
    try:
        files = importlib.metadata.files("xmltk") or []
    except importlib.metadata.PackageNotFoundError:
        files = []
    installed = [Path(str(file.locate())) for file in files if file.name == "xmltk"]
    # pip's --target puts it beside the package.
    for path in [*installed, Path(__file__).parent.parent / "bin" / "xmltk"]:
        if path.is_file():
            return os.path.abspath(path)
    if found := shutil.which("xmltk"):
        return os.path.abspath(found)
    raise Error("the xmltk binary is missing; install the wheel again")


def _end(process: "subprocess.Popen[bytes]", files: contextlib.ExitStack) -> None:
    process.kill()
    process.wait()
    files.close()


def _feed(stream: Readable, process: "subprocess.Popen[bytes]", failures: list[BaseException]) -> None:
    pipe = cast(IO[bytes], process.stdin)
    # read1 does not wait for a live stream to fill the buffer. BufferedIOBase has one that only raises.
    read = stream.read1 if isinstance(stream, BufferedReader) else stream.read
    try:
        while (piece := read(1 << 20)) != b"":
            if not isinstance(piece, (bytes, bytearray, memoryview)):
                raise TypeError(f"read() gave {type(piece).__name__}, not bytes")
            try:
                pipe.write(piece)
                pipe.flush()
            except BrokenPipeError:
                break
    except BaseException as failure:  # noqa: BLE001
        failures.append(failure)
        # Before the pipe is closed, or the command would take what it has for all.
        process.kill()
    with contextlib.suppress(OSError):
        pipe.close()


def _spelt(word: Word | bytes, files: contextlib.ExitStack) -> str | bytes:
    if not isinstance(word, FileOf):
        return word
    file = files.enter_context(tempfile.NamedTemporaryFile())  # noqa: SIM115
    file.write(word.content)
    file.flush()
    return file.name


class Run:
    """The process ends when this is closed or dropped. `output` is whole only if `finish` returns."""

    def __init__(self, tool: str, words: Sequence[Word], inputs: Inputs) -> None:
        self._tool = tool
        self._failures: list[BaseException] = []
        stream = inputs.take_stream()
        with contextlib.ExitStack() as files:
            self._said = files.enter_context(tempfile.TemporaryFile())
            operands: list[Word | bytes] = ["--", *inputs.names]
            if sum(map(len, inputs.names)) > LONGEST_LIST:
                operands = ["--files-from", FileOf(b"".join(name + b"\0" for name in inputs.names))]
            directory = inputs.directory
            if not os.path.isdir(directory):
                # In an empty one, as in one that is gone, only absolute names lead anywhere.
                directory = os.fsencode(files.enter_context(tempfile.TemporaryDirectory()))
            without_stream = None if 0 in inputs.descriptors else subprocess.DEVNULL
            self._process = subprocess.Popen(
                [tool, *(_spelt(word, files) for word in [*words, *operands])],
                executable=program(),
                cwd=directory,
                env=os.environ | {"XMLTK_SAY_STATUS": "1"},
                pass_fds=tuple(inputs.descriptors),
                stdin=without_stream if stream is None else subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._said,
            )
            self.output = files.enter_context(cast(BufferedReader, self._process.stdout))
            self.close = weakref.finalize(self, _end, self._process, files.pop_all())
        if stream is not None:
            threading.Thread(target=_feed, args=(stream, self._process, self._failures), daemon=True).start()

    def finish(self) -> None:
        """Waits for the end, passes on the warnings, and raises if the command has failed."""
        while self.output.read(1 << 16):
            pass
        # This is 0 whatever has happened, if SIGCHLD is ignored or other code has waited for the process.
        # So only the command's own last line proves success.
        status = self._process.wait()
        self._said.seek(0)
        said = messages(self._tool, self._said.read())
        self.close()
        last_line = STATUS.fullmatch(said[-1]) if said else None
        if last_line:
            said.pop()
            status = int(last_line[1])
        # With keep_going, status 2 and this last line mean that the output is finished.
        is_whole = status == 0 or (status == 2 and bool(said and KEPT_GOING.fullmatch(said[-1])))
        cause = said.pop() if said and status > 0 and not is_whole else None
        for message in said:
            warn(message)
        if self._failures:
            raise Error(f"cannot read the file object: {self._failures[0]!r}") from self._failures[0]
        if status < 0:
            raise Error(f"{self._tool} was ended by a signal: {signal.strsignal(-status)}")
        if status == 0 and not last_line:
            raise Error(f"{self._tool} did not finish; it may have been ended by a signal")
        if not is_whole:
            raise Error(cause or f"{self._tool} ended with status {status}")


def output_of(tool: str, words: Sequence[Word], inputs: Inputs) -> bytes:
    run = Run(tool, words, inputs)
    try:
        output = run.output.read()
        run.finish()
        return output
    finally:
        run.close()
