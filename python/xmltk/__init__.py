"""XML too big to load, as tables and records. It runs the xmltk commands, and reads what they write."""

from ._errors import Error, InputWarning
from ._flags import Flags
from ._records import iter_records
from ._source import Source
from ._tables import Scan, read_table, read_tables, scan

__all__ = ["Error", "Flags", "InputWarning", "Scan", "Source", "iter_records", "read_table", "read_tables", "scan"]


def __getattr__(name: str) -> object:
    """`xmltk.spark` needs pyspark, so it is imported only when it is used."""
    if name == "spark":
        import importlib

        return importlib.import_module(".spark", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
