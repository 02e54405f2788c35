"""What a command says on standard error, as exceptions and warnings."""

import re
import sys
import warnings


class Error(Exception):
    """A command failed. `file`, `line` and `column` are None unless the cause has a place in the input."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        place = re.match(r"(.+?):(\d+):(\d+): ", message)
        self.file: str | None = place[1] if place else None
        self.line: int | None = int(place[2]) if place else None
        self.column: int | None = int(place[3]) if place else None


class InputWarning(UserWarning):
    """Something was left out, repaired or not understood."""


def messages(tool: str, said: bytes) -> list[str]:
    """Each starts with the tool's name, and may have several lines."""
    parts = re.split(rf"^{tool}: ", said.decode(errors="replace"), flags=re.MULTILINE)
    return [part.rstrip() for part in parts if part.strip()]


def warn(message: str) -> None:
    """Warns at the caller's line, however deep in this package it is called."""
    level = 2
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)
