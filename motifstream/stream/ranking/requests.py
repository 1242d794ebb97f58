"""Checking what a caller asks to have ranked."""

from collections.abc import Iterable, Sequence

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.events import AUTO, Label, Request
from motifstream.stream.graph.label_store import label_text
from motifstream.stream.scores import RANKABLE_SCORES

_SCORES = (*RANKABLE_SCORES, "blend", AUTO)


def checked_request(k: int, by: str, candidates: Iterable[Label] | None, predict: bool) -> Request:
    """A caller's arguments as a request. `predict` says whether the graph learns `p`."""
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or k < 0:
        raise InputError(f"k must be a whole number from 0 up, not {k!r}")
    if not isinstance(by, str) or by not in _SCORES:
        raise InputError(f"cannot rank by {by!r}; choose from {', '.join(_SCORES)}")
    if by == "p" and not predict:
        raise InputError("cannot rank by p, because prediction is off")
    if candidates is None:
        return Request(int(k), by)
    if isinstance(candidates, str | bytes) or not isinstance(candidates, Iterable):
        raise InputError(f"candidates must be a collection of labels, not {candidates!r}")
    labels = (int(each) if isinstance(each, np.integer) else each for each in candidates)
    return Request(int(k), by, tuple(labels))


def distinct(labels: Sequence[Label]) -> list[Label]:
    """The first spelling of each label."""
    first: dict[str, Label] = {}
    for label in labels:
        first.setdefault(label_text(label), label)
    return list(first.values())
