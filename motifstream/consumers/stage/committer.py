"""One transaction at a time, committed in the background while the next batch is scored."""

from collections.abc import Callable
from concurrent.futures import Future, wait

from motifstream.kafka.background import in_background
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client, Writer
from motifstream.kafka.replication import SAFE_REPLICAS


class Committer:
    """Owns a role's transactional producer, and runs its transactions on a background thread."""

    def __init__(
        self,
        client: Client,
        transactional_id: str,
        batch_bytes: int,
        check_claim: Callable[[], None] | None = None,
    ) -> None:
        """Fences earlier producers with this id, and ends any transaction that they left open.

        `check_claim` raises if the id has passed to another process.
        """
        try:
            self._writer = client.writer(transactional_id, batch_bytes, check_claim)
        except TransientError as error:
            if client.admin.cluster_size(SAFE_REPLICAS) >= SAFE_REPLICAS:
                raise
            raise TransientError(
                f"{error} (a cluster of fewer than 3 brokers needs a lower "
                "transaction.state.log.replication.factor and transaction.state.log.min.isr)"
            ) from error
        self._running: tuple[Future[None], Callable[[], None]] | None = None

    def submit(self, write: Callable[[Writer], None], committed: Callable[[], None]) -> None:
        """Waits for the previous transaction, then starts one in which `write` runs.

        If it commits, the next call of `wait` runs `committed` on the caller's thread.
        """
        self.wait()

        def transact() -> None:
            self._writer.begin()
            write(self._writer)
            self._writer.commit()

        self._running = in_background(transact), committed

    @property
    def is_idle(self) -> bool:
        return self._running is None

    def wait(self) -> Writer:
        """Waits for the transaction in flight, raises if it failed, and returns the idle writer."""
        if self._running is not None:
            (future, committed), self._running = self._running, None
            future.result()
            committed()
        return self._writer

    def close(self) -> None:
        if self._running is not None:
            wait([self._running[0]])  # this ends, since every call in it has a time limit
        self._writer.close()
