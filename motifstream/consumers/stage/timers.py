"""A timer for things that a role does every so often."""

import time


class Timer:
    """Limits how often something is done: due at once, then `seconds` after it was last due."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next = 0.0

    def is_due(self) -> bool:
        if time.monotonic() < self._next:
            return False
        self._next = time.monotonic() + self._seconds
        return True
