"""Keywords as the flags of a command."""

import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypedDict, TypeGuard

Path = str | os.PathLike[str]


class Flags(TypedDict, total=False):
    """Each is the flag of its name, with _ for -. See xmltk(7), xtable(1) and xjson(1).

    Only `limit` is none: the reading ends after so many records.
    """

    limit: int
    memory: str | int
    temp_dir: Path
    threads: int
    max_depth: int
    namespace: Mapping[str, str]
    arg: Mapping[str, object]
    arg_lines: Mapping[str, Path]
    include: str | Sequence[str]
    exclude: str | Sequence[str]
    keep_going: bool
    encoding: str
    lenient: bool
    dtd: Path
    no_dtd: bool
    external_entities: bool
    six: Path
    no_six: bool
    prune: bool
    shard: str | tuple[int, int]
    time: str
    since: str | date
    until: str | date
    sorted: bool
    late: str
    embedded: str | Sequence[str]
    shape: Path | Sequence[Path]
    infer_types: bool
    mixed: str
    join: str
    pivot: Sequence[tuple[str, str, str]]
    array: str | Sequence[str]
    stream: bool


SWITCHES = frozenset(name for name, kind in Flags.__annotations__.items() if kind is bool)
DICTS = ("namespace", "arg", "arg_lines")


@dataclass(frozen=True)
class FileOf:
    """Stands on a command line for the name of a temporary file with this content."""

    content: bytes


Word = str | FileOf


def listed(value: Any) -> list[Any]:
    """Most keywords take one value or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, (list, tuple, set, frozenset)) else [value]


def files_named(flags: Mapping[str, Any]) -> list[Path]:
    """Those that the command will read besides its inputs."""
    files = [file for name in ("dtd", "six", "shape") for file in listed(flags.get(name))]
    return [*files, *(flags.get("arg_lines") or {}).values()]


def words(flags: Mapping[str, Any]) -> list[Word]:
    """A value is joined to its flag, so that one which starts with - stays a value."""
    result: list[Word] = []
    for name, value in flags.items():
        if name not in Flags.__annotations__:
            raise TypeError(f"there is no keyword {name!r}; there are {', '.join(Flags.__annotations__)}")
        if value is not None:
            result += _flag_words(name, value)
    return result


def _flag_words(name: str, value: Any) -> list[Word]:
    flag = "--" + name.replace("_", "-")
    if name in SWITCHES:
        if not isinstance(value, bool):
            raise TypeError(f"{name} is True or False, not {value!r}")
        return [flag] if value else []
    if name == "limit":
        if isinstance(value, bool) or operator.index(value) < 0:
            raise ValueError(f"limit is a number of records, not {value!r}")
        # Even a table without rows takes its columns from a record.
        return [f"--stop-after={max(value, 1)}"]
    if name in DICTS and not isinstance(value, Mapping):
        raise TypeError(f"{name} is a dict, not {value!r}")
    if name == "namespace":
        return [f"{flag}={prefix}={uri}" for prefix, uri in value.items()]
    if name == "arg":
        return [word for key, given in value.items() for word in _variable(key, given)]
    if name == "arg_lines":
        return [word for key, file in value.items() for word in (flag, key, os.path.abspath(file))]
    if name == "pivot":
        return [word for path, key, cell in value for word in (flag, path, key, cell)]
    if name == "shard" and not isinstance(value, str):
        part, parts = value
        return [f"{flag}={part}/{parts}"]
    return [f"{flag}={_text(each)}" for each in listed(value)]


def _variable(name: str, given: object) -> list[Word]:
    if not _is_collection(given):
        return ["--arg", name, _value(name, given)]
    members = [_value(name, member) for member in given]
    for member in members:
        if not member or "\n" in member or "\r" in member:
            raise ValueError(f"arg {name}: a set cannot hold {member!r}, which is no line; give it a name of its own")
    # After an empty line, the first member cannot be taken for a byte order mark, or for the start of an archive.
    return ["--arg-lines", name, FileOf("\n".join(["", *members]).encode())]


def _is_collection(value: object) -> TypeGuard[Iterable[object]]:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes))


def _value(name: str, value: object) -> str:
    """As XML would spell it."""
    if hasattr(value, "as_py"):  # A member of an Arrow array.
        value = value.as_py()
    if value is None or _is_collection(value):
        raise TypeError(f"arg {name} is a value or a collection of values, and cannot hold {value!r}")
    return str(value).lower() if isinstance(value, bool) else _text(value)


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)
