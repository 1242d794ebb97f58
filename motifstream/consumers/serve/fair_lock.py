"""A lock that is granted in the order in which it was asked for."""

from collections import deque
from threading import Lock


class FairLock:
    """With a plain lock, a busy thread takes it again before the waiting one has woken up."""

    def __init__(self) -> None:
        self._guard = Lock()
        self._is_held = False
        self._waiting: deque[Lock] = deque()

    def __enter__(self) -> None:
        with self._guard:
            if not self._is_held:
                self._is_held = True
                return
            self._waiting.append(turn := Lock())
            turn.acquire()
        turn.acquire()  # until the holder releases it

    def __exit__(self, *_: object) -> None:
        with self._guard:
            if self._waiting:
                self._waiting.popleft().release()
            else:
                self._is_held = False
