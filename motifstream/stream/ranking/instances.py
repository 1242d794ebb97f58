"""The motif instances that a pair closes, a few of each."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.events import Label
from motifstream.stream.graph.layout import GraphArrays
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.walks import neighbours_of
from motifstream.stream.scores import ALWAYS, COUNTS

_O, _U, _V, _T, _PAIR = range(5)

# The classes (see `motifs.counting`) of an instance's two other nodes, and whether they are linked.
_RECIPES = {
    "path4": ((_U, _V, False), (_U, _O, True), (_V, _O, True)),
    "star4": ((_U, _U, False), (_V, _V, False)),
    "cycle4": ((_U, _V, True),),
    "tailed_triangle": (
        (_T, _U, False), (_T, _V, False), (_T, _O, True), (_U, _U, True), (_V, _V, True),
    ),
    "chordal_cycle": ((_T, _T, False), (_T, _U, True), (_T, _V, True)),
    "clique4": ((_T, _T, True),),
}  # fmt: skip

Explanation = dict[str, list[tuple[Label, ...]]]


def explain(engine: Engine, u: Label, v: Label, limit: int = 10) -> Explanation:
    """For each motif, up to `limit` of the instances that the pair closes.

    An instance is its nodes: `u`, `v`, then the one or two others.
    """
    if not isinstance(limit, int | np.integer) or limit < 0:
        raise InputError(f"limit must be a whole number from 0 up, not {limit!r}")
    pair = engine.find_nodes([u], [v])
    counts = engine.score_nodes(pair, ALWAYS)[0]
    engine.graph.refresh()
    instances = _Instances(engine.graph.arrays, engine.first_seen_ranks(), *pair[0])
    return {
        motif: [
            (u, v, *map(engine.labels.label, others))
            # Knowing the count saves searching on after the last instance.
            for others in instances.first(motif, min(limit, int(counts[motif])))
        ]
        for motif in COUNTS
    }


class _Instances:
    """Lists a pair's motif instances, in an order that does not depend on node ids."""

    def __init__(self, graph: GraphArrays, first_seen: Array, u: int, v: int) -> None:
        self._graph, self._born = graph, first_seen
        self._classes = np.zeros(len(graph.nodes), np.uint8)
        of_u, of_v = neighbours_of(graph, u), neighbours_of(graph, v)
        self._classes[of_u] += _U
        self._classes[of_v] += _V
        self._classes[[u, v]] = _PAIR
        near = self._by_age(np.union1d(of_u, of_v))
        self._members = {kind: near[self._classes[near] == kind] for kind in (_U, _V, _T)}

    def first(self, motif: str, count: int) -> list[tuple[int, ...]]:
        """The nodes, other than the pair, of up to `count` instances."""
        if motif == "triangle":
            return [(node,) for node in self._members[_T][:count].tolist()]
        found = (pair for recipe in _RECIPES[motif] for pair in self._follow(*recipe))
        return list(islice(found, count))

    def _follow(self, first: int, second: int, linked: bool) -> Iterator[tuple[int, int]]:
        if second != _O and not len(self._members[second]):
            return
        for node in self._members[first].tolist():
            run = neighbours_of(self._graph, node)
            if linked:
                partners = self._by_age(run[self._classes[run] == second])
            else:
                partners = self._members[second][~np.isin(self._members[second], run)]
            if first == second:
                partners = partners[self._born[partners] > self._born[node]]
            yield from ((node, int(partner)) for partner in partners)

    def _by_age(self, nodes: Array) -> Array:
        return nodes[np.argsort(self._born[nodes])]
