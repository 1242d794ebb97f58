"""`blend`: a scorer that learns, from one graph alone, what its edges look like."""

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.ranking.blend.classifier import log_odds
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.edge_set import Pairs
from motifstream.stream.ranking.blend.features import describe
from motifstream.stream.ranking.blend.training import train_on


class Blend:
    """A scorer of pairs, trained to tell one static graph's edges from its non-edges.

    Every feature of an edge is taken as if that edge were absent, so a training example looks
    like a held-out edge does, with no second split.
    """

    def __init__(self, closures: Closures, rng: np.random.Generator) -> None:
        self._closures = closures
        self._trained = train_on(closures.graph, self.features, rng)

    def score(self, pairs: Pairs) -> NDArray[np.float64]:
        return log_odds(self._trained, self.features(pairs))

    def features(self, pairs: Pairs) -> NDArray[np.float64]:
        engine, bipartite = self._closures.engine, self._closures.graph.source_count is not None
        return describe(engine, engine.find_nodes(pairs[:, 0], pairs[:, 1]), bipartite=bipartite)
