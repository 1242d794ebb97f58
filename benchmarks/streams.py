"""The public streams that the predictor is graded on, and the events that are ranked."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from motifstream.files.readers import open_data_set
from motifstream.stream.events import Event, Op
from motifstream.stream.graph.layout import FIRST_NODE, OTHER_UNSEEN, UNSEEN
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.predictor.layers import VARIANCE
from motifstream.stream.predictor.model1 import features as features1
from motifstream.stream.predictor.model2 import features as features2
from motifstream.stream.ranking.walks import neighbours_of

# Model 2 was designed on the first five. The others were run only once its design was fixed.
DESIGN = ("CollegeMsg", "email-Eu-core-temporal", "ml_enron", "ml_wikipedia", "soc-sign-bitcoinotc")
HELD_OUT = ("highschool_2012", "ia-enron-employees", "sx-mathoverflow")
BIPARTITE = {"ml_wikipedia"}
_TEST_QUANTILE = 0.85


def read_events(path: Path) -> list[Event]:
    data_set = open_data_set(path, bipartite=name_of(path) in BIPARTITE)
    return [event for batch in data_set.batches() for event in batch]


def without_closures(engine: Engine) -> None:
    """Make a new engine's predictor ignore its closure inputs.

    Their variance is set to infinity, so they are always standardised to 0.
    """
    features = features1 if engine.settings.model == 1 else features2
    engine.networks.moments[VARIANCE, : features.CLOSURE_FEATURES] = math.inf


def name_of(path: Path) -> str:
    return path.name.partition(".")[0]


@dataclass
class Stream:
    """Adds in time order, with the nodes numbered from 0 as they first appear."""

    src: Array
    dst: Array
    ts: Array
    bipartite: bool

    @classmethod
    def read(cls, path: Path) -> "Stream":
        events, bipartite = read_events(path), name_of(path) in BIPARTITE
        numbers: dict[tuple[bool, str], int] = {}
        ends = [
            numbers.setdefault(key, len(numbers))
            for event in events
            for key in ((False, str(event.src)), (bipartite, str(event.dst)))
        ]
        times = np.array([event.ts for event in events], np.float64)
        return cls(np.array(ends[0::2]), np.array(ends[1::2]), times, bipartite)

    def apply(self, engine: Engine, start: int, stop: int) -> None:
        rows, ops = slice(start, stop), np.full(stop - start, Op.ADD, np.uint8)
        engine.run(self.src[rows], self.dst[rows], self.ts[rows], ops, scoring=False)

    def timestamp_of(self, row: int) -> slice:
        """The rows that have this one's time."""
        return slice(*(int(self.ts.searchsorted(self.ts[row], end)) for end in ("left", "right")))

    def late_events(self) -> Array:
        """The rows after the 0.85 quantile of time, except self-loops."""
        is_late = self.ts > np.quantile(self.ts, _TEST_QUANTILE)
        return np.flatnonzero(is_late & (self.src != self.dst))

    def new_links(self) -> Array:
        """The rows of the second half that link two nodes first, and go to a seen destination."""
        pairs = np.minimum(self.src, self.dst) << 32 | np.maximum(self.src, self.dst)
        wanted = (self._first_time(pairs) == self.ts) & (self._first_time(self.dst) < self.ts)
        wanted[: len(wanted) // 2] = False
        return np.flatnonzero(wanted & (self.src != self.dst))

    def rivals(self, engine: Engine, row: int, *, new_link: bool) -> Array:
        """Pairs of the engine's nodes: the row's own, then those that it is ranked among.

        These are all destinations of the data set, in random order; for a new link, those seen and
        not linked to the source. The source and its other arrivals at that time are left out.
        """
        src, together = self.src[row], self.timestamp_of(row)
        others, first_rows = self._destinations
        taken = np.append(self.dst[together][self.src[together] == src], src)
        wanted = ~np.isin(others, taken, kind="table")
        if new_link:
            wanted &= first_rows < together.start
        others = np.roll(others[wanted], row)
        pairs = self._nodes(engine, src, np.append(self.dst[row], others))
        assert np.array_equal(pairs[:1], engine.find_nodes([src], [self.dst[row]]))
        if new_link:
            engine.refresh()
            linked = neighbours_of(engine.graph.arrays, pairs[0, 0])
            pairs = pairs[~np.isin(pairs[:, 1], linked, kind="table")]
        return pairs

    def _nodes(self, engine: Engine, src: int, others: Array) -> Array:
        """Labels are numbered in the order in which the engine gives out its ids."""
        pairs = np.column_stack([np.full(len(others), src), others]) + FIRST_NODE
        return np.where(pairs < engine.labels.id_count, pairs, [UNSEEN, OTHER_UNSEEN])

    @cached_property
    def _destinations(self) -> tuple[Array, Array]:
        """Each destination in random order, and the first row that has it."""
        others, first_rows = np.unique(self.dst, return_index=True)
        order = np.random.default_rng(0).permutation(len(others))
        return others[order], first_rows[order]

    def _first_time(self, keys: Array) -> Array:
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self.ts[first][inverse]


def sample(rows: Array, size: int) -> Array:
    """The same `size` rows for every model and seed; all of them if there are no more."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:size])
