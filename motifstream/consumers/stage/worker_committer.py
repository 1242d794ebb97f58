"""A worker's transaction: its progress, its scored events and its group's offsets, together."""

import time

from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Control, Progress
from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.identity import TopicRef
from motifstream.consumers.stage.monitor import Monitor
from motifstream.consumers.stage.worker_batches import Batch
from motifstream.kafka.interface import Assignment, Offsets, Topic, Writer
from motifstream.producers.publisher import Publisher


class WorkerCommitter:
    """Commits each batch that a worker has scored, and counts it once the commit has succeeded."""

    def __init__(
        self,
        committer: Committer,
        control: Control,
        publisher: Publisher,
        journal: Topic,
        monitor: Monitor,
        batch_size: BatchSize,
    ) -> None:
        self._committer = committer
        self._control = control
        self._publisher = publisher
        self._journal = journal
        self._monitor = monitor
        self._batch_size = batch_size

    def commit_batch(
        self, batch: Batch, assignment: Assignment, position: Position, reached: Offsets
    ) -> None:
        """Starts the batch's transaction in the background, once the previous one has ended.

        `position` is the state's after the batch, and `reached` has the journal offsets below
        which everything has been applied.
        """
        monitor, output = self._monitor, TopicRef.of(self._publisher.topic)
        outgoing = [self._publisher.encode(scored) for scored in batch.scored]
        offsets = {part: position.journal_offsets.get(part, 0) for part in batch.progress}

        def write(writer: Writer) -> None:
            for part, (entry, row) in batch.progress.items():
                self._control.write_progress(writer, part, Progress(entry, output, row))
            for each in outgoing:
                self._publisher.send(writer, each)
            # The progress must be in the log before the offsets are sent. If a rebalance gives
            # these partitions to another worker, either its marker (see `confirmed_progress`) then
            # waits for this transaction, or the offsets arrive after its generation began and the
            # broker refuses them.
            writer.flush()
            writer.send_offsets(self._journal.name, offsets, assignment)

        def committed() -> None:
            for scored in batch.scored:
                monitor.count_scored(scored.status)
            monitor.time_batch(batch.started)
            monitor.backlog.note_progress(reached)
            self._batch_size.note(len(batch), 0, time.monotonic() - batch.started)

        self._committer.submit(write, committed)
