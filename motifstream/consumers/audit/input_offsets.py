"""Finds input records that were scored twice, each time under a `seq` of its own."""

from typing import Any, NamedTuple

from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.published import Published
from motifstream.stream.events import Label, Op


class _Input(NamedTuple):
    """An input record's offset, with the event that it held."""

    offset: int
    src: Label
    dst: Label | None
    ts: float | None
    op: int


class InputOffsets:
    """Reports an input offset that goes backwards, which means that a record was read again.

    Offsets rise within each input partition, unless the stage is moved to another input topic.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._first: dict[int, _Input] = {}
        self._last: dict[int, _Input] = {}

    def check(self, published: Published) -> None:
        partition, offset = published.record.get("partition"), published.record.get("offset")
        if type(partition) is not int or type(offset) is not int:
            return
        current = _Input(offset, *published.event[:4])
        first, last = self._first.setdefault(partition, current), self._last.get(partition)
        self._last[partition] = current
        if last is None or offset > last.offset:
            return
        if (offset, last.op, current.op) == (last.offset, Op.REMOVE, Op.ADD):
            return  # one record that changes an edge's endpoints makes two events
        if offset <= first.offset and current != first:
            self._first[partition] = current  # a different first event means a new input topic
            return
        detail = f"input partition {partition} went from offset {last.offset} to {offset}"
        self._findings.add("reread", published.seq, detail)

    def export(self) -> list[Any]:
        return [(part, first, self._last[part]) for part, first in self._first.items()]

    def restore(self, stored: list[Any]) -> None:
        for part, first, last in stored:
            self._first[part], self._last[part] = _Input(*first), _Input(*last)
