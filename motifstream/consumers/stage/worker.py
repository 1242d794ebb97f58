"""`work`: applies every journal entry, and scores those in the partitions assigned to it."""

import logging
import time
from contextlib import ExitStack, closing
from uuid import uuid4

from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.checkpoints import Checkpoints
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Control, Cursor
from motifstream.consumers.stage.entries import Position
from motifstream.consumers.stage.identity import (
    Identity,
    TopicRef,
    check_journal,
    check_mode,
    check_settings,
    refuse_loss,
    topic_change,
)
from motifstream.consumers.stage.journal import JournalReader, has_reached
from motifstream.consumers.stage.pipeline import Pipeline, check_names
from motifstream.consumers.stage.recovery import NoStateError, Recovery
from motifstream.consumers.stage.role import Role, RoleConfig
from motifstream.consumers.stage.stored_options import choose_format
from motifstream.consumers.stage.timers import Timer
from motifstream.consumers.stage.watches import watch_lag, watch_topics
from motifstream.consumers.stage.worker_batches import Batches
from motifstream.consumers.stage.worker_committer import WorkerCommitter
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import TRANSACTION_TIMEOUT_MS, Assignment, Client, Offsets, Topic
from motifstream.producers.publisher import Publisher, record_bytes
from motifstream.stream.errors import InputError
from motifstream.stream.warm_up import warm_up

_log = logging.getLogger(__name__)

_BACKLOG = 1000
_GROUP_SECONDS = 0.5
_CHECK_SECONDS = 2.0
# By default a broker looks for timed-out transactions every 10 s. The other 5 s are a margin.
_TRANSACTION_ENDS_SECONDS = TRANSACTION_TIMEOUT_MS / 1000 + 15


class Worker(Role):
    """The role that keeps a copy of the graph, and scores its share of a leader's journal.

    This object holds what must survive a reconnection, and a `_Session` does the work of each
    connection.
    """

    def __init__(self, config: RoleConfig, output: str, record_format: str | None) -> None:
        """Without a `record_format`, it publishes in the pipeline's own."""
        super().__init__(config)
        self.output = output
        self.record_format = record_format
        self.transactional_id = f"{config.name}-worker-{uuid4().hex}"
        self.accepted_output: TopicRef | None = None
        self.end_offsets: Offsets | None = None  # of the journal, under --until-end
        self.batch_size = BatchSize()
        self.end: Position | None = None  # the position at `end_offsets`, once it has been reached

    def run_connected(self, client: Client, resources: ExitStack) -> None:
        if (found := self._wait_for_pipeline(client)) is None:
            return
        pipeline, identity = found
        check_mode(identity, per_partition=False)
        check_names(self.config.name, identity.input.name, self.output)
        check_journal(identity.journal, TopicRef.of(pipeline.journal))
        # A worker's settings come from `sequence`. Any that it is given must agree with them.
        check_settings(identity.settings, self.config.settings.laid_over(identity.settings))
        if self.config.until_end and self.end_offsets is None:
            # Not "stable": a transaction that `sequence` has committed can look open for a while.
            self.end_offsets = client.admin.offsets(pipeline.journal, "last")
        warm_up(identity.settings)
        session = resources.enter_context(
            closing(_Session(self, client, resources, pipeline, identity))
        )
        try:
            session.run()
        except TransientError:
            self.batch_size.note_failure()
            raise

    def _wait_for_pipeline(self, client: Client) -> tuple[Pipeline, Identity] | None:
        name, reminders = self.config.name, Timer(60)
        while not self.stop.is_set():
            pipeline = Pipeline.find(client.admin, name)
            if pipeline and (identity := Control(client, pipeline.control).identity("last")):
                return pipeline, identity
            if self.config.until_end:
                raise InputError(f"there is no pipeline named {name}: run `sequence` first")
            if reminders.is_due():
                _log.info("waiting for `sequence` to start the pipeline %s", name)
            self.stop.wait(0.5)
        return None


class _Session:
    """A worker's work over one connection: follow the group's assignment, score and commit."""

    def __init__(
        self,
        worker: Worker,
        client: Client,
        resources: ExitStack,
        pipeline: Pipeline,
        identity: Identity,
    ) -> None:
        self._worker = worker
        self._client = client
        self._journal = journal = pipeline.journal
        self._identity = identity
        self._control = Control(client, pipeline.control)
        self._snapshots = worker.snapshots(journal)
        checkpoints = Checkpoints(client, pipeline, self._control)
        self._recovery = Recovery(client, journal, self._snapshots, checkpoints)
        output = self._open_output()
        committer = Committer(client, worker.transactional_id, record_bytes(client.admin, output))
        self._committer = resources.enter_context(closing(committer))
        self._format = choose_format(
            client, self._control, committer, output, worker.record_format, worker.warn
        )
        self._publisher = Publisher(
            client.admin, output, self._format, identity.settings, identity.initial
        )
        member = client.member(f"{worker.config.name}-workers", journal.name)
        self._member = resources.enter_context(closing(member))
        self._assignment: Assignment | None = None
        self._latest_assignment: Assignment | None = None  # which may not be adopted yet
        self._assigned_at = 0.0
        self._batches: Batches | None = None
        self._commits = WorkerCommitter(
            committer, self._control, self._publisher, journal, worker.monitor, worker.batch_size
        )
        topics = watch_topics(client.admin, [journal, output], _CHECK_SECONDS)
        resources.enter_context(closing(topics))
        lag = watch_lag(client.admin, journal, worker.monitor.backlog, _CHECK_SECONDS)
        resources.enter_context(closing(lag))
        self._watches = [topics, lag]

    def _open_output(self) -> Topic:
        worker, topics = self._worker, self._worker.topics(self._client)
        if worker.accepted_output is None:
            used = {each.output for each in self._control.progress("stable").values()}
        else:  # the progress of an idle partition may still name an older output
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
                self._committer.wait()
                if self._is_finished():
                    return
                if (assignment := self._member.poll()) is not self._assignment:
                    self._adopt_assignment(assignment)
            for watch in self._watches:
                watch.poll()
            if self._assignment and self._batches:
                self._step(self._assignment, self._batches)
        self._committer.wait()

    def _adopt_assignment(self, assignment: Assignment | None) -> None:
        """Reads the progress of the new partitions, and restores a state that can score them."""
        worker, self._assignment = self._worker, None
        if assignment is None:
            return
        if assignment.partitions and not self._have_earlier_owners_ended(assignment):
            return
        # A worker that brings a new format causes a rebalance, so this is when the others follow.
        if worker.record_format is None and self._control.output_format() != self._format:
            raise TransientError("another worker has changed the output's --format")
        worker.monitor.phase = "restoring"
        progress = self._read_progress(assignment)
        if self._batches is not None:
            self._batches.assign(progress)
        entries = {part: cursor.entry for part, cursor in progress.items()}
        try:
            state = self._recovery.restore(self._identity, worker.state, entries)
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

    def _have_earlier_owners_ended(self, assignment: Assignment) -> bool:
        """Whether no earlier owner can commit: its generation is over, and so is its transaction.

        Stable offsets show that. But Kafka 3.6 takes offsets that arrive after their transaction,
        and they stay unstable for ever. So the wait has a limit. `confirmed_progress` still waits
        for any real transaction.
        """
        if assignment is not self._latest_assignment:
            self._latest_assignment, self._assigned_at = assignment, time.monotonic()
        if self._member.has_stable_offsets(assignment.partitions):
            return True
        if time.monotonic() - self._assigned_at < _TRANSACTION_ENDS_SECONDS:
            return False
        _log.warning("the workers' offsets are held by a transaction that hangs; going on")
        return True

    def _read_progress(self, assignment: Assignment) -> dict[int, Cursor]:
        if any(part >= self._journal.partitions for part in assignment.partitions):
            raise TransientError(f"topic {self._journal.name} has new partitions")
        if not assignment.partitions:
            return {}
        stored = self._control.confirmed_progress(self._committer.wait(), assignment.partitions)
        cursors = {part: Cursor(each.entry, each.row) for part, each in stored.items()}
        return {part: cursors.get(part, Cursor(0, 0)) for part in assignment.partitions}

    def _step(self, assignment: Assignment, batches: Batches) -> None:
        """Scores and commits one batch, then updates the metrics and takes a snapshot if due."""
        worker, state = self._worker, batches.state
        batch, reached = batches.next(worker.batch_size.limit), batches.offsets()
        if batch.progress:
            self._commits.commit_batch(batch, assignment, state.position, reached)
        if len(batch) < min(_BACKLOG, worker.batch_size.limit):
            self._committer.wait()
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
        is_due = self._snapshots.is_due(state.position) and not batches.is_inside_entry
        if is_due and self._snapshots.is_ready(state.processor):
            self._committer.wait()
            self._snapshots.take(state)

    def _is_finished(self) -> bool:
        """Whether, under --until-end, every partition is done, including those of other workers.

        A partition that a dead worker holds may yet be assigned to this one.
        """
        end, partitions = self._worker.end, self._journal.partitions
        return end is not None and not end.has_passed(
            self._control.next_entries(partitions, "stable")
        )

    def close(self) -> None:
        if self._batches is not None:
            self._batches.close()
            self._batches = None
