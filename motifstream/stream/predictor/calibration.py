"""Keeps p away from 0 and from 1, by a margin that follows recent confident mistakes.

A burst of unlikely arrivals, such as one mail to everybody, is too rare for the network to learn
and too large to ignore. So its probability is mapped onto [low, 1 - high], where each margin is
the recent share of its confident predictions at that end that proved wrong beyond their own odds.
"""

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined

MARGIN = np.dtype([("excess", "f8"), ("weight", "f8")])
_FORGETTING = 1 - 1 / 32_768
_PRIOR_WEIGHT = 200.0
_WIDEST = 0.025  # a wider margin moves so much over time that it blurs the order of unlikely pairs


@inlined
def _width(margin: np.void) -> float:
    return float(min(max(margin["excess"] / (margin["weight"] + _PRIOR_WEIGHT), 0.0), _WIDEST))


@inlined
def calibrated(margins: Array, chance: float) -> float:
    low, high = _width(margins[0]), _width(margins[1])
    return low + (1 - low - high) * chance


@inlined
def _count(margin: np.void, confidence: float, excess: float) -> None:
    square = confidence * confidence
    margin["excess"] = margin["excess"] * _FORGETTING + square * square * excess
    margin["weight"] = margin["weight"] * _FORGETTING + square * square * confidence


@inlined
def record_outcome(margins: Array, chance: float, outcome: float) -> None:
    _count(margins[0], 1 - chance, outcome - chance)
    _count(margins[1], chance, chance - outcome)
