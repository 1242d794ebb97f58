"""The link-prediction protocol of DyGLib (Yu et al. 2023), run on the online processor."""

import math
from collections.abc import Sequence

import numpy as np

from motifstream.evaluation.metrics import Floats, average_precision
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor

NEGATIVES = ("random", "historical")
_BATCH = 200
_TEST_QUANTILE = 0.85


def mean_average_precision(
    events: Sequence[Event], processor: Processor
) -> dict[str, dict[str, float]]:
    """AP per batch of the test span, averaged; by scorer and kind of negative."""
    assert processor.settings.simultaneous, "an event must not see others of its timestamp"
    times = np.array([event.ts for event in events], dtype=np.float64)
    first_test = int(np.searchsorted(times, np.quantile(times, _TEST_QUANTILE), "right"))
    sampler = NegativeSampler(events, processor.settings.seed)
    processor.apply(EventBatch.from_events(events[:first_test]))
    baselines = Baselines()
    baselines.scores(events[:first_test])

    precisions: dict[str, list[list[float]]] = {}
    for start in range(first_test, len(events), _BATCH):
        batch = events[start : start + _BATCH]
        trials = zip(sampler.random(batch), sampler.historical(batch), batch, strict=True)
        rows = [event for trial in trials for event in trial]
        p = processor.process(EventBatch.from_events(rows)).scores["p"]
        for name, scores in {"p": p, **baselines.scores(rows)}.items():
            *negatives, positives = scores.reshape(len(batch), -1).T
            figures = [average_precision(positives, drawn) for drawn in negatives]
            precisions.setdefault(name, []).append(figures)
    return {
        name: dict(zip(NEGATIVES, np.mean(figures, axis=0).tolist(), strict=True))
        for name, figures in precisions.items()
    }


class Baselines:
    """Scores pairs by EdgeBank and by recency, two baselines that learn nothing.

    EdgeBank's figures are published, so matching them checks this harness.
    """

    def __init__(self) -> None:
        self._bank: set[tuple[object, object]] = set()
        self._last_contact: dict[frozenset[object], float] = {}
        self._waiting: list[Event] = []  # the adds of the latest timestamp

    def scores(self, rows: Sequence[Event]) -> dict[str, Floats]:
        """EdgeBank, with unlimited memory, knows the directed pairs of the earlier batches."""
        scores = {
            "EdgeBank": np.array([row[:2] in self._bank for row in rows], dtype=np.float64),
            "recency": np.array([self._recency(row) for row in rows]),
        }
        self._bank.update(row[:2] for row in rows if row.op == Op.ADD)
        return scores

    def _recency(self, row: Event) -> float:
        if self._waiting and self._waiting[0].ts != row.ts:
            self._last_contact.update((frozenset(each[:2]), each.ts) for each in self._waiting)
            self._waiting.clear()
        if row.op == Op.ADD:
            self._waiting.append(row)
        return self._last_contact.get(frozenset(row[:2]), -math.inf) - row.ts


class NegativeSampler:
    """Samples one negative for each event of a batch, as a query at that event's time.

    `events` must be in time order.
    """

    def __init__(self, events: Sequence[Event], seed: int) -> None:
        self._draw = np.random.default_rng(seed)
        self._times = np.array([event.ts for event in events], dtype=np.float64)
        self._destinations = list(dict.fromkeys(event.dst for event in events))
        numbers = {}
        self._pair_of = np.array([numbers.setdefault(event[:2], len(numbers)) for event in events])
        self._pairs = list(numbers)

    def random(self, batch: Sequence[Event]) -> list[Event]:
        """The same source, and any destination of the whole data set, even the true one."""
        picks = self._draw.integers(len(self._destinations), size=len(batch))
        return [
            Event(event.src, self._destinations[pick], event.ts, Op.QUERY)
            for event, pick in zip(batch, picks, strict=True)
        ]

    def historical(self, batch: Sequence[Event]) -> list[Event]:
        """Distinct earlier pairs that are absent from the batch's time span.

        If there are too few, random negatives make up the rest.
        """
        start = np.searchsorted(self._times, batch[0].ts, "left")
        stop = np.searchsorted(self._times, batch[-1].ts, "right")
        earlier = np.setdiff1d(self._pair_of[:start], self._pair_of[start:stop])
        picks = self._draw.choice(earlier, min(len(batch), len(earlier)), replace=False)
        drawn = [
            Event(*self._pairs[pick], event.ts, Op.QUERY)
            for event, pick in zip(batch, picks, strict=False)
        ]
        return drawn + self.random(batch[len(drawn) :])
