"""The narrow interface that both Kafka clients are used through.

Every read is `read_committed`, every call has a time limit, and failures are the errors of
`motifstream.kafka.errors`. A reader, writer or member that has raised can only be
closed. Each is used by one thread at a time.

An `Adapter` only translates one library. `connect.open_client` wraps it in the checks of the
package `checked`, so that no answer reaches the rest of the program as the library gave it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from motifstream.kafka.errors import TransientError

CONNECT_SECONDS = 10.0
REQUEST_SECONDS = 15.0
CHANGE_SECONDS = 5.0  # of one try at a request that changes the cluster
DELIVERY_SECONDS = 30.0
BATCH_BYTES = 1_000_000
TRANSACTION_TIMEOUT_MS = 15_000
SESSION_TIMEOUT_MS = 10_000
# A frozen broker drops no connection, so only a metadata refresh finds the new leaders.
METADATA_AGE_MS = 3_000
NO_TOPIC_ID = "0" * 32  # the id of every topic on a broker that has no topic ids

Headers = Sequence[tuple[str, bytes]]
Offsets = Mapping[int, int]  # by partition
# "first" is the log start offset. "stable" is the last stable offset, where `read_committed` stops.
# "last" is the high watermark, which includes open transactions.
Bound = Literal["first", "stable", "last"]


class Records(NamedTuple):
    """Consecutive records of one partition, as columns."""

    partition: int
    offsets: Sequence[int]
    timestamps: Sequence[int]  # epoch milliseconds; negative for a record without one
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    headers: Sequence[Headers | None]


class Topic(NamedTuple):
    """A topic as the cluster describes it."""

    name: str
    id: str  # changes when the topic is deleted and created again
    partitions: int
    replicas: int  # of the partition that has the fewest, whether or not their brokers are up
    selected: tuple[int, ...] | None = None  # if set, offsets are asked of these partitions alone

    @property
    def numbers(self) -> Sequence[int]:
        """The partitions that a question about offsets covers."""
        return range(self.partitions) if self.selected is None else self.selected

    def only(self, partitions: Collection[int]) -> "Topic":
        return self._replace(selected=tuple(sorted(partitions)))


@dataclass(eq=False, frozen=True)
class Assignment:
    """A member's partitions in one generation of its group."""

    partitions: frozenset[int]
    generation: object  # lets the broker refuse offsets from a member that has been replaced


@dataclass
class Receipt:
    """Where a record was written, known once its writer has flushed or committed."""

    reported: int | None = None

    @property
    def offset(self) -> int:
        if self.reported is None or self.reported < 0:  # as after a retry that was a duplicate
            raise TransientError("the broker did not say where it wrote a record")
        return self.reported


class Reader(Protocol):
    """Reads chosen partitions of one topic, outside any consumer group."""

    def poll(self, limit: int, timeout: float) -> list[Records]:
        """Up to `limit` records, as soon as there are any."""

    def positions(self) -> dict[int, int]:
        """The next offset of each partition, past any transaction markers and aborted records."""

    def pause_only(self, partitions: Collection[int]) -> None:
        """Hold back these partitions, and resume all others."""

    def close(self) -> None: ...


class Writer(Protocol):
    """An idempotent producer. One with a transactional id writes between `begin` and `commit`."""

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        keys: Sequence[bytes] | None = None,
        partition: int | None = None,
    ) -> None:
        """Queue records in order, waiting for room. Keys are hashed as Kafka's Java client does."""

    def send_one(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers = (),
        timestamp: int | None = None,
    ) -> Receipt:
        """`timestamp` is in epoch milliseconds, and the present by default."""

    def flush(self) -> None:
        """Return once the broker has acknowledged every record, or raise."""

    def begin(self) -> None: ...

    def send_offsets(self, topic: str, offsets: Offsets, assignment: Assignment) -> None: ...

    def commit(self) -> None:
        """If this raises, the transaction may or may not have committed. Close the writer then."""

    def abort(self) -> None: ...

    def close(self) -> None:
        """Drops unsent records. The next writer with the same id aborts an open transaction."""


class WriterAdapter(Writer, Protocol):
    """A library's producer, which keeps one epoch for all of its transactions."""

    @property
    def may_have_resent_end(self) -> bool:
        """False only if each commit or abort that succeeded certainly sent just one request."""


class Member(Protocol):
    """A member of a consumer group, used only to be assigned partitions. It reads nothing."""

    def poll(self) -> Assignment | None:
        """The current assignment, which is the same object until the group rebalances.

        During a rebalance it returns None, after a short wait. A sticky member always waits a
        moment, keeps its assignment through a rebalance, and returns None only outside the group.
        """

    def has_stable_offsets(self, partitions: Collection[int]) -> bool:
        """Whether no open transaction holds offsets for these partitions; waits a little."""

    def close(self) -> None: ...


class Changes(Protocol):
    """Requests that change the cluster. Repeating one does no harm."""

    def create(
        self,
        topic: str,
        partitions: int | None,
        config: Mapping[str, str],
        replicas: int | None = None,
    ) -> None:
        """Creates the topic unless it exists. None stands for the broker's default."""

    def grow(self, topic: str, partitions: int) -> None: ...

    def trim(self, topic: str, before: Offsets) -> None:
        """Delete the records that lie before these offsets."""

    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        """Commits offsets for a group that has no members."""


class Admin(Changes, Protocol):
    """Queries and changes the cluster. Calls wait out a leader election; threads may share one."""

    def cluster_id(self) -> str: ...

    def cluster_size(self, enough: int) -> int:
        """The number of brokers that are up or hold a replica. Counting may stop at `enough`."""

    def broker_config(self) -> dict[str, str]:
        """One broker's settings; empty without the permission to read them."""

    def topic_names(self) -> set[str]:
        """Those that this user may see. One may have just been deleted."""

    def describe(self, topic: str) -> Topic | None:
        """None if the topic does not exist."""

    def config(self, topic: str) -> dict[str, str]: ...

    def offsets(self, topic: Topic, bound: Bound) -> dict[int, int]:
        """The offset of each of `topic.numbers`, as it was at some moment during the call."""

    def offsets_hint(self, topic: Topic, bound: Bound) -> dict[int, int]:
        """Quicker than `offsets`, but unconfirmed: for uses that a stale answer only delays."""


class AdminAdapter(Changes, Protocol):
    """A library's admin client. A query is one unchecked attempt of at most `seconds`."""

    def cluster_id(self) -> str | None: ...

    def live_brokers(self, seconds: float) -> set[int]: ...

    def replica_brokers(self, seconds: float) -> set[int]:
        """The brokers that hold a replica of any topic that this user may see."""

    def broker_config(self, broker: int, seconds: float) -> dict[str, str]: ...

    def topic_names(self, seconds: float) -> set[str]: ...

    def describe(self, topic: str, seconds: float) -> Topic | None: ...

    def config(self, topic: str, seconds: float) -> dict[str, str]: ...

    def offsets(self, topic: Topic, bound: Bound, seconds: float) -> dict[int, int]: ...

    def refresh(self, topic: str | None) -> None:
        """Drops the cached metadata about partition leaders, after a query has failed."""


class Connected(Protocol):
    """A connection to a cluster. Closing it leaves its readers, writers and members open."""

    def reader(self, topic: str, offsets: Offsets) -> Reader:
        """Raises `OffsetGoneError` on polling, rather than skip, if an offset is not in the log."""

    def member(self, group: str, topic: str, sticky: bool = False) -> Member:
        """In a group of `sticky` members, a rebalance moves as few partitions as it can."""

    def close(self) -> None: ...


class Adapter(Connected, Protocol):
    """A connection through one client library, whose answers are not yet checked."""

    @property
    def admin(self) -> AdminAdapter: ...

    def writer(self, transactional_id: str | None, batch_bytes: int) -> WriterAdapter: ...


class Client(Connected, Protocol):
    """An adapter whose answers are checked."""

    @property
    def admin(self) -> Admin: ...

    def writer(
        self,
        transactional_id: str | None = None,
        batch_bytes: int = BATCH_BYTES,
        check_claim: Callable[[], None] | None = None,
    ) -> Writer:
        """With an id, this fences earlier writers of that id and ends their transactions.

        The writer may fence again at any `begin`. So where the id can pass to another process,
        `check_claim` must raise once it has. It is called before and after each fencing.

        A topic's `max.message.bytes` limits batches of records, so `batch_bytes` must be within it.
        """
