"""Differences, joins, merges and samples of real records, in a small budget."""

import itertools
import re
from functools import partial
from pathlib import Path

from .harness import WORK, Bench, Table
from .jobs import real

# The key of each kind of record, and the text just before its value.
KEYS = {
    "OpenStreetMap": ("-e node -k @id", b'<node id="'),
    "Stack Exchange": ("-e row -k @Id", b'<row Id="'),
    "DBLP": ("-e '/dblp/*' -k @key", b' key="'),
}


def write_with_distinct_keys(source: str, opener: bytes, changes: bool, target: Path) -> None:
    """Repeated records repeat their keys, so each gets a number before it. `changes` alters one in a hundred."""
    numbers = itertools.count()

    def numbered(_: re.Match[bytes]) -> bytes:
        number = next(numbers)
        return b"%s%d-" % (opener, number * 7919 % 100_000_007 + (changes and number % 100 == 0))

    target.write_bytes(re.sub(opener, numbered, (WORK / source).read_bytes()))


def keyed(bench: Bench) -> Table:
    table = [["Records", "Job, with `-m 32M`", "Time", "Memory", "× `xmlwf -r` on its files"]]
    for name, (flags, opener) in KEYS.items():
        source = real(bench, name)
        old, new = (
            bench.made(f"{age}-{source}", partial(write_with_distinct_keys, source, opener, age == "new"))
            for age in ["old", "new"]
        )
        ordered = bench.made(f"sorted-{source}", partial(write_sorted, bench, f"{flags} {old}"))
        changes = bench.made(f"changes-{source}", partial(write_changes, bench, f"{flags} {old} {new}"))
        # With the number of files that each reads.
        jobs = {
            "xdiff": (f"xdiff -m 32M {flags} {old} {new} || [ $? = 1 ]", 2),
            "xdiff OLD NEW": (f"xdiff -m 32M {old} {new} || [ $? = 1 ]", 2),
            "xpatch": (f"xpatch -m 32M {flags} --with {changes} {old} 2> /dev/null", 1),
            "xjoin": (f"xjoin -m 32M {flags} --with {old} {new}", 2),
            "xsort --merge --sorted": (f"xsort -m 32M --merge --sorted {flags} {ordered} {ordered}", 2),
            "xhead --sample -n 1000": (f"xhead -m 32M --sample -n 1000 {old}", 1),
        }
        for number, (command, _) in enumerate(jobs.values()):
            (WORK / f"job{number}").write_text(command)
        expat, *timings = bench.time(f"xmlwf -r {old}", *(f"bash job{number}" for number in range(len(jobs))), rounds=5)
        for (job, (_, files)), timing in zip(jobs.items(), timings, strict=True):
            ratio = files * expat.seconds / timing.seconds
            table.append([name, f"`{job}`", str(timing), timing.memory, f"{ratio:.1f}"])
    return table


def write_sorted(bench: Bench, operands: str, target: Path) -> None:
    bench.run(f"xsort --drop {operands} > '{target}'")


def write_changes(bench: Bench, operands: str, target: Path) -> None:
    bench.run(f"xdiff --format xml {operands} > '{target}' || [ $? = 1 ]")
