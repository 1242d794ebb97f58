"""Bounded samples of graded events.

Each event has a random priority, and a sample keeps the events with the lowest. All samples go by
the same priority, so they tend to take the same events, which can then share their negatives.
"""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from motifstream.consumers.audit.plan import Plan
from motifstream.evaluation.metrics import Floats

SEGMENTS = ("all", "new")
NEGATIVES = ("random", "historical", "hard")
ALL_NODES = "nodes"  # in place of a kind of sampled negative
RECENT_EVENTS = 2000
_RANKED_ONE_IN = 20  # ranks use a smaller sample, to cost about as much as AP and AUC


class Graded(NamedTuple):
    """What one set of figures is computed from, in stream order."""

    places: Floats  # [event, seq or ts]
    # [event, 2, scorer]: for AUC and AP, the scores of the arrival and its negative; for ranks,
    # the arrival's rank and the number of its negatives.
    values: Floats


def task(figure: str, segment: str, kind: str) -> str:
    """The name of one set of figures, as exported pairs spell it. `figure` is auc or rank."""
    return f"{figure}/{segment}/{kind}"


TASKS = (
    *(task("auc", segment, kind) for segment in SEGMENTS for kind in NEGATIVES),
    *(task("rank", segment, kind) for segment in SEGMENTS for kind in (*NEGATIVES, ALL_NODES)),
)


def uniforms(seed: int, seqs: Sequence[int], count: int) -> Floats:
    """For each event, `count` random numbers in [0, 1) that depend on its `seq` and the seed alone.

    They are the SplitMix64 generator's numbers at the event's own positions.
    """
    start = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    steps = np.array(seqs, np.uint64)[:, None] * np.uint64(count) + np.arange(count, dtype="u8")
    bits = start + steps * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(((bits ^ bits >> 31) >> 11) * 2.0**-53)


class Sample:
    """A uniform sample of the events offered to it, each with `width` negatives of each kind."""

    def __init__(
        self, figure: str, capacity: int, kinds: tuple[str, ...], width: int, scorers: int
    ) -> None:
        self.figure = figure
        self.kinds = kinds
        self.width = width
        self.threshold = 1.0 if capacity else -1.0  # the highest priority that it keeps
        self._capacity = capacity
        self._heap: list[float] = []  # the negated priorities of the events that it keeps
        self._places = [np.zeros((0, 3))]  # seq, ts, priority
        self._values = [np.zeros((0, len(kinds), 2, scorers))]
        self._added = 0  # rows since those of evicted events were last dropped

    def offer(self, priority: float) -> bool:
        """Whether the event is taken. A later one may evict it."""
        if priority > self.threshold:
            return False
        if len(self._heap) < self._capacity:
            heapq.heappush(self._heap, -priority)
        else:
            heapq.heapreplace(self._heap, -priority)
        if len(self._heap) == self._capacity:
            self.threshold = min(self.threshold, -self._heap[0])
        return True

    def expect(self, priorities: Floats) -> None:
        """Events of these priorities are about to come, so take none that they would evict."""
        if 0 < self._capacity <= len(priorities):
            self.threshold = min(self.threshold, float(np.sort(priorities)[self._capacity - 1]))

    def add(self, places: Floats, values: Floats) -> None:
        """Store the results of taken events. A kind without negatives has NaN."""
        self._places.append(places)
        self._values.append(values)
        self._added += len(places)
        if self._added > self._capacity:
            self._compact()

    def graded(self, kind: int) -> Graded:
        """The events that have negatives of this kind."""
        places, values = self._compact()
        rows = ~np.isnan(values[:, kind, 1, 0])
        if rows.all():  # spares a copy
            return Graded(places[:, :2], values[:, kind])
        return Graded(places[rows, :2], values[rows, kind])

    def _compact(self) -> tuple[Floats, Floats]:
        if self._added:
            places, values = np.concatenate(self._places), np.concatenate(self._values)
            rows = self._kept(places)
            if len(places[rows]) < len(places):
                places, values = places[rows], values[rows]
            self._places, self._values, self._added = [places], [values], 0
        return self._places[0], self._values[0]

    def _kept(self, places: Floats) -> Any:
        return np.flatnonzero(places[:, 2] <= self.threshold)

    def export(self) -> dict[str, Any]:
        places, values = (each.astype("<f8").tobytes() for each in self._compact())
        return {"places": places, "values": values}

    def restore(self, stored: dict[str, Any]) -> None:
        places = np.frombuffer(stored["places"], "<f8").reshape(-1, 3)
        for priority in places[:, 2].tolist():
            self.offer(priority)
        shape = self._values[0].shape[1:]
        self.add(places, np.frombuffer(stored["values"], "<f8").reshape(-1, *shape))


class RecentSample(Sample):
    """Keeps the latest events offered, for the rolling metrics of a live audit."""

    def offer(self, priority: float) -> bool:
        return True

    def _kept(self, places: Floats) -> Any:
        return slice(-self._capacity, None)


class Samples:
    """Every sample of an audit, by segment: `all` events, or `new` links."""

    def __init__(self, plan: Plan, scorers: int) -> None:
        # A new link is compared with pairs that would be new as well.
        kinds = {"all": NEGATIVES, "new": ("unlinked", *NEGATIVES[1:])}
        ranked = max(plan.sample // _RANKED_ONE_IN, 1)
        self.paired = {
            name: Sample("auc", plan.sample, own, 1, scorers) for name, own in kinds.items()
        }
        self.ranked = {
            name: Sample("rank", ranked, own, plan.negatives, scorers)
            for name, own in kinds.items()
        }
        self.all_nodes = {
            name: Sample("rank", plan.all_nodes_sample, (ALL_NODES,), 0, scorers) for name in kinds
        }
        self.recent = {
            name: RecentSample("auc", RECENT_EVENTS, own[:1], 1, scorers)
            for name, own in kinds.items()
            if plan.follow
        }
        self.calibration = Sample("auc", plan.sample, NEGATIVES[:1], 1, scorers)
        groups = (self.paired, self.ranked, self.all_nodes, self.recent)
        of_all, of_new = ([group[name] for group in groups if group] for name in kinds)
        self._for_repeat = [self.calibration, *of_all]
        self.every = self._for_repeat + of_new
        self.offered = dict.fromkeys((*SEGMENTS, "unseen"), 0)

    def offer(self, priority: float, is_candidate: bool, is_new: bool) -> list[Sample]:
        """The samples that take an event.

        If its destination could not be sampled as a negative, that fact alone would give the event
        away, so it is left out of the ranking figures. It still counts toward the calibration of
        `p`.
        """
        if is_candidate:
            self.offered["all"] += 1
            self.offered["new"] += is_new
            eligible = self.every if is_new else self._for_repeat
        else:
            self.offered["unseen"] += 1
            eligible = [self.calibration]
        return [each for each in eligible if priority <= each.threshold and each.offer(priority)]

    def expect(self, of_candidates: Floats, of_new: Floats) -> None:
        """The priorities of coming events that are sure to be eligible. It changes no result."""
        self.calibration.expect(of_candidates)
        for group in self.paired, self.ranked, self.all_nodes:
            group["all"].expect(of_candidates)
            group["new"].expect(of_new)

    def by_task(self) -> dict[str, tuple[Sample, int]]:
        """Each task's sample, and the index of its kind of negative there."""
        return {
            task(sample.figure, segment, kind): (sample, index)
            for group, kinds in (
                (self.paired, NEGATIVES),
                (self.ranked, NEGATIVES),
                (self.all_nodes, (ALL_NODES,)),
            )
            for segment, sample in group.items()
            for index, kind in enumerate(kinds)
        }

    def graded(self) -> dict[str, Graded]:
        return {name: sample.graded(kind) for name, (sample, kind) in self.by_task().items()}


def reaches(group: dict[str, Sample], priority: float) -> bool:
    """Whether either segment's sample would keep an event of this priority."""
    return priority <= group["all"].threshold or priority <= group["new"].threshold
