"""Bounded samples of graded events, with every scorer's score for them and their negatives."""

import numpy as np

from motifstream.evaluation.metrics import Floats

NEGATIVES = ("random", "historical", "hard")
RANKING_NEGATIVES = 20  # negatives per event for MRR and hits@k
RECENT_EVENTS = 2000
_RANKED_ONE_IN = 20  # ranks use a smaller sample, to cost about as much as AP and AUC


class Sample:
    """A uniform sample of the events offered to it, kept by reservoir sampling.

    It stores each event's scores with those of its negatives: `width` of each of the `kinds`.
    """

    def __init__(self, capacity: int, kinds: tuple[str, ...], width: int, scorers: int) -> None:
        self.kinds = kinds
        self.width = width
        self.offered = 0
        self._capacity = capacity
        self._places = np.zeros((capacity, 2))  # seq, ts
        self._scores = np.zeros((capacity, 1 + len(kinds) * width, scorers))
        self._reserved: dict[int, tuple[tuple[int, float | None], list[int]]] = {}

    def offer(self, uniform: float) -> int | None:
        """Return the event's slot, or None if it is not sampled. `uniform` is random in [0, 1)."""
        self.offered += 1
        slot = self.offered - 1 if self.offered <= self._capacity else int(uniform * self.offered)
        return slot if slot < self._capacity else None

    def reserve(self, slot: int, place: tuple[int, float | None], rows: list[int]) -> None:
        """Note which rows of the next table of scores hold this slot's event and its negatives."""
        self._reserved[slot] = place, rows

    def fill(self, table: Floats) -> None:
        """Copy the scores of the reserved slots from `table`, which has a column per scorer."""
        if self._reserved:
            places, rows = zip(*self._reserved.values(), strict=True)
            self._places[list(self._reserved)] = np.array(places, dtype=np.float64)
            self._scores[list(self._reserved)] = table[np.array(rows)]
            self._reserved.clear()

    def graded(self, kind: int) -> tuple[Floats, Floats, Floats]:
        """The events that have negatives of this kind, in stream order.

        Returns their (seq, ts), their scores [scorer, event] and those of their negatives
        [scorer, event, negative].
        """
        size = min(self.offered, self._capacity)
        order = np.argsort(self._places[:size, 0])
        first = 1 + kind * self.width
        order = order[~np.isnan(self._scores[order, first, 0])]
        negatives = self._scores[order, first : first + self.width].transpose(2, 0, 1)
        return self._places[order], self._scores[order, 0].T, negatives


class RecentSample(Sample):
    """Keeps the latest events offered, for the rolling metrics of a live audit."""

    def offer(self, uniform: float) -> int:
        self.offered += 1
        return (self.offered - 1) % self._capacity


class Samples:
    """Every sample of an audit, by segment: `all` events, or `new` links."""

    def __init__(self, size: int, scorers: int, keep_recent: bool) -> None:
        # A new link is compared with pairs that would be new as well.
        kinds = {"all": NEGATIVES, "new": ("unlinked", *NEGATIVES[1:])}
        ranked = max(size // _RANKED_ONE_IN, 1)
        self.paired = {name: Sample(size, own, 1, scorers) for name, own in kinds.items()}
        self.ranked = {
            name: Sample(ranked, own, RANKING_NEGATIVES, scorers) for name, own in kinds.items()
        }
        self.recent = {
            name: RecentSample(RECENT_EVENTS, own[:1], 1, scorers)
            for name, own in kinds.items()
            if keep_recent
        }
        self.calibration = Sample(size, NEGATIVES[:1], 1, scorers)
        of_all, of_new = (
            [group[name] for group in (self.paired, self.ranked, self.recent) if group]
            for name in kinds
        )
        self._for_repeat = [self.calibration, *of_all]
        self.every = self._for_repeat + of_new

    def eligible(self, is_candidate: bool, is_new: bool) -> list[Sample]:
        """The samples that an event may join.

        If its destination could not be sampled as a negative, that fact alone would give the event
        away, so it is left out of the ranking figures. It still counts toward the calibration of
        `p`.
        """
        if not is_candidate:
            return [self.calibration]
        return self.every if is_new else self._for_repeat
