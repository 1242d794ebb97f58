"""The scores as features for another model, beside Snap ML's GraphFeaturePreprocessor.

The task is to predict a negative rating in soc-sign-bitcoinotc. scikit-learn's
HistGradientBoostingClassifier, untuned, is trained on the first 70% and tested on the last 30%.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks.cpu_time import median_cpu_seconds
from benchmarks.common import data_set, parser_with_data, verdict
from benchmarks.hardware import hardware
from motifstream import Graph, read_edges
from motifstream.stream.jit.compiling import Array

OPTIONS: dict[str, Any] = {"directed": True, "activity": True}
_PATTERNS = ("fan", "degree", "scatter-gather", "temp-cycle", "lc-cycle")
_BATCH, _TRAINED_SHARE, _SEEDS = 128, 0.7, range(5)
_LEAST_AP, _LEAST_WEIGHTED_AP, _LEAST_SPEED_UP = 0.58, 0.75, 8


class Ratings(NamedTuple):
    """Who rated whom, when and how, in time order."""

    pairs: Array
    ts: Array
    rating: Array


def read_ratings(path: Path) -> Ratings:
    edges = list(read_edges(path, columns="src,dst,rating,time"))
    times, ratings = [edge.ts for edge in edges], [edge.attrs["rating"] for edge in edges]
    return Ratings(np.array(edges).astype(np.int64), np.array(times), np.array(ratings, float))


def our_features(data: Ratings, *, weighted: bool, batch: int = _BATCH) -> Array:
    graph, parts = Graph(**OPTIONS), []
    for start in range(0, len(data.ts), batch):
        rows = slice(start, start + batch)
        weight = data.rating[rows] if weighted else None
        scores = graph.ingest(data.pairs[rows], ts=data.ts[rows], weight=weight, flat=True)
        parts.append(scores)
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def snapml_features(data: Ratings, *, batch: int, patterns: bool = True) -> Array:
    """By default it counts no cycles; `patterns` turns all on, each with its default time window.

    It counts the edge itself, so it is not given the rating.
    """
    from snapml import GraphFeaturePreprocessor

    preprocessor = GraphFeaturePreprocessor()
    preprocessor.set_params({"num_threads": 1, **dict.fromkeys(_PATTERNS if patterns else (), True)})
    edges = np.column_stack([np.arange(len(data.ts)), data.pairs, data.ts]).astype(np.float64)
    starts = range(0, len(edges), batch)
    table = np.vstack([preprocessor.transform(edges[at : at + batch]) for at in starts])
    return table[:, edges.shape[1] :]


def accuracy(features: Array, data: Ratings, seeds: range = _SEEDS) -> tuple[float, float]:
    """The median AUC and average precision over the classifier's seeds."""
    if features.dtype.names:
        features = structured_to_unstructured(features, np.float64)
    is_bad, cut, results = data.rating < 0, int(_TRAINED_SHARE * len(features)), []
    features = features[:, ~np.isnan(features[:cut]).all(axis=0)]
    for seed in seeds:
        with threadpool_limits(1):
            model = HistGradientBoostingClassifier(random_state=seed)
            chance = model.fit(features[:cut], is_bad[:cut]).predict_proba(features[cut:])[:, 1]
        results.append([f(is_bad[cut:], chance) for f in (roc_auc_score, average_precision_score)])
    auc, precision = np.median(results, axis=0).tolist()
    return auc, precision


def main() -> int:
    data = read_ratings(data_set(parser_with_data(__doc__).parse_args().data, "soc-sign-bitcoinotc"))
    print(hardware())
    print(f"{len(data.ts):,} ratings; medians of seeds 0 to {_SEEDS[-1]}; Graph options {OPTIONS}")
    works: dict[str, Callable[[], Array]] = {
        "ours": partial(our_features, data, weighted=False),
        "ours, with earlier ratings as weights": partial(our_features, data, weighted=True),
        f"snapml in batches of {_BATCH}, where an edge sees later ones": partial(
            snapml_features, data, batch=_BATCH
        ),
        "the same with only its default fans and vertex statistics": partial(
            snapml_features, data, batch=_BATCH, patterns=False
        ),
    }
    rates = [len(data.ts) / each for each in median_cpu_seconds(*works.values())]
    precisions = []
    for (name, work), rate in zip(works.items(), rates, strict=True):
        auc, precision = accuracy(work(), data)
        precisions.append(precision)
        print(f"{name}: AUC {auc:.3f}, AP {precision:.3f}, {rate:,.0f} edges a CPU second")
    started = time.process_time()
    one_by_one = snapml_features(data, batch=1)
    rate = len(data.ts) / (time.process_time() - started)
    auc, precision = accuracy(one_by_one, data)
    print(f"snapml, one edge at a time: AUC {auc:.3f}, AP {precision:.3f}, {rate:,.0f} (one run)")

    speed_up = min(rates[:2]) / rates[2]
    checks = (
        (f"AP without weights: {precisions[0]:.3f}", precisions[0], _LEAST_AP),
        (f"AP with weights: {precisions[1]:.3f}", precisions[1], _LEAST_WEIGHTED_AP),
        (f"times snapml's speed in batches of {_BATCH}: {speed_up:.1f}", speed_up, _LEAST_SPEED_UP),
    )
    met = [verdict(figure, f"{least} or more", value >= least) for figure, value, least in checks]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
