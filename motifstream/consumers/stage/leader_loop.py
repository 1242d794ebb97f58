"""A leader's main loop, once it has taken over and restored its state."""

import time
from dataclasses import dataclass

from motifstream.consumers.stage.base64_ids import Base64IdCheck
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.input_reader import InputReader
from motifstream.consumers.stage.journal import has_reached
from motifstream.consumers.stage.leader_committer import LeaderCommitter
from motifstream.consumers.stage.leader_watches import LeaderWatches
from motifstream.consumers.stage.refusals import RefusalGuard, TooManyRefusedError
from motifstream.consumers.stage.role import Role
from motifstream.consumers.stage.saving import Saver
from motifstream.consumers.stage.state import State
from motifstream.consumers.stage.stored_options import StoredReading
from motifstream.kafka.interface import Offsets

# The broker confirms a commit before it has finished it. A transaction that begins in between is
# told to retry, which costs 20 ms, so the leader pauses briefly after a commit.
REST_SECONDS = 0.005


@dataclass(frozen=True)
class LeaderLoop:
    """Reads a batch, checks the watches, scores and commits it, and saves the state when due."""

    role: Role
    reader: InputReader
    refusals: RefusalGuard
    reading: StoredReading
    commits: LeaderCommitter
    committer: Committer
    saver: Saver
    watches: LeaderWatches

    def run(self, state: State, ends: Offsets | None) -> None:
        """Goes on until the role is stopped, or until the input has been read up to `ends`."""
        try:
            self._commit_batches(state, ends)
        except TooManyRefusedError:
            self.committer.wait()
            self.reading.note_stop()
            self.watches.finish()
            raise
        self.committer.wait()
        self.saver.finish(state, self.role.stop, self.watches.check)
        self.watches.finish()

    def _commit_batches(self, state: State, ends: Offsets | None) -> None:
        role, reader, rest = self.role, self.reader, None
        old_ids = Base64IdCheck()
        batches = self.refusals.batches()
        while not role.stop.is_set():
            if ends is not None and has_reached(state.position.input_offsets, ends):
                break
            batch = rest or next(batches)
            self.watches.check()
            if reader.has_read_decimal_ids:
                old_ids.check(batch.events, state.processor)
            role.monitor.phase = "waiting" if reader.is_registry_failing else "ready"
            has_moved = batch.offsets != state.position.input_offsets
            if len(batch.events) or has_moved or batch.tombstones:
                self.reading.note(batch)
                rest = self.commits.commit_batch(batch)
                role.monitor.observe(state.processor)
            elif not reader.awaits_schema and not self.refusals.awaits_more_input:
                role.check_is_not_stuck(reader.topic)
            if not batch.is_backlog:
                # Whatever arrives during this commit makes up the next batch.
                self.committer.wait()
                time.sleep(REST_SECONDS if len(batch.events) else 0)
            self.saver.poll(state)
