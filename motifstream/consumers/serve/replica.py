"""The graph that one thread changes while another reads it, and how fresh it is."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Literal, TypeVar

from motifstream.consumers.serve.fair_lock import FairLock
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor

Status = Literal["waiting", "restoring", "ready", "lagging", "stopping"]
_Result = TypeVar("_Result")

_SLICE_EVENTS = 128  # about a millisecond of work, which a request may have to wait for
_BRIEF_SECONDS = 0.01


class UnavailableError(MotifstreamError):
    """The replica cannot answer now, and may soon."""


class Replica:
    """A processor behind a lock. A read sees the first `seq` events whole, and no other."""

    def __init__(self, max_lag: float = math.inf) -> None:
        self.max_lag = max_lag
        self.phase: Status = "restoring"
        # When, on the monotonic clock, the journal last held nothing that the graph now lacks.
        # None for a file.
        self.current_at: float | None = None
        # For probes and metrics, which must not wait for the lock.
        self.seq = self.node_count = self.edge_count = self.restores = 0
        self._lock = FairLock()
        self._processor: Processor | None = None
        self._answers = False

    @property
    def lag(self) -> float:
        """Every event that was committed more than so many seconds ago is in the graph."""
        return 0.0 if self.current_at is None else time.monotonic() - self.current_at

    @property
    def status(self) -> Status:
        return "lagging" if self.phase == "ready" and self.lag > self.max_lag else self.phase

    def hold(self, processor: Processor) -> None:
        """Take a restored graph. Unless it replaces an older one, it answers only after `open`."""
        with self._lock:
            self._processor = processor
            self.restores += 1
            self._count(processor)

    def open(self) -> None:
        self._answers, self.phase = True, "ready"

    def drop(self) -> None:
        """Forget a graph that may not be the pipeline's any more."""
        with self._lock:
            self._processor, self._answers, self.phase = None, False, "waiting"
            self.seq = self.node_count = self.edge_count = 0

    def read(self, look: Callable[[Processor], _Result]) -> _Result:
        """What `look` makes of the graph, for a request."""
        with self._lock:
            if self._processor is None or not self._answers:
                why = "waiting for its pipeline" if self.phase == "waiting" else "restoring"
                raise UnavailableError(f"the replica has no graph yet: it is {why}")
            return look(self._processor)

    def read_at_once(self, look: Callable[[Processor], _Result]) -> _Result | None:
        """Like `read`, but None if that would mean a long wait, copying the graph or training."""
        if not self._lock.acquire(_BRIEF_SECONDS):
            return None
        try:
            graph = self._processor
            if graph is None or not self._answers:
                return None
            return (
                look(graph) if graph.settings.predict and not graph.settings.simultaneous else None
            )
        finally:
            self._lock.release()

    def use(self, work: Callable[[Processor], _Result]) -> _Result:
        """Like `read`, for the thread that feeds the replica, and so also before `open`."""
        with self._lock:
            return work(self._held())

    def apply(self, batches: Iterable[EventBatch]) -> None:
        """Apply events in turns with the requests.

        A turn lasts one slice, or as long as the wait for it did. So each side gets about half of
        the time when both want all of it, however slow the requests are.
        """
        slices = deque(
            batch.slice(start, start + _SLICE_EVENTS)
            for batch in batches
            for start in range(0, len(batch), _SLICE_EVENTS)
        )
        while slices:
            asked = time.monotonic()
            with self._lock:
                processor, granted = self._held(), time.monotonic()
                processor.apply(slices.popleft())
                while slices and time.monotonic() - granted < granted - asked:
                    processor.apply(slices.popleft())
                self._count(processor)

    def _held(self) -> Processor:
        if self._processor is None:
            raise MotifstreamError("the replica holds no graph")
        return self._processor

    def _count(self, processor: Processor) -> None:
        self.seq = processor.seq
        self.node_count, self.edge_count = processor.node_count, processor.edge_count
