"""Input that is extreme but within the limits, at two sizes."""

from functools import partial
from pathlib import Path

from .harness import WORK, Bench, Table

TEXT = "yes 'some text that fills a line' | head -c {size}"
# A label, the larger size, and a command that prints the input.
INPUTS = [
    ("{size:,} attributes on one element", 3_000_000, "printf '<r'; seq {size} | sed 's/.*/ a&=\"&\"/'; echo '/>'"),
    ("{size:,} distinct names", 5_000_000, "echo '<r>'; seq {size} | sed 's|.*|<n&>x</n&>|'; echo '</r>'"),
    ("{size:,} bytes in one text node", 10**9, f"echo '<r><t>'; {TEXT}; echo '</t></r>'"),
    ("{size:,} bytes in one CDATA section", 10**9, f"echo '<r><t><![CDATA['; {TEXT}; echo ']]></t></r>'"),
    ("an error after {size:,} bytes", 5 * 10**9, f"echo '<r>'; {TEXT}; echo '</wrong>'"),
]


def extremes(bench: Bench) -> Table:
    def write(command: str, file: Path) -> None:
        bench.run(f"({command}) > '{file}'")

    table = [["Input", "Time", "Memory", "At a tenth of the size", "Memory"]]
    for label, size, command in INPUTS:
        row = [label.format(size=size)]
        for part in [size, size // 10]:
            file = bench.made("extreme.xml", partial(write, command.format(size=part)))
            status = 2 if "error" in label else 0
            timing = bench.time(f"xselect --text '/r/* | //@*' {file} 2> messages", rounds=3, status=status)[0]
            row += [str(timing), timing.memory]
            (WORK / file).unlink()
        table.append(row)
    return table
