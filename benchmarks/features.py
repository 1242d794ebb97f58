"""The scores as features for another model, beside Snap ML's GraphFeaturePreprocessor.

The task is to predict a negative rating in soc-sign-bitcoinotc. scikit-learn's
HistGradientBoostingClassifier, untuned, is trained on the first 70% and tested on the last 30%.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks.common import data_set, parser_with_data, verdict
from benchmarks.cpu_time import median_cpu_seconds
from benchmarks.hardware import hardware
from motifstream import Graph, read_edges
from motifstream.stream.jit.compiling import Array

_QUICK: dict[str, Any] = {"directed": True, "activity": True}
_EVERY_FIELD = {**_QUICK, "orbits": True, "higher_order": True, "predict": True}
# snapml's speed depends a hundredfold on its patterns and on how far back they look.
_PATTERNS = ("fan", "degree", "scatter-gather", "temp-cycle", "lc-cycle")
_ONE_DAY = {**dict.fromkeys(_PATTERNS, True), **{f"{name}_tw": 86_400 for name in _PATTERNS}}
_SAME_WORK = {  # no more than we count: degrees, and cycles of up to four edges, over all time
    **dict.fromkeys(("fan", "degree", "lc-cycle"), True),
    **{f"{name}_tw": 10**9 for name in ("fan", "degree", "lc-cycle", "vertex_stats")},
    "lc-cycle_len": 4,
    "lc-cycle_bins": [2, 3, 4],
}
_SAME_WORK_EDGES = 8192  # it slows down as the graph grows
_BATCH, _TRAINED_SHARE, _SEEDS = 128, 0.7, range(3)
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


def our_features(data: Ratings, *, weighted: bool = False, quick: bool = False) -> Array:
    graph, parts = Graph(**(_QUICK if quick else _EVERY_FIELD)), []
    for start in range(0, len(data.ts), _BATCH):
        rows = slice(start, start + _BATCH)
        weight = data.rating[rows] if weighted else None
        scores = graph.ingest(data.pairs[rows], ts=data.ts[rows], weight=weight, flat=True)
        parts.append(scores)
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def snapml_features(data: Ratings, parameters: dict[str, Any], batch: int = _BATCH) -> Array:
    """Its statistics include the edge itself, so it is not given the rating."""
    from snapml import GraphFeaturePreprocessor

    preprocessor = GraphFeaturePreprocessor()
    preprocessor.set_params({"num_threads": 1, **parameters})
    edges = np.column_stack([np.arange(len(data.ts)), data.pairs, data.ts]).astype(np.float64)
    starts = range(0, len(edges), batch)
    table = np.vstack([preprocessor.transform(edges[at : at + batch]) for at in starts])
    return table[:, edges.shape[1] :]


def accuracy(features: Array, data: Ratings) -> tuple[float, float]:
    """The median AUC and average precision over the classifier's seeds."""
    if features.dtype.names:
        features = structured_to_unstructured(features, np.float64)
    is_bad, cut, results = data.rating < 0, int(_TRAINED_SHARE * len(features)), []
    features = features[:, ~np.isnan(features[:cut]).all(axis=0)]
    for seed in _SEEDS:
        with threadpool_limits(1):
            model = HistGradientBoostingClassifier(random_state=seed)
            chance = model.fit(features[:cut], is_bad[:cut]).predict_proba(features[cut:])[:, 1]
        results.append([f(is_bad[cut:], chance) for f in (roc_auc_score, average_precision_score)])
    auc, precision = np.median(results, axis=0).tolist()
    return auc, precision


def main() -> int:
    data = read_ratings(
        data_set(parser_with_data(__doc__).parse_args().data, "soc-sign-bitcoinotc")
    )
    print(hardware())
    print(f"{len(data.ts):,} ratings; medians of seeds 0 to {_SEEDS[-1]}; batches of {_BATCH}")
    works: dict[str, Callable[[], Array]] = {
        "ours, every field": partial(our_features, data),
        "ours, every field, with weights": partial(our_features, data, weighted=True),
        "ours, directed and activity only": partial(our_features, data, quick=True),
        "snapml, defaults (sees later edges)": partial(snapml_features, data, {}),
        "snapml, every pattern over a day (sees later edges)": partial(
            snapml_features, data, _ONE_DAY
        ),
        "snapml, the same, one edge at a time": partial(snapml_features, data, _ONE_DAY, 1),
    }
    first = Ratings(*(column[:_SAME_WORK_EDGES] for column in data))
    ours, theirs, *seconds = median_cpu_seconds(
        partial(our_features, first, weighted=True),
        partial(snapml_features, first, _SAME_WORK),
        *works.values(),
        rounds=3,
    )
    print(
        f"the first {_SAME_WORK_EDGES:,} edges, over all time: ours {_SAME_WORK_EDGES / ours:,.0f} "
        f"a CPU second, snapml {_SAME_WORK_EDGES / theirs:,.0f}"
    )
    precisions = []
    for (name, work), spent in zip(works.items(), seconds, strict=True):
        (auc, precision), rate = accuracy(work(), data), len(data.ts) / spent
        precisions.append(precision)
        print(f"{name}: AUC {auc:.3f}, AP {precision:.3f}, {rate:,.0f} edges a CPU second")

    speed_up = theirs / ours
    checks = (
        (f"AP without weights: {precisions[0]:.3f}", precisions[0], _LEAST_AP),
        (f"AP with weights: {precisions[1]:.3f}", precisions[1], _LEAST_WEIGHTED_AP),
        (f"times snapml's speed, over all time: {speed_up:.1f}", speed_up, _LEAST_SPEED_UP),
    )
    met = [verdict(figure, f"{least} or more", value >= least) for figure, value, least in checks]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
