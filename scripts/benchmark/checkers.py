"""Validation, the low-memory algorithms, and the streaming tester."""

import os
import random
import subprocess
import xml.etree.ElementTree as ET
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .harness import PROJECT, WORK, Bench, Table

SPINE = "<!DOCTYPE r [<!ELEMENT r ((o, r, (o | i)) | (i, r, o))?><!ELEMENT o EMPTY><!ELEMENT i EMPTY>]>"
CHAIN = "<!DOCTYPE a [<!ELEMENT a (a?)>]>"
DISJ = PROJECT / "examples" / "disj.vpa"


def write_article(article: Path, file: Path) -> None:
    """Repeats the body of a JATS article up to 5,000,000 tokens."""
    text = article.read_text(encoding="utf-8")
    start, end = text.index("<body>") + len("<body>"), text.index("</body>")
    body = ET.fromstring(f"<body xmlns:xlink='x' xmlns:mml='m'>{text[start:end]}</body>")
    tokens = sum(2 + bool(node.text) + bool(node.tail) for node in body.iter())
    copies = (text[start:end].replace(' id="', f' id="c{copy}') for copy in range(5_000_000 // tokens))
    file.write_text(text[:end] + "".join(copies) + text[end:], encoding="utf-8")


def validation(bench: Bench) -> Table:
    table = [["Job", "Time", "Memory", "Peer", "Its time", "Times as fast"]]
    for shape in ["biblio", "kanji"]:
        ours, peer = bench.time(
            f"xvalidate -j1 {bench.shape(shape)}", f"xmllint --noout --stream --valid {bench.shape(shape)}"
        )
        table.append(
            [
                f"`xvalidate -j1` on {shape}",
                str(ours),
                ours.memory,
                "`xmllint --stream --valid`",
                str(peer),
                ours.against(peer),
            ]
        )
    if article := os.environ.get("JATS_ARTICLE"):
        file = bench.made("jats.xml", partial(write_article, Path(article)))
        plain = f"xvalidate -j1 --dtd '{Path(article).resolve().with_name('JATS-archivearticle1.dtd')}' {file}"
        ours, peer = bench.time(f"{plain} --potential", plain)
        table.append(
            [
                "`--potential` on 5,000,000 tokens of JATS",
                str(ours),
                ours.memory,
                "plain `xvalidate`",
                str(peer),
                ours.against(peer),
            ]
        )
    return table


def depth(bench: Bench) -> Table:
    def chain(levels: int) -> str:
        return bench.made(f"chain-{levels}.xml", lambda file: file.write_text(CHAIN + "<a>" * levels + "</a>" * levels))

    def trace(levels: int) -> str:
        return bench.made(
            f"disj-{levels}.txt", lambda file: file.write_text("call 1\n" * levels + "return 0\n" * levels)
        )

    deep = [f"xdyck --algorithm {name}" for name in ["stack", "one-pass", "two-pass", "three-stack", "bloom"]]
    jobs = [
        (command, "depth 5,000,000", chain(5_000_000)) for command in [*deep, "xvalidate --strategy external -m 8M"]
    ]
    jobs += [
        (f"xfcns encode -m 8M{method}", "biblio", bench.shape("biblio")) for method in ["", " --method merge-sort"]
    ]
    for levels in [1_000_000, 10_000_000]:
        jobs.append(("xvalidate --approx 0.05", f"depth {levels:,}", chain(levels)))
        jobs.append(("xvpl -a disj.vpa --approx 0.05", f"depth {levels:,}", trace(levels)))
    table = [["Job", "Input", "Time", "Memory"]]
    for command, label, file in jobs:
        timing = bench.time(f"{command.replace('disj.vpa', str(DISJ))} {file}", rounds=1)[0]
        table.append([f"`{command}`", label, str(timing), timing.memory])
    return table


def disj_word(clashes: set[int], levels: int) -> str:
    return "call 1\n" * levels + "".join(f"return {int(level in clashes)}\n" for level in reversed(range(levels)))


def spine_document(clashes: set[int], levels: int) -> str:
    up = "".join("<i/></r>" if level in clashes else "<o/></r>" for level in reversed(range(levels)))
    return f"{SPINE}{'<r><i/>' * levels}<r/>{up}"


def detection(_: Bench) -> Table:
    """Clashes lie in the lower half of a peak, where the sample is thinnest, and show only with the rising side."""
    levels, seeds = 400_000, 40
    kinds: list[tuple[Callable[[set[int], int], str], list[str | Path]]] = [
        (disj_word, ["xvpl", "-a", DISJ]),
        (spine_document, ["xvalidate"]),
    ]
    table = [["Levels with a clash", "Disj, scattered", "Disj, in one run", "DTD, scattered", "DTD, in one run"]]
    for fraction in [0.1, 0.05, 0.01, 0.001, 0.0001, 0.00001]:
        count, row = int(fraction * levels), [f"{100 * fraction:g}%"]
        for make, command in kinds:
            for clashes in [
                set(random.Random(count).sample(range(levels // 2), count)),
                set(range(1000, 1000 + count)),
            ]:
                (WORK / "far").write_text(make(clashes, levels))
                runs = ([*command, "--approx", "0.05", "--seed", str(seed), WORK / "far"] for seed in range(seeds))
                rejected = sum(subprocess.run(run, capture_output=True, check=False).returncode == 1 for run in runs)
                row.append(f"{rejected / seeds:.0%}")
        table.append(row)
    return table
