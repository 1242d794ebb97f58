"""Checks against the cluster that a leader or a worker repeats in the background."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from threading import Event

from motifstream.consumers.stage.backlog import Backlog
from motifstream.consumers.stage.pipeline import check_unchanged
from motifstream.kafka.background import in_background
from motifstream.kafka.interface import Admin, Topic

_CLOSE_SECONDS = 0.5


class Watch:
    """A check that asks the broker, repeated on a thread of its own until it raises.

    No event waits for it, and it goes on while the role's own thread is busy or stuck.
    """

    def __init__(self, check: Callable[[], None], seconds: float) -> None:
        self._check = check
        self._seconds = seconds
        self._passed_at = -float("inf")  # when the last check that passed began
        self._closed = Event()
        self._running = in_background(self._repeat)

    def _repeat(self) -> None:
        while not self._closed.is_set():
            started = time.monotonic()
            self._check()
            self._passed_at = started
            self._closed.wait(self._seconds)

    def poll(self) -> None:
        """Raises the check's error, if it has failed."""
        if self._running.done():
            self._running.result()

    def require_recent(self) -> None:
        """Like `poll`, but waits for a recent pass: at the start, or after this process paused."""
        oldest = time.monotonic() - 3 * self._seconds
        while self._passed_at < oldest and not self._running.done():
            wait([self._running], 0.005)
        self.poll()

    def close(self) -> None:
        self._closed.set()
        wait([self._running], _CLOSE_SECONDS)  # a check that is retrying ends with the connection


def watch_topics(admin: Admin, topics: Sequence[Topic], seconds: float) -> Watch:
    """A watch that fails once one of the topics is deleted, replaced or given more partitions."""
    return Watch(lambda: check_unchanged(admin, *topics), seconds)


def watch_lag(admin: Admin, source: Topic, backlog: Backlog, seconds: float) -> Watch:
    """A watch that keeps `backlog` told of the end offsets of the topic that the role reads."""
    return Watch(lambda: backlog.note_ends(admin.offsets_hint(source, "stable")), seconds)
