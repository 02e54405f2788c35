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


def groups(size: int) -> str:
    return "<r>" + "".join(f'<a g="{number // 2}"><b/></a>' for number in range(size)) + "</r>"


def nested(size: int) -> str:
    return '<r xml:lang="en">' + "<a><b/>" * size + "</a>" * size + "</r>"


def wide_tag(size: int) -> str:
    return "<r" + each(' a{}=""', size) + "/>"


def with_schema(size: int, root: str, others: str, instance: str) -> str:
    """Writes the schema beside the instance. `root` is the type of its root."""
    schema = f'<element name="r"><complexType>{root}</complexType></element>{others}'
    namespaces = 'xmlns="http://www.w3.org/2001/XMLSchema" xmlns:t="urn:t" targetNamespace="urn:t"'
    (WORK / f"growth-{size}.xsd").write_text(f'<schema {namespaces} elementFormDefault="qualified">{schema}</schema>')
    hint = f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="urn:t growth-{size}.xsd"'
    return f'<r xmlns="urn:t" {hint}{instance}</r>'


def xsd_group(kind: str, occurs: str, size: int) -> str:
    elements = each('<element name="n{}" minOccurs="0"/>', size)
    return with_schema(size, f"<{kind} {occurs}>{elements}</{kind}>", "", ">" + each("<n{}/>", size))


def xsd_enumeration(size: int) -> str:
    values = each('<enumeration value="v{}"/>', size)
    kind = f'<simpleType name="v"><restriction base="string">{values}</restriction></simpleType>'
    root = '<sequence><element name="a" type="t:v" maxOccurs="unbounded"/></sequence>'
    return with_schema(size, root, kind, ">" + each("<a>v{}</a>", size))


def xsd_attributes(size: int) -> str:
    return with_schema(size, each('<attribute name="a{}"/>', size), "", each(' a{}=""', size) + ">")


def xsd_substitutes(size: int) -> str:
    members = '<element name="head"/>' + each('<element name="n{}" substitutionGroup="t:head"/>', size)
    root = '<sequence><element ref="t:head" maxOccurs="unbounded"/></sequence>'
    return with_schema(size, root, members, ">" + each("<n{}/>", size))


def xsd_restriction(size: int) -> str:
    elements = each('<element name="n{}"/>', size)
    base = f'<complexType name="base"><choice maxOccurs="unbounded">{elements}</choice></complexType>'
    root = f'<complexContent><restriction base="t:base"><sequence>{elements}</sequence></restriction></complexContent>'
    return with_schema(size, root, base, ">" + each("<n{}/>", size))


XSD = "xvalidate --xsd auto"
DEEP = "xselect --max-depth 100000 --count"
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
    ("Small records", 10**6, records, """xtable --time 'i/instant(k, "%s")' --since 1970 -e i -f 'line()'"""),
    ("Nested records", 900, lambda size: "<a><b>1</b>" * size + "</a>" * size, "xtable -e /a"),
    ("Distinct names", 10**6, lambda size: f"<r>{each('<n{}/>', size)}</r>", "xstat"),
    ("Attributes of one tag", 10**6, wide_tag, "xdelete -e @a1"),
    ("Attributes of one tag", 10**5, wide_tag, "xsed -e '@*' --set-expr 'name()'"),
    ("Siblings", 200_000, groups, "xselect --count 'a[not(@g = preceding-sibling::a/@g)]'"),
    ("Siblings", 200_000, groups, "xselect --count 'a[not(@g = following-sibling::a/@g)]'"),
    ("Siblings", 200_000, groups, "xtable -e a -f 'count(preceding::b)'"),
    ("Depth", 50_000, nested, f"{DEEP} //a/ancestor::a"),
    ("Depth", 50_000, nested, f"{DEEP} //a/following::b"),
    ("Depth", 50_000, nested, f"{DEEP} 'a[lang(\"en\")]'"),
    ("Prefixes on the root", 10_000, prefixes, "xselect --count '*[namespace-uri() = \"urn:1\"]'"),
    ("Names in a schema's choice", 20_000, partial(xsd_group, "choice", 'maxOccurs="unbounded"'), XSD),
    ("Names in its `all`", 20_000, partial(xsd_group, "all", ""), XSD),
    ("Names in its sequence", 20_000, partial(xsd_group, "sequence", ""), XSD),
    ("Values in its enumeration", 20_000, xsd_enumeration, XSD),
    ("Attributes of its type", 20_000, xsd_attributes, XSD),
    ("Members of its substitution group", 20_000, xsd_substitutes, XSD),
    ("Names in its restriction of a choice", 20_000, xsd_restriction, XSD),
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
