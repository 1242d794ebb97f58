"""The compacted control topic, which holds a pipeline's metadata.

It has the instance that owns the pipeline; a catalogue, with the identity, the stored options and
the list of checkpoints; and the workers' progress. Each of the three has a partition of its own, so
that an open transaction on one never hides another from a `read_committed` reader.
`per_partition.layout` adds more partitions.
"""

import os
import socket
from collections.abc import Collection
from contextlib import closing
from threading import Lock
from typing import NamedTuple, TypeVar
from uuid import uuid4

from msgspec import Struct

from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.identity import Identity, TopicRef
from motifstream.files import envelope
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Bound, Client, Receipt, Topic, Writer
from motifstream.kafka.scan import read_range
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.errors import MotifstreamError

CLAIMS, CATALOGUE, PROGRESS = range(3)
_KIND = b"MSCT"

_Value = TypeVar("_Value")


class Checkpoint(Struct, frozen=True):
    """Where a checkpoint lies in the checkpoints topic, and the position of the state in it."""

    position: Position
    start: int  # offsets in the checkpoints topic
    end: int
    size: int


class Cursor(NamedTuple):
    """Where scoring resumes in one partition of the journal."""

    entry: int  # the lowest number that is still to be scored
    row: int  # of that entry; the rows before it have been published


class Progress(Struct, frozen=True, omit_defaults=True):
    """The stored form of a cursor, with the topic that its worker published to."""

    entry: int
    output: TopicRef
    row: int = 0


class Reading(Struct, frozen=True):
    """How the input's records become events. The limits are in seconds."""

    fields: FieldMap = FieldMap()
    max_future: float | None = None
    max_jump: float | None = None


class Redriven(Struct, frozen=True):
    """How far `redrive` has come in the dead letters."""

    topic: TopicRef
    offsets: dict[int, int]


class FencedError(MotifstreamError):
    """Another instance has claimed the pipeline."""


class Claim(NamedTuple):
    """The record by which an instance declared itself the pipeline's leader."""

    instance: str
    topic_id: str
    offset: int


def instance_name() -> str:
    return f"{socket.gethostname()}/{os.getpid()}/{uuid4().hex[:8]}"


class Control:
    """Reads and writes the control topic, and caches the latest value of each key."""

    def __init__(self, client: Client, topic: Topic) -> None:
        self._client = client
        self._topic = topic
        self._read_to: dict[int, int] = {}
        self._latest: dict[bytes, bytes] = {}
        self._claim_offsets: dict[str, int] = {}  # of each instance's last claim
        self._claim_lock = Lock()  # the claim is checked from two threads

    def claim(self, instance: str) -> Claim:
        """Declares `instance` the leader. Done before fencing, so the fenced one can tell why."""
        with closing(self._client.writer()) as writer:
            receipt = self.write_claim(writer, instance)
            writer.flush()
        return Claim(instance, self._topic.id, receipt.offset)

    def write_claim(self, writer: Writer, instance: str, partition: int = CLAIMS) -> Receipt:
        value = envelope.pack(_KIND, instance)
        return writer.send_one(self._topic.name, value, b"owner", partition)

    def check_claim(self, claim: Claim, *, may_be_stale: bool = False) -> None:
        """Raises `FencedError` if another instance has claimed the pipeline since `claim`.

        Being fenced does not show that, because Kafka also fences a producer whose transaction
        timed out. A check that is repeated every second `may_be_stale`, which makes it quicker.
        """
        # If the topic was created again, every claim in it is later than this one.
        offset = claim.offset if claim.topic_id == self._topic.id else -1
        admin = self._client.admin
        offsets_of = admin.offsets_hint if may_be_stale else admin.offsets
        last = offsets_of(self._topic, "last")[CLAIMS]
        if last == offset + 1:
            return
        with self._claim_lock:
            if last != self._read_to.get(CLAIMS):
                self._refresh(CLAIMS, "last")
            later = [each for each, at in self._claim_offsets.items() if at > offset]
        # Not only the last claim counts, since that can be a late copy of this instance's own.
        if rivals := [each for each in later if each != claim.instance]:
            raise FencedError(
                f"fenced: another instance with the same --name has taken over ({rivals[-1]}), "
                "so this one stops. Nothing was lost or doubled"
            )

    def identity(self, bound: Bound) -> Identity | None:
        self._refresh(CATALOGUE, bound)
        return self._get(b"origin", Identity)

    def checkpoints(self) -> list[Checkpoint]:
        """The listed checkpoints, oldest first. Some may have been trimmed away since."""
        self._refresh(CATALOGUE, "last")
        return self._get(b"checkpoints", list[Checkpoint]) or []

    def progress(self, bound: Bound) -> dict[int, Progress]:
        """The workers' progress by partition. With "last", it waits for open transactions."""
        self._refresh(PROGRESS, bound)
        return self._progress()

    def confirmed_progress(
        self, writer: Writer, partitions: Collection[int]
    ) -> dict[int, Progress]:
        """The progress of these journal partitions, as of a marker written now and read back.

        A `read_committed` reader stops at an open transaction. So seeing the marker shows that
        every transaction that wrote progress before it has ended, and has been read. Two readers
        must agree on the result, since nothing else would show that a client had dropped a record.
        """
        marker = envelope.pack(_KIND, uuid4().hex)
        writer.begin()
        receipt = writer.send_one(self._topic.name, marker, b"marker", PROGRESS)
        writer.commit()
        readings = []
        for control in (self, Control(self._client, self._topic)):
            if marker not in control._read(PROGRESS, receipt.offset + 1):
                raise TransientError(f"a marker in topic {self._topic.name} was not read back")
            readings.append({p: each for p, each in control._progress().items() if p in partitions})
        if readings[0] != readings[1]:
            raise TransientError(f"two readings of topic {self._topic.name} differ")
        return readings[0]

    def _progress(self) -> dict[int, Progress]:
        return {
            int(key.removeprefix(b"progress/")): progress
            for key in list(self._latest)  # another thread may be checking the claim
            if key.startswith(b"progress/") and (progress := self._get(key, Progress))
        }

    def next_entries(self, partitions: int, bound: Bound) -> dict[int, int]:
        """For every partition of the journal, the lowest entry number that is still to score."""
        known = {part: each.entry for part, each in self.progress(bound).items()}
        return dict.fromkeys(range(partitions), 0) | known

    def write_identity(self, writer: Writer, identity: Identity) -> None:
        self._write(writer, CATALOGUE, b"origin", identity, identity.version)

    def awaited_initial(self, bound: Bound) -> str | None:
        """The --initial file of a first start that has not stored its graph."""
        return None if self.identity(bound) else self._get(b"awaited-initial", str)

    def write_awaited_initial(self, writer: Writer, file: str) -> None:
        self._write(writer, CATALOGUE, b"awaited-initial", file)

    def is_checked_for_forks(self) -> bool:
        """Whether the journal has been searched for forks, which only version 0.1.0 could make."""
        self._refresh(CATALOGUE, "last")
        return b"checked-for-forks" in self._latest

    def write_checked_for_forks(self, writer: Writer) -> None:
        self._write(writer, CATALOGUE, b"checked-for-forks", True)

    def reading(self) -> Reading | None:
        self._refresh(CATALOGUE, "last")
        return self._get(b"reading", Reading)

    def write_reading(self, writer: Writer, reading: Reading) -> None:
        self._write(writer, CATALOGUE, b"reading", reading)

    def has_stopped_for_refusals(self) -> bool:
        """Whether --max-refused has stopped the stage, and nothing has been committed since."""
        self._refresh(CATALOGUE, "last")
        return bool(self._get(b"stopped-for-refusals", bool))

    def write_stopped_for_refusals(self, writer: Writer, has_stopped: bool) -> None:
        self._write(writer, CATALOGUE, b"stopped-for-refusals", has_stopped)

    def output_format(self) -> str | None:
        self._refresh(CATALOGUE, "last")
        return self._get(b"format", str)

    def write_output_format(self, writer: Writer, record_format: str) -> None:
        self._write(writer, CATALOGUE, b"format", record_format)

    def redriven(self, letters: Topic) -> Redriven:
        self._refresh(CATALOGUE, "last")
        return self._redriven(letters)

    def replace_redriven(
        self, writer: Writer, letters: Topic, old: Redriven, new: Redriven
    ) -> None:
        """Writes `new` in the open transaction, and raises unless it directly follows `old`.

        Reading up to the new record waits for every transaction that wrote one before it. So of two
        that begin from the same progress, only one can go on to commit.
        """
        value = envelope.pack(_KIND, new)
        receipt = writer.send_one(self._topic.name, value, b"redriven", CATALOGUE)
        writer.flush()
        self._read(CATALOGUE, receipt.offset)
        if self._redriven(letters) != old:
            raise TransientError("another redrive has published these dead letters")

    def _redriven(self, letters: Topic) -> Redriven:
        stored, topic = self._get(b"redriven", Redriven), TopicRef.of(letters)
        return stored if stored and stored.topic == topic else Redriven(topic, {})

    def write_checkpoints(self, writer: Writer, checkpoints: list[Checkpoint]) -> None:
        version = max((each.position.identity.version for each in checkpoints), default=1)
        self._write(writer, CATALOGUE, b"checkpoints", checkpoints, version)

    def write_progress(self, writer: Writer, partition: int, progress: Progress) -> None:
        self._write(
            writer, PROGRESS, b"progress/%d" % partition, progress, 2 if progress.row else 1
        )

    def _write(
        self, writer: Writer, partition: int, key: bytes, value: object, version: int = 1
    ) -> None:
        writer.send(self._topic.name, [envelope.pack(_KIND, value, version)], [key], partition)

    def _get(self, key: bytes, shape: type[_Value]) -> _Value | None:
        if key not in self._latest:
            return None
        what = f"the record {key.decode()} in topic {self._topic.name}"
        return envelope.unpack(_KIND, self._latest[key], shape, what)

    def _refresh(self, partition: int, bound: Bound) -> None:
        self._read(partition, self._client.admin.offsets(self._topic, bound)[partition])

    def _read(self, partition: int, end: int) -> list[bytes]:
        """Reads the partition up to `end`, and returns the markers that it met."""
        if partition not in self._read_to:
            self._read_to[partition] = self._client.admin.offsets(self._topic, "first")[partition]
        start, markers = self._read_to[partition], []
        for records in read_range(
            self._client, self._topic.name, {partition: start}, {partition: end}
        ):
            for offset, key, value in zip(
                records.offsets, records.keys, records.values, strict=True
            ):
                if key == b"marker" and value:
                    markers.append(value)
                elif key and value:
                    self._latest[key] = value
                    if key == b"owner" and (owner := self._get(key, str)):
                        self._claim_offsets[owner] = offset
        self._read_to[partition] = max(start, end)
        return markers
