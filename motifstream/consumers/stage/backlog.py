"""How much input is waiting for a commit, and for how long."""

import time

from motifstream.kafka.interface import Offsets


class Backlog:
    """Tracks a role's lag, and how long that lag has gone without a commit.

    The role and its watches update it from several threads. It needs no lock, because each update
    replaces a whole value.
    """

    def __init__(self) -> None:
        self._ends: Offsets = {}
        self._read: Offsets = {}
        self.committed: Offsets = {}
        self._waiting_since: float | None = None

    @property
    def lag(self) -> int:
        """The number of offsets that are in the input, or already read, and are not committed."""
        ends, read = self._ends, self._read
        return sum(
            max(ends.get(part, 0), read.get(part, 0), offset) - offset
            for part, offset in self.committed.items()
        )

    @property
    def stalled_seconds(self) -> float:
        since = self._waiting_since
        return 0.0 if since is None or not self.lag else time.monotonic() - since

    def start(self, committed: Offsets) -> None:
        """Sets where a new connection resumes. That is not progress, so a stall keeps its age."""
        self.committed, self._read = committed, {}

    def note_ends(self, ends: Offsets) -> None:
        self._ends = ends
        self._note_waiting()

    def note_read(self, offsets: Offsets) -> None:
        self._read = offsets
        self._note_waiting()

    def note_progress(self, committed: Offsets) -> None:
        self.committed, self._waiting_since = committed, None
        self._note_waiting()

    def _note_waiting(self) -> None:
        self._waiting_since = (self._waiting_since or time.monotonic()) if self.lag else None
