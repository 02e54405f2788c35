"""One record of a dump by its key, against a scan and against sqlite3."""

import itertools
import random
import sqlite3
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from .harness import WORK, Bench, Table

FILES = 500
KEYS = ["-e", "page", "-k", "title", "-k", "id:%i"]
SYLLABLES = "ka lo mi ne ru sa ti ver zan por del qui bra on es ch gr st al in".split()


def title_of(number: int) -> str:
    return f"Page {number * 7919 % 100_000_007}"


def pages(count: int) -> Iterator[tuple[int, str]]:
    """Each has about a kilobyte."""
    rng = random.Random(1)
    words = ["".join(rng.choices(SYLLABLES, k=rng.randint(1, 4))) for _ in range(20_000)]
    sentences = [" ".join(rng.choices(words, k=13)) for _ in range(200_000)]
    for number in range(count):
        text = ". ".join(rng.choices(sentences, k=rng.randint(4, 16)))
        revision = (
            f"<revision><id>{2 * number}</id><timestamp>2024-03-02T09:15:00Z</timestamp><text>{text}</text></revision>"
        )
        yield number, f"<page><title>{title_of(number)}</title><ns>0</ns><id>{number}</id>{revision}</page>"


def write_pages(some: Iterator[tuple[int, str]], target: Path) -> None:
    with target.open("w") as file:
        file.write("<mediawiki>\n")
        file.writelines(f"{page}\n" for _, page in some)
        file.write("</mediawiki>\n")


def write_directory(count: int, target: Path) -> None:
    target.mkdir()
    rest = pages(count)
    for number in range(FILES):
        write_pages(itertools.islice(rest, count // FILES), target / f"{number:03}.xml")


def write_database(count: int, target: Path) -> None:
    with sqlite3.connect(target) as database:
        database.execute("CREATE TABLE page (title TEXT, xml TEXT)")
        database.executemany(
            "INSERT INTO page VALUES (?, ?)", ((title_of(number), page) for number, page in pages(count))
        )
        database.execute("CREATE INDEX by_title ON page (title)")
    database.close()


def write_compressed(bench: Bench, program: str, source: str, target: Path) -> None:
    bench.run(f"{program} < {source} > '{target}'")


def milliseconds(*commands: list[str]) -> list[float]:
    """Medians, without the shell and the `time` that `Bench.time` starts: those take as long as a look-up."""
    runs: list[list[float]] = [[] for _ in commands]
    for _ in range(51):
        for command, timings in zip(commands, runs, strict=True):
            if len(timings) < 3 or sum(timings) < 2000:
                start = time.perf_counter()
                printed = subprocess.run(command, cwd=WORK, check=True, stdout=subprocess.PIPE).stdout
                timings.append(1000 * (time.perf_counter() - start))
                assert printed.count(b"<page>") == 1, command
    return [median(timings) for timings in runs]


def look_up(bench: Bench) -> Table:
    count = 1000 * bench.megabytes
    plain = bench.made(f"dump-{count}.xml", partial(write_pages, pages(count)))
    inputs = {
        "A tenth": bench.made(f"dump-{count // 10}.xml", partial(write_pages, pages(count // 10))),
        "Plain": plain,
        "gzip": bench.made(f"{plain}.gz", partial(write_compressed, bench, "pigz", plain)),
        "bzip2": bench.made(f"{plain}.bz2", partial(write_compressed, bench, "lbzip2", plain)),
        f"{FILES} files": bench.made(f"dump-{count}", partial(write_directory, count)),
    }
    database = bench.made(f"dump-{count}.sqlite", partial(write_database, count))
    title = title_of(count // 15)
    fetch = ["sqlite3", database, f"SELECT xml FROM page WHERE title = '{title}'"]
    (expat,) = bench.time(f"xmlwf -r {plain}", rounds=3)
    table = [
        [
            "Input",
            "Look-up",
            "× the scan",
            "Time ÷ `sqlite3`'s",
            "Indexing, `-m 64M`",
            "Memory",
            "× `xmlwf -r`",
            "Index, with its keys",
        ]
    ]
    for name, source in inputs.items():
        (indexing,) = bench.time(
            f"xsix -m 64M {' '.join(KEYS)} {source}", rounds=3, before=f"rm -f {source}.six {source}/*.six"
        )
        select = ["xselect", f'page[title = "{title}"]', source]
        indexed, scan, peer = milliseconds(select, [*select, "--no-six"], fetch)
        share = 0.1 if name == "A tenth" else 1
        indexes = (WORK / source).glob("*.six") if (WORK / source).is_dir() else [WORK / f"{source}.six"]
        size = sum(index.stat().st_size for index in indexes) / (share * (WORK / plain).stat().st_size)
        speed = share * expat.seconds / indexing.seconds
        ratios = [f"{scan / indexed:.0f}", f"{indexed / peer:.1f}"]
        table.append(
            [name, f"{indexed:.1f} ms", *ratios, str(indexing), indexing.memory, f"{speed:.1f}", f"{size:.1%}"]
        )
    return table
