"""A journal entry, and the position that a run of entries leads to. Both are stored formats."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import replace

from motifstream.consumers.stage.identity import Identity
from motifstream.files import envelope
from motifstream.stream.event_time import Clock
from motifstream.stream.events import EventBatch, Label, Request

_KIND = b"MSJE"


class Columns(Struct, frozen=True, omit_defaults=True):
    """The stored form of an `EventBatch`. Numeric columns are little-endian arrays."""

    src: Sequence[Label]
    dst: Sequence[Label | None]
    ts: bytes
    op: bytes
    partition: bytes
    offset: bytes
    attrs: dict[int, dict[str, Any]]
    requests: dict[int, Request]
    weight: bytes | None = None  # under --weight, since `attrs` may have been left out

    @classmethod
    def of(cls, events: EventBatch, keep_attrs: bool) -> "Columns":
        return cls(
            events.src,
            events.dst,
            np.asarray(events.ts, "<f8").tobytes(),
            events.op.tobytes(),
            np.asarray(events.partition, "<i4").tobytes(),
            np.asarray(events.offset, "<i8").tobytes(),
            events.attrs if keep_attrs else {},
            events.requests,
            None if events.weight is None else np.asarray(events.weight, "<f8").tobytes(),
        )

    def batch(self) -> EventBatch:
        # Copied, since a read-only array is another type to numba and would compile again.
        return EventBatch(
            self.src,
            self.dst,
            np.frombuffer(self.ts, "<f8").astype(np.float64),
            np.frombuffer(self.op, np.uint8).copy(),
            self.attrs,
            self.requests,
            np.frombuffer(self.partition, "<i4").astype(np.int32),
            np.frombuffer(self.offset, "<i8").astype(np.int64),
            None if self.weight is None else np.frombuffer(self.weight, "<f8").astype(np.float64),
        )


class Entry(Struct, frozen=True):
    """A batch of accepted events, in the order in which they are applied."""

    number: int  # counts from 0 across all the journal's partitions
    previous: int  # the previous entry's checksum, so that a state fits only one history
    published: bool  # true if `score` committed the output with it; false if left to a worker
    events: Columns
    input_offsets: dict[int, int]  # where the input resumes after this entry's transaction
    # Present in the first entry, and whenever it changes. Its stored key is "origin".
    identity: Identity | None = field(default=None, name="origin")

    @property
    def version(self) -> int:
        """The lowest format version that can hold this entry."""
        if self.events.weight is not None:
            return 2
        return self.identity.version if self.identity else 1


class EncodedEntry(NamedTuple):
    """An entry with its stored form and its partition of the journal."""

    entry: Entry
    data: bytes
    partition: int

    @classmethod
    def of(cls, entry: Entry, partition: int) -> "EncodedEntry":
        return cls(entry, envelope.pack(_KIND, entry, entry.version), partition)

    @classmethod
    def read(cls, data: bytes, partition: int, what: str) -> "EncodedEntry":
        return cls(envelope.unpack(_KIND, data, Entry, what), data, partition)


class Position(Struct, frozen=True):
    """How far into the journal a state has come, and where in the input that is."""

    identity: Identity = field(name="origin")
    entry: int = 0  # the number of the next entry
    seq: int = 0
    previous: int = 0  # the checksum of the last entry; before the first, of any initial graph
    journal_bytes: int = 0
    journal_offsets: dict[int, int] = field(default_factory=dict)
    input_offsets: dict[int, int] = field(default_factory=dict)
    # By partition of the journal, the number of the last entry that was left to the workers.
    delegated: dict[int, int] = field(default_factory=dict)
    # Under a window, the event with the latest time. Only warnings use it, and states from older
    # releases lack it.
    clock: Clock | UnsetType = UNSET

    def after(self, encoded: EncodedEntry) -> "Position":
        """The position once this entry is applied. `reaching` sets the journal offsets."""
        entry = encoded.entry
        delegated = {} if entry.published else {encoded.partition: entry.number}
        clock = self.clock
        if self.identity.settings.window is not None:
            clock = (clock or Clock()).after(entry.events.batch(), self.seq)
        return replace(
            self,
            clock=clock,
            identity=entry.identity or self.identity,
            entry=entry.number + 1,
            seq=self.seq + len(entry.events.op),
            previous=envelope.checksum(encoded.data),
            journal_bytes=self.journal_bytes + len(encoded.data),
            input_offsets=entry.input_offsets,
            delegated=self.delegated | delegated,
        )

    def reaching(self, journal_offsets: dict[int, int]) -> "Position":
        return replace(self, journal_offsets=self.journal_offsets | journal_offsets)

    def has_passed(self, progress: Mapping[int, int]) -> bool:
        """Whether the state has applied an entry that is yet to be scored, so cannot score it.

        `progress` holds, for each partition of interest, the lowest entry number still to score.
        """
        return any(self.delegated.get(part, -1) >= number for part, number in progress.items())
