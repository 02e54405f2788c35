"""Whole jobs on real records and on corpora. XMLTK_SHARED names the folder of public files."""

import os
import shutil
import sys
from pathlib import Path
from statistics import median

from .harness import HERE, PROJECT, WORK, Bench, Table

SHARED = Path(os.environ.get("XMLTK_SHARED", PROJECT.parent / "shared"))
RECORDS = {
    "OpenStreetMap": ("osm/WaterlooCityCentre.osm", "node"),
    "Stack Exchange": ("stackexchange/coffee/Posts.xml", "row"),
    "DBLP": ("dblp/dblp-sample.xml", "incollection"),
    "UniProt": ("uniprot/multi_ex.xml", "entry"),
    "MediaWiki": ("mediawiki/enwiki-pages-articles-shortened.xml.bz2", "page"),
}
JOBS = {
    "OpenStreetMap": [
        "xtable -e node -f @id -f @lat -f @lon",
        """xtable -e 'node[tag/@k="amenity"]' -f @lat -f 'tag[@k="name"]/@v'""",
        "xtable -e node -f @id:%i -f @lat:%f -f @lon:%f --format parquet",
        """xselect --template '<n i="{@id}" a="{@lat}" o="{@lon}"/>' node""",
        "xshred -e node --out-dir tables",
    ],
    "Stack Exchange": ["xtable -e row", "xjson -e row"],
    "DBLP": [
        "xtable -e '/dblp/*' -f title -f year -f author",
        "xselect '/dblp/*[year>2010]'",
        "xagg -g year -a count text . -a distinct text booktitle",
        "xagg --partial -g year -a count text .",
        "xstat",
        "xsed -e '/dblp/*/year' --set 0",
        "xcat",
        "xsort -k title",
        "xjson -e '/dblp/*'",
        "xshred -e '/dblp/*' --out-dir tables",
    ],
    "UniProt": [
        """xselect 'entry[.//name[contains(.,"A")]]/accession'""",
        "xtable -e entry -f accession -f .//citation/title",
        "xjson -e entry",
        "xshred -e entry --out-dir tables",
    ],
    "MediaWiki": ["xtable -e 'page[ns=0]' -f title -f revision/text --format jsonl"],
    "log": ["xtable --lenient -e event -f @time -f @host -f message"],
}
PINNED = "taskset -c 0"
# Otherwise a run would pay for freeing what the one before it wrote.
CLEAR = "rm -rf tables beside/tables"


def real(bench: Bench, name: str) -> str:
    source, record = RECORDS[name]
    if not SHARED.is_dir():
        sys.exit("this group needs the public files: set XMLTK_SHARED")
    shutil.copy(SHARED / "data/real/dblp/dblp.dtd", WORK)
    repeat = f"'{SHARED}/bench/repeat' '{SHARED}/data/real/{source}' {record} {bench.megabytes}"
    return bench.made(f"{record}-{bench.megabytes}.xml", lambda file: bench.run(f"{repeat} > '{file}'"))


def jobs(bench: Bench) -> Table:
    table = [["Records", "Job", "× `xmlwf -r`", "On one core", "-j2, of two -j1", "Ordering", "Memory"]]
    # The second process has a directory of its own for what it writes.
    (WORK / "twice").write_text('mkdir -p beside; "$@" & (cd beside && "$@"); wait\n')
    for name, commands in JOBS.items():
        file = WORK / (real(bench, name) if name in RECORDS else bench.shape(name))
        variants = [f"{PINNED} xmlwf -r"]
        for job in commands:
            variants += [f"{job} -j2", f"{PINNED} {job} -j1", f"bash twice {job} -j1"]
        runs = [f"{job} '{file}' 2> /dev/null" for job in variants]
        expat, *timings = bench.time(*runs, rounds=11, before=CLEAR)
        for index, job in enumerate(commands):
            two, one, pair = timings[3 * index : 3 * index + 3]
            ordering = f"{CLEAR}; {job} -j2 --stats '{file}' 2>&1 > /dev/null | sed -n 's/^ordering-microseconds: //p'"
            ordering_seconds = median(int(bench.run(ordering)) for _ in range(3)) / 1e6
            figures = [
                two.against(expat),
                one.against_in_processor_time(expat),
                f"{pair.seconds / 2 / two.seconds:.2f}",
                f"{ordering_seconds / one.seconds:.0%}",
            ]
            table.append([name, f"`{job}`", *figures, two.memory])
        bench.run(CLEAR)
    rows = table[1:]
    labels = [f"{row[0]}: {row[1].strip('`')[:32]}" for row in rows]
    bench.chart("jobs", labels, [float(row[2]) for row in rows], "times as fast as xmlwf -r")
    return table


def peers(bench: Bench) -> Table:
    quarter, small = bench.shape("biblio", 0.25), bench.shape("biblio", 0.006 / bench.megabytes)

    def fill(folder: Path) -> None:
        folder.mkdir()
        shutil.copy(WORK / "biblio.dtd", folder)
        for number in range(20_000):
            shutil.copy(WORK / small, folder / f"{number}.xml")

    corpus = bench.made("corpus", fill)
    whole = bench.shape("biblio")
    lines = (f'q{n}\t/*[year={1990 + n % 30} and author="A{n}"]/title\n' for n in range(100_000))
    paths = bench.made("predicates", lambda file: file.write_text("".join(lines)))
    pairs = [
        ("xsed -e '/dblp/*/year' --set 2000", "xmlstarlet ed -u '/dblp/*/year' -v 2000", quarter, quarter, "50 MB"),
        ("xselect --count title", "xmlwf", corpus, f"{corpus}/*.xml", "20,000 files of 6 KB"),
        (f"xroute -q {paths} -e '/dblp/*' --count", "xmlwf -r", whole, whole, "200 MB, 100,000 paths with two tests"),
        ("xvalidate", "xmllint --stream --valid", whole, whole, "200 MB"),
    ]
    nodes = real(bench, "OpenStreetMap")
    bench.run(f"g++ -O2 -o pugixml '{HERE}/peer/nodes.cpp' -lpugixml")
    pairs.append(("xtable -j1 -e node -f @id -f @lat -f @lon", "./pugixml", nodes, nodes, "OpenStreetMap"))
    posts = real(bench, "Stack Exchange")
    schema = bench.made("posts.xsd", lambda file: bench.run(f"xstat --infer xsd {posts} > '{file}'"))
    for mode in ["--stream", "--sax --noout"]:
        peer = f"xmllint {mode} --schema {schema} 2> /dev/null"
        pairs.append((f"xvalidate --xsd {schema}", peer, posts, posts, "Stack Exchange, by its inferred schema"))
    table = [["Job", "Input", "Time", "Memory", "Peer", "Times as fast"]]
    for job, peer, ours, theirs, what in pairs:
        own, other = bench.time(f"{job} {ours}", f"{peer} {theirs}", rounds=9)
        table.append(
            [f"`{job}`", what, str(own), own.memory, f"`{peer.split(' 2>')[0].removeprefix('./')}`", own.against(other)]
        )
    return table
