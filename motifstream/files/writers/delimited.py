"""Scored events as CSV or TSV."""

import re
from collections.abc import Sequence
from typing import Any

import msgspec
from numpy.typing import NDArray

from motifstream.files.writers import columns
from motifstream.stream.codec.encoding import VERSION
from motifstream.stream.events import OP_NAMES, STATUS_NAMES, Label, ScoredBatch
from motifstream.stream.scores import enabled_scores
from motifstream.stream.settings import Settings

# Text that a spreadsheet would run as a formula is escaped with a quote; a plain negative number
# is harmless. Text that already looks escaped is escaped again, so that it can be read back.
_FORMULA = re.compile(r"'*([\t\r\n]|\s*(?!-\d+(\.\d+)?\Z)[-=+@\uff0d\uff1d\uff0b\uff20])")


def header_row(settings: Settings, delimiter: str) -> bytes:
    names = [name for score in enabled_scores(settings) for name in score.columns]
    return (delimiter.join([*columns.LEADING, *names, *columns.NESTED]) + "\n").encode()


def rows(scored: ScoredBatch, delimiter: str) -> bytes:
    if not len(scored):
        return b""
    events = scored.events
    cells = [
        [str(VERSION)] * len(scored),
        list(map(str, range(scored.first_seq, scored.first_seq + len(scored)))),
        [OP_NAMES[op] for op in events.op.tolist()],
        [STATUS_NAMES[status] for status in scored.status.tolist()],
        text_cells(events.src),
        text_cells(events.dst),
        number_cells(events.ts),
    ]
    for name in scored.scores.dtype.names or ():
        cells += map(number_cells, scored.scores[name].reshape(len(scored), -1).T)
    cells += map(text_cells, columns.nested_columns(scored))
    return ("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n").encode()


def number_cells(values: NDArray[Any]) -> list[str]:
    """JSON's spelling of each number, which reads back exactly; NaN is an empty cell."""
    return msgspec.json.encode(values.tolist()).decode()[1:-1].replace("null", "").split(",")


def text_cells(values: Sequence[Label | None]) -> list[str]:
    cells = {value: text_cell(value) for value in set(values)}
    return [cells[value] for value in values]


def text_cell(value: Label | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    guard = "'" if _FORMULA.match(value) else ""
    return '"' + guard + value.replace('"', '""') + '"'


def unguard(cell: str) -> str:
    """The label that a cell stands for."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell
