"""Reading the input: decoded, merged across partitions, in batches that size themselves."""

import logging
import time
from concurrent.futures import Future, wait

from motifstream.consumers.schemas import Readable, Schemas
from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.identity import TopicRef, refuse_loss
from motifstream.consumers.stage.input_batch import InputBatch
from motifstream.consumers.stage.jump_guard import JumpGuard
from motifstream.consumers.stage.merge import PartitionBuffer, merge, no_events
from motifstream.consumers.stage.tombstones import TombstoneCheck
from motifstream.kafka.background import in_background
from motifstream.kafka.interface import Admin, Client, Records, Topic
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.events import EventBatch

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 10.0  # how long to wait for a partition that has records but delivers none
_BACKLOG = 1000
_BUFFER_EVENTS, _BUFFER_BYTES = 65_536, 16 << 20


def starting_offsets(
    admin: Admin, topic: Topic, position: Position, accept_loss: bool
) -> dict[int, int]:
    """The input offsets at which the journal says to resume, checked against the topic's bounds."""
    first = admin.offsets(topic, "first")
    if position.entry == 0 or position.identity.input != TopicRef.of(topic):
        if deleted := sum(first.values()):
            _log.warning(
                "topic %s no longer has its first %s records, so the graph will lack their "
                "edges, and scores will differ from those of the whole history",
                topic.name,
                f"{deleted:,}",
            )
        return first
    last = admin.offsets(topic, "last")
    offsets = {part: position.input_offsets.get(part, 0) for part in sorted(first)}
    for part, offset in offsets.items():
        where = f"{topic.name}, partition {part},"
        if offset < first[part]:
            problem = (
                f"{first[part] - offset:,} records of {where} were deleted before they were read "
                f"(offsets {offset} to {first[part] - 1}); the topic's retention may be too short"
            )
            refuse_loss(problem, "go on from the oldest record that is left", accept_loss)
        elif offset > last[part]:
            problem = f"{where} ends at offset {last[part]}, but was read up to {offset}"
            refuse_loss(problem, "go on from its end", accept_loss)
    return {part: min(max(offset, first[part]), last[part]) for part, offset in offsets.items()}


class InputReader:
    """Reads the input topic, and hands it to the leader as decoded batches in merged order.

    Several partitions are read in rounds. A round covers the records that the topic held when it
    began, and merges them by event time. Later records wait for the next round, so a busy partition
    cannot starve another.
    """

    def __init__(
        self,
        client: Client,
        topic: Topic,
        offsets: dict[int, int],
        decoder: Decoder,
        batch_size: BatchSize,
        guard: JumpGuard | None,
        schemas: Schemas | None = None,
    ) -> None:
        self._schemas = schemas or Schemas({})
        self._polled: list[Records] = []  # read, and not yet decoded
        self._guard = guard
        self._admin = client.admin
        self.topic = topic
        self._decoder = decoder
        self._batch_size = batch_size
        self._buffers = {part: PartitionBuffer(offset) for part, offset in offsets.items()}
        self._round_ends = dict(offsets)
        self._paused: set[int] = set()
        self._waited = 0.0
        self._tombstones = 0
        self._tombstone_check = TombstoneCheck(topic.name, offsets)
        self._record_bytes = 0  # the mean size of the records read last
        self._last_batch = (time.monotonic(), 0)
        self._ahead: Future[InputBatch] | None = None
        self._reader = client.reader(topic.name, offsets)

    @property
    def awaits_schema(self) -> bool:
        """Whether records are held back until the registry gives their schema."""
        return bool(self._polled)

    @property
    def is_registry_failing(self) -> bool:
        return self._schemas.is_failing

    @property
    def has_read_decimal_ids(self) -> bool:
        return self._decoder.has_read_decimal_ids

    def next_batch(self) -> InputBatch:
        """The input that is available, up to a limit. Waits a moment only if there is none.

        In a backlog, the next batch is read and decoded while the caller scores this one.
        """
        ahead, self._ahead = self._ahead, None
        batch = ahead.result() if ahead else self._read_batch()
        if batch.is_backlog:
            self._ahead = in_background(self._read_batch)
        return batch

    def _read_batch(self) -> InputBatch:
        when, count = self._last_batch
        self._batch_size.note(count, count * self._record_bytes, time.monotonic() - when)
        buffers = self._buffers.values()
        if len(buffers) == 1:
            self._read(_POLL_SECONDS)
            (only,) = buffers
            events = only.take(len(only.events))
        else:
            events = self._take_merged()
        letters = [letter for buffer in buffers for letter in buffer.take_dead_letters()]
        count = len(events) + len(letters)
        self._last_batch = (time.monotonic(), count)
        offsets = {part: buffer.next_offset for part, buffer in self._buffers.items()}
        tombstones, self._tombstones = self._tombstones, 0
        is_backlog = count >= min(self._batch_size.limit, _BACKLOG)
        batch = InputBatch(events, letters, tombstones, offsets, is_backlog)
        return self._guard.filter(batch) if self._guard else batch

    def _take_merged(self) -> EventBatch:
        buffers = self._buffers
        has_events = any(len(buffer.events) for buffer in buffers.values())
        awaited, started = self._awaited(), time.monotonic()
        self._read(0 if has_events and not awaited else _POLL_SECONDS)
        if self.awaits_schema:  # no partition is at fault, so none is given up
            return no_events()
        # Capped, so that a pause of this process does not count against a partition.
        waited = min(time.monotonic() - started, _POLL_SECONDS)
        self._waited = self._waited + waited if awaited and awaited == self._awaited() else 0.0
        if not any(len(buffer.events) for buffer in buffers.values()):
            return no_events()
        if all(buffer.next_offset >= self._round_ends[part] for part, buffer in buffers.items()):
            self._round_ends = self._admin.offsets_hint(self.topic, "stable")
        elif self._waited > _PATIENCE_SECONDS:
            for part in self._awaited():
                _log.warning("going on without partition %s of %s", part, self.topic.name)
                self._round_ends[part] = buffers[part].read_to
        times_of = self._guard.merge_times if self._guard else None
        return merge(buffers, self._round_ends, self._batch_size.limit, times_of)

    def _awaited(self) -> list[int]:
        """The partitions that hold up the merge: nothing is buffered, but the round has more."""
        return [
            part
            for part, buffer in self._buffers.items()
            if not len(buffer.events) and buffer.read_to < self._round_ends[part]
        ]

    def _read(self, timeout: float) -> None:
        if not self._polled:
            self._paused = {
                part for part, buffer in self._buffers.items() if self._is_full(part, buffer)
            }
            self._reader.pause_only(self._paused)
            self._polled = self._reader.poll(self._batch_size.limit, timeout)
        readable = self._schemas.read(self.topic.name, self._polled)
        if readable is None:
            return
        polled, self._polled = self._polled, []
        for records, each in zip(polled, readable, strict=True):
            self._decode(records, each)
        for part, offset in self._reader.positions().items():
            self._buffers[part].read_to = offset

    def _is_full(self, partition: int, buffer: PartitionBuffer) -> bool:
        """Whether to pause the partition, or keep it paused.

        Pausing drops what the client has prefetched, so it lasts until the buffer is down to a
        quarter.
        """
        share = 4 if partition in self._paused else 1
        return len(buffer.events) > _BUFFER_EVENTS // share or buffer.size > _BUFFER_BYTES // share

    def _decode(self, records: Records, transcoded: Readable) -> None:
        partition, offsets, timestamps, _, values, _ = records
        readable, reasons = transcoded
        decoded = self._decoder.decode(
            readable,
            timestamps,
            offsets,
            partition,
            time.time(),
            with_positions=len(self._buffers) > 1,
        )
        if self._guard is not None:
            self._guard.keep(records)
        self._tombstones += len(decoded.tombstones)
        self._tombstone_check.check(records, decoded)
        letters = [
            DeadLetter.of(records, row, reasons.get(row, reason))
            for row, reason in decoded.rejections
        ]
        size = sum(map(len, filter(None, readable)))
        self._record_bytes = size // len(values)
        buffer = self._buffers[partition]
        buffer.add(decoded.batch, letters, size)
        buffer.positions |= {offsets[row]: each for row, each in decoded.positions.items()}

    def close(self) -> None:
        if self._ahead is not None:
            wait([self._ahead])
        self._reader.close()
