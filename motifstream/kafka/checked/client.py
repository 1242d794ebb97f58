"""An adapter, with its admin client, readers and writers behind the checks."""

from collections.abc import Callable
from functools import partial

from motifstream.kafka.checked.admin import CheckedAdmin
from motifstream.kafka.checked.reader import CheckedReader
from motifstream.kafka.checked.writer import CheckedWriter
from motifstream.kafka.interface import BATCH_BYTES, Adapter, Member, Offsets, Reader, Writer


class CheckedClient:
    """What `open_client` returns."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self.admin = CheckedAdmin(adapter.admin)

    def reader(self, topic: str, offsets: Offsets) -> Reader:
        # librdkafka takes a negative offset to mean the start, the end or the group's position.
        if min(offsets.values(), default=0) < 0:
            raise ValueError(f"cannot read topic {topic} from a negative offset: {offsets}")
        return CheckedReader(self._adapter.reader(topic, offsets), topic, offsets)

    def writer(
        self,
        transactional_id: str | None = None,
        batch_bytes: int = BATCH_BYTES,
        check_claim: Callable[[], None] | None = None,
    ) -> Writer:
        open_writer = partial(self._adapter.writer, transactional_id, batch_bytes)
        if transactional_id is None:
            return open_writer()  # all that it answers is a `Receipt`, which checks itself
        return CheckedWriter(open_writer, check_claim)

    def member(self, group: str, topic: str, sticky: bool = False) -> Member:
        return self._adapter.member(group, topic, sticky)

    def close(self) -> None:
        self.admin.close()
        self._adapter.close()
