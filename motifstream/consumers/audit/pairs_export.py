"""Writes the graded pairs as a table: CSV or TSV, plain or gzipped, or Parquet."""

import gzip
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from motifstream.consumers.audit.kept_pairs import Group, KeptPairs
from motifstream.extras import import_extra
from motifstream.files.writers.atomic import atomic_file
from motifstream.files.writers.delimited import number_cells, text_cells
from motifstream.stream.errors import InputError
from motifstream.stream.scores import BY_NAME

# `row` counts from 1 to `rows`, which is how a missing or moved row is found.
LEADING = ("row", "rows", "seq", "ts", "src", "dst", "label", "negative_in")
_ROWS_AT_ONCE = 50_000
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_PARQUET = (".parquet", ".pq")

_Table = dict[str, Any]  # by name: an array of numbers, or a list of labels or text


def check_target(path: Path) -> None:
    """Refuse before the audit, and not after it, what could not be written."""
    if path.suffix.lower() in _PARQUET:
        import_extra("pyarrow.parquet", "parquet", "writing Parquet")
    elif _suffix(path) not in _DELIMITERS:
        raise InputError(
            f"cannot write pairs to {path.name}; name it .csv, .tsv, .csv.gz or .parquet"
        )
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: it is a folder, or its folder does not exist")


def export_pairs(kept: KeptPairs, path: Path) -> int:
    """Returns the number of rows."""
    total = sum(len(_graded_rows(group)) for group in kept.groups())
    with atomic_file(path) as file:
        if path.suffix.lower() in _PARQUET:
            _write_parquet(file, _tables(kept, total), kept.has_integers)
            return total
        with ExitStack() as stack:
            text: IO[bytes] = file
            if path.suffix.lower() == ".gz":
                text = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 1, file, 0)))
            _write_text(text, _tables(kept, total), _DELIMITERS[_suffix(path)])
    return total


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _graded_rows(group: Group) -> Any:
    return np.unique(np.concatenate([[group.arrival], *group.negatives.values()]))


def _tables(kept: KeptPairs, total: int) -> Iterator[_Table]:
    """At least one, so that a file without rows still has its columns."""
    groups: list[Group] = []
    done = size = 0
    for group in kept.groups():
        groups.append(group)
        if (size := size + len(group.dst)) >= _ROWS_AT_ONCE:
            yield (table := _table(groups, kept.dtype, done, total))
            groups, size, done = [], 0, done + len(table["row"])
    if groups or not done:
        yield _table(groups, kept.dtype, done, total)


def _table(groups: list[Group], dtype: Any, done: int, total: int) -> _Table:
    columns: dict[str, list[Any]] = {name: [] for name in LEADING[2:]}
    parts = []
    for group in groups:
        rows, tasks = _graded_rows(group).tolist(), [""] * len(group.dst)
        for name, negatives in group.negatives.items():
            for row in negatives.tolist():
                tasks[row] += f" {name}"
        for name in "seq", "ts", "src":
            columns[name] += [getattr(group, name)] * len(rows)
        columns["dst"] += [group.dst[row] for row in rows]
        columns["label"] += [row == group.arrival for row in rows]
        columns["negative_in"] += [tasks[row][1:] for row in rows]
        parts.append(group.scores[rows].tobytes())
    scores = np.frombuffer(b"".join(parts), dtype)
    table: _Table = {"row": done + 1 + np.arange(len(scores)), "rows": np.full(len(scores), total)}
    table |= columns
    for name, kind in ("seq", "i8"), ("ts", "f8"), ("label", "i8"):
        table[name] = np.array(columns[name], kind)
    for name in dtype.names:
        names = BY_NAME[name].columns if name in BY_NAME else (name,)
        table |= zip(names, scores[name].reshape(-1, len(names)).T, strict=True)
    return table


def _write_text(file: IO[bytes], tables: Iterator[_Table], delimiter: str) -> None:
    for index, table in enumerate(tables):
        lines = [] if index else [delimiter.join(table)]
        if len(table["row"]):
            cells = [
                text_cells(each) if isinstance(each, list) else number_cells(each)
                for each in table.values()
            ]
            lines += map(delimiter.join, zip(*cells, strict=True))
        file.write(("\n".join(lines) + "\n").encode())


def _write_parquet(file: IO[bytes], tables: Iterator[_Table], integers: dict[str, bool]) -> None:
    arrow = import_extra("pyarrow", "parquet", "writing Parquet")
    parquet = import_extra("pyarrow.parquet", "parquet", "writing Parquet")

    def column(name: str, values: Any) -> Any:
        if not isinstance(values, list):
            return arrow.array(np.ascontiguousarray(values), from_pandas=True)  # NaN becomes null
        if integers.get(name):
            return arrow.array(values, arrow.int64())
        return arrow.array(map(str, values), arrow.string())

    with ExitStack() as stack:
        for index, table in enumerate(tables):
            batch = arrow.record_batch({name: column(name, each) for name, each in table.items()})
            if not index:
                writer = parquet.ParquetWriter(file, batch.schema, compression="zstd")
                stack.enter_context(writer)
            writer.write_batch(batch)
