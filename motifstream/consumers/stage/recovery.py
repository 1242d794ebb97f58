"""Getting a state back: from a snapshot, a checkpoint or nothing, then the journal's tail."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event

from motifstream.consumers.stage.checkpoints import Checkpoints, is_replayable
from motifstream.consumers.stage.control import Checkpoint
from motifstream.consumers.stage.end_marker import ForeignStateError, check_is_last
from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.forks import Fork
from motifstream.consumers.stage.identity import START_AFRESH, Identity, check_settings
from motifstream.consumers.stage.journal import JournalReader, has_reached
from motifstream.consumers.stage.snapshots import Snapshots
from motifstream.consumers.stage.state import State
from motifstream.files.envelope import DamagedError
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client, Offsets, Topic
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)

_STALL_SECONDS = 30.0


class NoStateError(MotifstreamError):
    """No checkpoint or snapshot covers what came before the journal's oldest entry."""


class Recovery:
    """Restores the state of a leader or a worker. Every start and reconnection goes through it."""

    def __init__(
        self, client: Client, journal: Topic, snapshots: Snapshots, checkpoints: Checkpoints
    ) -> None:
        self._client = client
        self._journal = journal
        self._snapshots = snapshots
        self._checkpoints = checkpoints
        self._abandoned: frozenset[tuple[int, int]] = frozenset()

    def abandon(self, fork: Fork) -> None:
        """Leave out the earlier branches of a forked journal, and every state made from one."""
        self._abandoned = fork.abandoned
        for path, position in list(self._snapshots.positions()):
            if self._is_abandoned(position):
                path.unlink(missing_ok=True)

    def _is_abandoned(self, position: Position) -> bool:
        reached = position.journal_offsets.items()
        return any((part, offset - 1) in self._abandoned for part, offset in reached)

    def restore(self, identity: Identity, held: State | None, progress: Mapping[int, int]) -> State:
        """The newest valid state that has not passed `progress` (see `Position.has_passed`).

        `held` is the state still in memory from the last connection, and is preferred if it is
        usable.
        """
        state = self._choose(identity, held, progress)
        check_is_last(self._client, self._journal, state.position, state.position.journal_offsets)
        return state

    def _choose(self, identity: Identity, held: State | None, progress: Mapping[int, int]) -> State:
        self._checkpoints.refresh()
        starts, kept = self._checkpoints.journal_starts, self._checkpoints.kept
        kept[:] = [each for each in kept if not self._is_abandoned(each.position)]

        def is_usable(position: Position) -> bool:
            return is_replayable(position, starts) and not position.has_passed(progress)

        if held is not None and is_usable(held.position) and not self._is_abandoned(held.position):
            self._check_fits(held.position, identity, "the graph in memory", "restart")
            return held
        candidates = sorted(self._candidates(identity), key=lambda each: -each[0].entry)
        for position, load in candidates:
            if is_usable(position):
                check_settings(position.identity.settings, identity.settings)
                if (state := load()) is not None:
                    return state
        if any(starts.values()):
            gap = f"the start of the journal {self._journal.name} has been deleted"
        elif identity.initial:
            gap = f"this pipeline began with the graph of {identity.initial.file}"
        else:
            return State(Processor(identity.settings), Position(identity))
        raise NoStateError(
            f"{gap}, and no sound checkpoint or snapshot covers it. Put back a copy of the state "
            f"folder, or {START_AFRESH}"
        )

    def _candidates(
        self, identity: Identity
    ) -> Iterator[tuple[Position, Callable[[], State | None]]]:
        for path, position in self._snapshots.positions():
            remedy = f"delete {self._snapshots.folder} or pass another --state-dir"
            self._check_fits(position, identity, f"the snapshot {path}", remedy)
            yield position, partial(self._load_snapshot, path)
        for checkpoint in self._checkpoints.kept:
            yield checkpoint.position, partial(self._load_checkpoint, checkpoint)

    def _check_fits(self, position: Position, identity: Identity, what: str, remedy: str) -> None:
        """Raises unless `position` belongs to this cluster's journal, and lies within it."""
        if position.identity.cluster != identity.cluster:
            problem = f"comes from another cluster ({position.identity.cluster})"
        elif position.identity.journal != identity.journal:
            problem = f"belongs to another journal, or to a deleted {self._journal.name}"
        elif self._is_ahead(position.journal_offsets):
            problem = f"is ahead of the journal {self._journal.name}, which may have lost records"
        else:
            return
        raise ForeignStateError(f"{what} {problem}. To go on from what Kafka holds, {remedy}")

    def _is_ahead(self, reached: Offsets) -> bool:
        ends = self._client.admin.offsets(self._journal, "last")
        return any(offset > ends.get(part, 0) for part, offset in reached.items())

    def _load_snapshot(self, path: Path) -> State | None:
        if (state := self._snapshots.load(path)) is not None:
            _log.info("restored seq %s from the snapshot %s", state.position.seq, path)
        return state

    def _load_checkpoint(self, checkpoint: Checkpoint) -> State | None:
        try:
            state = self._checkpoints.load(checkpoint)
        except DamagedError as error:
            _log.warning("%s; falling back to older state", error)
            self._checkpoints.kept.remove(checkpoint)  # never trim the journal to it
            return None
        _log.info("restored seq %s from the checkpoint in Kafka", state.position.seq)
        return state

    def catch_up(self, state: State, ends: Offsets, stop: Event) -> None:
        """Apply the journal up to `ends`."""
        first_seq, moved = state.position.seq, time.monotonic()
        reader = JournalReader(self._client, self._journal, state.position, self._abandoned)
        with closing(reader):
            while not (has_reached(reached := reader.offsets(), ends) or stop.is_set()):
                for encoded, position in reader.poll(0.1):
                    check_settings(position.identity.settings, state.processor.settings)
                    state.processor.apply(encoded.entry.events.batch())
                    state.position = position
                    if stop.is_set():
                        break
                if reader.offsets() != reached:
                    moved = time.monotonic()
                if time.monotonic() - moved > _STALL_SECONDS:
                    raise TransientError(f"topic {self._journal.name} cannot be read to its end")
        if replayed := state.position.seq - first_seq:
            _log.info("replayed %s events from the journal", f"{replayed:,}")
