"""Keywords as the flags of a command."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, TypedDict

Path = str | os.PathLike[str]


class Flags(TypedDict, total=False):
    """Each is the flag of its name, with _ for -. See xmltk(7), xtable(1) and xjson(1)."""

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


def words(flags: Mapping[str, Any]) -> list[str]:
    """A value is joined to its flag, so that one which starts with - stays a value."""
    result: list[str] = []
    for name, value in flags.items():
        if name not in Flags.__annotations__:
            raise TypeError(f"there is no keyword {name!r}; there are {', '.join(Flags.__annotations__)}")
        if value is not None:
            result += _flag_words(name, value)
    return result


def _flag_words(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if name in SWITCHES:
        if not isinstance(value, bool):
            raise TypeError(f"{name} is True or False, not {value!r}")
        return [flag] if value else []
    if name in ("namespace", "arg", "arg_lines") and not isinstance(value, Mapping):
        raise TypeError(f"{name} is a dict, not {value!r}")
    if name == "namespace":
        return [f"{flag}={prefix}={uri}" for prefix, uri in value.items()]
    if name == "arg":
        return [word for key, text in value.items() for word in (flag, key, _text(text))]
    if name == "arg_lines":
        return [word for key, file in value.items() for word in (flag, key, os.path.abspath(file))]
    if name == "pivot":
        return [word for path, key, cell in value for word in (flag, path, key, cell)]
    if name == "shard" and not isinstance(value, str):
        part, parts = value
        return [f"{flag}={part}/{parts}"]
    values = value if isinstance(value, (list, tuple, set, frozenset)) else [value]
    return [f"{flag}={_text(each)}" for each in values]


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)
