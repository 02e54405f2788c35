"""Installs peers, makes inputs, times commands, and publishes tables."""

import os
import re
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent.parent
WORK = PROJECT / "target" / "bench"
DEBIAN_PEERS = {
    "xmlwf": "expat",
    "lbzip2": "lbzip2",
    "pigz": "pigz",
    "sqlite3": "sqlite3",
    "xz": "xz-utils",
    "zstd": "zstd",
    "xsltproc": "xsltproc",
    "xmllint": "libxml2-utils",
    "xmlstarlet": "xmlstarlet",
    "g++": "g++",
    "/usr/include/pugixml.hpp": "libpugixml-dev",
    "/usr/bin/time": "time",
    "/usr/share/edict/kanjidic2.xml.gz": "kanjidic-xml",
}

Table = list[list[str]]


@dataclass
class Timing:
    seconds: float
    megabytes: float
    processor_seconds: float = 0

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s"

    @property
    def memory(self) -> str:
        return f"{self.megabytes:.0f} MB"

    def against(self, peer: "Timing") -> str:
        return f"{peer.seconds / self.seconds:.1f}"

    def against_in_processor_time(self, peer: "Timing") -> str:
        return f"{peer.processor_seconds / self.processor_seconds:.1f}"


def processor_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Bench:
    def __init__(self, megabytes: int, gigabytes: int, tools: Path | None, writes_docs: bool) -> None:
        self.megabytes = megabytes
        self.gigabytes = gigabytes
        self.writes_docs = writes_docs
        WORK.mkdir(parents=True, exist_ok=True)
        binaries = tools.resolve() if tools else PROJECT / "target" / "release"
        os.environ["PATH"] = f"{binaries}:{WORK}/bin:{os.environ['PATH']}"
        os.environ["LC_ALL"] = "C"
        if missing := [name for file, name in DEBIAN_PEERS.items() if not shutil.which(file, os.F_OK)]:
            sudo = "" if os.geteuid() == 0 else "sudo "
            self.run(f"{sudo}apt-get update -qq && {sudo}apt-get install -y -qq {' '.join(missing)} >&2")
        if not tools:
            subprocess.run(["cargo", "build", "--quiet", "--release"], cwd=PROJECT, check=True)
        shutil.copy(HERE / "biblio.dtd", WORK)

    def install_rust_peers(self) -> None:
        for binary, source in [("sxq", "simdxml-cli"), ("peer", f"--path '{HERE}/peer' --example peer")]:
            if not shutil.which(binary):
                self.run(f"cargo install --quiet --root . --target-dir build {source}")

    def run(self, command: str) -> str:
        return subprocess.run(["bash", "-c", command], cwd=WORK, check=True, stdout=subprocess.PIPE, text=True).stdout

    def made(self, name: str, make: Callable[[Path], object]) -> str:
        """The name of an input, which is made unless an earlier run left it whole."""
        if not (WORK / name).exists():
            make(WORK / "unfinished")
            (WORK / "unfinished").rename(WORK / name)
            os.sync()
        return name

    def shape(self, shape: str, fraction: float = 1) -> str:
        size = self.megabytes * fraction
        return self.made(
            f"{shape}-{size:g}.xml", lambda file: self.run(f"'{HERE}/make-data' {shape} {size} > '{file}'")
        )

    def time(self, *commands: str, rounds: int = 7, status: int = 0, before: str = "") -> list[Timing]:
        """The median of several rounds. The commands take turns, so that a noisy machine is fair to all,
        and one that has used ten seconds sits out the rest. The command `before` precedes each, untimed."""
        runs: list[list[Timing]] = [[] for _ in commands]
        for _ in range(rounds):
            for command, timings in zip(commands, runs, strict=True):
                if len(timings) < 3 or sum(timing.seconds for timing in timings) < 10:
                    if before:
                        self.run(before)
                    timings.append(self.time_once(command, status))
        return [
            Timing(
                median(run.seconds for run in timings),
                max(run.megabytes for run in timings),
                median(run.processor_seconds for run in timings),
            )
            for timings in runs
        ]

    def time_once(self, command: str, status: int) -> Timing:
        used_before = processor_seconds_of_children()
        start = time.perf_counter()
        self.run(f"/usr/bin/time -q -f %M -o memory {command} > /dev/null; [ $? = {status} ]")
        seconds = time.perf_counter() - start
        used = processor_seconds_of_children() - used_before
        return Timing(seconds, int((WORK / "memory").read_text()) / 1024, used)

    def publish(self, group: str, table: Table) -> None:
        lines = [table[0], ["---"] * len(table[0]), *table[1:]]
        text = "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)
        print(f"{group}\n\n{text}", flush=True)
        if self.writes_docs:
            page = PROJECT / "docs" / ("algorithms.md" if group == "detection" else "benchmarks.md")
            marked = re.compile(f"(<!-- {group} -->\n).*?(<!-- end -->)", re.DOTALL)
            page.write_text(marked.sub(lambda match: match[1] + text + match[2], page.read_text()))

    def chart(self, name: str, labels: list[str], values: list[float], axis: str) -> None:
        if not self.writes_docs:
            return
        try:
            from matplotlib import pyplot, rcParams
        except ImportError:
            sys.exit("the charts need matplotlib")
        rcParams.update({"svg.fonttype": "none", "svg.hashsalt": name})
        figure, plot = pyplot.subplots(figsize=(7, 1 + 0.3 * len(labels)), layout="constrained")
        plot.bar_label(plot.barh(labels, values), fmt="%.0f", padding=3)
        plot.invert_yaxis()
        plot.set_xlabel(axis)
        plot.margins(x=0.1)
        figure.savefig(PROJECT / "docs" / f"{name}.svg", metadata={"Date": None, "Creator": None})


Group = Callable[[Bench], Table]
