"""The files that a path means in Spark, whose patterns are Hadoop's."""

import fnmatch
import itertools
import os
import re
from collections.abc import Iterator, Sequence

from ._errors import Error

COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)
# An escaped character, a class, or any other character.
TOKEN = re.compile(r"\\.|\[[!^]?(?:\\.|[^\]\\])+\]|.", re.DOTALL)


def files_of(pattern: str, include: Sequence[str], exclude: Sequence[str]) -> list[str]:
    """A directory stands for the files that the commands would read in it, less those that Spark passes over."""
    path = re.sub(r"^file:(//(localhost)?)?", "", pattern)
    if "://" in path:
        raise Error(f"{pattern}: xmltk reads files by their paths; mount the file system on every executor")
    matches = {match for tokens in _alternatives(TOKEN.findall(path)) for match in _matches(tokens)}
    if not matches and not os.path.exists(path):
        raise Error(f"{pattern}: there is no such file; a pattern passes over names that start with _ or .")
    files = []
    passed_over = 0
    for match in sorted(map(os.path.abspath, matches or [path])):
        if not os.path.isdir(match):
            files.append(match)
            continue
        for steps in _walk(match):
            if _is_selected(steps, include, exclude):
                files.append(os.path.join(match, *steps))
            else:
                passed_over += 1
    if passed_over and not files:
        raise Error(f"{pattern}: none of its files is read; the option include names what to read in place of *.xml")
    return files


def _is_hidden(name: str) -> bool:
    """Spark's own files, such as _SUCCESS and _temporary, and unfinished ones. _day=1 is a partition."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def _alternatives(tokens: list[str]) -> Iterator[list[str]]:
    """Spells out each {a,b}. They may nest, and may hold slashes."""
    depth = 0
    cuts = []
    for place, token in enumerate(tokens):
        if token == "{":
            depth += 1
        if depth == 1 and token in ("{", ",", "}"):
            cuts.append(place)
        if token == "}" and depth > 0:
            depth -= 1
            if depth == 0:
                for start, end in itertools.pairwise(cuts):
                    yield from _alternatives(tokens[: cuts[0]] + tokens[start + 1 : end] + tokens[place + 1 :])
                return
    yield tokens


def _is_wildcard(token: str) -> bool:
    return token in ("*", "?") or (token.startswith("[") and len(token) > 1)


def _regex(token: str) -> str:
    if not _is_wildcard(token):
        return re.escape(token[-1])
    if len(token) == 1:
        return ".*" if token == "*" else "."
    is_negated = token[1] in "!^"
    members = re.findall(r"\\.|.", token[1 + is_negated : -1], re.DOTALL)
    escaped = "".join("-" if member == "-" else re.escape(member[-1]) for member in members)
    return f"[^{escaped}]" if is_negated else f"[{escaped}]"


def _matches(tokens: list[str]) -> list[str]:
    """What exists of a pattern without braces."""
    found = ["/" if tokens[:1] == ["/"] else "."]
    for is_slash, group in itertools.groupby(tokens, lambda token: token == "/"):
        step = list(group)
        if is_slash:
            continue
        if any(map(_is_wildcard, step)):
            wanted = re.compile("".join(map(_regex, step)), re.DOTALL)
            entries = [entry for folder in filter(os.path.isdir, found) for entry in os.scandir(folder)]
            found = [entry.path for entry in entries if wanted.fullmatch(entry.name) and not _is_hidden(entry.name)]
        else:
            name = "".join(token[-1] for token in step)
            found = [os.path.join(folder, name) for folder in found]
    return list(filter(os.path.exists, found))


def _walk(folder: str) -> Iterator[list[str]]:
    """The steps to each file below, in the order of the commands."""
    for entry in sorted(os.scandir(folder), key=lambda entry: os.fsencode(entry.name)):
        if _is_hidden(entry.name):
            continue
        if entry.is_dir(follow_symlinks=False):
            yield from ([entry.name, *steps] for steps in _walk(entry.path))
        elif entry.is_file():
            yield [entry.name]


def _is_selected(steps: list[str], include: Sequence[str], exclude: Sequence[str]) -> bool:
    """As --include and --exclude decide."""
    plain = [*steps[:-1], COMPRESSED.sub("", steps[-1])]
    folders = [steps[:end] for end in range(1, len(steps))]
    if any(_ends_in(path, glob) for glob in exclude for path in [steps, plain, *folders]):
        return False
    return any(_ends_in(path, glob) for glob in include or ["*.[xX][mM][lL]"] for path in [steps, plain])


def _ends_in(steps: list[str], glob: str) -> bool:
    before, _, last = glob.removeprefix("./").rstrip("/").rpartition("/")
    if last == "**":
        return not before or any(_ends_in(steps[:end], before) for end in range(len(steps) + 1))
    return bool(steps) and fnmatch.fnmatchcase(steps[-1], last) and (not before or _ends_in(steps[:-1], before))
