"""Many ordinary commands on real records, to show the slow ones, and a long run through a pipe."""

from statistics import geometric_mean

from .harness import WORK, Bench, Table
from .jobs import CLEAR, PINNED, real

COMMANDS = {
    "OpenStreetMap": [
        "xtable -e node",
        "xtable -e tag -f ../@id -f @k -f @v",
        "xtable -e node -f @id -f 'north=@lat * 111.2'",
        """xselect --count 'way[tag/@k="highway"]'""",
        "xselect --text node/@user",
        "xagg -e tag -g @k --count",
        "xsed -e node/@user --delete",
        "xsort -e node -k @lat:%f",
        "xdelete -e tag",
        """xselect 'node[@timestamp > "2013-01-01"]'""",
        "xtable -e node -f @id --time node/@timestamp --since 2013-01-01",
        "xtail -e way -n 5",
    ],
    "Stack Exchange": [
        "xtable -e row -f @Id -f @Score -f @Title",
        "xtable -e row -f @Id -f 'words=string-length(@Body)'",
        "xjson -e row",
        "xselect 'row[@Score > 5]'",
        "xagg -e row -g @OwnerUserId --sum @Score",
        "xsort -e row -k @Score:%i",
        "xsplit -e row -k @PostTypeId --out-dir tables",
        "xstat",
    ],
    "DBLP": [
        "xtable -e '/dblp/*' -f 'title[1]' -f year",
        "xtable -e '/dblp/*' -f year -f absent",
        "xtable -e '/dblp/*' -f 'n=position()' -f year",
        "xtable -e author -f ../@key -f .",
        "xtable -e '/dblp/*'",
        "xjson -e '/dblp/*'",
        "xshred -e '/dblp/*' --out-dir tables",
        """xselect '/dblp/*[contains(title, "Data")]'""",
        "xselect '*[year > 2010]'",
        "xtable --lenient -f @key -f year",
        "xselect --line-number --text title",
        "xselect -B 1 '/dblp/*[year = 1999]'",
        "xselect 'count(//author)'",
        "xagg -e '/dblp/*' -g year --count",
        "xsed -e year --set 0",
        "xsed -e '/dblp/*' --append '<seen/>'",
        "xsed -e title --set-expr 'upper-case(string(.))'",
        "xsort -e '/dblp/*' -k year",
        "xnest -e '/dblp/*' -k year",
        "xflatten -e title",
        "xcat --indent 2",
        "xvalidate",
    ],
    "UniProt": [
        "xtable -e entry -f name -f 'accession[1]'",
        "xtable -N u=http://uniprot.org/uniprot -e u:entry -f u:name",
        "xtable -e person -f ancestor::entry/name -f @name",
        "xjson -e entry",
        "xselect --text 'entry/organism/name[1]'",
        "xagg -e dbReference -g @type --count",
        "xdelete -e reference",
        "xcat --minify",
        "xcat --strip-ns",
        "xcat --c14n",
        """xselect 'dbReference[@type="GO"]/ancestor::entry/name'""",
    ],
    "MediaWiki": [
        "xtable -e page -f title -f revision/text --format jsonl",
        """xselect --count 'page[contains(revision/text, "Paris")]'""",
        "xsed -e contributor --delete",
        "xhead -e page -n 1000000",
        "xsix -o tables",
        "xdyck",
    ],
}
PIPED = [
    "xselect --count title",
    "xtable -e '/dblp/*' -f 'title[1]' -f year",
    "xagg -e '/dblp/*' -g year --count",
    "xsed -e year --set 0",
    "xtail -e '/dblp/*'",
]


def wide(bench: Bench) -> Table:
    rows: list[tuple[float, str, str, str]] = []
    for name, commands in COMMANDS.items():
        file = real(bench, name)
        variants = ["xmlwf -r", *(f"{command} -j1" for command in commands)]
        runs = [f"{PINNED} {variant} {file} 2> /dev/null" for variant in variants]
        expat, *timings = bench.time(*runs, rounds=7, before=CLEAR)
        for command, timing in zip(commands, timings, strict=True):
            rows.append((expat.processor_seconds / timing.processor_seconds, name, command, timing.memory))
    bench.run(CLEAR)
    mean = geometric_mean(ratio for ratio, *_ in rows)
    return [
        ["Records", "Command", "× `xmlwf -r`", "Memory"],
        ["all", f"the geometric mean of {len(rows)}", f"{mean:.1f}", ""],
        *([name, f"`{command}`", f"{ratio:.1f}", memory] for ratio, name, command, memory in sorted(rows)),
    ]


def pipe(bench: Bench) -> Table:
    """The records of one file, again and again under one root. Nothing of that size is on the disk."""
    text = (WORK / real(bench, "DBLP")).read_bytes()
    start = text.index(b"<dblp>") + len(b"<dblp>")
    end = text.rindex(b"</dblp>")
    (WORK / "prolog").write_bytes(text[:start])
    (WORK / "records").write_bytes(text[start:end])
    (WORK / "repeated").write_text(
        'times=$1; shift; (cat prolog; for _ in $(seq "$times"); do cat records; done; echo "</dblp>") | "$@"\n'
    )
    times = max(1, bench.gigabytes * 10**9 // (end - start))
    table = [["Command", f"{bench.gigabytes} GB", "MB/s", "Memory", f"Memory for {bench.megabytes} MB"]]
    for command in PIPED:
        short = bench.time_once(f"bash repeated 1 {command}", status=0)
        long = bench.time_once(f"bash repeated {times} {command}", status=0)
        speed = times * (end - start) / 1e6 / long.seconds
        table.append([f"`{command}`", str(long), f"{speed:.0f}", long.memory, short.memory])
    return table
