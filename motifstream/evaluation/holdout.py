"""The hold-out protocol of Rossi et al.: hide some edges, and rank them against non-edges."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.ranking.blend.edge_set import EdgeSet, Pairs


@dataclass(frozen=True)
class Protocol:
    """The parameters of a hold-out experiment."""

    holdout: float = 0.1  # the share of the edges to hide
    noise: float = 0.0  # random edges to add, for each real one
    seeds: int = 5  # how many splits
    seed: int = 0  # the seed of the first split; the others count up from it

    def __post_init__(self) -> None:
        if not 0 < self.holdout < 1:
            raise InputError(f"--holdout must be above 0 and below 1, not {self.holdout}")
        if not 0 <= self.noise < math.inf:
            raise InputError(f"--noise must be a number from 0 up, not {self.noise}")
        if self.seeds < 1:
            raise InputError(f"--seeds must be at least 1, not {self.seeds}")
        if self.seed < 0:
            raise InputError(f"--seed must be at least 0, not {self.seed}")

    def describe(self) -> str:
        last = self.seed + self.seeds - 1
        seeds = f"mean of seeds {self.seed} to {last}" if self.seeds > 1 else f"seed {last}"
        noise = f"{self.noise:g} random edges added per real edge; " if self.noise else ""
        return (
            f"{noise}{self.holdout * 100:g}% of the real edges held out, "
            f"against uniformly drawn non-edges; {seeds}"
        )

    def sizes(self, graph: EdgeSet) -> tuple[int, int]:
        """How many edges to hold out and to add. Refuses a graph with no room for them."""
        edges = len(graph.edges)
        if edges < 2:
            raise InputError(f"a hold-out needs at least 2 edges, and the graph has {edges}")
        held = min(max(round(self.holdout * edges), 1), edges - 1)
        added = round(min(self.noise * edges, 2.0**62))
        if held + added > graph.non_edge_count:
            raise InputError(
                f"the graph is too dense: it has {graph.non_edge_count:,} non-edges, and the "
                f"protocol needs {held + added:,}; lower --holdout{' or --noise' if added else ''}"
            )
        return held, added


class Split(NamedTuple):
    """One split: the graph that scorers see, the hidden edges, and as many non-edges."""

    remaining: EdgeSet
    positives: Pairs
    negatives: Pairs


def split(graph: EdgeSet, protocol: Protocol, rng: np.random.Generator) -> Split:
    """Hide some real edges, and draw as many non-edges.

    Noise edges are never hidden, since no scorer could predict a random edge.
    """
    held, added = protocol.sizes(graph)
    edges = rng.permutation(graph.edges)
    non_edges = graph.draw_non_edges(held + added, rng)
    return Split(graph.with_edges(edges[held:], non_edges[held:]), edges[:held], non_edges[:held])
