"""Many paths at once, and skipping by index."""

from functools import partial

from .harness import WORK, Bench, Table
from .packets import write_packets, write_subscriptions


def routing(bench: Bench) -> Table:
    size, counts = 5 * bench.megabytes, [1_000, 10_000, 100_000, 1_000_000]
    packets = bench.made(f"packets-{size}.xml", partial(write_packets, megabytes=size))
    files = [bench.made(f"paths-{count}.tsv", partial(write_subscriptions, count=count)) for count in counts]
    timings = bench.time(*(f"xroute --count -q {file} {packets}" for file in files), rounds=3)
    rates = [size / timing.seconds for timing in timings]
    bench.chart(
        "routing", [f"{count:,} paths" for count in counts], rates, "xroute --count, MB/s with compiling and warm-up"
    )
    rows = zip(counts, rates, timings, strict=True)
    return [["Paths", "MB/s", "Of the speed with 1,000", "Memory"]] + [
        [f"{count:,}", f"{rate:.0f}", f"{rate / rates[0]:.2f}", timing.memory] for count, rate, timing in rows
    ]


def compiling(bench: Bench) -> Table:
    lines = (f'q{n}\t/dataset/reference/source/journal/title/text()="title {n}"\n' for n in range(1_000_000))
    files = {
        "that differ in their constants": bench.made("constants.tsv", lambda file: file.write_text("".join(lines))),
        "as above": bench.made("paths-1000000.tsv", partial(write_subscriptions, count=1_000_000)),
    }
    timings = bench.time(*(f"xroute --count -q {file} /dev/null" for file in files.values()), rounds=3)
    rows = zip(files, timings, strict=True)
    return [["A million paths", "Time", "Memory"], *([what, str(timing), timing.memory] for what, timing in rows)]


def indexing(bench: Bench) -> Table:
    size = 5 * bench.megabytes
    packets = bench.made(f"rare-{size}.xml", partial(write_packets, megabytes=size, rare=0.03))
    building = bench.time(f"xsix --min-size 1024 {packets}", rounds=1)[0]
    share = (WORK / f"{packets}.six").stat().st_size / (WORK / packets).stat().st_size
    table = [["Job", "With the index", "× none, -j1", "× none, -j2"]]
    for path in ["/alert/title", "/alert", '/*[name()="alert"]/title']:
        flags = ["-j1", "-j1 --no-six", "-j2", "-j2 --no-six"]
        one, plain_one, two, plain_two = bench.time(*(f"xselect {flag} '{path}' {packets}" for flag in flags))
        table.append([f"`xselect '{path}'`", str(one), one.against(plain_one), two.against(plain_two)])
    return [*table, [f"`xsix --min-size 1024`, whose index is {share:.2%} of the data", str(building), "", ""]]
