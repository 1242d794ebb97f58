"""`work`: applies every journal entry, and scores those in the partitions assigned to it."""

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from uuid import uuid4

from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.checkpoints import Checkpoints
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Control, Cursor, Progress
from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.journal import JournalReader, has_reached
from motifstream.consumers.stage.origin import (
    Origin,
    TopicRef,
    check_journal,
    check_settings,
    refuse_loss,
    topic_change,
)
from motifstream.consumers.stage.pipeline import Pipeline, check_names, check_unchanged
from motifstream.consumers.stage.recovery import NoStateError, Recovery
from motifstream.consumers.stage.role import Role, RoleConfig
from motifstream.consumers.stage.timers import Timer, Watch
from motifstream.consumers.stage.worker_batches import Batch, Batches
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Assignment, Client, Offsets, Topic, Writer
from motifstream.producers.publisher import Publisher
from motifstream.stream.errors import InputError
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_BACKLOG = 1000
_GROUP_SECONDS = 0.5
_CHECK_SECONDS = 2.0


class Worker(Role):
    def __init__(self, config: RoleConfig, output: str, record_format: str) -> None:
        super().__init__(config)
        self.output = output
        self.record_format = record_format
        self.transactional_id = f"{config.name}-worker-{uuid4().hex}"
        self.accepted_output: TopicRef | None = None
        self.end_offsets: Offsets | None = None  # of the journal, under --until-end
        self.batch_size = BatchSize()
        self.end: Position | None = None  # known once those have been reached

    def run_connected(self, client: Client, resources: ExitStack) -> None:
        if (found := self._wait_for_pipeline(client)) is None:
            return
        pipeline, origin = found
        check_names(self.config.name, origin.input.name, self.output)
        check_journal(origin.journal, TopicRef.of(pipeline.journal))
        # The settings come from `sequence`. Any that are given here must agree with them.
        defaults = asdict(Settings())
        given = {key: v for key, v in asdict(self.config.settings).items() if v != defaults[key]}
        check_settings(origin.settings, replace(origin.settings, **given))
        if self.config.until_end and self.end_offsets is None:
            # Not "stable": a transaction that `sequence` has committed can look open for a while.
            self.end_offsets = client.admin.offsets(pipeline.journal, "last")
        Processor(origin.settings).warm_up()
        shift = resources.enter_context(closing(_Shift(self, client, resources, pipeline, origin)))
        try:
            shift.run()
        except TransientError:
            self.batch_size.note_failure()
            raise

    def _wait_for_pipeline(self, client: Client) -> tuple[Pipeline, Origin] | None:
        name, reminders = self.config.name, Timer(60)
        while not self.stop.is_set():
            pipeline = Pipeline.find(client.admin, name)
            if pipeline and (origin := Control(client, pipeline.control).origin("last")):
                return pipeline, origin
            if self.config.until_end:
                raise InputError(f"there is no pipeline named {name}: run `sequence` first")
            if reminders.is_due():
                _log.info("waiting for `sequence` to start the pipeline %s", name)
            self.stop.wait(0.5)
        return None


class _Shift:
    """A worker's work over one connection."""

    def __init__(
        self,
        worker: Worker,
        client: Client,
        resources: ExitStack,
        pipeline: Pipeline,
        origin: Origin,
    ) -> None:
        self._worker = worker
        self._client = client
        self._journal = journal = pipeline.journal
        self._origin = origin
        self._control = Control(client, pipeline.control)
        self._snapshots = worker.snapshots(journal)
        checkpoints = Checkpoints(client, pipeline, self._control)
        self._recovery = Recovery(client, journal, self._snapshots, checkpoints)
        output = self._open_output()
        self._publisher = Publisher(client.admin, output, worker.record_format, origin.settings)
        committer = Committer(client, worker.transactional_id, self._publisher.record_bytes)
        self._committer = resources.enter_context(closing(committer))
        member = client.member(f"{worker.config.name}-workers", journal.name)
        self._member = resources.enter_context(closing(member))
        self._assignment: Assignment | None = None
        self._batches: Batches | None = None
        self._watches = [
            resources.enter_context(closing(Watch(check, _CHECK_SECONDS)))
            for check in (self._check_topics, self._measure_lag)
        ]

    def _open_output(self) -> Topic:
        worker, topics = self._worker, self._worker.topics(self._client)
        if worker.accepted_output is None:
            used = {each.output for each in self._control.progress("stable").values()}
        else:  # idle partitions may still name an older one
            used = {worker.accepted_output}
        topic = topics.user_topic(
            "output", worker.output, next(iter(used), None), worker.accept_loss
        )
        for each in used:
            problem = topic_change("output", each, TopicRef.of(topic))
            refuse_loss(problem, "publish new events there", worker.accept_loss)
        worker.accepted_output, worker.accept_loss = TopicRef.of(topic), False
        return topic

    def run(self) -> None:
        worker, group_polls = self._worker, Timer(_GROUP_SECONDS)
        while not worker.stop.is_set():
            if self._assignment is None or group_polls.is_due():
                # Partitions are only given up inside a poll, and never with a commit in flight.
                self._committer.settle()
                if self._is_finished():
                    return
                if (assignment := self._member.poll()) is not self._assignment:
                    self._take_on(assignment)
            for watch in self._watches:
                watch.poll()
            if self._assignment and self._batches:
                self._step(self._assignment, self._batches)
        self._committer.settle()

    def _take_on(self, assignment: Assignment | None) -> None:
        worker, self._assignment = self._worker, None
        if assignment is None:
            return
        # Past this, no earlier owner can commit: its generation is over, its transaction ended.
        if assignment.partitions and not self._member.is_settled(assignment.partitions):
            return
        worker.monitor.phase = "restoring"
        progress = self._read_progress(assignment)
        if self._batches is not None:
            self._batches.assign(progress)
        entries = {part: cursor.entry for part, cursor in progress.items()}
        try:
            state = self._recovery.restore(self._origin, worker.state, entries)
        except NoStateError:
            if self._read_progress(assignment) != progress:
                raise TransientError("this worker's partitions have passed to another") from None
            raise
        if self._batches is None or state is not self._batches.state:
            self.close()
            worker.state = state
            self._batches = Batches(
                JournalReader(self._client, self._journal, state.position), state
            )
            self._batches.assign(progress)
            worker.monitor.backlog.start(self._batches.offsets())
        self._assignment = assignment
        partitions = ", ".join(map(str, sorted(assignment.partitions))) or "none"
        _log.info("assigned partitions %s; going on from seq %s", partitions, state.position.seq)

    def _read_progress(self, assignment: Assignment) -> dict[int, Cursor]:
        if any(part >= self._journal.partitions for part in assignment.partitions):
            raise TransientError(f"topic {self._journal.name} has new partitions")
        if not assignment.partitions:
            return {}
        stored = self._control.confirmed_progress(self._committer.settle(), assignment.partitions)
        cursors = {part: Cursor(each.entry, each.row) for part, each in stored.items()}
        return {part: cursors.get(part, Cursor(0, 0)) for part in assignment.partitions}

    def _step(self, assignment: Assignment, batches: Batches) -> None:
        worker, state = self._worker, batches.state
        batch, reached = batches.next(worker.batch_size.limit), batches.offsets()
        if batch.progress:
            self._publish(batch, assignment, state.position, reached)
        if len(batch) < min(_BACKLOG, worker.batch_size.limit):
            self._committer.settle()
        if self._committer.is_idle and reached != worker.monitor.backlog.committed:
            worker.monitor.backlog.note_progress(reached)
        if batch.started:
            worker.monitor.observe(state.processor)
        else:
            worker.check_is_not_stuck(self._journal)
        if batches.has_caught_up:
            worker.report_ready()
        if worker.end is None and worker.end_offsets and has_reached(reached, worker.end_offsets):
            worker.end = state.position
        if self._snapshots.is_due(state.position) and not batches.is_inside_entry:
            self._committer.settle()
            self._snapshots.take(state)

    def _publish(
        self, batch: Batch, assignment: Assignment, position: Position, reached: Offsets
    ) -> None:
        monitor, output = self._worker.monitor, TopicRef.of(self._publisher.topic)
        outgoing = [self._publisher.encode(scored) for scored in batch.scored]
        offsets = {part: position.journal_offsets.get(part, 0) for part in batch.progress}

        def write(writer: Writer) -> None:
            for part, (entry, row) in batch.progress.items():
                self._control.write_progress(writer, part, Progress(entry, output, row))
            for each in outgoing:
                self._publisher.send(writer, each)
            # In this order, either the next owner's marker waits for this transaction, or the
            # offsets come after its generation began, and the broker refuses them.
            writer.flush()
            writer.send_offsets(self._journal.name, offsets, assignment)

        def committed() -> None:
            for scored in batch.scored:
                monitor.count_scored(scored.status)
            monitor.time_batch(batch.started)
            monitor.backlog.note_progress(reached)
            self._worker.batch_size.note(len(batch), 0, time.monotonic() - batch.started)

        self._committer.submit(write, committed)

    def _is_finished(self) -> bool:
        """Not before all partitions are: one that a dead worker holds may yet come here."""
        end, partitions = self._worker.end, self._journal.partitions
        return end is not None and not end.has_passed(
            self._control.next_entries(partitions, "stable")
        )

    def _check_topics(self) -> None:
        check_unchanged(self._client.admin, self._journal, self._publisher.topic)

    def _measure_lag(self) -> None:
        ends = self._client.admin.offsets_hint(self._journal, "stable")
        self._worker.monitor.backlog.note_ends(ends)

    def close(self) -> None:
        if self._batches is not None:
            self._batches.close()
            self._batches = None
