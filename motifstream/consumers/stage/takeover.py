"""What a leader does between fencing the one before it and its own first entry."""

import logging
from threading import Event

from motifstream.consumers.stage.control import Control
from motifstream.consumers.stage.end_marker import check_is_last, write_markers
from motifstream.consumers.stage.forks import Fork, describe_fork, find_fork, fork_error
from motifstream.consumers.stage.identity import START_AFRESH, Identity
from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.saving import PendingCheckpoint
from motifstream.consumers.stage.state import State
from motifstream.kafka.interface import Client, Topic, Writer
from motifstream.stream.errors import MotifstreamError

_log = logging.getLogger(__name__)


class Takeover:
    """Brings a new leader's state to the true end of the journal, and refuses a broken journal."""

    def __init__(
        self, client: Client, journal: Topic, control: Control, recovery: Recovery
    ) -> None:
        self._client = client
        self._journal = journal
        self._control = control
        self._recovery = recovery
        self._was_checked = control.is_checked_for_forks()
        self._fork: Fork | None = None

    def restore(self, identity: Identity, held: State | None, accept_loss: bool) -> State:
        """Searches the journal for a fork if need be, then restores the newest usable state.

        The search is separate because a snapshot can lie past a fork, where catching up would never
        meet it.
        """
        if accept_loss or not self._was_checked:
            self._fork = find_fork(self._client, self._journal)
        if self._fork:
            if (
                self._journal.partitions > 1
                or not identity.output
                or self._control.progress("last")
            ):
                raise fork_error(self._journal, self._fork.entry, has_workers=True)
            if accept_loss:
                self._recovery.abandon(self._fork)
        return self._recovery.restore(identity, held, {})

    def catch_up(
        self, state: State, writer: Writer, stop: Event, pending: PendingCheckpoint
    ) -> None:
        """Finds the journal's end by writing markers, applies it to there, and checks that."""
        marked = write_markers(writer, self._journal)
        listed = self._client.admin.offsets(self._journal, "last")
        ends = {part: max(offset, listed[part]) for part, offset in marked.items()}
        self._recovery.catch_up(state, ends, stop)
        if stop.is_set():
            return
        check_is_last(self._client, self._journal, state.position, ends)
        if self._fork:
            pending.is_urgent = True  # a checkpoint keeps every later start clear of the fork
            problem = describe_fork(self._journal.name, self._fork.entry)
            _log.warning("%s. Going on from the later branch", problem)
        if not self._was_checked and not self._fork:
            writer.begin()
            self._control.write_checked_for_forks(writer)
            writer.commit()

    def check_workers(self, state: State, identity: Identity) -> None:
        """Raises if the workers' progress is lost, or if `score` would skip events left to them."""
        position = state.position
        if not position.delegated:
            return
        if position.identity.control != identity.control:
            raise MotifstreamError(
                f"the control topic {identity.control.name} was deleted, and with it the record of "
                f"what the workers have published. To go on, {START_AFRESH}"
            )
        if identity.output and position.has_passed(
            self._control.next_entries(self._journal.partitions, "last")
        ):
            raise MotifstreamError(
                "the journal holds events that `sequence` left to workers, and that none has "
                "published. Run `motifstream work --until-end` with the same --name first"
            )
