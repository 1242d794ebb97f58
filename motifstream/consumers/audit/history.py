"""What the audit knows of the stream so far: enough to draw negatives and score the baselines."""

import math
import random
from collections.abc import Iterable
from itertools import cycle, islice

from motifstream.stream.events import Event, Op
from motifstream.stream.reference import Edge, ReferenceProcessor
from motifstream.stream.settings import Settings

_TRIES_FOR_THE_FIRST = 16
_TRIES_PER_NEGATIVE = 3


class History:
    """Tracks the stream so far, in order to sample negatives and score the recency baseline.

    For each event, call `advance`, then sample its negatives, then call `apply`. Nodes are named as
    `reference` names them.
    """

    def __init__(self, settings: Settings) -> None:
        self.reference = ReferenceProcessor(settings)
        self.graph = self.reference.graph
        self.tied = 0  # how many adds and removes share a timestamp with the one before
        self._settings = settings
        self._random = random.Random(f"negatives {settings.seed}").random
        self._destinations: list[str] = []
        self._is_destination: set[str] = set()
        self._arriving: dict[str, None] = {}  # destinations of the current timestamp
        self._last_time: float | None = None
        self._adds = 0
        self._last_untimed: dict[Edge, float] = {}
        # A hard negative is two hops away. In a bipartite graph it is three, since two hops lead
        # back to the source's own side.
        self._extra_hops = range(2 if settings.bipartite else 1)

    def advance(self, event: Event) -> None:
        self.reference.advance(event)
        if not self._settings.simultaneous or event.ts is None or event.ts != self._last_time:
            self._admit_destinations()

    def apply(self, event: Event, u: str, v: str) -> None:
        self.reference.apply(event)
        if event.op in (Op.ADD, Op.REMOVE):
            self.tied += event.ts is not None and event.ts == self._last_time
            self._last_time = event.ts
        if event.op == Op.ADD and u != v:
            self._adds += 1
            if v not in self._is_destination:
                self._arriving[v] = None
            if self.reference.clock == -math.inf:
                self._last_untimed[self.reference.edge(u, v)] = self._adds

    def is_candidate(self, node: str) -> bool:
        """Whether a random negative could be this node: an earlier destination, still linked."""
        return node in self._is_destination and node in self.graph

    def recency(self, u: str, others: Iterable[str]) -> list[float]:
        """Score each pair by the negated time since its last add.

        In a stream without times, the number of adds stands in for the time.
        """
        last, now = self.reference.last_added, self.reference.clock
        if now == -math.inf:
            last, now = self._last_untimed, self._adds
        return [last.get(self.reference.edge(u, v), -math.inf) - now for v in others]

    def negatives(self, kind: str, u: str, v: str, count: int) -> list[str]:
        """Sample `count` other destinations for `u` with replacement, or none if none is found."""
        graph, partners, found = self.graph, self.graph.neighbours(u), []
        pool = self._destinations if kind in ("random", "unlinked") else partners
        linked = self.reference.arcs.successors(u) if self._settings.directed else partners
        hops = self._extra_hops if kind == "hard" else ()
        must_be_new, size = kind in ("unlinked", "hard"), len(pool)
        for attempt in range(_TRIES_FOR_THE_FIRST + _TRIES_PER_NEGATIVE * count if size else 0):
            node = pool[int(self._random() * size)]
            for _ in hops:
                onward = graph.neighbours(node)
                node = onward[int(self._random() * len(onward))]
            if node != u and node != v and node in graph and not (must_be_new and node in linked):
                found.append(node)
                if len(found) == count:
                    return found
            elif attempt >= _TRIES_FOR_THE_FIRST and not found:
                break
        return list(islice(cycle(found), count))

    def _admit_destinations(self) -> None:
        if not self._arriving:
            return
        self._destinations += self._arriving
        self._is_destination.update(self._arriving)
        self._arriving.clear()
        if len(self._destinations) > 2 * len(self.graph):  # most have expired or been removed
            self._destinations = [node for node in self._destinations if node in self.graph]
            self._is_destination = set(self._destinations)
