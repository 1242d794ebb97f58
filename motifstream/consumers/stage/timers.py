"""Things that a role does every so often."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from threading import Event

from motifstream.kafka.background import in_background

_CLOSE_SECONDS = 0.5


class Timer:
    """Due at first, then again `seconds` after each time that it has been."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next = 0.0

    def is_due(self) -> bool:
        if time.monotonic() < self._next:
            return False
        self._next = time.monotonic() + self._seconds
        return True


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
        """Raises what the check raised."""
        if self._running.done():
            self._running.result()

    def require_recent(self) -> None:
        """Like `poll`. At first and after a pause of this process, it waits for a new check."""
        oldest = time.monotonic() - 3 * self._seconds
        while self._passed_at < oldest and not self._running.done():
            wait([self._running], 0.005)
        self.poll()

    def close(self) -> None:
        self._closed.set()
        wait([self._running], _CLOSE_SECONDS)  # a check that is retrying ends with the connection
