"""Drives the processor over the audited events, querying each one's negatives just before it."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.consumers.audit.draws import BASELINES, Draw, Drawer, Ranking, baselines
from motifstream.consumers.audit.history import History
from motifstream.consumers.audit.kept_pairs import KeptPairs
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.samples import Sample, Samples, uniforms
from motifstream.consumers.audit.spot_check import SpotCheck
from motifstream.consumers.audit.stored_graph import history_of
from motifstream.evaluation.metrics import Floats, mid_ranks
from motifstream.stream.events import STATUS_NAMES, Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.scores import BY_NAME, enabled_scores
from motifstream.stream.settings import Settings

Degrees = tuple[int, int]  # each endpoint's degree, not counting the pair's own edge
Scores = NDArray[np.void]
Recommendations = dict[int, list[dict[str, Any]]]  # by row, as they are published

_NO_ROW = -1
_MOST_QUEUED = 2_000_000  # pairs waiting to be scored, of about 24 bytes each
_ROWS_AT_ONCE = 4096


class Recomputed(NamedTuple):
    """The correct results for a chunk of audited events, one row for each event."""

    status: NDArray[np.uint8]
    scores: Scores
    recommendations: Recommendations
    degrees: list[Degrees]  # only if they were asked for
    is_candidate: list[bool]  # whether the destination could have been sampled as a negative
    by_reference: dict[int, dict[str, Any]]  # the reference engine's answers, by row

    def columns(self, rows: Any = slice(None)) -> dict[str, list[Any]]:
        """Each field as a scored event holds it."""
        scores = self.scores[rows]
        columns = {name: scores[name].tolist() for name in scores.dtype.names or ()}
        for name in columns:
            if BY_NAME[name].nullable:
                columns[name] = [None if value != value else value for value in columns[name]]
        return {"status": [STATUS_NAMES[each] for each in self.status[rows].tolist()], **columns}


def computed_scorers(settings: Settings) -> tuple[str, ...]:
    """The scores that are graded, `p` first."""
    names = [score.name for score in enabled_scores(settings) if score.rankable]
    return tuple(sorted(names, key=lambda name: name != "p"))


class Replay:
    """Scores the audited events again, and fills the samples that are used to grade them.

    Its results depend on the events and the seed, never on where batches are cut.
    """

    def __init__(self, settings: Settings, plan: Plan) -> None:
        self.processor = Processor(settings)
        self.history = History(settings)
        self.spot_check = SpotCheck(self.history.reference)
        self._computed = computed_scorers(settings)
        self.scorers = (*self._computed, *BASELINES)
        self.samples = Samples(plan, len(self.scorers))
        self.kept = KeptPairs(settings, self.samples, plan) if plan.keeps_pairs else None
        self._drawer = Drawer(self.samples, plan, settings.simultaneous)
        # The results so far of the chunk that is being run.
        self._status: list[NDArray[np.uint8]] = []
        self._scores: list[Scores] = []
        self._recommendations: Recommendations = {}

    def continue_from(self, processor: Processor) -> None:
        """Take over a stored state, in place of the graph that has been built so far."""
        self.settle()
        self.processor, self.history = processor, history_of(processor)
        self.spot_check.continue_from(self.history.reference)

    def settle(self) -> None:
        """Finish the rankings that wait for the end of a timestamp."""
        self._drawer.end_timestamp(0)
        self._score(EventBatch.from_events(()), 0, 0)

    def run(self, seqs: Sequence[int], events: Sequence[Event], with_degrees: bool) -> Recomputed:
        history, drawer, batch = self.history, self._drawer, EventBatch.from_events(events)
        name_pair, check = history.reference.pair, self.spot_check.expected
        drawn = uniforms(self.processor.settings.seed, seqs, 2)
        foreseen = history.foresee(events)
        self.samples.expect(*(drawn[rows, 0] for rows in foreseen))
        # Waiting spares the scoring of what will be evicted, and foresight has done that already.
        most_queued = _MOST_QUEUED // 20 if foreseen[0] else _MOST_QUEUED
        randoms = drawn.tolist()
        degrees, is_candidate, by_reference, done, add = [], [], {}, 0, Op.ADD
        is_simultaneous = self.processor.settings.simultaneous
        self._status, self._scores, self._recommendations = [], [], {}
        for row, event in enumerate(events):
            u, v = pair = name_pair(event.src, event.dst)
            if history.advance(event) and is_simultaneous:
                drawer.end_timestamp(row)
            if with_degrees:
                degrees.append(history.degrees(u, v))
            is_candidate.append(history.is_candidate(v))
            if expected := check(event, u, v):
                by_reference[row] = expected
            if event.op == add and u != v:
                drawer.offer(history, row, seqs[row], event, pair, is_candidate[-1], randoms[row])
            history.apply(event, u, v)
            if drawer.size > most_queued:
                drawer.drop_evicted()
                if drawer.size > 0.8 * most_queued:
                    done = self._score(batch, done, row + 1)
        self._score(batch, done, len(batch))
        status, scores = np.concatenate(self._status), _joined(self._scores)
        return Recomputed(
            status, scores, self._recommendations, degrees, is_candidate, by_reference
        )

    def _score(self, batch: EventBatch, start: int, stop: int) -> int:
        """Process these rows with all that is queued for them. Returns `stop`."""
        draws, rankings = self._drawer.take()
        rows = [draw.row for draw in draws]
        stops: list[tuple[int, Ranking | None]] = [(each.row, each) for each in rankings]
        stops += [(row, None) for row in (*range(start, stop, _ROWS_AT_ONCE), stop)]
        scores, filled = [], 0  # the scores are of the draws from `filled` on
        for end, ranking in sorted(stops, key=lambda each: each[0]):
            reached = bisect_left(rows, end)
            if end > start:
                own = draws[bisect_left(rows, start) : reached]
                scores.append(self._score_rows(batch, start, end, own))
                start = end
            if ranking is not None:
                self._rank(ranking)
            elif reached > filled:
                self._fill_samples(draws[filled:reached], _joined(scores))
                scores, filled = [], reached
        return stop

    def _score_rows(self, batch: EventBatch, start: int, stop: int, draws: list[Draw]) -> Scores:
        """Returns the draws' scores. A negative is a query just before its event, at its time."""
        widths = np.ones(stop - start, np.intp)
        drawn = np.array([draw.row - start for draw in draws], np.intp)
        widths[drawn] = [len(draw.nodes) for draw in draws]
        own_rows = np.cumsum(widths) - 1
        owners = np.repeat(np.arange(start, stop), widths)
        picked = owners.tolist()
        dst = list(map(batch.dst.__getitem__, picked))
        rows: list[int] = []  # for each draw's nodes in turn
        for draw, own in zip(draws, own_rows[drawn].tolist(), strict=True):
            first = own + 1 - len(draw.nodes)
            dst[first:own] = self._labels(draw.nodes[1:])
            rows += (own, *range(first, own))
        op = np.full(len(owners), Op.QUERY, np.uint8)
        op[own_rows] = batch.op[start:stop]
        requests = {
            row: batch.requests[picked[row]] for row in np.flatnonzero(op == Op.RECOMMEND).tolist()
        }
        attrs = {}
        if self.processor.settings.weight is not None:
            attrs = {row: batch.attrs.get(picked[row], {}) for row in own_rows.tolist()}
        src = list(map(batch.src.__getitem__, picked))
        scored = self.processor.process(EventBatch(src, dst, batch.ts[owners], op, attrs, requests))
        self._status.append(scored.status[own_rows])
        self._scores.append(scored.scores.take(own_rows))
        self._recommendations |= {picked[row]: scored.reply(row) for row in scored.recommendations}
        return scored.scores.take(np.array(rows, np.intp))

    def _fill_samples(self, draws: list[Draw], scores: Scores) -> None:
        """`scores` has a row for each node of each draw."""
        inputs = np.frombuffer(b"".join([draw.baseline_inputs for draw in draws]))
        plain = baselines(*inputs.reshape(-1, 3).T)
        no_row = np.full(len(self.scorers), np.nan)
        table, first = np.vstack([self._table(scores, plain).T, no_row]), 0
        taken: dict[Sample, list[tuple[Draw, int]]] = {each: [] for each in self.samples.every}
        for draw in draws:
            for sample in draw.samples:
                if draw.arrival.priority <= sample.threshold:
                    taken[sample].append((draw, first))
            if self.kept is not None:
                rows = slice(first, first + len(draw.nodes))
                self.kept.add_draw(draw, scores[rows], plain[rows])
            first += len(draw.nodes)
        for sample, own in taken.items():
            if own:
                _fill(sample, own, table)

    def _rank(self, ranking: Ranking) -> None:
        (seq, ts, priority, src), candidates = ranking.arrival, ranking.candidates
        nodes, size = candidates.nodes, len(candidates.nodes)
        time = np.nan if ts is None else ts
        scores = self.processor.query([str(src)] * size, self._labels(nodes), time)
        left_out = {ranking.u, *ranking.arrivals}
        rows = candidates.rows(chain(ranking.recency, left_out))
        recency, is_negative = np.full(size, -np.inf), np.ones(size, np.bool_)
        recency[list(rows.values())] = [ranking.recency.get(node, -np.inf) for node in rows]
        is_negative[[rows[node] for node in left_out & rows.keys()]] = False
        plain = baselines(recency, candidates.popularity, ranking.now - candidates.last_received)
        table, own = self._table(scores, plain), rows[ranking.v]
        for sample in ranking.samples:
            is_new = sample is self.samples.all_nodes["new"]
            negatives = table.compress(
                is_negative & (recency == -np.inf) if is_new else is_negative, 1
            )
            ranks = mid_ranks(table[:, own], negatives)
            values = np.array([[[ranks, np.full_like(ranks, negatives.shape[1] or np.nan)]]])
            sample.add(np.array([(seq, ts, priority)], np.float64), values)
        if self.kept is not None:
            self.kept.add_ranking(ranking, scores, plain, is_negative)

    def _labels(self, nodes: list[str]) -> list[str]:
        if not self.processor.settings.bipartite:
            return nodes
        return list(map(self.history.reference.label, nodes))

    def _table(self, scores: Scores, plain: Floats) -> Floats:
        """A row for each scorer."""
        return np.array([*(scores[name] for name in self._computed), *plain.T], np.float64)


def _joined(parts: list[Scores]) -> Scores:
    """`np.concatenate` goes field by field, which takes many times as long."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), parts[0].dtype)


def _fill(sample: Sample, draws: list[tuple[Draw, int]], table: Floats) -> None:
    """Each draw comes with the first of its rows in `table`."""
    width, firsts = sample.width, np.array([first for _, first in draws])
    absent = [_NO_ROW] * width
    lists = (draw.negatives[kind][:width] or absent for draw, _ in draws for kind in sample.kinds)
    places = np.fromiter(chain.from_iterable(lists), np.intp).reshape(len(draws), -1, width)
    negatives = table[np.where(places == _NO_ROW, _NO_ROW, places + firsts[:, None, None])]
    own = np.broadcast_to(table[firsts][:, None], negatives[:, :, 0].shape)
    if sample.figure == "auc":
        values = own, negatives[:, :, 0]
    else:
        counts = np.where(np.isnan(negatives[:, :, 0]), np.nan, width)
        values = mid_ranks(own, negatives.swapaxes(2, 3)), counts
    sample.add(np.array([draw.arrival[:3] for draw, _ in draws], np.float64), np.stack(values, 2))
