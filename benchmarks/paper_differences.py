"""Tests two explanations for the gap to the published MAP: ties, and the position of the edge."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from motifstream.evaluation.holdout import Protocol, split
from motifstream.evaluation.metrics import average_precision
from motifstream.stream.jit.compiling import Array
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.edge_set import EdgeSet

HEADER = ("score", "positions", "held-out edges at 0", "median difference", "within the ties")
POSITIONS = {
    "path4": {"end": 2, "middle": 3},
    "tailed_triangle": {"tail": 6, "opposite the tail": 7, "beside the tail": 8},
    "chordal_cycle": {"rim": 9, "chord": 10},
}
SLACK = 0.02  # allows for the paper's random split differing from ours


def with_ties_broken(values: Array, held: int, favour: int) -> float:
    """MAP with the first `held` values ahead of those they tie with (1), or behind them (-1)."""
    is_held = np.arange(len(values)) < held
    places = np.argsort(np.lexsort((favour * is_held, values)))
    return average_precision(places[:held], places[held:])


def grade(values: Array, held: int) -> list[float]:
    """The share of held-out edges at 0; then MAP with ties against them, grouped, and for them."""
    fair = average_precision(values[:held], values[held:])
    least, most = (with_ties_broken(values, held, favour) for favour in (-1, 1))
    return [float(np.mean(values[:held] == 0)), least, fair, most]


def grade_all(
    graph: EdgeSet, protocol: Protocol, scores: tuple[str, ...]
) -> dict[tuple[str, str], Array]:
    """By score and position, the means of `grade` over the splits that `evaluate` makes."""
    runs = defaultdict(list)
    for seed in range(protocol.seed, protocol.seed + protocol.seeds):
        remaining, held, negatives = split(graph, protocol, np.random.default_rng(seed).spawn(2)[0])
        table = Closures(remaining).score(np.concatenate([held, negatives]))
        for score in scores:
            runs[score, "all"].append(grade(table[score], len(held)))
            for position, orbit in POSITIONS.get(score, {}).items():
                runs[score, position].append(grade(table["orbits"][:, orbit], len(held)))
    return {key: np.mean(grades, axis=0) for key, grades in runs.items()}


def rows(
    graphs: list[EdgeSet], protocol: Protocol, published: dict[str, list[float]]
) -> Iterator[list[str]]:
    """`published` has each score's MAP on each of the graphs."""
    by_graph = [grade_all(graph, protocol, tuple(published)) for graph in graphs]
    for score, position in by_graph[0]:
        zeros, least, fair, most = np.transpose([each[score, position] for each in by_graph])
        theirs = np.array(published[score])
        within = np.count_nonzero((least - SLACK <= theirs) & (theirs <= most + SLACK))
        gap = np.median(abs(fair - theirs))
        yield [score, position, f"{np.median(zeros):.0%}", f"{gap:.3f}", f"{within} of {len(fair)}"]
