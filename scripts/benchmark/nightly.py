"""The end of a long log, and a feed whose records are validated."""

from pathlib import Path

from .harness import WORK, Bench, Table

EVENT = '<event time="{}" level="INFO" host="web-{}"><message>served a request for /page/{}</message></event>\n'
FIRST_MILLISECOND = 1_700_000_000_000
MILLISECONDS_APART = 10


def write_log(events: int, target: Path) -> None:
    with target.open("w") as log:
        for number in range(events):
            log.write(EVENT.format(FIRST_MILLISECOND + MILLISECONDS_APART * number, number % 200, number))


def write_dirty(source: Path, target: Path) -> None:
    """Gives one record in a thousand an element that the DTD does not allow."""
    with source.open("rb") as clean, target.open("wb") as dirty:
        records = 0
        for line in clean:
            is_year = line.startswith(b"<year>")
            records += is_year
            dirty.write(b"<unknown/>" + line if is_year and records % 1000 == 0 else line)


def nightly(bench: Bench) -> Table:
    size = bench.megabytes * 10
    events = size * 1_000_000 // len(EVENT.format(FIRST_MILLISECOND, 100, 10_000_000))
    log = bench.made(f"sorted-{size}.log", lambda file: write_log(events, file))
    since = FIRST_MILLISECOND + MILLISECONDS_APART * (events - events // 1000)
    last = f"xselect --time event/@time --since {since} event {log}"
    feed = bench.shape("biblio")
    dirty = bench.made(f"dirty-{feed}", lambda file: write_dirty(WORK / feed, file))
    table = [["Job", "Time", "Memory", "Against", "Times as fast"]]
    own, other = bench.time(f"{last} --sorted", last, rounds=5)
    what = f"The last thousandth of a {size:,} MB log, with `--sorted`"
    table.append([what, str(own), own.memory, "the same without", f"{other.seconds / own.seconds:.2f}"])
    resumed = f"xselect --resume nightly.state --count event {log}"
    bench.run(f"rm -f nightly.state; {resumed} > /dev/null")
    own, other = bench.time(resumed, f"xselect --count event {log}", rounds=5)
    what = "`--resume` with nothing new in that log"
    table.append([what, str(own), own.memory, "the same without", f"{other.seconds / own.seconds:.2f}"])
    for kind, file, status in [("valid", feed, 0), ("one bad record in 1,000", dirty, 1)]:
        flags = ["", "--assert 'year > 1900'", "--rejects rejects.xml"]
        plain = f"xvalidate {file} 2> /dev/null"
        jobs = [f"{plain} -e '/dblp/*' -k @key {flag}" for flag in flags]
        other, *timings = bench.time(plain, *jobs, rounds=21, status=status)
        for flag, own in zip(flags, timings, strict=True):
            what = (
                f"The same with `{flag.removesuffix(' rejects.xml')}`"
                if flag
                else f"`xvalidate -e '/dblp/*' -k @key`, {kind}"
            )
            table.append([what, str(own), own.memory, "plain `xvalidate`", f"{other.seconds / own.seconds:.2f}"])
    return table
