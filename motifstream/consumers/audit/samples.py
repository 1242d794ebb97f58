"""Bounded samples of graded events, with every scorer's score for them and their negatives."""

import numpy as np

from motifstream.evaluation.metrics import Floats

NEGATIVES = ("random", "historical", "hard")
RANKED_AMONG = 20  # negatives per event for MRR and hits@k
RECENT_EVENTS = 2000
_RANKED_SHARE = 20  # so that ranking costs about as much as AP and AUC


class Sample:
    """A uniform sample of the events offered (reservoir sampling), `width` negatives per draw."""

    def __init__(self, capacity: int, draws: tuple[str, ...], width: int, scorers: int) -> None:
        self.draws = draws
        self.width = width
        self.offered = 0
        self._capacity = capacity
        self._places = np.zeros((capacity, 2))  # seq, ts
        self._scores = np.zeros((capacity, 1 + len(draws) * width, scorers))
        self._booked: dict[int, tuple[tuple[int, float | None], list[int]]] = {}

    def offer(self, chance: float) -> int | None:
        """The slot for one more event, if it is taken. `chance` is uniform in [0, 1)."""
        self.offered += 1
        slot = self.offered - 1 if self.offered <= self._capacity else int(chance * self.offered)
        return slot if slot < self._capacity else None

    def book(self, slot: int, place: tuple[int, float | None], rows: list[int]) -> None:
        """Say which rows of the next table are the event and its negatives."""
        self._booked[slot] = place, rows

    def fill(self, table: Floats) -> None:
        if self._booked:
            places, rows = zip(*self._booked.values(), strict=True)
            self._places[list(self._booked)] = np.array(places, dtype=np.float64)
            self._scores[list(self._booked)] = table[np.array(rows)]
            self._booked.clear()

    def trials(self, draw: int) -> tuple[Floats, Floats, Floats]:
        """The events that have negatives of this draw, in stream order.

        Returns their (seq, ts), their scores [scorer, event] and those of their negatives
        [scorer, event, negative].
        """
        size = min(self.offered, self._capacity)
        order = np.argsort(self._places[:size, 0])
        first = 1 + draw * self.width
        order = order[~np.isnan(self._scores[order, first, 0])]
        negatives = self._scores[order, first : first + self.width].transpose(2, 0, 1)
        return self._places[order], self._scores[order, 0].T, negatives


class RecentSample(Sample):
    """The latest events offered."""

    def offer(self, chance: float) -> int:
        self.offered += 1
        return (self.offered - 1) % self._capacity


class Samples:
    """Every sample of an audit, by segment: `all` events, or `new` links."""

    def __init__(self, size: int, scorers: int, keep_recent: bool) -> None:
        # A new link is compared with pairs that would be new as well.
        draws = {"all": NEGATIVES, "new": ("unlinked", *NEGATIVES[1:])}
        ranked = max(size // _RANKED_SHARE, 1)
        self.paired = {name: Sample(size, own, 1, scorers) for name, own in draws.items()}
        self.ranked = {
            name: Sample(ranked, own, RANKED_AMONG, scorers) for name, own in draws.items()
        }
        self.recent = {
            name: RecentSample(RECENT_EVENTS, own[:1], 1, scorers)
            for name, own in draws.items()
            if keep_recent
        }
        self.calibration = Sample(size, NEGATIVES[:1], 1, scorers)
        of_all, of_new = (
            [group[name] for group in (self.paired, self.ranked, self.recent) if group]
            for name in draws
        )
        self._for_repeat = [self.calibration, *of_all]
        self.every = self._for_repeat + of_new

    def wanting(self, is_candidate: bool, is_new: bool) -> list[Sample]:
        """An event whose destination no negative could be is told apart by that alone: it says
        nothing about ranking. It still counts toward what `p` claims."""
        if not is_candidate:
            return [self.calibration]
        return self.every if is_new else self._for_repeat
