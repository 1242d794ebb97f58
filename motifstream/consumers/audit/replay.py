"""Drives the processor over the audited events, querying each one's negatives just before it."""

import random
from collections.abc import Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.consumers.audit.history import History
from motifstream.consumers.audit.samples import Sample, Samples
from motifstream.consumers.audit.spot_check import SpotCheck
from motifstream.stream.events import (
    STATUS_NAMES,
    Event,
    EventBatch,
    Label,
    Op,
    Request,
    ScoredBatch,
    Status,
)
from motifstream.stream.processor import Processor
from motifstream.stream.scores import BY_NAME, enabled_scores
from motifstream.stream.settings import Settings

Degrees = tuple[int, int]  # each endpoint's degree, not counting the pair's own edge

BASELINES = ("edgebank", "recency")
_NO_ROW = -1
# A published recommendation does not include its request, so it cannot be recomputed.
_EMPTY_REQUEST = Request(k=1, candidates=())


class Recomputed(NamedTuple):
    """The correct results for a chunk of audited events, one row for each event."""

    status: NDArray[np.uint8]
    scores: NDArray[np.void]
    degrees: list[Degrees]
    is_candidate: list[bool]  # whether the destination could have been sampled as a negative
    by_reference: dict[int, dict[str, Any]]  # the reference engine's answers, by row

    def columns(self) -> dict[str, list[Any]]:
        """Each field as a scored event holds it."""
        columns = {name: self.scores[name].tolist() for name in self.scores.dtype.names or ()}
        for name in columns:
            if BY_NAME[name].nullable:
                columns[name] = [None if value != value else value for value in columns[name]]
        return {"status": [STATUS_NAMES[each] for each in self.status.tolist()], **columns}


def computed_scorers(settings: Settings) -> tuple[str, ...]:
    """The scores that are graded, `p` first."""
    names = [score.name for score in enabled_scores(settings) if score.rankable]
    return tuple(sorted(names, key=lambda name: name != "p"))


class Replay:
    """Scores the audited events again, and fills the samples that are used to grade them.

    Its results depend on the events and the seed, never on where batches are cut.
    """

    def __init__(self, settings: Settings, sample_size: int, keep_recent: bool) -> None:
        self.processor = Processor(settings)
        self.history = History(settings)
        self.spot_check = SpotCheck(self.history.reference)
        self.scorers = (*computed_scorers(settings), *BASELINES)
        self.samples = Samples(sample_size, len(self.scorers), keep_recent)
        self._uniform = random.Random(f"samples {settings.seed}").random
        # For each row to be processed: its destination, and its pair's recency.
        self._destinations: list[Label | None] = []
        self._recency: list[float] = []

    def run(self, seqs: Sequence[int], events: Sequence[Event]) -> Recomputed:
        history, graph = self.history, self.history.graph
        own_rows, degrees, is_candidate, by_reference = [], [], [], {}
        for index, (seq, event) in enumerate(zip(seqs, events, strict=True)):
            u, v = history.reference.pair(event.src, event.dst)
            history.advance(event)
            linked = graph.has_edge(u, v)
            degrees.append((len(graph.neighbours(u)) - linked, len(graph.neighbours(v)) - linked))
            is_candidate.append(history.is_candidate(v))
            if expected := self.spot_check.expected(event, u, v):
                by_reference[index] = expected
            if event.op == Op.ADD and u != v:
                is_new = not history.reference.has_edge(u, v)
                self._offer((seq, event.ts), u, v, self.samples.eligible(is_candidate[-1], is_new))
            own_rows.append(len(self._destinations))
            self._destinations.append(event.dst)
            self._recency += history.recency(u, [v])
            history.apply(event, u, v)

        scored = self.processor.process(_with_queries(events, own_rows, self._destinations))
        self._fill_samples(scored)
        self._destinations, self._recency = [], []
        status, scores = scored.status[own_rows], scored.scores[own_rows]
        return Recomputed(status, scores, degrees, is_candidate, by_reference)

    def _offer(
        self, place: tuple[int, float | None], u: str, v: str, eligible: list[Sample]
    ) -> None:
        """Offer an event to the samples, and queue queries for its negatives if any takes it.

        The samples share one random number, so that they tend to take the same events and can share
        negatives.
        """
        history, uniform = self.history, self._uniform()
        taking = [(each, slot) for each in eligible if (slot := each.offer(uniform)) is not None]
        if not taking:
            return
        widths: dict[str, int] = {}
        for sample, _ in taking:
            for kind in sample.kinds:
                widths[kind] = max(widths.get(kind, 0), sample.width)
        drawn = {kind: history.negatives(kind, u, v, width) for kind, width in widths.items()}
        distinct = dict.fromkeys(chain.from_iterable(drawn.values()))
        row_of = dict(zip(distinct, count(len(self._destinations))))
        self._destinations += map(history.reference.label, distinct)
        self._recency += history.recency(u, distinct)
        for sample, slot in taking:
            rows = [len(self._destinations)]
            for kind in sample.kinds:
                nodes = drawn[kind][: sample.width]
                rows += map(row_of.__getitem__, nodes) if nodes else [_NO_ROW] * sample.width
            sample.reserve(slot, place, rows)

    def _fill_samples(self, scored: ScoredBatch) -> None:
        columns = [scored.scores[name] for name in self.scorers[: -len(BASELINES)]]
        table = np.column_stack([*columns, scored.status == Status.REPEAT, self._recency])
        table = np.vstack([table, np.full(len(self.scorers), np.nan)])  # the row for _NO_ROW
        for sample in self.samples.every:
            sample.fill(table)


def _with_queries(
    events: Sequence[Event], own_rows: list[int], destinations: list[Label | None]
) -> EventBatch:
    """Build a batch with the events at `own_rows`, each preceded by its negatives.

    A negative is a query with its event's source and time.
    """
    own = EventBatch.from_events(events)
    owner = np.searchsorted(own_rows, np.arange(len(destinations)))
    op = np.full(len(destinations), Op.QUERY, dtype=np.uint8)
    op[own_rows] = own.op
    requests = dict.fromkeys(np.flatnonzero(op == Op.RECOMMEND).tolist(), _EMPTY_REQUEST)
    sources = [own.src[row] for row in owner.tolist()]
    attrs = {own_rows[row]: each for row, each in own.attrs.items()}
    return EventBatch(sources, destinations, own.ts[owner], op, attrs, requests)
