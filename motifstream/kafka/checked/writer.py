"""A transactional writer that is safe from late copies of the requests that it has sent again.

A request to commit or abort names the producer and its epoch, but not the transaction. If a client
sends one again, the network may still deliver the first copy, and the broker then ends whichever
transaction is open, half written (KIP-890). The broker refuses the copy once the epoch has changed,
so no transaction begins in an epoch that may have such a copy on its way.
"""

import logging
from collections.abc import Callable, Sequence

from motifstream.kafka.interface import Assignment, Headers, Offsets, Receipt, WriterAdapter

_log = logging.getLogger(__name__)


class CheckedWriter:
    """The `Writer` of a transactional id. It takes a new epoch by replacing its producer."""

    def __init__(
        self, open_writer: Callable[[], WriterAdapter], check_claim: Callable[[], None] | None
    ) -> None:
        self._open_writer = open_writer
        self._check_claim = check_claim or (lambda: None)
        self._writer = self._take_new_epoch()

    def _take_new_epoch(self) -> WriterAdapter:
        self._check_claim()
        writer = self._open_writer()
        try:
            self._check_claim()  # this process may have been paused, and have fenced its successor
        except BaseException:
            writer.close()
            raise
        return writer

    def begin(self) -> None:
        if self._writer.may_have_resent_end:
            _log.info("a commit was slow or was sent again; going on with a new producer epoch")
            self._writer.close()
            self._writer = self._take_new_epoch()
        self._writer.begin()

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        keys: Sequence[bytes] | None = None,
        partition: int | None = None,
    ) -> None:
        self._writer.send(topic, values, keys, partition)

    def send_one(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers = (),
        timestamp: int | None = None,
    ) -> Receipt:
        return self._writer.send_one(topic, value, key, partition, headers, timestamp)

    def flush(self) -> None:
        self._writer.flush()

    def send_offsets(self, topic: str, offsets: Offsets, assignment: Assignment) -> None:
        self._writer.send_offsets(topic, offsets, assignment)

    def commit(self) -> None:
        self._writer.commit()

    def abort(self) -> None:
        self._writer.abort()

    def close(self) -> None:
        self._writer.close()
