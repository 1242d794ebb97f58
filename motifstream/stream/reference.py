"""The reference engine: slow and plain, to be checked by eye. It shares no code with the kernel.

A 4-node instance that holds the pair (u, v) is two other nodes. Which motif they make depends
only on their classes (T: next to both u and v, U or V: next to that one alone, O: next to
neither) and on whether they are linked to each other.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import takewhile
from typing import Any

from sortedcontainers import SortedKeyList, SortedList, SortedSet

from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.events import Event, Label, Op
from motifstream.stream.reference_directed import Add, ReferenceActivity, ReferenceArcs
from motifstream.stream.scores import ORBIT_COUNT, enabled_scores
from motifstream.stream.settings import Settings

_ORBIT_IF_LINKED = {
    "TT": 11, "TU": 9, "TV": 9, "UU": 6, "VV": 6, "UV": 5, "OT": 7, "OU": 2, "OV": 2,
}  # fmt: skip
_ORBIT_IF_UNLINKED = {"TT": 10, "TU": 8, "TV": 8, "UU": 4, "VV": 4, "UV": 3}
_MOTIF_ORBITS = {
    "path4": (2, 3),
    "star4": (4,),
    "cycle4": (5,),
    "tailed_triangle": (6, 7, 8),
    "chordal_cycle": (9, 10),
    "clique4": (11,),
}
_CHANGES = (Op.ADD, Op.REMOVE)
_SCALE = 2**64  # makes each weight a whole number, so that sums and differences are exact

Node = Hashable
Edge = tuple[str, str]


class ReferenceGraph:
    """An undirected simple graph. Its nodes may be any values that sort among themselves."""

    def __init__(self) -> None:
        self._neighbours: dict[Node, SortedSet] = defaultdict(SortedSet)

    def __len__(self) -> int:
        """The number of nodes that have a neighbour."""
        return len(self._neighbours)

    def __contains__(self, node: Node) -> bool:
        return node in self._neighbours

    def neighbours(self, node: Node) -> Sequence[Any]:
        found: Sequence[Any] = self._neighbours.get(node, ())
        return found

    def has_edge(self, u: Node, v: Node) -> bool:
        return v in self._neighbours.get(u, ())

    def add(self, u: Node, v: Node) -> None:
        if u != v and not self.has_edge(u, v):
            for node, other in (u, v), (v, u):
                self._neighbours[node].add(other)

    def remove(self, u: Node, v: Node) -> None:
        if self.has_edge(u, v):
            for node, other in (u, v), (v, u):
                self._neighbours[node].remove(other)
                if not self._neighbours[node]:
                    del self._neighbours[node]

    def orbits(self, u: Node, v: Node) -> list[int]:
        """The pair's 12 edge orbits in ORCA's order, in time linear in the edges near it."""
        return self._sum_instances(self._classes(u, v), lambda node: 1)

    def scores(self, u: Node, v: Node, higher_order: bool = True) -> dict[str, Any]:
        """The pair's scores under their names in a scored event, `orbits` included."""
        classes = self._classes(u, v)
        orbits = self.orbits(u, v)
        counts = {motif: sum(orbits[i] for i in own) for motif, own in _MOTIF_ORBITS.items()}
        common = [node for node, kind in classes.items() if kind == "T"]
        scores = {
            "triangle": len(common),
            **counts,
            "jaccard": len(common) / (len(common) + orbits[0] or 1),
            "adamic_adar": math.fsum(self._weight(node) for node in common),
            "orbits": orbits,
        }
        if higher_order:
            sums = self._sum_instances(classes, lambda node: int(self._weight(node) * _SCALE))
            for motif, own in _MOTIF_ORBITS.items():
                scores[f"jaccard_{motif}"] = counts[motif] / (sum(counts.values()) or 1)
                scores[f"adamic_adar_{motif}"] = sum(sums[i] for i in own) / _SCALE**2
        return scores

    def _weight(self, node: Node) -> float:
        return 1 / math.log(max(len(self._neighbours[node]), 2))

    def _classes(self, u: Node, v: Node) -> dict[Node, str]:
        """The class of each node outside O; "-" marks the pair itself. A loop closes nothing."""
        if u == v:
            return {}
        classes = dict.fromkeys(self.neighbours(u), "U")
        for node in self.neighbours(v):
            classes[node] = "T" if node in classes else "V"
        return classes | {u: "-", v: "-"}

    def _sum_instances(self, classes: dict[Node, str], weight: Callable[[Node], int]) -> list[int]:
        """For each orbit, the sum over its instances of the product of the others' weights."""
        total: Counter[str] = Counter()
        ordered_pairs: Counter[str] = Counter()
        linked: Counter[str] = Counter()
        for node, kind in classes.items():
            if kind != "-":
                own = weight(node)
                total[kind] += own
                ordered_pairs[kind + kind] -= own * own  # a node is not paired with itself
                for other in self._neighbours[node]:
                    linked[classes.get(other, "O") + kind] += own * weight(other)

        sums = [total["U"] + total["V"], total["T"]] + [0] * (ORBIT_COUNT - 2)
        for kinds, orbit in _ORBIT_IF_LINKED.items():
            times_seen = 2 if kinds[0] == kinds[1] else 1
            sums[orbit] += linked[kinds] // times_seen
            if kinds in _ORBIT_IF_UNLINKED:
                ordered_pairs[kinds] += total[kinds[0]] * total[kinds[1]]
                unlinked = ordered_pairs[kinds] - linked[kinds]
                sums[_ORBIT_IF_UNLINKED[kinds]] += unlinked // times_seen
        return sums


class ReferenceProcessor:
    """The processor's rules, one event at a time, without the prediction or recommendations."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.graph = ReferenceGraph()
        self.arcs = ReferenceArcs()  # kept only if directed
        self.activity = ReferenceActivity()
        self.clock = -math.inf
        self.last_added: dict[Edge, float] = {}  # by `edge`
        self._adds = SortedKeyList(key=lambda add: add.time)  # for activity under a window
        self._by_age = SortedList()  # kept only under a window
        self._waiting: list[tuple[Event, float]] = []  # changes not yet made, with their times

    def process(self, event: Event) -> dict[str, Any]:
        """Score the event, then apply it."""
        answer = self.score(event)
        self.apply(event)
        return answer

    def advance(self, event: Event) -> None:
        """Bring the graph up to the moment at which `event` arrives."""
        if self._waiting and (event.ts is None or event.ts != self._waiting[0][0].ts):
            self._make_changes()
        if event.op in _CHANGES:
            for edge in self._expired(event):
                self._unlink(edge)
                self._forget_age(edge)
            for _ in self._expired_adds(event):
                self.activity.count(self._adds.pop(0), -1)
            self.clock = self._now(event)

    def score(self, event: Event) -> dict[str, Any]:
        """The event's `status`, and the scores that the settings ask for."""
        self.advance(event)
        # Only a query still has expired edges here. They are put back, as it changes nothing.
        expired = [edge for edge in self._expired(event) if self.has_edge(*edge)]
        expired_adds = self._expired_adds(event)
        for edge in expired:
            self._unlink(edge)
        for add in expired_adds:
            self.activity.count(add, -1)
        answer = self._answer(event)
        for edge in expired:
            self._link(edge)
        for add in expired_adds:
            self.activity.count(add, 1)
        return answer

    def apply(self, event: Event) -> None:
        self.advance(event)
        if event.op in _CHANGES:
            self._waiting.append((event, self.clock if event.ts is None else event.ts))
            if not self.settings.simultaneous:
                self._make_changes()

    def pair(self, src: Label, dst: Label | None) -> Edge:
        """The two labels' nodes in `graph`. Without a `dst` it is a loop."""
        if dst is None:
            return str(src), str(src)
        if self.settings.bipartite:
            return f"src {src}", f"dst {dst}"
        return str(src), str(dst)

    def edge(self, u: str, v: str) -> Edge:
        """The two nodes as they came if the graph is directed, and else in order."""
        return (u, v) if self.settings.directed or u < v else (v, u)

    def has_edge(self, u: str, v: str) -> bool:
        return v in self.arcs.successors(u) if self.settings.directed else self.graph.has_edge(u, v)

    def label(self, node: str) -> str:
        return node[len("src ") :] if self.settings.bipartite else node

    def _answer(self, event: Event) -> dict[str, Any]:
        u, v = self.pair(event.src, event.dst)
        present = self.has_edge(u, v)
        if event.op == Op.RECOMMEND:
            status = "ranked"
        elif event.op == Op.REMOVE:
            status = "removed" if present else "absent"
        else:
            status = "self_loop" if u == v else "repeat" if present else "new"
        scores = self.graph.scores(u, v, self.settings.higher_order)
        dst = None if event.dst is None else v
        scores |= self.arcs.scores(u, dst)
        scores |= self.activity.scores(u, dst, self.clock if event.ts is None else event.ts)
        names = [score.name for score in enabled_scores(self.settings) if score.name != "p"]
        return {"status": status, **{name: scores[name] for name in names}}

    def _make_changes(self) -> None:
        for event, time in self._waiting:
            u, v = self.pair(event.src, event.dst)
            edge, windowed = self.edge(u, v), self.settings.window is not None
            if event.op == Op.REMOVE:
                self._unlink(edge)  # its age stays: a late add does not turn it back
                continue
            if u != v:
                self._link(edge)
                self.last_added[edge] = max(time, self._forget_age(edge))
                if windowed:
                    self._by_age.add((self.last_added[edge], edge))
            if self.settings.activity:
                field = self.settings.weight
                add = Add(time, u, v, read_weight(event.attrs, field) if field else math.nan)
                self.activity.count(add, 1)
                if windowed:
                    self._adds.add(add)
        self._waiting.clear()

    def _link(self, edge: Edge) -> None:
        self.graph.add(*edge)
        if self.settings.directed:
            self.arcs.add(*edge)

    def _unlink(self, edge: Edge) -> None:
        """The undirected edge lasts while either direction does."""
        u, v = edge
        self.arcs.remove(u, v)
        if u not in self.arcs.successors(v):
            self.graph.remove(u, v)

    def _now(self, event: Event) -> float:
        return self.clock if event.ts is None else max(self.clock, event.ts)

    def _cutoff(self, event: Event) -> float:
        """Nothing expires before the first time is seen; then all that came before it does."""
        if self.settings.window is None or self._now(event) == -math.inf:
            return math.nan
        return self._now(event) - self.settings.window

    def _expired(self, event: Event) -> list[Edge]:
        cutoff = self._cutoff(event)
        return [edge for _, edge in takewhile(lambda entry: entry[0] <= cutoff, self._by_age)]

    def _expired_adds(self, event: Event) -> list[Add]:
        cutoff = self._cutoff(event)
        return list(takewhile(lambda add: add.time <= cutoff, self._adds))

    def _forget_age(self, edge: Edge) -> float:
        time = self.last_added.pop(edge, -math.inf)
        self._by_age.discard((time, edge))
        return time
