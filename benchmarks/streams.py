"""The public streams that the predictor is graded on, and the events that are ranked."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from motifstream.files.readers import open_data_set
from motifstream.stream.events import Event, Op
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine

# Model 2 was designed on the first five. The others were run only once its design was fixed.
DESIGN = ("CollegeMsg", "email-Eu-core-temporal", "ml_enron", "ml_wikipedia", "soc-sign-bitcoinotc")
HELD_OUT = ("highschool_2012", "ia-enron-employees", "sx-mathoverflow")
BIPARTITE = {"ml_wikipedia"}
_TEST_QUANTILE = 0.85


def read_events(path: Path) -> list[Event]:
    data_set = open_data_set(path, bipartite=name_of(path) in BIPARTITE)
    return [event for batch in data_set.batches() for event in batch]


def name_of(path: Path) -> str:
    return path.name.partition(".")[0]


class Stream(NamedTuple):
    """Adds in time order, with the nodes numbered from 0."""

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

    def _first_time(self, keys: Array) -> Array:
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return self.ts[first][inverse]


def sample(rows: Array, size: int) -> Array:
    """The same `size` rows for every model and seed; all of them if there are no more."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:size])
