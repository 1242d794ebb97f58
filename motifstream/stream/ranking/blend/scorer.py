"""`blend`: a scorer that learns, from one graph alone, what its edges look like."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.blend.classifier import Classifier
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.distances import shortest_paths
from motifstream.stream.ranking.blend.edge_set import EdgeSet, Pairs, node_numbers

_MOST_EXAMPLES = 10_000  # of each class
_NON_EDGES_PER_EDGE = 3


class Blend:
    """A scorer of pairs, trained to tell one graph's edges from its non-edges.

    Every feature of an edge is taken as if that edge were absent, so a training example looks
    like a held-out edge does, with no second split.
    """

    def __init__(self, closures: Closures, rng: np.random.Generator) -> None:
        self._graph = graph = closures.graph
        self._closures = closures
        edges = rng.permutation(graph.edges)[:_MOST_EXAMPLES]
        non_edges = graph.draw_non_edges(min(_NON_EDGES_PER_EDGE * len(edges), _MOST_EXAMPLES), rng)
        examples = np.concatenate([edges, non_edges])
        is_edge = np.arange(len(examples)) < len(edges)
        self._classifier = Classifier(self.features(examples), is_edge, rng)

    def score(self, pairs: Pairs) -> NDArray[np.float64]:
        return self._classifier.log_odds(self.features(pairs))

    def features(self, pairs: Pairs) -> NDArray[np.float64]:
        closures = self._closures.score(pairs)
        paths = shortest_paths(self._graph, pairs)
        sizes = [closures["orbits"], closures["jaccard"], closures["adamic_adar"], paths]
        return np.column_stack([*map(np.log1p, sizes), paths[:, 1] == 0, self._profiles(pairs)])

    def _profiles(self, pairs: Pairs) -> NDArray[np.float64]:
        """Each node's degree and the degrees around it; the lesser node first, or the source."""
        edges, node_count = self._graph.edges, self._graph.node_count
        all_degrees = np.bincount(edges.ravel(), minlength=node_count)
        linked = self._graph.contains(pairs)[:, None]
        degrees = all_degrees[pairs] - linked
        columns = [np.log1p(degrees), degrees == 0]
        for trait in (np.log(all_degrees.clip(1)), 1 / all_degrees.clip(1)):
            trait = np.round(trait * 2**20)  # whole numbers add and subtract exactly
            totals = np.bincount(edges.ravel(), trait[edges[:, ::-1].ravel()], node_count)
            others = totals[pairs] - linked * trait[pairs[:, ::-1]]
            columns.append(others / 2**20 / degrees.clip(1))
        profiles = np.stack(columns, axis=2)
        if self._graph.source_count is None:
            order = np.lexsort(columns[::-1], axis=1)
            profiles = np.take_along_axis(profiles, order[:, :, None], axis=1)
        return profiles.reshape(len(pairs), 2 * len(columns))


def partner_scorer(engine: Engine, source: int) -> Callable[[Array], Array]:
    """Train on the engine's graph, to score nodes that are not next to `source`."""
    graph, numbers = EdgeSet.from_engine(engine), node_numbers(engine)
    if not len(graph.edges):
        return lambda nodes: np.zeros(len(nodes))
    # Two more nodes, without edges, stand in for an unseen source and for unseen candidates.
    numbers[numbers < 0] = graph.node_count
    first = numbers[source] + (numbers[source] == graph.node_count)
    closures = Closures(replace(graph, node_count=graph.node_count + 2))
    blend = Blend(closures, np.random.default_rng(engine.settings.seed))
    return lambda nodes: blend.score(np.column_stack([np.full(len(nodes), first), numbers[nodes]]))
