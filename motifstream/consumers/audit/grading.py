"""Computes AP, AUC, MRR, hits@k and calibration from the audit's samples.

Each figure is exact for its sample, and is None if there was nothing to grade.

Confidence intervals use the method of batch means: the sample is cut into 20 consecutive blocks of
the stream, and the spread of the figure among them gives its standard error. That allows for events
that depend on their neighbours, and widens the interval where the stream changes over time. The
interval of a difference between two scorers comes from their differences in the same blocks.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from motifstream.consumers.audit.samples import ALL_NODES, NEGATIVES, SEGMENTS, Graded, task
from motifstream.evaluation import metrics
from motifstream.evaluation.metrics import Floats

Json = dict[str, Any]

HITS_AT = (1, 3, 10)
PAIRED_METRICS = ("ap", "auc")
RANK_METRICS = ("mrr", *(f"hits_at_{k}" for k in HITS_AT))
METRICS = (*PAIRED_METRICS, *RANK_METRICS)
_BLOCKS = 20
_STUDENT_T = 2.093  # the 97.5% quantile, at 19 degrees of freedom
_MIN_BLOCK_SIZE = 5


def figures(graded: Mapping[str, Graded], scorers: Sequence[str]) -> Json:
    """The keys of the audit's result that grade the scorers. `graded` is by task."""
    breakdown = {
        segment: {
            kind: _sampled(
                graded[task("auc", segment, kind)], graded[task("rank", segment, kind)], scorers
            )
            for kind in NEGATIVES
        }
        for segment in SEGMENTS
    }
    return {
        "all_nodes": {
            segment: all_nodes(graded[task("rank", segment, ALL_NODES)], scorers)
            for segment in SEGMENTS
        },
        "scorers": breakdown["all"]["random"]["scorers"],
        "breakdown": breakdown,
        "rolling": {
            segment: _rolling(graded[task("auc", segment, "random")], scorers)
            for segment in SEGMENTS
        },
    }


def all_nodes(ranked: Graded, scorers: Sequence[str]) -> Json:
    sizes = ranked.values[:, 1, 0].astype(np.intp) + 1
    harmonic = np.cumsum(1 / np.arange(1, sizes.max(initial=0) + 1))
    return {
        "events": len(sizes),
        "candidates": float(sizes.mean()) if len(sizes) else None,
        "chance_mrr": float(np.mean(harmonic[sizes - 1] / sizes)) if len(sizes) else None,
        "scorers": _estimate(_rank_figures, RANK_METRICS, ranked.values, scorers),
    }


def overall(paired: Graded, scorers: Sequence[str]) -> Json:
    """AP and AUC over a whole sample, without intervals."""
    by_scorer = {
        name: dict(zip(PAIRED_METRICS, _paired_figures(paired.values[..., index]), strict=True))
        for index, name in enumerate(scorers)
        if len(paired.values)
    }
    return {"events": len(paired.values), "scorers": by_scorer}


def calibration(paired: Graded, scorers: Sequence[str]) -> Json | None:
    if "p" not in scorers or not len(paired.values):
        return None
    p = paired.values[..., scorers.index("p")].T
    bins = zip(*(column.tolist() for column in metrics.calibration(*p)), strict=True)
    return {
        "ece": metrics.calibration_error(*p),
        "bins": [{"p": mean, "observed": share, "pairs": int(size)} for mean, share, size in bins],
    }


def _rolling(paired: Graded, scorers: Sequence[str]) -> list[Json]:
    """AP and AUC in each block of the stream."""
    places, values = paired
    return [
        {
            "seq": int(np.median(places[rows, 0])),
            "ts": _median_time(places[rows, 1]),
            **overall(Graded(places[rows], values[rows]), scorers),
        }
        for rows in _blocks(len(places))
    ]


def _sampled(paired: Graded, ranked: Graded, scorers: Sequence[str]) -> Json:
    by_pairs = _estimate(_paired_figures, PAIRED_METRICS, paired.values, scorers)
    by_ranks = _estimate(_rank_figures, RANK_METRICS, ranked.values, scorers)
    return {
        "events": len(paired.values),
        "ranked_events": len(ranked.values),
        "scorers": _merged(by_pairs, by_ranks),
    }


def _merged(first: Json, second: Json) -> Json:
    return first | {
        key: _merged(first[key], value) if isinstance(value, dict) else value
        for key, value in second.items()
    }


def _estimate(
    compute: Callable[[Floats], list[float]],
    names: Sequence[str],
    values: Floats,
    scorers: Sequence[str],
) -> Json:
    """By scorer: its figures with their 95% intervals, and the same of its difference from `p`."""
    spans = [slice(None), *_blocks(len(values))] if len(values) else []
    by_scorer = zip(scorers, np.ascontiguousarray(values.T), strict=True)
    found = {name: np.array([compute(own.T[rows]) for rows in spans]) for name, own in by_scorer}
    return {
        name: {
            **_with_intervals(own, names, 0.0),
            "versus_p": _with_intervals(own - found["p"], names, -1.0) if "p" in found else None,
        }
        for name, own in found.items()
    }


def _with_intervals(found: Floats, names: Sequence[str], least: float) -> Json:
    """`found` has a row for the whole sample, then one for each block, as far as there are any."""
    values: Json = dict.fromkeys(names)
    intervals: Json = dict.fromkeys(names)
    if len(found):
        values.update(zip(names, found[0].tolist(), strict=True))
    if len(found) > 1:
        margins = _STUDENT_T * np.std(found[1:], axis=0, ddof=1) / np.sqrt(len(found) - 1)
        ends = np.clip([found[0] - margins, found[0] + margins], least, 1.0)
        intervals.update(zip(names, ends.T.tolist(), strict=True))
    return {**values, "intervals": intervals}


def _paired_figures(values: Floats) -> list[float]:
    return list(metrics.average_precision_and_auc(values[:, 0], values[:, 1]))


def _rank_figures(values: Floats) -> list[float]:
    ranks, size = values[:, 0], len(values)
    return [
        float((1 / ranks).sum()) / size,
        *(np.count_nonzero(ranks <= k) / size for k in HITS_AT),
    ]


def _blocks(size: int) -> list[slice]:
    if size < _BLOCKS * _MIN_BLOCK_SIZE:
        return []
    return [slice(size * i // _BLOCKS, size * (i + 1) // _BLOCKS) for i in range(_BLOCKS)]


def _median_time(times: Floats) -> float | None:
    known = np.sort(times[~np.isnan(times)])
    return float(known[len(known) // 2]) if len(known) else None
