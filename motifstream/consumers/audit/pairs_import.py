"""Reads exported pairs back, with the columns that the user has added, and checks their rows."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import groupby, islice, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from motifstream.consumers.audit.draws import BASELINES
from motifstream.consumers.audit.kept_pairs import Group
from motifstream.consumers.audit.other_scorers import OWN_NAMES, Scored
from motifstream.consumers.audit.pairs_export import LEADING
from motifstream.consumers.audit.samples import TASKS
from motifstream.evaluation.metrics import Floats
from motifstream.extras import import_extra
from motifstream.stream.errors import InputError
from motifstream.stream.scores import RANKABLE_SCORES

_NUMBERS = ("row", "rows", "seq", "label")
_ROWS_AT_ONCE = 20_000
_INDEX_COLUMN = re.compile(r"|Unnamed: \d+|__index_level_\d+__")  # as pandas and R write one
_NULLS = ("", "NA", "NaN", "nan", "null", None)
_UNCHANGED = "give the exported file back whole and in its order, with columns added"


class PairsFile:
    """A file from `--export-pairs` to which columns have been added."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._path = path
        self._has_decimal_commas = False
        if path.exists() and not path.is_file():
            raise InputError(f"--scores takes a file, which {path} is not")
        with closing(self._rows()) as rows:
            header = [str(name).strip() for name in next(rows, ())]
        # Some databases write every name in capitals. The user's own keep their case.
        is_upper = "negative_in" not in header
        self.columns = [
            name.lower() if is_upper and name.lower() in (*LEADING, *OWN_NAMES) else name
            for name in header
        ]
        self.require([*_NUMBERS, "negative_in"])
        named = [name for name in self.columns if not _INDEX_COLUMN.fullmatch(name)]
        if twice := [name for name in named if named.count(name) > 1]:
            raise InputError(f"{self.name} has two columns named {twice[0]!r}")
        self.added = [name for name in named if name not in (*LEADING, *OWN_NAMES)]
        if not self.added:
            raise InputError(
                f"{self.name} has no column to grade: add one for each of your models, under a "
                "name that the exported file does not use"
            )
        own = [name for name in (*RANKABLE_SCORES, *BASELINES) if name in named]
        self.own = sorted(own, key=lambda name: name != "p")

    def require(self, names: Iterable[str]) -> None:
        if absent := [name for name in names if name not in self.columns]:
            raise InputError(
                f"{self.name} has no column {absent[0]!r}; --scores takes what --export-pairs "
                "wrote, with columns added"
            )

    def events(self, scorers: Sequence[str]) -> Iterator[Scored]:
        for seq, rows in groupby(self._checked_rows(scorers), key=itemgetter(0)):
            _, numbers, times, labels, tasks, values = zip(*rows, strict=True)
            negatives: dict[str, list[int]] = {}
            for row, names in enumerate(tasks):
                for name in (names or "").split():
                    negatives.setdefault(name, []).append(row)
            if sum(labels) != 1 or 1 not in labels or not negatives.keys() <= set(TASKS):
                raise self._error(numbers[0], "the seq, label or negative_in of this event changed")
            rows_by_task = {name: np.array(own) for name, own in negatives.items()}
            ts = None if times[0] != times[0] else times[0]
            yield Scored(int(seq), ts, labels.index(1), rows_by_task, np.array(values))

    def matched(self, groups: Iterable[Group]) -> Iterator[Scored]:
        """The added columns, provided that the file's pairs are the audit's own."""
        probe = ["cycle4"] if "cycle4" in self.columns else []
        for group, event in zip_longest(groups, self.events([*probe, *self.added])):
            if not group or not event or not _is_same(group, event, bool(probe)):
                seq = min(each.seq for each in (group, event) if each)
                raise InputError(
                    f"from seq {seq} on, {self.name} does not hold the pairs of this audit: it was "
                    "exported from other events, or with other flags. Give the same ones, or give "
                    "--scores alone"
                )
            yield event._replace(values=event.values[:, len(probe) :])

    def _checked_rows(self, scorers: Sequence[str]) -> Iterator[tuple[Any, ...]]:
        done, total = 0, None
        with closing(self._rows()) as rows:
            next(rows)
            while chunk := list(islice(rows, _ROWS_AT_ONCE)):
                for index, cells in enumerate(chunk):
                    if len(cells) != len(self.columns):
                        problem = f"it has {len(cells)} cells, and the header {len(self.columns)}"
                        raise self._error(done + index + 1, problem)
                table = dict(zip(self.columns, zip(*chunk, strict=True), strict=True))
                row, totals, seq, label = (self._numbers(table, name, done) for name in _NUMBERS)
                expected = done + 1 + np.arange(len(chunk))
                for index in np.flatnonzero(row != expected)[:1]:
                    problem = f"row {row[index]:.0f} is here, so rows are missing or reordered"
                    raise self._error(expected[index], problem)
                values = np.column_stack([self._numbers(table, name, done) for name in scorers])
                ts = self._numbers(table, "ts", done) if "ts" in table else seq * np.nan
                lists = (each.tolist() for each in (seq, expected, ts, label))
                yield from zip(*lists, table["negative_in"], values, strict=True)
                done, total = done + len(chunk), totals[-1]
        if total is None:
            raise InputError(f"{self.name} has no pairs")
        if done != total:
            raise self._error(done, f"the file ends here, and {total:,.0f} rows were exported")

    def _numbers(self, table: dict[str, Any], name: str, done: int) -> Floats:
        cells = table[name]
        try:
            values = np.array(cells, np.float64)
        except (TypeError, ValueError):
            values = np.array(
                [self._number(each, name, done + at) for at, each in enumerate(cells)]
            )
        if name == "recency":  # null there means never
            return np.where(np.isnan(values), -np.inf, values)
        if name != "ts" and (is_null := np.isnan(values)).any():
            row = done + int(is_null.argmax()) + 1
            raise InputError(f"{self.name}, row {row:,}: {name!r} has no number; -inf ranks last")
        return values

    def _number(self, cell: Any, name: str, index: int) -> float:
        cell = cell.strip() if isinstance(cell, str) else cell
        try:
            if isinstance(cell, str) and self._has_decimal_commas and "." not in cell:
                cell = cell.replace(",", ".")
            return np.nan if cell in _NULLS else float(cell)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name}, row {index + 1:,}: {name!r} is {str(cell)[:40]!r}, not a number"
            ) from None

    def _error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, row {row:,}: {problem}; {_UNCHANGED}")

    def _rows(self) -> Any:
        """The header, then each row that is not blank."""
        try:
            with ExitStack() as stack:
                file: Any = stack.enter_context(self._path.open("rb"))
                if file.peek(4).startswith(b"PAR1"):
                    yield from _parquet_rows(file)
                    return
                if file.peek(2).startswith(b"\x1f\x8b"):
                    file = stack.enter_context(gzip.GzipFile(fileobj=file))
                is_wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
                encoding = "utf-16" if is_wide else "utf-8-sig"
                text = io.TextIOWrapper(file, encoding, "replace", newline="")
                header = next((line for line in text if "negative_in" in line.lower()), "")
                delimiter = max(",\t;|", key=header.count)
                self._has_decimal_commas = delimiter != ","
                csv.field_size_limit(2**31 - 1)
                for lines in [header], text:
                    rows = csv.reader(lines, delimiter=delimiter)
                    yield from (cells for cells in rows if any(map(str.strip, cells)))
        except (OSError, EOFError, zlib.error, csv.Error, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {self._path}: {cause}") from None


def _parquet_rows(file: Any) -> Iterator[Sequence[Any]]:
    table = import_extra("pyarrow.parquet", "parquet", "reading Parquet").ParquetFile(file)
    yield table.schema_arrow.names
    for batch in table.iter_batches(_ROWS_AT_ONCE):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _is_same(group: Group, event: Scored, has_cycle4: bool) -> bool:
    """Labels are not compared, since a spreadsheet may have turned 007 into 7."""
    if group.seq != event.seq or group.negatives.keys() != event.negatives.keys():
        return False
    ours, theirs = (
        np.concatenate(
            [[each.arrival], *(np.sort(each.negatives[name]) for name in group.negatives)]
        )
        for each in (group, event)
    )
    if not np.array_equal(ours, theirs):
        return False
    return not has_cycle4 or np.array_equal(group.scores["cycle4"][ours], event.values[theirs, 0])
