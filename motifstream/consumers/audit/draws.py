"""Chooses the events to grade, and notes their negatives and baselines as of each event."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motifstream.consumers.audit.history import KINDS, Candidates, History
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.samples import Sample, Samples, reaches
from motifstream.evaluation.metrics import Floats
from motifstream.stream.events import Event, Label

BASELINES = ("edgebank", "recency", "popularity", "latest")
_NEVER = 1e12  # longer than any stream, and finite, so that `latest` is never null


def baselines(recency: ArrayLike, popularity: ArrayLike, idle: ArrayLike) -> Floats:
    """A column for each of `BASELINES`. `idle` is the time since the destination's last add."""
    recency = np.asarray(recency)
    linked: NDArray[np.bool_] = recency > -np.inf
    latest = np.where(linked, 1 / (1 - recency), -np.minimum(idle, _NEVER))
    return np.column_stack([linked, recency, popularity, latest])


class Arrival(NamedTuple):
    """A graded event."""

    seq: int
    ts: float | None
    priority: float
    src: Label


class Draw(NamedTuple):
    """An arrival with its sampled negatives."""

    arrival: Arrival
    row: int  # the event's, in its chunk
    samples: list[Sample]
    nodes: list[str]  # each once, the arrival's destination first
    negatives: dict[str, list[int]]  # by kind, as places in `nodes`
    baseline_inputs: "array[float]"
    labels: list[Label]  # these two only if the pairs are kept
    decoys: list[int]


@dataclass(slots=True)
class Ranking:
    """An arrival that is to be ranked among all nodes."""

    arrival: Arrival
    row: int  # the graph is right for it just before this row of the chunk
    samples: list[Sample]
    u: str
    v: str
    now: float
    candidates: Candidates
    recency: dict[str, float]  # of the nodes that the source is linked to
    arrivals: set[str]  # the source's destinations in this timestamp, which are no negatives
    labels: dict[str, Label]


class Drawer:
    """Offers arrivals to the samples, and queues what must be scored for those that are taken.

    Scoring waits until a chunk is over, since by then later events have evicted many of them.
    """

    def __init__(self, samples: Samples, plan: Plan, simultaneous: bool) -> None:
        self.draws: list[Draw] = []
        self.rankings: list[Ranking] = []
        self.size = 0  # the pairs in the queues, roughly
        self._samples = samples
        self._plan = plan
        self._keeps_pairs = plan.keeps_pairs
        self._pads = bool(plan.scorers)  # whether to draw rows that are shown and not graded
        self._simultaneous = simultaneous
        self._widths: dict[tuple[Sample, ...], dict[str, int]] = {}  # the negatives that they need
        # Under `simultaneous`, a ranking waits until all the source's arrivals are known.
        self._open: list[Ranking] = []
        self._arrivals: dict[str, set[str]] = {}

    def end_timestamp(self, next_row: int) -> None:
        if self._arrivals:
            for ranking in self._open:
                ranking.row = next_row
            self.rankings += self._open
            self._open, self._arrivals = [], {}

    def offer(
        self, history: History, row: int, seq: int, event: Event, pair: tuple[str, str],
        is_candidate: bool, randoms: Sequence[float],
    ) -> None:  # fmt: skip
        (u, v), (priority, shift), samples = pair, randoms, self._samples
        is_held = self._simultaneous and event.ts is not None
        if is_held:
            self._arrivals.setdefault(u, set()).add(v)
        if not (taking := samples.offer(priority, is_candidate, v not in history.linked(u))):
            return
        arrival, pads = Arrival(seq, event.ts, priority, event.src), self._pads and is_candidate
        sampled = [each for each in taking if each.width]
        if sampled or pads:
            self._draw(history, arrival, row, u, v, sampled, shift, is_candidate)
        if len(sampled) < len(taking) or (pads and reaches(samples.all_nodes, priority)):
            candidates = history.candidates()
            ranking = Ranking(
                arrival,
                row,
                [each for each in taking if not each.width],
                *(u, v, history.now, candidates),
                history.recency(u),
                self._arrivals[u] if is_held else {v},
                history.labels,
            )
            (self._open if is_held else self.rankings).append(ranking)
            self.size += len(candidates.nodes)

    def _draw(
        self, history: History, arrival: Arrival, row: int, u: str, v: str,
        samples: list[Sample], shift: float, is_candidate: bool,
    ) -> None:  # fmt: skip
        """For a scorer, what is drawn depends on the priority alone, and so gives nothing away."""
        pads, is_kept = self._pads and is_candidate, self._keeps_pairs and is_candidate
        widths = self._widths.get(key := tuple(samples))
        if widths is None:
            widths = self._widths[key] = {}
            for sample in samples:
                for kind in sample.kinds:
                    widths[kind] = max(sample.width, widths.get(kind, 0))
        if pads:
            is_ranked = reaches(self._samples.ranked, arrival.priority)
            widths = dict.fromkeys(KINDS, self._plan.negatives if is_ranked else 1)
        places, firsts = {v: 0}, []
        negatives: dict[str, list[int]] = {}
        for kind, width in widths.items():
            drawn = history.negatives(kind, u, v, width, shift)
            firsts += drawn[:1]
            negatives[kind] = own = []
            for node in drawn:
                own.append(places.setdefault(node, len(places)))
        extra = history.decoys(u, v, firsts, shift) if pads else ()
        decoys = [places.setdefault(node, len(places)) for node in extra] if pads else []
        nodes = list(places)
        self.draws.append(
            Draw(
                arrival,
                row,
                samples,
                nodes,
                negatives,
                history.baseline_inputs(u, nodes),
                [history.labels[node] for node in nodes] if is_kept else [],
                decoys,
            )
        )
        self.size += 4 * len(nodes)  # lists take more room than a ranking's arrays

    def drop_evicted(self) -> None:
        self.draws = [each for each in self.draws if self._is_needed(each, self._samples.paired)]
        self.rankings, self._open = (
            [each for each in queue if self._is_needed(each, self._samples.all_nodes)]
            for queue in (self.rankings, self._open)
        )
        self.size = sum(4 * len(each.nodes) for each in self.draws)
        self.size += sum(len(each.candidates.nodes) for each in self.rankings)

    def _is_needed(self, queued: Draw | Ranking, padded: dict[str, Sample]) -> bool:
        priority = queued.arrival.priority
        for sample in queued.samples:
            if priority <= sample.threshold:
                return True
        return self._pads and reaches(padded, priority)

    def take(self) -> tuple[list[Draw], list[Ranking]]:
        """Empty the queues of all that can be scored now."""
        self.drop_evicted()
        ready = self.draws, self.rankings
        self.draws, self.rankings, self.size = [], [], 0
        return ready
