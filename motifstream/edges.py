"""`read_edges`: the command line's reader, for Python."""

import os
from collections.abc import Iterator
from typing import Any

from motifstream.files.readers import DataSet, ReadOptions, open_data_set
from motifstream.stream.events import OP_NAMES, Attrs, Event, EventBatch, Label


class Edge(tuple[Label, Label | None]):
    """The pair `(src, dst)`, which also carries the rest of its event."""

    ts: float | None  # epoch seconds
    op: str
    attrs: Attrs

    @classmethod
    def from_event(cls, event: Event) -> "Edge":
        edge = cls((event.src, event.dst))
        edge.ts, edge.op, edge.attrs = event.ts, OP_NAMES[event.op], event.attrs or {}
        return edge

    @property
    def src(self) -> Label:
        return self[0]

    @property
    def dst(self) -> Label | None:
        """None for a `recommend` event."""
        return self[1]


class Edges:
    """The events of a data set. Iterate it as often as you like, or give it to `Graph.ingest`."""

    def __init__(self, data_set: DataSet) -> None:
        self._data_set = data_set

    @property
    def summary(self) -> str:
        """How the file was read, in one line."""
        return self._data_set.summary

    @property
    def skipped(self) -> int:
        """The number of unreadable lines met."""
        return self._data_set.skipped

    def batches(self) -> Iterator[EventBatch]:
        return self._data_set.batches()

    def __iter__(self) -> Iterator[Edge]:
        for batch in self.batches():
            yield from map(Edge.from_event, batch)

    def __repr__(self) -> str:
        return f"<Edges {self.summary}>"


def read_edges(
    source: str | os.PathLike[str], *, seed: int = 0, bipartite: bool = False, **options: Any
) -> Edges:
    """Read a path, an http(s) URL or `-`, in time order where it has times.

    `options` are the reading flags of the command line, with underscores: `src="from"`,
    `time_unit="ms"`, `order="file"`, `strict=True`. `seed` is for `order="shuffle"`, and
    `bipartite` silences the hint about ids that two kinds of node share.
    Raises `InputError` where the file is unreadable or ambiguous.
    """
    return Edges(open_data_set(source, ReadOptions(**options), seed=seed, bipartite=bipartite))
