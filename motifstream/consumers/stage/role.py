"""What `score`, `sequence` and `work` share: reconnecting, snapshots and a clean stop."""

import gc
import logging
import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from motifstream.consumers.stage.control import FencedError, instance_name
from motifstream.consumers.stage.monitor import Monitor
from motifstream.consumers.stage.pipeline import Topics
from motifstream.consumers.stage.snapshots import Snapshots, state_folder
from motifstream.consumers.stage.state import State
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.interface import Client, Topic
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_FIRST_DELAY, _LONGEST_DELAY = 0.25, 8.0
_RECHECK_SECONDS = 0.5
_RECHECK_REFUSAL_SECONDS = 5.0  # a broker that stops in mid-handshake looks like a wrong password
_RECOVERED_SECONDS = 60.0
_MOST_FAILURES = 3
_STUCK_SECONDS = 30.0


@dataclass(frozen=True)
class RoleConfig:
    """The options that leaders and workers have in common."""

    connection: Connection
    settings: Settings
    name: str = "motifstream"
    state_dir: Path | None = None
    until_end: bool = False
    accept_loss: bool = False
    snapshot_interval: float = 60.0
    replication_factor: int | None = None
    stall_timeout: float = 10.0


class Role(ABC):
    """The base of the roles: runs one connection after another until it is stopped.

    Any interruption ends the connection, and the next one starts as it would after a crash.

    An error that looks fatal may come from a broker's wrong answer, and following its advice could
    then do harm. So the role stops only if a second connection fails too, with nothing committed in
    between, or if three in a row fail.
    """

    def __init__(self, config: RoleConfig) -> None:
        self.config = config
        self.stop = Event()
        # Cleared once the role has started, so that the flag does not cover a later loss.
        self.accept_loss = config.accept_loss
        self.monitor = Monitor(
            lambda: self._snapshots.saved_at if self._snapshots else None, config.stall_timeout
        )
        self.instance = instance_name()
        # Between connections, this never holds anything uncommitted.
        self.state: State | None = None
        self._snapshots: Snapshots | None = None
        self.warned: set[str] = set()
        self._ready_at: float | None = None
        # `monitor.committed` at the last error that looked fatal.
        self._failed_at_count: int | None = None
        self._failures = 0

    @abstractmethod
    def run_connected(self, client: Client, resources: ExitStack) -> None:
        """Work until the end or until `stop` is set, and leave everything committed."""

    def connect(self) -> Client:
        return open_client(self.config.connection)

    def folder(self, journal: Topic) -> Path:
        return state_folder(self.config.state_dir, self.config.name, journal.id)

    def snapshots(self, journal: Topic) -> Snapshots:
        if self._snapshots is None:
            self._snapshots = Snapshots(self.folder(journal), self.config.snapshot_interval)
        return self._snapshots

    def topics(self, client: Client) -> Topics:
        return Topics(client.admin, self.config.name, self.config.replication_factor, self.warn)

    def warn(self, message: str) -> None:
        if message not in self.warned:  # once, and not again for each connection
            self.warned.add(message)
            _log.warning("%s", message)

    def report_ready(self) -> None:
        self.monitor.phase, self._ready_at = "ready", self._ready_at or time.monotonic()

    def check_is_not_stuck(self, source: Topic) -> None:
        """Raises if input has waited too long. Call it when a read has returned nothing.

        A client can stop fetching and report no error.
        """
        if min(self.monitor.backlog.stalled_seconds, self._ready_seconds()) > _STUCK_SECONDS:
            raise TransientError(
                f"topic {source.name} has records, but gave none for {_STUCK_SECONDS:.0f} s"
            )

    def _ready_seconds(self) -> float:
        return time.monotonic() - self._ready_at if self._ready_at else 0.0

    def run(self) -> None:
        # The first connection is not retried.
        client: Client | None = self.connect()
        delay = _FIRST_DELAY
        while not self.stop.is_set():
            self._ready_at, committed = None, self.monitor.committed
            try:
                with ExitStack() as resources:
                    client = client or self.connect()
                    self.run_connected(resources.enter_context(closing(client)), resources)
                break
            except TransientError as error:
                if self.monitor.committed > committed or self._ready_seconds() > _LONGEST_DELAY:
                    delay = _FIRST_DELAY
                    self._forget_failures()
                _log.warning("%s; trying again in %g s", error, delay)
                pause, delay = delay, min(2 * delay, _LONGEST_DELAY)
            except MotifstreamError as error:
                if self._ready_seconds() > _RECOVERED_SECONDS:
                    self._forget_failures()
                if self._is_final(error):
                    raise
                _log.info(
                    "checking on a new connection before stopping: %s", str(error).split(". ")[0]
                )
                is_refusal = isinstance(error, RefusedError)
                pause = _RECHECK_REFUSAL_SECONDS if is_refusal else _RECHECK_SECONDS
            client = None
            self.monitor.phase = "waiting"
            self.monitor.interruptions.inc()
            self.stop.wait(pause)
            gc.collect()  # the error's traceback is in a cycle, and may hold a dropped graph
        else:
            if client is not None:  # stopped before it was used
                client.close()
        self._finish()

    def _is_final(self, error: MotifstreamError) -> bool:
        earlier, self._failed_at_count = self._failed_at_count, self.monitor.committed
        self._failures += 1
        return (
            earlier == self.monitor.committed
            or self._failures >= _MOST_FAILURES
            or isinstance(error, InputError | FencedError)
        )

    def _forget_failures(self) -> None:
        self._failures, self._failed_at_count = 0, None

    def _finish(self) -> None:
        self.monitor.phase = "stopping"
        if self.state is not None and self._snapshots is not None:
            self.monitor.observe(self.state.processor)
            self._snapshots.take(self.state)
            self._snapshots.wait()
        _log.info("stopped: %s", self.monitor.summary())
