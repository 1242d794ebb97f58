"""Run the hold-out experiment on one graph, for every score."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from motifstream.evaluation import metrics
from motifstream.evaluation.holdout import Protocol, split
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.edge_set import EdgeSet, Pairs
from motifstream.stream.ranking.blend.scorer import Blend
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES

SCORERS = (*BASIC_SCORES, *HIGHER_ORDER_SCORES, "blend")
LARGEST_K = 40

_Scores = TypeVar("_Scores")


class Scored(NamedTuple):
    """One scorer's values for the pairs of one split, and the time that they took."""

    values: NDArray[np.float64]
    ms_per_pair: float  # CPU time; scorers that one call computes share that call's time


@dataclass(frozen=True)
class Grades:
    """One scorer's metrics, averaged over the splits."""

    map: float
    map_sd: float
    auc: float
    coverage: float
    precision_at_k: list[float]  # from k = 1
    ms_per_pair: float


@dataclass(frozen=True)
class Evaluation:
    """The result of the hold-out experiment on one graph: its sizes, and each scorer's metrics."""

    graph: str
    nodes: int
    edges: int
    positives: int
    negatives: int
    protocol: Protocol
    scorers: dict[str, Grades]

    def best(self, measure: str, among: tuple[str, ...] = SCORERS) -> list[str]:
        """The scorers that lead on `map`, `auc` or `coverage`; several if they tie."""
        values = {name: getattr(self.scorers[name], measure) for name in among}
        leading = (min if measure == "coverage" else max)(values.values())
        return [name for name, value in values.items() if value == leading]

    @property
    def best_single(self) -> str:
        return self.best("map", (*BASIC_SCORES, *HIGHER_ORDER_SCORES))[0]


def evaluate(
    name: str, graph: EdgeSet, protocol: Protocol, on_split: Callable[[], object] = lambda: None
) -> Evaluation:
    held, _ = protocol.sizes(graph)
    runs = []
    for seed in range(protocol.seed, protocol.seed + protocol.seeds):
        splitting, learning = np.random.default_rng(seed).spawn(2)
        remaining, positives, negatives = split(graph, protocol, splitting)
        runs.append(score_all(remaining, np.concatenate([positives, negatives]), learning))
        on_split()
    scorers = {scorer: _grade([run[scorer] for run in runs], held) for scorer in SCORERS}
    return Evaluation(name, graph.node_count, len(graph.edges), held, held, protocol, scorers)


def score_all(graph: EdgeSet, pairs: Pairs, rng: np.random.Generator) -> dict[str, Scored]:
    """Score `pairs` with every scorer. `blend` is trained on `graph` alone."""
    closures, scored = Closures(graph), {}
    for names, higher_order in ((BASIC_SCORES, False), (HIGHER_ORDER_SCORES, True)):
        table, cost = _timed(partial(closures.score, higher_order=higher_order), pairs)
        scored.update({name: Scored(table[name].astype(np.float64), cost) for name in names})
    scored["blend"] = Scored(*_timed(Blend(closures, rng).score, pairs))
    return scored


def _timed(score: Callable[[Pairs], _Scores], pairs: Pairs) -> tuple[_Scores, float]:
    score(pairs[:1])  # keeps any compilation out of the timing
    start = time.thread_time()
    values = score(pairs)
    return values, (time.thread_time() - start) * 1000 / len(pairs)


def _grade(runs: list[Scored], held: int) -> Grades:
    halves = [(run.values[:held], run.values[held:]) for run in runs]
    precisions = [metrics.average_precision(*each) for each in halves]
    at_k = [metrics.precision_at_k(*each, np.arange(1, LARGEST_K + 1)) for each in halves]
    return Grades(
        map=float(np.mean(precisions)),
        map_sd=float(np.std(precisions)),
        auc=float(np.mean([metrics.auc(*each) for each in halves])),
        coverage=float(np.mean([metrics.coverage(*each) for each in halves])),
        precision_at_k=np.mean(at_k, axis=0).tolist(),
        ms_per_pair=float(np.mean([run.ms_per_pair for run in runs])),
    )
