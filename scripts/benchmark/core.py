"""Reading, sorting and reshaping, and the build itself."""

import tempfile
from pathlib import Path

from .harness import HERE, PROJECT, WORK, Bench, Table

SHAPES = ["biblio", "log", "pages", "kanji"]
COUNT = "xagg --count"
FLATTEN = "xtable -e '/dblp/*' -f title --format tsv --no-header"


def parsing(bench: Bench) -> Table:
    bench.install_rust_peers()
    table = [
        [
            "Input",
            "-j1, MB/s",
            "× `xmlwf -r`",
            "× quick-xml loop",
            "-j2, MB/s",
            "× -j1",
            "× `sxq -c`",
            "`wc -l`, MB/s",
            "Memory",
        ]
    ]
    for shape in SHAPES:
        file = bench.shape(shape)
        commands = [f"{COUNT} -j1", f"{COUNT} -j2", "xmlwf -r", "peer quick-xml", "sxq -c '/*/*'", "wc -l"]
        one, two, expat, quick, sxq, limit = timings = bench.time(
            *(f"{command} {file}" for command in commands), rounds=21
        )
        rates = [bench.megabytes / timing.seconds for timing in timings]
        speeds = [f"{rate:.0f}" for rate in rates]
        table.append(
            [
                shape,
                speeds[0],
                one.against(expat),
                one.against(quick),
                speeds[1],
                two.against(one),
                two.against(sxq),
                f"{bench.megabytes / limit.seconds:.0f}",
                two.memory,
            ]
        )
        if shape == "biblio":
            bench.chart(
                "parsing",
                ["xagg -j1", "xagg -j2", "xmlwf -r", "quick-xml loop", "sxq -c", "wc -l"],
                rates,
                "MB/s on biblio",
            )
    return table


def sorting(bench: Bench) -> Table:
    bench.install_rust_peers()
    file, small = bench.shape("biblio"), bench.shape("biblio", 0.25)

    def flatten(target: Path) -> None:
        bench.run(f"paste <({FLATTEN} {file}) <(xselect -0 '/dblp/*' {file} | tr '\\n\\0' ' \\n') > '{target}'")

    lines = bench.made(f"{file}.lines", flatten)
    gnu = "sort -s -t $'\\t' -k1,1 -S"
    jobs = [
        (
            "`xsort -k title -m 1G`",
            f"xsort -k title -m 1G {file}",
            "`sort -s -k1,1 -S 1G` on lines",
            f"{gnu} 1G {lines}",
        ),
        (
            "`xsort -k title -m 32M`",
            f"xsort -k title -m 32M {file}",
            "`sort -s -k1,1 -S 32M` on lines",
            f"{gnu} 32M {lines}",
        ),
        ("the same", f"xsort -k title -m 32M {file}", "the extsort crate on lines", f"peer extsort {lines}"),
        (
            "`xsort -k title`, a quarter of the size",
            f"xsort -k title {small}",
            "xsltproc",
            f"xsltproc --novalid '{HERE}/sort.xsl' {small}",
        ),
        (
            "`xsort -c '/dblp/*' -e title -e author -e year -e '*'`",
            f"xsort -c '/dblp/*' -e title -e author -e year -e '*' {file}",
            "`xmlwf -r`",
            f"xmlwf -r {file}",
        ),
    ]
    table = [["Job on biblio", "Time", "Memory", "Peer", "Its time", "Times as fast"]]
    for label, command, peer_label, peer_command in jobs:
        ours, peer = bench.time(command, peer_command)
        table.append([label, str(ours), ours.memory, peer_label, str(peer), ours.against(peer)])
    digests = {
        bench.run(f"set -o pipefail; ulimit -n 16; xsort -k title -m {size} {file} | cksum")
        for size in ["1G", "32M", "1M"]
    }
    assert len(digests) == 1, "the budget changed the output"
    return table


def tools(bench: Bench) -> Table:
    small = bench.shape("biblio", 0.25)
    table = [["Job", "Slowest input, MB/s", "Most memory", "× xmlstarlet, -j1", "× xmlstarlet, -j2"]]
    for command, peer_command in [
        ("xtable -e '/dblp/*' -f title -f year", "xmlstarlet sel -T -t -m '/dblp/*' -v title -o , -v year -n"),
        ("xdelete -e '/dblp/*/url'", "xmlstarlet ed -P -d '/dblp/*/url'"),
    ]:
        one, two, peer = bench.time(f"{command} -j1 {small}", f"{command} -j2 {small}", f"{peer_command} {small}")
        table.append(
            [
                f"`{command}`",
                f"{bench.megabytes / 4 / two.seconds:.0f} (biblio)",
                two.memory,
                one.against(peer),
                two.against(peer),
            ]
        )
    for command in [
        "xcat",
        "xstat",
        "xselect '/*/*/*'",
        "xselect '/*/*[*[2] != \"x\"]'",
        "xselect '/*/*[not(@level = \"WARN\")]'",
        "xtable --exact -e '/*/*' -f '*[1]'",
        "xtable --exact -e '/*/*'",
        "xdelete -e '/*/*/*/text()'",
        "xflatten -e '/*/*'",
        "xnest -e '/*/*' -k '*'",
        "xpair -e '/*/*[1]' -g '/*/*/*[1]'",
        "xhead --all",
        "xtail",
        "xsplit -e '/*/*' --size 64M --out-dir parts --overwrite",
    ]:
        timings = bench.time(*(f"{command} {bench.shape(shape)}" for shape in SHAPES), rounds=3)
        slowest, shape = max(zip((timing.seconds for timing in timings), SHAPES, strict=True))
        largest = max(timings, key=lambda timing: timing.megabytes)
        table.append([f"`{command}`", f"{bench.megabytes / slowest:.0f} ({shape})", largest.memory, "", ""])
    return table


def scaling(bench: Bench) -> Table:
    file = bench.shape("biblio")

    def repeat(target: Path) -> None:
        bench.run(
            f"(head -n 3 {file}; for _ in $(seq 10); do sed '1,3d;$d' {file}; done; tail -n 1 {file}) > '{target}'"
        )

    large = bench.made(f"{file}.tenfold", repeat)
    (WORK / "tiny.xml").write_text("<dblp><article><title>T</title><year>2000</year></article></dblp>\n")
    table = [["Job on biblio", "Tiny file", f"{bench.megabytes} MB", "Memory", f"{10 * bench.megabytes} MB", "Memory"]]
    for command in [COUNT, "xagg -g year -a count text .", "xsort -k title -m 32M", "xsort -k title", "xsix -o index"]:
        tiny, one, ten = bench.time(f"{command} tiny.xml", f"{command} {file}", f"{command} {large}", rounds=3)
        table.append([f"`{command}`", f"{1000 * tiny.seconds:.1f} ms", str(one), one.memory, str(ten), ten.memory])
    for label, command in [
        ("`xhead` on an endless stream", "bash -c \"(echo '<r>'; yes '<i/>') | xhead\""),
        ("`true`, for the cost of measuring", "true"),
    ]:
        table.append([label, f"{1000 * bench.time(command)[0].seconds:.1f} ms", "", "", "", ""])
    return table


def building(bench: Bench) -> Table:
    """In a copy of the sources, so that nothing is built yet and one of them can be edited."""
    with tempfile.TemporaryDirectory(dir=WORK) as copy:
        bench.run(f"git clone --quiet '{PROJECT}' '{copy}'")
        flags = f"--quiet --manifest-path '{copy}/Cargo.toml' --target-dir '{copy}/target'"
        release = bench.time_once(f"cargo build --release {flags}", status=0)
        sizes = [Path(copy, "target/release", tool.stem).stat().st_size / 1e6 for tool in PROJECT.glob("src/bin/*.rs")]
        bench.run(f"cargo test --no-run {flags}")
        edited = Path(copy, "src/tools/delete/mod.rs")
        edited.write_text(edited.read_text() + "\n/// An edit.\npub fn added() {}\n")
        rebuild = bench.time_once(f"cargo test --no-run {flags}", status=0)
    return [
        ["Release build", "Its processor time", "Smallest binary", "Largest", "Tests, after an edit in `src/tools`"],
        [
            f"{release.seconds:.0f} s",
            f"{release.processor_seconds:.0f} s",
            f"{min(sizes):.1f} MB",
            f"{max(sizes):.1f} MB",
            f"{rebuild.seconds:.0f} s",
        ],
    ]
