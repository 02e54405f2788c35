"""Builds the wheel with maturin, and adds the tools' names, the man pages and the notices."""

import base64
import hashlib
import subprocess
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import maturin
from maturin import build_editable, build_sdist, get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

# A wheel cannot hold a link. An installer such as pipx links to this script from elsewhere.
LAUNCHER = """#!/bin/sh
self=$0
[ ! -L "$self" ] || self=$(readlink -f -- "$self")
case $self in */*) ;; *) self=./$self ;; esac
exec "${self%/*}/xmltk" TOOL "$@"
"""


def additions(stem: str) -> Iterator[tuple[str, bytes, int]]:
    """The name, the content and the mode of each."""
    for tool in sorted(source.stem for source in Path("src/bin").glob("*.rs") if source.stem != "xmltk"):
        yield f"{stem}.data/scripts/{tool}", LAUNCHER.replace("TOOL", tool).encode(), 0o755
    for page in sorted(Path("man").iterdir()):
        yield f"{stem}.data/data/share/man/man{page.suffix[1:]}/{page.name}", page.read_bytes(), 0o644
    yield f"{stem}.dist-info/licenses/NOTICES", subprocess.check_output(["bash", "scripts/notices"]), 0o644


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    name: str = maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
    path = Path(wheel_directory, name)
    stem = "-".join(name.split("-")[:2])
    with zipfile.ZipFile(path) as built:
        files = [(entry.filename, built.read(entry), entry.external_attr >> 16) for entry in built.infolist()]
    record_name = f"{stem}.dist-info/RECORD"
    files = [file for file in files if file[0] != record_name] + list(additions(stem))
    record = ""
    for file, content, _ in files:
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        record += f"{file},sha256={digest},{len(content)}\n"
    files.append((record_name, f"{record}{record_name},,\n".encode(), 0o644))
    with zipfile.ZipFile(path, "w") as wheel:
        for file, content, mode in files:
            entry = zipfile.ZipInfo(file)
            entry.external_attr = (0o100000 | mode) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return name
