"""How well scores put positives above negatives. Ties never favour the positives."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def tie_groups(positives: ArrayLike, negatives: ArrayLike) -> tuple[Floats, Floats]:
    """How many positives, and how many negatives, have each distinct score, best score first."""
    positive, negative = np.ravel(positives), np.ravel(negatives)
    values, group = np.unique(np.concatenate([positive, negative]), return_inverse=True)
    hits = np.bincount(group[: len(positive)], minlength=len(values))
    misses = np.bincount(group[len(positive) :], minlength=len(values))
    return hits[::-1].astype(np.float64), misses[::-1].astype(np.float64)


def average_precision_and_auc(positives: ArrayLike, negatives: ArrayLike) -> tuple[float, float]:
    """Both at the price of sorting the scores once."""
    positive, negative = np.sort(positives, axis=None), np.sort(negatives, axis=None)
    if not len(positive):
        return math.nan, math.nan
    # Most scorers tie a lot, so each distinct score is looked up once.
    starts = np.flatnonzero(np.concatenate(([True], positive[1:] != positive[:-1])))
    distinct, hits = positive[starts], len(positive) - starts  # at or above each
    ties = hits - np.concatenate((hits[1:], [0]))
    beaten = negative.searchsorted(distinct)
    precision = float((ties * hits / (hits + len(negative) - beaten)).sum()) / len(positive)
    halves = int((ties * (beaten + negative.searchsorted(distinct, "right"))).sum())
    return precision, halves / (2 * len(positive) * len(negative)) if len(negative) else math.nan


def average_precision(positives: ArrayLike, negatives: ArrayLike) -> float:
    """The mean precision at the positives, tied scores being one group. NaN without positives.

    >>> average_precision([1, 1], [1, 1])
    0.5
    """
    return average_precision_and_auc(positives, negatives)[0]


def auc(positives: ArrayLike, negatives: ArrayLike) -> float:
    """The chance that a positive outscores a negative, ties counting half. NaN without both.

    >>> auc([3, 1], [1, 0])
    0.875
    """
    return average_precision_and_auc(positives, negatives)[1]


def coverage(positives: ArrayLike, negatives: ArrayLike) -> float:
    """The share of negatives above the worst positive, ties counting half. Lower is better."""
    positive = np.ravel(positives)
    return 1 - auc(positive.min(), negatives) if len(positive) else math.nan


def precision_at_k(positives: ArrayLike, negatives: ArrayLike, k: ArrayLike) -> Floats:
    """The expected share of positives among the best `k`, were ties broken at random.

    `k` may be an array. Past the number of scores, it is the share among all of them.

    >>> precision_at_k([2, 1], [1, 0], [1, 2, 9]).tolist()
    [1.0, 0.75, 0.5]
    """
    hits, misses = tie_groups(positives, negatives)
    seen, found = np.cumsum([0, *(hits + misses)]), np.cumsum([0, *hits])
    taken = np.minimum(k, seen[-1])
    return np.asarray(np.interp(taken, seen, found) / np.where(taken > 0, taken, np.nan))


def mid_ranks(positives: ArrayLike, negatives: ArrayLike) -> Floats:
    """Each positive's rank, from 1, among its own negatives: the last axis of `negatives`.

    >>> mid_ranks([5, 1], [[0, 9], [1, 1]]).tolist()
    [2.0, 2.0]
    """
    positive, negative = np.asarray(positives)[..., None], np.asarray(negatives)
    halves = np.add(negative > positive, negative >= positive, dtype=np.uint8)
    return np.asarray(1 + halves.sum(axis=-1, dtype=np.int64) / 2)


def calibration(
    positives: ArrayLike, negatives: ArrayLike, bins: int = 10
) -> tuple[Floats, Floats, Floats]:
    """For each non-empty bin of probabilities: their mean, the share of positives, the size."""
    positive, negative = np.ravel(positives), np.ravel(negatives)
    predicted = np.concatenate([positive, negative])
    index = np.minimum((predicted * bins).astype(np.intp), bins - 1)
    sizes = np.bincount(index, minlength=bins).astype(np.float64)
    sums, hits = (
        np.bincount(index, predicted, bins),
        np.bincount(index[: len(positive)], None, bins),
    )
    used = sizes > 0
    return sums[used] / sizes[used], hits[used] / sizes[used], sizes[used]


def calibration_error(positives: ArrayLike, negatives: ArrayLike, bins: int = 10) -> float:
    """Expected calibration error: the mean distance of a bin's probability from its outcome.

    >>> calibration_error([0.75, 0.75, 0.75], [0.75]), calibration_error([0.75], [0.75])
    (0.0, 0.25)
    """
    predicted, observed, sizes = calibration(positives, negatives, bins)
    return float(np.average(abs(predicted - observed), weights=sizes)) if len(sizes) else math.nan
