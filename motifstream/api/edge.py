"""One event of a data set, as `read_edges` hands it out."""

from motifstream.stream.events import OP_NAMES, Attrs, Event, Label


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
