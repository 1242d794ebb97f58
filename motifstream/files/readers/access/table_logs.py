"""Delta Lake, Iceberg and Hudi tables. Only their logs say which of their files are current."""

import re
from collections.abc import Iterable
from pathlib import Path

from motifstream.stream.errors import InputError

LOG_FOLDERS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}
_LOG_FILE = re.compile(
    r"(?<![^/])(?:(_delta_log|\.hoodie)/|metadata/[^/]*\.metadata\.json(?:\.gz)?$)"
)
_EXPORTS = {
    "Delta Lake": "polars.read_delta(TABLE).write_parquet('edges.parquet')",
    "Iceberg": "polars.scan_iceberg(TABLE).collect().write_parquet('edges.parquet')",
    "Hudi": "spark.read.format('hudi').load(TABLE).write.parquet('edges')",
}


def logged_tables(names: Iterable[str]) -> dict[str, str]:
    """The format of each table among these files, by the prefix that its files share.

    >>> logged_tables(["a/_delta_log/0.json", "metadata/v1.metadata.json", "metadata/a.json"])
    {'a/': 'Delta Lake', '': 'Iceberg'}
    """
    logs = filter(None, (_LOG_FILE.search(name.replace("\\", "/")) for name in names))
    return {log.string[: log.start()]: LOG_FOLDERS.get(log[1], "Iceberg") for log in logs}


def enclosing_table(folder: Path) -> dict[str, str]:
    """As `logged_tables`, for a folder inside a table, such as one of its partitions."""
    folder = folder.resolve()
    for inner, outer in zip((folder, *folder.parents), folder.parents, strict=False):
        for name, format in LOG_FOLDERS.items():
            if any(outer.glob(f"{name}/*")):
                return {"": format}
        if inner.name == "data" and any(outer.glob("metadata/*.metadata.json*")):
            return {"": "Iceberg"}
    return {}


def refuse_logged(tables: dict[str, str], names: Iterable[str]) -> None:
    """Refuse if any of these files is in one of the tables."""
    for name in names if tables else ():
        for prefix, format in tables.items():
            if name.replace("\\", "/").startswith(prefix):
                raise InputError(
                    f"holds files of a table in {format} format, whose log is not read, so "
                    "deleted and replaced rows would come back; export its current rows, as in "
                    f"{_EXPORTS[format]}, or name a single file with --member"
                )
