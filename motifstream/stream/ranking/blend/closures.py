"""The kernel's scores on a static graph."""

import math

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.events import Op
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.blend.edge_set import EdgeSet, Pairs
from motifstream.stream.settings import Settings


class Closures:
    """Scores pairs of a static graph, on one thread so that timings do not depend on cores."""

    def __init__(self, graph: EdgeSet) -> None:
        self.graph = graph
        self.engine = Engine(Settings(predict=False))
        times, ops = (
            np.full(len(graph.edges), math.nan),
            np.full(len(graph.edges), Op.ADD, np.uint8),
        )
        self.engine.run(graph.edges[:, 0], graph.edges[:, 1], times, ops, scoring=False)

    def score(self, pairs: Pairs, higher_order: bool = False) -> NDArray[np.void]:
        nodes = self.engine.find_nodes(pairs[:, 0], pairs[:, 1])
        wanted = Settings(orbits=True, higher_order=higher_order, predict=False)
        return self.engine.score_nodes(nodes, wanted, threads=1)
