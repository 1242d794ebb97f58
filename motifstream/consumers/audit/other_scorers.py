"""Grades the user's scorers on the audit's own pairs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from motifstream.consumers.audit.draws import BASELINES
from motifstream.consumers.audit.kept_pairs import Group, KeptPairs, Rows
from motifstream.consumers.audit.plan import Scorer
from motifstream.consumers.audit.samples import TASKS, Graded
from motifstream.evaluation.metrics import Floats, mid_ranks
from motifstream.stream.errors import InputError
from motifstream.stream.scores import SCORES

OWN_NAMES = frozenset((*BASELINES, *(name for s in SCORES for name in (s.name, *s.columns))))


class Scored(NamedTuple):
    """One graded event, with some scorers' numbers for its pairs."""

    seq: int
    ts: float | None
    arrival: int
    negatives: dict[str, Rows]  # by task
    values: Floats  # [row, scorer]


def check_scorers(scorers: Any) -> None:
    if not isinstance(scorers, Mapping):
        raise InputError("scorers must map names to functions, as in {'mine': f}")
    for name, scorer in scorers.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"a scorer's name must be text, not {name!r}")
        if name in OWN_NAMES:
            raise InputError(f"{name!r} is one of the audit's own scores; rename that scorer")
        if not callable(scorer):
            raise InputError(f"the scorer {name!r} must be a function, not {type(scorer).__name__}")


def call_scorers(kept: KeptPairs, scorers: Mapping[str, Scorer]) -> Iterator[Scored]:
    """One call for each event, in stream order: a later event's pairs would show an arrival."""
    src, dst = ("i8" if kept.has_integers[end] else "O" for end in ("src", "dst"))
    leading = [("seq", "i8"), ("src", src), ("dst", dst), ("ts", "f8")]
    dtype, names = np.dtype([*leading, *kept.dtype.descr]), list(kept.dtype.names or ())
    for group in kept.groups():
        pairs = np.empty(len(group.dst), dtype)
        pairs["seq"], pairs["ts"] = group.seq, np.nan if group.ts is None else group.ts
        pairs["src"], pairs["dst"], pairs[names] = group.src, group.dst, group.scores
        values = np.empty((len(pairs), len(scorers)))
        for column, (name, scorer) in enumerate(scorers.items()):
            values[:, column] = _checked(scorer(pairs.copy()), name, group)
        yield Scored(group.seq, group.ts, group.arrival, group.negatives, values)


def _checked(answer: Any, name: str, group: Group) -> Floats:
    size, who = len(group.dst), f"for the event with seq {group.seq}, the scorer {name!r}"
    try:
        if answer is None or np.asarray(answer).dtype.kind not in "biufO":
            raise TypeError
        values = np.asarray(answer, np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{who} returned {type(answer).__name__}, not an array of numbers"
        ) from None
    if values.shape not in ((size,), (size, 1)):
        raise InputError(f"{who} returned the shape {values.shape} for {size} pairs, not ({size},)")
    if (is_null := np.isnan(values.ravel())).any():
        pair = f"{group.src!r} -> {group.dst[int(is_null.argmax())]!r}"
        raise InputError(f"{who} returned NaN for {pair}; return -inf to rank a pair last")
    return values.ravel()


def grade(events: Iterable[Scored], scorers: int) -> dict[str, Graded]:
    places: dict[str, list[Any]] = {name: [] for name in TASKS}
    values: dict[str, list[Any]] = {name: [] for name in TASKS}
    for seq, ts, arrival, negatives, table in events:
        for name, rows in negatives.items():
            places[name].append((seq, ts))
            if name.startswith("auc"):
                values[name].append(table[[arrival, rows[0]]])
            else:
                ranks = mid_ranks(table[arrival], table[rows].T)
                values[name].append([ranks, [len(rows)] * scorers])
    return {
        name: Graded(
            np.array(places[name], np.float64).reshape(-1, 2),
            np.array(values[name], np.float64).reshape(-1, 2, scorers),
        )
        for name in TASKS
    }


def joined(own: dict[str, Graded], others: dict[str, Graded]) -> dict[str, Graded]:
    """The same events, with the scorers of both."""
    return {
        name: Graded(places, np.concatenate([values, others[name].values], axis=2))
        for name, (places, values) in own.items()
    }
