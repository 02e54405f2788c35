"""The end of a long log, and a feed whose records are validated."""

from pathlib import Path

from .harness import Bench, Table

EVENT = '<event time="{}" level="INFO" host="web-{}"><message>served a request for /page/{}</message></event>\n'
FIRST_MILLISECOND = 1_700_000_000_000
MILLISECONDS_APART = 10


def write_log(events: int, target: Path) -> None:
    with target.open("w") as log:
        for number in range(events):
            log.write(EVENT.format(FIRST_MILLISECOND + MILLISECONDS_APART * number, number % 200, number))


def nightly(bench: Bench) -> Table:
    size = bench.megabytes * 10
    events = size * 1_000_000 // len(EVENT.format(FIRST_MILLISECOND, 100, 10_000_000))
    log = bench.made(f"sorted-{size}.log", lambda file: write_log(events, file))
    since = FIRST_MILLISECOND + MILLISECONDS_APART * (events - events // 1000)
    last = f"xselect --time event/@time --since {since} event {log}"
    feed = bench.shape("biblio")
    plain = f"xvalidate {feed}"
    records = f"{plain} -e '/dblp/*' -k @key"
    pairs = [
        (f"The last thousandth of a {size:,} MB log, with `--sorted`", f"{last} --sorted", "the same without", last),
        ("`xvalidate -e '/dblp/*' -k @key`", records, "plain `xvalidate`", plain),
        ("The same with `--assert 'year > 1900'`", f"{records} --assert 'year > 1900'", "plain `xvalidate`", plain),
        ("The same with `--rejects`", f"{records} --rejects rejects.xml 2> /dev/null", "plain `xvalidate`", plain),
    ]
    table = [["Job", "Time", "Memory", "Against", "Times as fast"]]
    for what, job, against, peer in pairs:
        own, other = bench.time(job, peer, rounds=5)
        table.append([what, str(own), own.memory, against, f"{other.seconds / own.seconds:.2f}"])
    return table
