"""A lock that is granted in the order in which it was asked for."""

from collections import deque
from threading import Lock


class FairLock:
    """With a plain lock, a busy thread takes it again before the waiting one has woken up."""

    def __init__(self) -> None:
        self._guard = Lock()
        self._is_held = False
        self._waiting: deque[Lock] = deque()

    def acquire(self, timeout: float = -1) -> bool:
        """False if its turn has not come within `timeout` seconds; by default it waits for ever."""
        with self._guard:
            if not self._is_held:
                self._is_held = True
                return True
            self._waiting.append(turn := Lock())
            turn.acquire()
        if turn.acquire(timeout=timeout):  # until the holder releases it
            return True
        with self._guard:
            is_granted = turn not in self._waiting  # just after the time ran out
            if not is_granted:
                self._waiting.remove(turn)
            return is_granted

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        with self._guard:
            if self._waiting:
                self._waiting.popleft().release()
            else:
                self._is_held = False
