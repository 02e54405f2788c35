"""Packets and subscriptions for xroute and xsix, generated as in the XMLTK paper: paths follow a schema,
a step becomes * or // with probability 0.1 each, and half of the paths end in a text constant."""

import random
from pathlib import Path

# An element's children, each with the most times that it occurs. Others hold text.
SCHEMA: dict[str, dict[str, int]] = {
    "dataset": {
        "title": 1,
        "altname": 3,
        "reference": 9,
        "keywords": 2,
        "descriptions": 1,
        "tableHead": 1,
        "history": 1,
        "identifier": 1,
    },
    "reference": {"source": 1, "related": 2},
    "source": {"journal": 1, "other": 1},
    "journal": {"title": 1, "author": 5, "name": 1, "volume": 1, "pageno": 1, "date": 1, "bibcode": 1},
    "other": {"title": 1, "author": 2, "name": 1, "publisher": 1, "city": 1, "date": 1},
    "author": {"initial": 2, "lastName": 1, "suffix": 1},
    "date": {"year": 1, "month": 1, "day": 1},
    "related": {"holding": 2},
    "holding": {"role": 1, "xlink": 1},
    "keywords": {"keyword": 6},
    "descriptions": {"abstract": 1, "description": 2, "details": 1},
    "abstract": {"para": 3},
    "description": {"para": 5, "heading": 1},
    "details": {"observatory": 2, "astroObjects": 2},
    "astroObjects": {"astroObject": 4},
    "astroObject": {"name": 1, "position": 1},
    "position": {"ra": 1, "dec": 1},
    "tableHead": {"tableLinks": 1, "fields": 2},
    "tableLinks": {"tableLink": 4},
    "tableLink": {"title": 1, "description": 1},
    "fields": {"field": 45},
    "field": {"name": 1, "definition": 1, "units": 1},
    "definition": {"footnote": 1, "label": 1},
    "footnote": {"para": 1},
    "history": {"ingest": 1, "revisions": 1},
    "ingest": {"creator": 1, "date": 1, "acknowledgement": 1},
    "revisions": {"revision": 3},
    "revision": {"creator": 1, "date": 1, "para": 1},
    "creator": {"lastName": 1, "affiliation": 1},
}
VALUES = 200


def value(name: str, rng: random.Random) -> str:
    return f"{name} {rng.randrange(VALUES)}" + " of the survey" * (9 if name == "para" else 0)


def element(name: str, rng: random.Random) -> str:
    if name not in SCHEMA:
        return f"<{name}>{value(name, rng)}</{name}>"
    children = (element(child, rng) for child, most in SCHEMA[name].items() for _ in range(rng.randint(1, most)))
    return f"<{name}>{''.join(children)}</{name}>"


def write_packets(file: Path, megabytes: int, rare: float = 0.0) -> None:
    """Packets of about 20 KB. The fraction `rare` of them is called alert, not dataset."""
    rng = random.Random(1)
    pool = [element("dataset", rng).removeprefix("<dataset>").removesuffix("</dataset>") for _ in range(2000)]
    with file.open("w", encoding="utf-8") as out:
        remaining = megabytes * 10**6
        while remaining > 0:
            name = "alert" if rng.random() < rare else "dataset"
            remaining -= out.write(f"<{name}>{rng.choice(pool)}</{name}>\n")


def path(rng: random.Random) -> str:
    wants_text, names = rng.random() < 0.5, ["dataset"]
    while names[-1] in SCHEMA and (wants_text or len(names) < 2 or rng.random() < 0.85):
        names.append(rng.choice(list(SCHEMA[names[-1]])))
    steps = ""
    for name in names[:-1]:
        luck = rng.random()
        steps += ("" if steps.endswith("/") else "/") if luck < 0.1 else "/*" if luck < 0.2 else f"/{name}"
    steps += "/*" if rng.random() < 0.1 else f"/{names[-1]}"
    return f'{steps}/text()="{value(names[-1], rng)}"' if wants_text else steps


def write_subscriptions(file: Path, count: int) -> None:
    rng = random.Random(count)
    with file.open("w", encoding="utf-8") as out:
        out.writelines(f"q{number}\t{path(rng)}\n" for number in range(count))
