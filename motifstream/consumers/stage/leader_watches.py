"""The leader's background checks, and the copy of its offsets in the consumer group."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock

from motifstream.consumers.stage.backlog import Backlog
from motifstream.consumers.stage.watches import Watch, watch_lag, watch_topics
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Admin, Offsets, Topic

_log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
_GROUP_SECONDS = 0.5


class LeaderWatches:
    """Checks the topics and the claim, measures the lag, and updates the group's offsets.

    Each runs on its own thread, so that scoring never waits for the election of a broker that only
    a check needs. The consumer group gets the committed offsets afterwards, outside the
    transactions: only lag tools use them, and the group's coordinator would be one more broker that
    every commit depends on.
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
        self._topics = watch_topics(admin, [input_topic, *other_topics], _CHECK_SECONDS)
        self._others = [
            Watch(check_claim, _CHECK_SECONDS),
            watch_lag(admin, input_topic, backlog, _CHECK_SECONDS),
            Watch(self._try_to_update_group, _GROUP_SECONDS),
        ]

    def check(self) -> None:
        """Raises if a check has failed.

        Call it between reading and committing, so that records of a replaced topic are not used.
        """
        self._topics.require_recent()
        for watch in self._others:
            watch.poll()

    def _try_to_update_group(self) -> None:
        with suppress(TransientError):
            self._update_group()

    def _update_group(self) -> None:
        with self._group_lock:
            if (offsets := self._backlog.committed) != self._group_offsets:
                self._admin.set_group_offsets(self._group, self._input.name, offsets)
                self._group_offsets = offsets

    def finish(self) -> None:
        """Gives the group its final offsets. Call it after the last commit."""
        try:
            self._update_group()
        except TransientError as error:
            _log.warning("%s; lag tools will show the stage as behind until its next start", error)

    def close(self) -> None:
        for watch in (self._topics, *self._others):
            watch.close()
