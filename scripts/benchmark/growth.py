"""Each dimension of the input at two sizes, to show that time is linear in it and memory within its bounds."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from .harness import WORK, Bench, Table


def each(template: str, count: int, separator: str = "") -> str:
    return separator.join(template.format(number) for number in range(count))


def declared(declarations: str, content: str) -> str:
    return f"<!DOCTYPE r [{declarations}]><r>{content}</r>"


def choice(size: int) -> str:
    model = f"<!ELEMENT r ({each('n{}', size, '|')})*>"
    return declared(model + each("<!ELEMENT n{} EMPTY>", size), each("<n{}/>", size))


def enumeration(size: int) -> str:
    declarations = f"<!ELEMENT r (a*)><!ELEMENT a EMPTY><!ATTLIST a k ({each('v{}', size, '|')}) #REQUIRED>"
    return declared(declarations, each('<a k="v{}"/>', size))


def prefixes(size: int) -> str:
    return "<r" + each(' xmlns:p{0}="urn:{0}"', size) + ">" + each("<a><p{}:b/></a>", size) + "</r>"


def records(size: int) -> str:
    return "<r>" + "".join(f"<i><k>{number * 7919 % size}</k></i>\n" for number in range(size)) + "</r>"


RECURSIVE = "<!ELEMENT r (a)><!ELEMENT a (a?, x)><!ELEMENT x EMPTY>"
FLAT = "<!ELEMENT r (x*)><!ELEMENT x EMPTY>"
# What grows, its larger size, the input of a size, and the command.
DIMENSIONS: list[tuple[str, int, Callable[[int], str], str]] = [
    ("Declared entities", 10**6, lambda size: declared(each('<!ENTITY e{0} "value {0}">', size), "&e1;"), "xcat"),
    ("Bytes of one text", 15 * 10**6, lambda size: f"<r><i><t>{'x' * size}</t></i></r>", "xagg -g t -a first text t"),
    ("Bytes of one text", 15 * 10**6, lambda size: f"<r><i><t>{'x' * size}</t></i></r>", "xsort -k t"),
    ("Bytes of one text", 15 * 10**6, lambda size: f"<r><i><t>{'x' * size}</t></i></r>", "xtable -e i"),
    ("Bytes of one comment", 60 * 10**6, lambda size: f"<r><!--{'x' * size}--></r>", "xcat --indent 1"),
    ("Small records", 10**6, records, "xsort -j8 --keep -k k:%i"),
    ("Small records", 10**6, records, "xagg -j8 -g k -a median int k"),
    ("Nested records", 900, lambda size: "<a><b>1</b>" * size + "</a>" * size, "xtable -e /a"),
    ("Distinct names", 10**6, lambda size: f"<r>{each('<n{}/>', size)}</r>", "xstat"),
    ("Attributes of one tag", 10**6, lambda size: "<r" + each(' a{}=""', size) + "/>", "xdelete -e @a1"),
    ("Names in a choice", 20_000, choice, "xvalidate"),
    ("Values in an enumeration", 50_000, enumeration, "xvalidate"),
    ("Prefixes on the root", 10_000, prefixes, "xselect /r/a"),
    ("Prefixes on the root", 10_000, prefixes, "xsort -e //a"),
    ("Children under `a (a?, x)`", 80_000, lambda size: declared(RECURSIVE, "<x/>" * size), "xvalidate --complete"),
    ("Valid children", 10**6, lambda size: declared(FLAT, "<x/>" * size), "xvalidate --complete"),
]


def growth(bench: Bench) -> Table:
    def write(make: Callable[[int], str], size: int, file: Path) -> None:
        file.write_text(make(size))

    table = [["N", "Job, with `-m 32M`", "Input", "Time", "Memory", "× the time at N/10", "Memory at N/10"]]
    for label, size, make, command in DIMENSIONS:
        files = [bench.made(f"growth-{part}.xml", partial(write, make, part)) for part in [size, size // 10]]
        large, small = bench.time(*(f"{command} -m 32M {file}" for file in files), rounds=3)
        megabytes = f"{(WORK / files[0]).stat().st_size / 1e6:.2g} MB"
        table.append([f"{label}: {size:,}", f"`{command}`", megabytes, str(large), large.memory])
        table[-1] += [small.against(large), small.memory]
        for file in files:
            (WORK / file).unlink()
    return table
