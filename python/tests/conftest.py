import os
import time
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def large(tmp_path):
    """Its table is several batches of Arrow."""
    file = tmp_path / "large.xml"
    file.write_text("<r>\n" + "".join(f'<i n="{n}"><t>{n:0100}</t></i>\n' for n in range(200_000)) + "</r>\n")
    return file


@pytest.fixture
def commands():
    """Lists the processes of xmltk that this one has started."""

    def listed():
        time.sleep(0.1)
        children = [
            int(word)
            for task in Path(f"/proc/{os.getpid()}/task").iterdir()
            for word in (task / "children").read_text().split()
        ]
        return [child for child in children if Path(f"/proc/{child}/comm").read_text().startswith("x")]

    return listed
