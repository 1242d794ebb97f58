"""Computes AP, AUC, MRR, hits@k and calibration from the audit's samples.

Each figure is exact for its sample, and is None if there was nothing to grade.

Confidence intervals use the method of batch means: the sample is cut into 20 consecutive blocks of
the stream, and the spread of the figure among them gives its standard error. That allows for events
that depend on their neighbours, and widens the interval where the stream changes over time.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from motifstream.consumers.audit.samples import NEGATIVES, Sample, Samples
from motifstream.evaluation import metrics
from motifstream.evaluation.metrics import Floats

Json = dict[str, Any]

HITS_AT = (1, 3, 10)
METRICS = ("ap", "auc", "mrr", *(f"hits_at_{k}" for k in HITS_AT))
_BLOCKS = 20
_STUDENT_T = 2.093  # the 97.5% quantile, at 19 degrees of freedom
_MIN_BLOCK_SIZE = 5


def breakdown(samples: Samples, scorers: Sequence[str]) -> Json:
    """Figures by segment, kind of negative and scorer."""
    return {
        segment: {
            kind: _grade(samples.paired[segment], samples.ranked[segment], index, scorers)
            for index, kind in enumerate(NEGATIVES)
        }
        for segment in samples.paired
    }


def rolling(sample: Sample, scorers: Sequence[str]) -> list[Json]:
    """AP and AUC against random negatives, in each block of the stream."""
    places, positives, negatives = sample.graded(0)
    return [
        {
            "seq": int(np.median(places[rows, 0])),
            "ts": _median_time(places[rows, 1]),
            **_paired_by_scorer(positives[:, rows], negatives[:, rows], scorers),
        }
        for rows in _blocks(len(places))
    ]


def overall(sample: Sample, scorers: Sequence[str]) -> Json:
    """AP and AUC against random negatives, over the whole sample."""
    _, positives, negatives = sample.graded(0)
    return _paired_by_scorer(positives, negatives, scorers)


def calibration(sample: Sample, scorers: Sequence[str]) -> Json | None:
    _, positives, negatives = sample.graded(0)
    if "p" not in scorers or not positives.size:
        return None
    p = positives[scorers.index("p")], negatives[scorers.index("p")]
    bins = zip(*(column.tolist() for column in metrics.calibration(*p)), strict=True)
    return {
        "ece": metrics.calibration_error(*p),
        "bins": [{"p": mean, "observed": share, "pairs": int(size)} for mean, share, size in bins],
    }


def _grade(paired: Sample, ranked: Sample, kind: int, scorers: Sequence[str]) -> Json:
    places, positives, negatives = paired.graded(kind)
    ranked_places, *to_rank = ranked.graded(kind)
    ranks = metrics.mid_ranks(*to_rank)
    graded = {}
    for index, name in enumerate(scorers):
        estimates = [
            *_estimate(_paired_figures, 2, positives[index], negatives[index]),
            *_estimate(_rank_figures, 1 + len(HITS_AT), ranks[index]),
        ]
        values, intervals = zip(*estimates, strict=True)
        graded[name] = dict(zip(METRICS, values, strict=True))
        graded[name]["intervals"] = dict(zip(METRICS, intervals, strict=True))
    return {"events": len(places), "ranked_events": len(ranked_places), "scorers": graded}


def _estimate(
    figures: Callable[..., list[float]], count: int, *columns: Floats
) -> list[tuple[Any, Any]]:
    """Each of the `count` figures, with its 95% interval."""
    if not len(columns[0]):
        return [(None, None)] * count
    values = figures(*columns)
    parts = [figures(*(each[rows] for each in columns)) for rows in _blocks(len(columns[0]))]
    if not parts:
        return [(value, None) for value in values]
    margins = _STUDENT_T * np.std(parts, axis=0, ddof=1) / np.sqrt(len(parts))
    return [
        (value, [max(value - margin, 0.0), min(value + margin, 1.0)])
        for value, margin in zip(values, margins.tolist(), strict=True)
    ]


def _paired_figures(positives: Floats, negatives: Floats) -> list[float]:
    groups = metrics.tie_groups(positives, negatives)
    return [metrics.grouped_average_precision(*groups), metrics.grouped_auc(*groups)]


def _rank_figures(ranks: Floats) -> list[float]:
    return [float(np.mean(1 / ranks)), *(float(np.mean(ranks <= k)) for k in HITS_AT)]


def _paired_by_scorer(positives: Floats, negatives: Floats, scorers: Sequence[str]) -> Json:
    by_scorer = {
        name: dict(zip(("ap", "auc"), _paired_figures(positive, negative), strict=True))
        for name, positive, negative in zip(scorers, positives, negatives, strict=True)
        if len(positive)
    }
    return {"events": positives.shape[1], "scorers": by_scorer}


def _blocks(size: int) -> list[slice]:
    if size < _BLOCKS * _MIN_BLOCK_SIZE:
        return []
    return [slice(size * i // _BLOCKS, size * (i + 1) // _BLOCKS) for i in range(_BLOCKS)]


def _median_time(times: Floats) -> float | None:
    known = np.sort(times[~np.isnan(times)])
    return float(known[len(known) // 2]) if len(known) else None
