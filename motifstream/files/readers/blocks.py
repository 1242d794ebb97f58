"""What every format gives the reader: events in columns, and an account of how it read them."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from motifstream.stream.events import Attrs, EventBatch, Label, Request

# A column of labels may be an array. It then stands for the decimal text of its numbers.
Cells = list[Any] | NDArray[np.int64]

_MEASURED_ROWS = 32


@dataclass(slots=True)
class Block:
    """Events in a form that is cheap to reorder: no map is built for a row until it is used."""

    ts: NDArray[np.float64]
    op: NDArray[np.uint8]
    columns: list[Cells]  # src, dst, then one for each attr of a table, or attrs and request
    key: NDArray[np.float64]  # what it is ordered by

    def __len__(self) -> int:
        return len(self.ts)

    @property
    def has_text(self) -> bool:
        return isinstance(self.columns[0], list)

    @classmethod
    def of(
        cls,
        columns: list[Cells],
        ts: NDArray[np.float64] | None = None,
        op: NDArray[np.uint8] | None = None,
    ) -> "Block":
        size = len(columns[0])
        ts = np.full(size, np.nan) if ts is None else ts
        return cls(ts, np.zeros(size, np.uint8) if op is None else op, columns, ts)

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        parts = zip(*(block.columns for block in blocks), strict=True)
        return cls(
            np.concatenate([block.ts for block in blocks]),
            np.concatenate([block.op for block in blocks]),
            list(map(_joined, parts)),
            np.concatenate([block.key for block in blocks]),
        )

    def cut(self, start: int, stop: int) -> "Block":
        rows = slice(start, stop)
        columns = [column[rows] for column in self.columns]
        return Block(self.ts[rows], self.op[rows], columns, self.key[rows])

    def pages(self, size: int) -> Iterator["Block"]:
        return (self.cut(start, start + size) for start in range(0, len(self), size))

    def take(self, rows: NDArray[np.intp]) -> "Block":
        columns = [_taken(column, rows) for column in self.columns]
        return Block(self.ts[rows], self.op[rows], columns, self.key[rows])

    def sorted(self) -> "Block":
        in_order = (self.key[1:] >= self.key[:-1]).all()
        return self if in_order else self.take(np.argsort(self.key, kind="stable"))

    def size_in_bytes(self) -> int:
        """Bytes of memory held, estimated from some of the rows."""
        step = max(1, len(self) // _MEASURED_ROWS)
        measured = sum(
            _size_of(column[::step]) * step if isinstance(column, list) else column.nbytes
            for column in self.columns
        )
        return measured + self.ts.nbytes + self.op.nbytes + self.key.nbytes

    def dump(self) -> bytes:
        arrays = (self.ts.tobytes(), self.op.tobytes(), self.key.tobytes())
        columns = [each if isinstance(each, list) else each.tobytes() for each in self.columns]
        return msgspec.msgpack.encode((*arrays, columns))

    @classmethod
    def load(cls, data: bytes) -> "Block":
        ts, op, key, columns = msgspec.msgpack.decode(data)
        columns = [c if isinstance(c, list) else np.frombuffer(c, np.int64) for c in columns]
        return cls(np.frombuffer(ts), np.frombuffer(op, np.uint8), columns, np.frombuffer(key))


def _as_list(column: Cells) -> list[Any]:
    if isinstance(column, list):
        return column
    # Twice as fast as calling `str` on each.
    return msgspec.json.encode(column.tolist()).decode()[1:-1].split(",") if len(column) else []


def _joined(columns: Sequence[Cells]) -> Cells:
    if any(isinstance(column, list) for column in columns):
        return list(chain.from_iterable(map(_as_list, columns)))
    return np.concatenate(columns)


def _taken(column: Cells, rows: NDArray[np.intp]) -> Cells:
    if isinstance(column, list):
        taken: list[Any] = np.fromiter(column, object, len(column))[rows].tolist()
        return taken
    return column[rows]


def _size_of(value: Any) -> int:
    if isinstance(value, dict):
        return sys.getsizeof(value) + sum(map(_size_of, value.values()))
    if isinstance(value, list | tuple):
        return sys.getsizeof(value) + sum(map(_size_of, value))
    return 0 if value is None else -(-sys.getsizeof(value) // 16) * 16


@dataclass
class Reading:
    """How a file is being read, in words for the user, and the events as they come."""

    format: str
    blocks: Iterator[Block]
    src: str | None = None
    dst: str | None = None
    time: str | None = None
    attr_names: list[str] | None = field(default_factory=list)  # None: each row has its own map
    details: list[str] = field(default_factory=list)
    bipartite_reason: str | None = None  # what shows that sources and destinations differ in kind
    weight: str | None = None  # where the weights are, if they were asked for and there are any

    def batch(self, block: Block) -> EventBatch:
        src, dst, *rest = map(_as_list, block.columns)
        batch = EventBatch(src, dst, block.ts.copy(), block.op.copy())
        if self.attr_names is None:
            batch.attrs = {row: attrs for row, attrs in enumerate(rest[0]) if attrs}
            batch.requests = {row: _request(*each) for row, each in enumerate(rest[1]) if each}
        elif rest:
            batch.attrs = _attrs(self.attr_names, rest)
        return batch


def _request(k: int, by: str, candidates: Sequence[Label] | None) -> Request:
    return Request(k, by, None if candidates is None else tuple(candidates))


def _attrs(names: list[str], columns: list[list[Any]]) -> dict[int, Attrs]:
    if not any(None in column for column in columns):
        maps = [{names[0]: cell} for cell in columns[0]]
        for name, column in zip(names[1:], columns[1:], strict=True):
            for attrs, cell in zip(maps, column, strict=True):
                attrs[name] = cell
        return dict(enumerate(maps))
    rows = enumerate(zip(*columns, strict=True))
    filled = (
        (row, {name: cell for name, cell in zip(names, cells, strict=True) if cell is not None})
        for row, cells in rows
    )
    return {row: attrs for row, attrs in filled if attrs}
