"""Compares published events with recomputed ones, and tells faults from their consequences.

Without a journal, once an event is lost, the rebuilt graph and predictor differ from those that
scored the stream, so later values can differ although they were published correctly. Such
differences are called consequences. They are counted, but not listed as faults.
"""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

from motifstream.consumers.audit.coverage import VERIFIED, Coverage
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
_STORED = (
    *("next_seq", "matching", "unknown_attrs", "consequences", "first_consequence", "suspects"),
    *("graph_differs", "lacks_state", "_is_in_doubt", "_uncertain_edges", "_p_faults"),
)


def differences(found: Record, expected: Record) -> Differences:
    """The expected fields that `found` gets wrong, allowing for floating-point error."""
    return {
        name: (found.get(name), value)
        for name, value in expected.items()
        if found.get(name) != value and not _is_close(name, found.get(name), value)
    }


def _is_close(name: str, found: object, expected: object) -> bool:
    if name == "ts" or not (isinstance(found, float) and isinstance(expected, float)):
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
        self.next_seq = 0
        self.coverage = Coverage()
        self.matching = 0
        self.unknown_attrs = 0  # the events whose attrs could not be checked
        self.consequences = 0
        self.first_consequence: int | None = None
        self.suspects: list[int] = []  # the first consequences that differ in more than p
        self.graph_differs = False  # whether any value besides p has differed
        self.lacks_state = False  # whether the graph cannot be rebuilt, as after retention
        self._findings = findings
        self._is_in_doubt = False  # whether the rebuilt state may have gone wrong
        self._uncertain_edges = 0  # how many edges of the rebuilt graph may be wrong
        self._p_faults = 0
        self._inputs = InputOffsets(findings)

    @property
    def has_diverged(self) -> bool:
        """Whether many events differ though none is missing, as under the wrong settings."""
        return self.consequences > _MAX_ISOLATED and not self._findings.counts["missing"]

    @property
    def is_exact(self) -> bool:
        return not (self.lacks_state or self._is_in_doubt)

    def regain_state(self) -> None:
        self.lacks_state = self._is_in_doubt = False
        self._uncertain_edges = self._p_faults = 0

    def start_at(self, seq: int) -> None:
        """For a file that continues another."""
        self.coverage.add("earlier", 0, seq)
        self.next_seq, self.lacks_state = seq, True

    def reach(self, seq: int, deleted_before: int) -> None:
        """Note that there is no event from `next_seq` up to this one."""
        if (count := seq - self.next_seq) <= 0:
            return
        if seq <= deleted_before:
            self.coverage.add("deleted", self.next_seq, count)
            self.lacks_state = True
        else:
            self._findings.add("missing", self.next_seq, count=count)
            self._uncertain_edges += count
            self._is_in_doubt = True
        self.next_seq = seq

    def check_order(self, published: Published, deleted_before: int) -> None:
        """All that can be checked without the graph."""
        self.reach(published.seq, deleted_before)
        self.next_seq += 1
        self._inputs.check(published)
        if self.lacks_state:
            self.coverage.add("no_state", published.seq)

    def check(
        self,
        batch: Sequence[Published],
        columns: dict[str, list[Any]],
        degrees: Sequence[Degrees],
        deleted_before: int,
    ) -> None:
        rows = zip(batch, zip(*columns.values(), strict=True), degrees, strict=True)
        for published, values, own_degrees in rows:
            self.check_order(published, deleted_before)
            if self.lacks_state:
                continue
            record, different = published.record, None
            if tuple(map(record.get, columns)) != values:
                different = differences(record, dict(zip(columns, values, strict=True)))
            if different:
                self._classify(published.seq, different, own_degrees)
            else:
                self._note_match(published.seq)

    def note_compared(self, published: Published, different: Differences) -> None:
        """For an event that was recomputed from the journal, where any difference is a fault."""
        self.next_seq = published.seq + 1
        if different:
            self._findings.add("altered", published.seq, describe(different))
        else:
            self._inputs.check(published)
            self._note_match(published.seq)

    def note_absent(self, seq: int, excuse: str | None) -> None:
        """For an event that is in the journal and not in the topic."""
        self.next_seq = seq + 1
        if excuse is None:
            self._findings.add("missing", seq)
        else:
            self.coverage.add(excuse, seq)

    def export(self) -> dict[str, Any]:
        values = {name.lstrip("_"): getattr(self, name) for name in _STORED}
        return values | {"coverage": self.coverage.spans, "inputs": self._inputs.export()}

    def restore(self, stored: dict[str, Any]) -> None:
        for name in _STORED:
            setattr(self, name, stored[name.lstrip("_")])
        self.coverage.spans = stored["coverage"]
        self._inputs.restore(stored["inputs"])

    def _note_match(self, seq: int) -> None:
        self.matching += 1
        self.coverage.add(VERIFIED, seq)

    def _classify(self, seq: int, different: Differences, degrees: Degrees) -> None:
        graph_values = {name: pair for name, pair in different.items() if name != "p"}
        self.graph_differs |= bool(graph_values)
        self._is_in_doubt = True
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
