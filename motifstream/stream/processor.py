"""The one processor: batch in, batch out, with no I/O and no clock."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Callable, Sequence

import numpy as np

from motifstream.stream.errors import MotifstreamError
from motifstream.stream.events import Event, EventBatch, Label, Op, ScoredBatch
from motifstream.stream.graph.graph_store import Tuning
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.snapshot import export_state, restore_state
from motifstream.stream.settings import Settings

STATE_VERSION = 1
_HIGHER_ORDER_ROWS = 512  # between pauses: at a hub, these measures can take milliseconds a pair
_COSTLY_LEAP = 0.01  # a query that moves the time by this share of the window can be slow


class Processor:
    """Scores events and applies them to a graph. Every command and `Graph` drive this class.

    Its results depend on the settings and the events alone, never on where batches are cut.

    >>> processor = Processor(Settings())
    >>> batch = EventBatch.from_events([Event("a", "b"), Event("b", "c"), Event("a", "c")])
    >>> processor.process(batch).scores["triangle"].tolist()
    [0, 0, 1]
    """

    def __init__(self, settings: Settings, tuning: Tuning | None = None) -> None:
        self.settings = settings
        self.engine = Engine(settings, tuning)
        self.seq = 0

    @property
    def node_count(self) -> int:
        return self.engine.node_count

    @property
    def edge_count(self) -> int:
        return self.engine.edge_count

    @property
    def late_count(self) -> int:
        """The adds and removes that were older than one before them."""
        return int(self.engine.control["late"])

    @property
    def clock(self) -> float:
        """The stream's clock: the greatest time of any add or remove, and -inf before the first."""
        return float(self.engine.control["clock"])

    def process(
        self, batch: EventBatch, should_stop: Callable[[int], bool] | None = None
    ) -> ScoredBatch:
        """Score each event, then apply it.

        After each row that can be slow, `should_stop` is told how many rows are done. If it says
        so, the result holds those alone, and the others have not been touched.
        """
        dst = self._destinations(batch)
        statuses, scores, recommendations, start = [], [], {}, 0
        # A ranking needs the graph as of its own row, so the kernel stops after each request.
        stops = {*(row + 1 for row in batch.requests), len(batch)}
        for stop in sorted(stops.union(self._pauses(batch) if should_stop else ())):
            rows = slice(start, stop)
            status, part = self.engine.run(
                batch.src[rows], dst[rows], batch.ts[rows], batch.op[rows]
            )
            statuses.append(status)
            scores.append(part)
            if stop - 1 in batch.requests:
                recommendations[stop - 1] = self._recommend(batch, stop - 1)
            start = stop
            if should_stop and stop < len(batch) and should_stop(stop):
                batch = batch.slice(0, stop)
                break
        first_seq, self.seq = self.seq, self.seq + len(batch)
        joined = scores[0] if len(scores) == 1 else np.concatenate(scores)
        return ScoredBatch(batch, first_seq, np.concatenate(statuses), joined, recommendations)

    def _pauses(self, batch: EventBatch) -> list[int]:
        """Where to ask `should_stop`: after the rows, other than requests, that can be slow."""
        pauses: list[int] = []
        if self.settings.higher_order:
            pauses += range(_HIGHER_ORDER_ROWS, len(batch), _HIGHER_ORDER_ROWS)
        if self.settings.window is not None:
            # A query at another time hides or restores every edge that expires in between.
            times = np.fmax(batch.ts, self.clock)
            with np.errstate(invalid="ignore"):  # before the first time, all are -inf
                leaps = np.abs(np.diff(times, prepend=self.clock))
            is_costly = (batch.op == Op.QUERY) & (leaps > _COSTLY_LEAP * self.settings.window)
            pauses += (np.flatnonzero(is_costly) + 1).tolist()
        return pauses

    def apply(self, batch: EventBatch) -> None:
        """Reach the state that `process` would, at a fraction of its cost."""
        self.engine.run(batch.src, self._destinations(batch), batch.ts, batch.op, scoring=False)
        self.seq += len(batch)

    def warm_up(self) -> None:
        """Compile or load the kernels now rather than in the first batch. Changes no state."""
        trial = Processor(self.settings, Tuning(hub_degree=1, lazy_degree=1))
        trial.process(EventBatch.from_events([Event(1, 2), Event(2, 3), Event(1, 3)]))
        Processor.load(trial.dump())

    def dump(self) -> bytes:
        """The whole state, as a NumPy `.npz` archive."""
        header = {
            "version": STATE_VERSION,
            "seq": self.seq,
            "settings": dataclasses.asdict(self.settings),
        }
        arrays = export_state(self.engine)
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, **arrays)
        return archive.getvalue()

    @classmethod
    def load(cls, data: bytes, tuning: Tuning | None = None) -> "Processor":
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                stored = dict(archive)
            header = json.loads(stored["header"].tobytes())
        except (zipfile.BadZipFile, EOFError, KeyError, ValueError) as error:
            raise MotifstreamError(f"the stored state is damaged: {error}") from error
        if header["version"] > STATE_VERSION:
            raise MotifstreamError(
                f"the stored state has format version {header['version']}, and this motifstream "
                f"reads up to {STATE_VERSION}; upgrade it"
            )
        processor = cls(Settings(**header["settings"]), tuning)
        processor.seq = header["seq"]
        restore_state(processor.engine, stored)
        return processor

    @staticmethod
    def _destinations(batch: EventBatch) -> Sequence[Label | None]:
        """A `recommend` has no destination, and the kernel needs a label in every row."""
        if not batch.requests:
            return batch.dst
        return [src if dst is None else dst for src, dst in zip(batch.src, batch.dst, strict=True)]

    def _recommend(self, batch: EventBatch, row: int) -> list[tuple[Label, float]]:
        from motifstream.stream.ranking import top_k

        return top_k(self.engine, batch.src[row], batch.requests[row], float(batch.ts[row]))
