"""What the audit knows of the stream so far: enough to draw negatives and score the baselines."""

import math
import random
from array import array
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress, cycle, islice
from typing import Any, NamedTuple

import numpy as np

from motifstream.evaluation.metrics import Floats
from motifstream.stream.events import Event, Label, Op
from motifstream.stream.reference import Edge, ReferenceGraph, ReferenceProcessor
from motifstream.stream.settings import Settings

KINDS = ("random", "unlinked", "historical", "hard")
MOST_NEGATIVES = 1000
_TRIES_FOR_THE_FIRST = 16
_TRIES_PER_NEGATIVE = 3
_STRIDE = _TRIES_FOR_THE_FIRST + _TRIES_PER_NEGATIVE * MOST_NEGATIVES
_STARTS = 4096
_OFFSETS = {kind: index * _STRIDE for index, kind in enumerate(KINDS)}
_DECOY_TRIES = 12
# The most that an arrival and one negative of each kind can put at each distance.
_SHOWN_BY_DISTANCE = {"linked": 3, "linked the other way": 5, "near": 4, "far": 3}
_ADD, _REMOVE = Op.ADD, Op.REMOVE


class _Partners(set[str]):
    """A set that also lists its members in order, so that one can be drawn in constant time."""

    __slots__ = ("listed",)

    def __init__(self) -> None:
        self.listed: list[str] = []

    def add(self, node: str) -> None:
        set.add(self, node)
        insort(self.listed, node)

    def remove(self, node: str) -> None:
        set.remove(self, node)
        del self.listed[bisect_left(self.listed, node)]


_NO_PARTNERS = _Partners()


class _DrawableGraph(ReferenceGraph):
    """The reference engine's graph, on sets that are several times as quick to draw from."""

    def __init__(self) -> None:
        self.partners: dict[Any, _Partners] = defaultdict(_Partners)
        self._neighbours = self.partners
        self.may_lack_nodes = False  # whether a node that once had an edge may have none now

    def remove(self, u: Any, v: Any) -> None:
        self.may_lack_nodes = True
        super().remove(u, v)


class _TimelyReference(ReferenceProcessor):
    """The reference engine where nothing expires and nothing is held back, so only time passes."""

    def advance(self, event: Event) -> None:
        if event.op <= _REMOVE and event.ts is not None and event.ts > self.clock:
            self.clock = event.ts

    def add(self, u: str, v: str, ts: float | None) -> None:
        """`apply` for an add that is no loop, where neither directions nor activity are kept."""
        time, edge = self.clock if ts is None else ts, (u, v) if u < v else (v, u)
        self.graph.add(u, v)
        if time >= self.last_added.get(edge, time):
            self.last_added[edge] = time


class Candidates(NamedTuple):
    """Every node that an arrival can be ranked among, with what the baselines know of each."""

    nodes: list[str]
    popularity: Floats
    last_received: Floats
    places: dict[str, int]  # in `nodes`, or empty; being shared, it gains later nodes too

    def rows(self, nodes: Iterable[str]) -> dict[str, int]:
        """The places of those that are among the candidates."""
        size = len(self.nodes)
        places = self.places or dict(zip(self.nodes, range(size), strict=True))
        return {node: row for node in nodes if (row := places.get(node, size)) < size}


class History:
    """Tracks the stream so far, in order to sample negatives and score the baselines.

    For each event, call `advance`, then sample its negatives, then call `apply`. Nodes are named as
    `reference` names them. In a stream without times, the number of adds stands in for the time.
    """

    def __init__(self, settings: Settings) -> None:
        is_timely = settings.window is None and not settings.simultaneous
        self.reference = (_TimelyReference if is_timely else ReferenceProcessor)(settings)
        self.reference.graph = self._graph = _DrawableGraph()
        self._add_quickly = None
        if isinstance(self.reference, _TimelyReference) and not settings.keeps_directions:
            self._add_quickly = self.reference.add
        self.partners = self._graph.partners  # only nodes that have any; look up with `get`
        self.labels: dict[str, Label] = {}  # as each was first written: 7 or "7"
        self.tied = 0  # how many adds and removes share a timestamp with the one before
        self.now = 0.0
        self._settings = settings
        draw = random.Random(f"negatives {settings.seed}").random
        self._uniforms = [draw() for _ in range(_STARTS + len(KINDS) * _STRIDE)]
        self._destinations: list[str] = []
        self._places: dict[str, int] = {}  # in that list
        self._popularity: dict[str, float] = {}  # by destination: the adds that it has received
        self._last_received: dict[str, float] = {}
        self._arriving: list[tuple[str, float]] = []  # the current timestamp's destinations
        self._candidates: Candidates | None = None  # shared by the events of one timestamp
        self._last_time: float | None = None
        self._adds = 0
        self._last_untimed: dict[Edge, float] = {}
        # A hard negative is two hops away. In a bipartite graph it is three, since two hops lead
        # back to the source's own side.
        self._extra_hops = range(2 if settings.bipartite else 1)

    def advance(self, event: Event) -> bool:
        """Bring everything up to the event's moment. True unless it continues a held timestamp."""
        ts, reference = event.ts, self.reference
        reference.advance(event)
        clock = reference.clock
        self.now = self._adds if clock == -math.inf else clock
        if self._settings.simultaneous and ts is not None and ts == self._last_time:
            return False
        self._candidates = None
        if self._arriving:
            self._admit_destinations()
        return True

    def apply(self, event: Event, u: str, v: str) -> None:
        src, dst, ts, op, _, _ = event
        if self._add_quickly and op == _ADD and u != v:
            self._add_quickly(u, v, ts)
        else:
            self.reference.apply(event)
        if op <= _REMOVE:
            self.tied += ts is not None and ts == self._last_time
            self._last_time = ts
        if op == _ADD and u != v and dst is not None:
            self._adds += 1
            self.labels.setdefault(u, src)
            self.labels.setdefault(v, dst)
            if self.reference.clock == -math.inf:
                self._last_untimed[self.reference.edge(u, v)] = self.now = self._adds
            self._arriving.append((v, self.now if ts is None else ts))

    def foresee(self, events: Sequence[Event]) -> tuple[list[int], list[int]]:
        """Rows of `events` whose destination will be a candidate, and those that will also be new.

        This is easy to tell only from an empty graph that loses no edge. Otherwise it names none.
        """
        if self.labels or self._settings.window or any(each.op == _REMOVE for each in events):
            return [], []
        first_times: dict[str, float | None] = {}
        edges, candidates, new = set(), [], []
        for row, (src, dst, ts, op, _, _) in enumerate(events):
            u, v = self.reference.pair(src, dst)
            if op == _ADD and u != v:
                edge = (u, v) if u < v else (v, u)
                if v not in first_times:
                    first_times[v] = ts
                elif first_times[v] != ts or not self._settings.simultaneous:
                    candidates.append(row)
                    if edge not in edges:
                        new.append(row)
                edges.add(edge)
        return candidates, new

    def degrees(self, u: str, v: str) -> tuple[int, int]:
        """Each endpoint's degree, not counting the pair's own edge."""
        own = self.partners.get(u, _NO_PARTNERS)
        linked = v in own
        return len(own) - linked, len(self.partners.get(v, _NO_PARTNERS)) - linked

    def linked(self, u: str) -> set[str]:
        """The destinations to which an add from `u` would be a repeat."""
        if self._settings.directed:
            return self.reference.arcs.successors(u)
        return self.partners.get(u, _NO_PARTNERS)

    def is_candidate(self, node: str) -> bool:
        """Whether a random negative could be this node: an earlier destination, still linked."""
        return node in self._popularity and node in self.partners

    def candidates(self) -> Candidates:
        if self._candidates is None:
            nodes, size = self._destinations.copy(), len(self._destinations)
            known = self._popularity, self._last_received  # in the same order
            columns = [np.fromiter(each.values(), np.float64, size) for each in known]
            places = self._places
            if self._graph.may_lack_nodes:
                is_linked = list(map(self.partners.__contains__, nodes))
                nodes = list(compress(nodes, is_linked))
                columns = [each[np.array(is_linked, np.bool_)] for each in columns]
                places = {}
            self._candidates = Candidates(nodes, columns[0], columns[1], places)
        return self._candidates

    def baseline_inputs(self, u: str, nodes: list[str]) -> "array[float]":
        """For each node in turn: its `recency`, its adds received, and the time since the last."""
        linked, edge, last = self.linked(u), self.reference.edge, self._last_adds()
        popularity, received, now, never = (
            self._popularity,
            self._last_received,
            self.now,
            -math.inf,
        )
        found: list[float] = []
        for v in nodes:
            recency = last.get(edge(u, v), 0) - now if v in linked else never
            found += recency, popularity.get(v, 0.0), now - received.get(v, never)
        return array("d", found)

    def recency(self, u: str) -> dict[str, float]:
        """For each linked node, the negated time since the pair's last add. Any other has -inf."""
        edge, last, now = self.reference.edge, self._last_adds(), self.now
        return {v: last.get(edge(u, v), 0) - now for v in self.linked(u)}

    def _last_adds(self) -> dict[Edge, float]:
        is_untimed = self.reference.clock == -math.inf
        return self._last_untimed if is_untimed else self.reference.last_added

    def negatives(self, kind: str, u: str, v: str, count: int, shift: float) -> list[str]:
        """Sample `count` other destinations for `u` with replacement, or none if none is found.

        `shift` is the event's own random number. With it, a larger `count` only adds to the list.
        """
        graph, found = self.partners, []
        pool = graph.get(u, _NO_PARTNERS).listed
        if kind == "random" or kind == "unlinked":
            pool = self._destinations
        if not (size := len(pool)):
            return []
        hops = self._extra_hops if kind == "hard" else ()
        refused = self.linked(u) if kind == "unlinked" or kind == "hard" else _NO_PARTNERS
        start = int(shift * 2**40) % _STARTS + _OFFSETS[kind]
        uniforms = self._uniforms
        for attempt in range(_TRIES_FOR_THE_FIRST + _TRIES_PER_NEGATIVE * count):
            place = (uniforms[start + attempt] + shift) % 1.0 * size
            node = pool[int(place)]
            for _ in hops:  # the fraction that is left of one choice is random enough for the next
                onward = graph[node].listed
                place = place % 1.0 * len(onward)
                node = onward[int(place)]
            if node not in refused and node != u and node != v and node in graph:
                found.append(node)
                if len(found) == count:
                    return found
            elif attempt >= _TRIES_FOR_THE_FIRST and not found:
                break
        return list(islice(cycle(found), count))

    def decoys(self, u: str, v: str, shown: Iterable[str], shift: float) -> list[str]:
        """More candidates, so that every event shows the same number at each distance from `u`.

        One negative is always a partner, so a scorer could otherwise tell from the number of
        partners whether the arrival, or its random negative, is one too.
        """
        seen, room, found = {v, *shown}, dict(_SHOWN_BY_DISTANCE), []
        for node in seen:
            room[self._distance(u, node)] -= 1
        for kind in KINDS[1:]:
            for node in self.negatives(kind, u, v, _DECOY_TRIES, 1 - shift):
                if node not in seen and self.is_candidate(node):
                    seen.add(node)
                    if room[distance := self._distance(u, node)] > 0:
                        room[distance] -= 1
                        found.append(node)
        return found

    def _distance(self, u: str, node: str) -> str:
        own = self.partners.get(u, _NO_PARTNERS)
        if node in own:
            return "linked" if node in self.linked(u) else "linked the other way"
        ends = self.partners[node] if self._settings.bipartite else (node,)
        return "far" if all(own.isdisjoint(self.partners[each]) for each in ends) else "near"

    def add_destination(self, node: str, popularity: float, last_received: float) -> None:
        self._graph.may_lack_nodes |= node not in self.partners
        self._places[node] = len(self._destinations)
        self._destinations.append(node)
        self._popularity[node], self._last_received[node] = popularity, last_received

    def _admit_destinations(self) -> None:
        for node, time in self._arriving:
            if node in self._popularity:
                self._popularity[node] += 1
                if time > self._last_received[node]:
                    self._last_received[node] = time
            else:
                self.add_destination(node, 1.0, time)
        self._arriving.clear()
        if len(self.labels) > 2 * len(self.partners):  # most have expired or been removed
            self.labels = {node: self.labels[node] for node in self.partners}
            kept = [each for each in self._destination_rows() if each[0] in self.partners]
            self._set_destinations(kept)

    def _destination_rows(self) -> list[tuple[str, float, float]]:
        return [(v, self._popularity[v], self._last_received[v]) for v in self._destinations]

    def _set_destinations(self, rows: Iterable[tuple[str, float, float]]) -> None:
        self._destinations, self._places, self._popularity, self._last_received = [], {}, {}, {}
        for row in rows:
            self.add_destination(*row)

    def export(self) -> dict[str, Any]:
        """What a processor's state does not hold."""
        return {
            "destinations": self._destination_rows(),
            "arriving": self._arriving,
            "labels": self.labels,
            "last_time": self._last_time,
            "tied": self.tied,
            "adds": self._adds,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self._set_destinations(stored["destinations"])
        self._arriving, self.labels = stored["arriving"], stored["labels"]
        self._last_time, self.tied, self._adds = stored["last_time"], stored["tied"], stored["adds"]
