"""What a leader asks of the cluster, or tells it, while it works."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock

from motifstream.consumers.stage.backlog import Backlog
from motifstream.consumers.stage.pipeline import check_unchanged
from motifstream.consumers.stage.timers import Watch
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Admin, Offsets, Topic

_log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
_GROUP_SECONDS = 0.5


class LeaderWatches:
    """Each has its own thread, so that scoring does not wait for an election that it does not need.

    The consumer group gets the committed offsets afterwards, outside the transactions. It serves
    lag tools alone, and its coordinator would be one more broker that every commit depends on.
    """

    def __init__(
        self,
        admin: Admin,
        group: str,
        input_topic: Topic,
        other_topics: Sequence[Topic],
        backlog: Backlog,
        check_claim: Callable[[], None],
    ) -> None:
        self._admin = admin
        self._group = group
        self._input = input_topic
        self._backlog = backlog
        self._group_offsets: Offsets = {}
        self._group_lock = Lock()
        self._topics = Watch(
            lambda: check_unchanged(admin, input_topic, *other_topics), _CHECK_SECONDS
        )
        self._others = [
            Watch(check_claim, _CHECK_SECONDS),
            Watch(self._measure_lag, _CHECK_SECONDS),
            Watch(self._try_to_update_group, _GROUP_SECONDS),
        ]

    def check(self) -> None:
        """Call between reading and committing, so that records of a replaced topic are not used."""
        self._topics.require_recent()
        for watch in self._others:
            watch.poll()

    def _measure_lag(self) -> None:
        self._backlog.note_ends(self._admin.offsets_hint(self._input, "stable"))

    def _try_to_update_group(self) -> None:
        with suppress(TransientError):
            self._update_group()

    def _update_group(self) -> None:
        with self._group_lock:
            if (offsets := self._backlog.committed) != self._group_offsets:
                self._admin.set_group_offsets(self._group, self._input.name, offsets)
                self._group_offsets = offsets

    def finish(self) -> None:
        """Call after the last commit."""
        try:
            self._update_group()
        except TransientError as error:
            _log.warning("%s; lag tools will show the stage as behind until its next start", error)

    def close(self) -> None:
        for watch in (self._topics, *self._others):
            watch.close()
