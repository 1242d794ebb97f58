"""Compares published events with recomputed ones, and tells faults from their consequences.

Once an event is lost, the rebuilt graph and predictor differ from those that scored the stream, so
later values can differ although they were published correctly. Such differences are called
consequences. They are counted, but not listed as faults.
"""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.input_offsets import InputOffsets
from motifstream.consumers.audit.published import Published, Record
from motifstream.consumers.audit.replay import Degrees
from motifstream.stream.scores import BASIC_SCORES

Differences = dict[str, tuple[Any, Any]]  # by field: what was found, what was expected

_P_TOLERANCE = 1e-6
_TOLERANCE = 1e-9  # relative; sums may be taken in any order, and logarithms vary between machines
_SUSPECTS_LISTED = 100
_MAX_ISOLATED = 10  # more differences than this are taken to have a common cause
# How many wrong edges, none of them touching the pair, it takes to change one count by 1 and leave
# the others as they are. A single such edge either changes only path4, or turns one motif into
# another, which changes two counts.
_EDGES_PER_UNIT = {
    "path4": 1, "star4": 2, "cycle4": 2, "tailed_triangle": 2, "chordal_cycle": 2, "clique4": 3,
}  # fmt: skip
# A wrong edge that touches the pair changes several values at once, unless one endpoint has no
# other neighbour. In that case it can change just one of these counts, by at least half the degree
# of the other endpoint.
_CHANGE_ALONE_AT_ISOLATED_ENDPOINT = ("path4", "star4", "cycle4", "tailed_triangle")


def differences(found: Record, expected: Record) -> Differences:
    """The expected fields that `found` gets wrong, allowing for floating-point error."""
    return {
        name: (found.get(name), value)
        for name, value in expected.items()
        if found.get(name) != value and not _is_close(name, found.get(name), value)
    }


def _is_close(name: str, found: object, expected: object) -> bool:
    if not (isinstance(found, float) and isinstance(expected, float)):
        return False
    if name == "p":
        return abs(found - expected) <= _P_TOLERANCE
    return math.isclose(found, expected, rel_tol=_TOLERANCE)


def describe(different: Differences) -> str:
    return "; ".join(
        f"{name} is {reprlib.repr(found)}, should be {reprlib.repr(expected)}"
        for name, (found, expected) in different.items()
    )


class Comparison:
    """Checks published events in `seq` order, and records gaps and wrong values as findings."""

    def __init__(self, findings: Findings) -> None:
        self.matching = 0
        self.consequences = 0
        self.first_consequence: int | None = None
        self.suspects: list[int] = []  # the first consequences that differ in more than p
        self.graph_differs = False  # whether any value besides p has differed
        self.head_deleted = False  # whether retention has deleted the oldest events
        self._findings = findings
        self._next_seq = 0
        self._uncertain_edges = 0  # how many edges of the rebuilt graph may be wrong
        self._p_faults = 0
        self._inputs = InputOffsets(findings)

    @property
    def has_diverged(self) -> bool:
        """Whether many events differ though none is missing, as under the wrong settings."""
        return self.consequences > _MAX_ISOLATED and not self._findings.counts["missing"]

    def check(
        self,
        batch: Sequence[Published],
        columns: dict[str, list[Any]],
        degrees: Sequence[Degrees],
        deleted_before: int,
    ) -> None:
        rows = zip(batch, zip(*columns.values(), strict=True), degrees, strict=True)
        for published, values, own_degrees in rows:
            seq, _, record = published
            if seq > self._next_seq:
                self._note_gap(seq, deleted_before)
            self._next_seq = seq + 1
            self._inputs.check(published)
            if self.head_deleted:
                continue
            different = None
            if tuple(map(record.get, columns)) != values:
                different = differences(record, dict(zip(columns, values, strict=True)))
            if different:
                self._classify(seq, different, own_degrees)
            else:
                self.matching += 1

    def _note_gap(self, seq: int, deleted_before: int) -> None:
        if seq <= deleted_before:
            self.head_deleted = True
        else:
            self._findings.add("missing", self._next_seq, count=seq - self._next_seq)
            self._uncertain_edges += seq - self._next_seq

    def _classify(self, seq: int, different: Differences, degrees: Degrees) -> None:
        graph_values = {name: pair for name, pair in different.items() if name != "p"}
        self.graph_differs |= bool(graph_values)
        if self._uncertain_edges:
            is_fault = not self.has_diverged and self._is_unexplained(graph_values, degrees)
            different = graph_values
        else:
            self._p_faults += not graph_values
            is_fault = bool(graph_values) or self._p_faults <= _MAX_ISOLATED
            if len(different) > 1:
                self._uncertain_edges = 2  # an altered endpoint loses one edge and makes another
        if is_fault:
            self._findings.add("altered", seq, describe(different))
        else:
            self.consequences += 1
            self.first_consequence = self.first_consequence or seq
            if graph_values and len(self.suspects) < _SUSPECTS_LISTED:
                self.suspects.append(seq)

    def _is_unexplained(self, different: Differences, degrees: Degrees) -> bool:
        """Whether exactly one basic score differs, by more than the uncertain edges could cause."""
        basic = [name for name in different if name in BASIC_SCORES]
        if len(basic) != 1 or "status" in different:
            return False
        name = basic[0]
        found, expected = different[name]
        if type(found) is not int or name not in _EDGES_PER_UNIT:
            return True
        change: int = abs(found - expected)
        at_isolated_endpoint = min(degrees) == 0 and name in _CHANGE_ALONE_AT_ISOLATED_ENDPOINT
        if at_isolated_endpoint and (self._uncertain_edges > 1 or 2 * change >= max(degrees)):
            return False
        return change * _EDGES_PER_UNIT[name] > self._uncertain_edges
