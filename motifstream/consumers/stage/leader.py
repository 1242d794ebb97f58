"""The one process that orders a pipeline's input: `score`, or with no output, `sequence`."""

import logging
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from msgspec import to_builtins

from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.checkpoints import Checkpoints
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Claim, Control
from motifstream.consumers.stage.dead_letters import DeadLetters
from motifstream.consumers.stage.end_marker import ForeignStateError
from motifstream.consumers.stage.first_start import FirstStart
from motifstream.consumers.stage.identity import Identity, check_topics
from motifstream.consumers.stage.input_reader import InputReader, starting_offsets
from motifstream.consumers.stage.journal import is_unused
from motifstream.consumers.stage.jump_guard import JumpGuard
from motifstream.consumers.stage.leader_committer import LeaderCommitter
from motifstream.consumers.stage.leader_loop import LeaderLoop
from motifstream.consumers.stage.leader_setup import (
    LeaderConfig,
    input_ends,
    open_input_and_output,
    warn_of_earlier_output,
)
from motifstream.consumers.stage.leader_watches import LeaderWatches
from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.refusals import GuardConfig, RefusalGuard
from motifstream.consumers.stage.role import Role, RoleConfig
from motifstream.consumers.stage.saving import PendingCheckpoint, Saver
from motifstream.consumers.stage.state import State
from motifstream.consumers.stage.stored_options import StoredReading, choose_format
from motifstream.consumers.stage.takeover import Takeover
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client, Offsets, Topic
from motifstream.kafka.topics import ensure_topic
from motifstream.producers.publisher import Publisher, record_bytes
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.warm_up import warm_up

__all__ = ["Leader", "LeaderConfig"]

_log = logging.getLogger(__name__)


class Leader(Role):
    """The role that reads the input, fixes its order in the journal, and writes the checkpoints.

    With an output topic it also scores and publishes the events. This object holds what must
    survive a reconnection, and a `_Session` does the work of each connection.
    """

    def __init__(self, config: RoleConfig, leader_config: LeaderConfig) -> None:
        super().__init__(config)
        self.leader_config = leader_config
        self.claim: Claim | None = None
        self.batch_size = BatchSize()
        self.pending = PendingCheckpoint()
        self.first_start = FirstStart(leader_config.initial, config.settings)
        self.end_offsets: Offsets | None = None  # of the input, under --until-end
        self.first_seq: int | None = None  # of the state that this start restored

    def run_connected(self, client: Client, resources: ExitStack) -> None:
        try:
            _Session(self, client, resources).run()
        except ForeignStateError:
            # Drop this state, so that the next connection restores from disk or Kafka.
            self.state = self.pending.upload = None
            raise


class _Session:
    """A leader's work over one connection: take over, restore, then run the main loop."""

    def __init__(self, leader: Leader, client: Client, resources: ExitStack) -> None:
        self._leader = leader
        self._client = client
        self._resources = resources
        self._topics = topics = leader.topics(client)
        self._pipeline = topics.pipeline()
        self._control = Control(client, self._pipeline.control)
        self._snapshots = leader.snapshots(self._pipeline.journal)
        stored = self._control.identity("stable")
        self._open_topics(stored)
        # Checked before fencing too, which would end another instance's load of the file.
        leader.first_start.check_none_is_awaited(self._control, "stable", leader.accept_loss)
        self._take_over()
        if self._control.identity("last") != stored:
            raise TransientError("another instance set the pipeline up while this one took over")
        self._has_identity = stored is not None

    def _open_topics(self, stored: Identity | None) -> None:
        leader = self._leader
        self._input, self._output, self._identity = open_input_and_output(
            leader, self._client, self._topics, self._pipeline, leader.leader_config, stored
        )

    def _take_over(self) -> None:
        """Claims the pipeline, and fences the previous leader."""
        leader, admin, config = self._leader, self._client.admin, self._leader.config
        letters = self._topics.dead_letters()
        if leader.claim is None:
            warm_up(self._identity.settings)
            leader.claim = self._control.claim(leader.instance)
        self._claim = leader.claim
        limits = [record_bytes(admin, letters)]
        limits += [record_bytes(admin, self._output)] if self._output else []
        self._dead_letters = DeadLetters(letters.name, self._input.name, limits[0])
        # The state must not be restored before this, which ends any transaction that a dead
        # instance left open.
        check_claim = partial(self._control.check_claim, self._claim)
        committer = Committer(self._client, f"{config.name}-leader", min(limits), check_claim)
        self._committer = self._resources.enter_context(closing(committer))
        journal = ensure_topic(admin, self._pipeline.journal.name, leader.leader_config.partitions)
        self._pipeline = replace(self._pipeline, journal=journal)
        self._checkpoints = Checkpoints(self._client, self._pipeline, self._control)

    def run(self) -> None:
        leader = self._leader
        leader.monitor.phase = "restoring"
        if not self._has_identity and is_unused(self._client, self._pipeline.journal):
            self._store_initial_graph()
        if leader.stop.is_set():
            return
        leader.first_start.finish(self._identity.initial)
        state = self._restore()
        if leader.stop.is_set():
            return
        offsets = starting_offsets(
            self._client.admin, self._input, state.position, leader.accept_loss
        )
        commits = LeaderCommitter(
            state,
            self._committer,
            leader.monitor,
            self._pipeline.journal,
            self._dead_letters,
            self._open_publisher(self._output) if self._output else None,
        )
        leader.monitor.backlog.start(offsets)
        reader = self._open_input(state, offsets)
        try:
            # The graphs of --per-partition share their output, which was checked before any began.
            if state.position.entry == 0 and self._output and not self._identity.partitions:
                warn_of_earlier_output(self._client.admin, self._output)
            # Compared as plain values, so that topics that have gained ids count as a change.
            stored = to_builtins((state.position.identity, state.position.input_offsets))
            if state.position.entry == 0 or stored != to_builtins((self._identity, offsets)):
                commits.commit_identity(self._control, self._identity, offsets)
            leader.accept_loss = False
            given = leader.leader_config.reading
            reading = StoredReading(self._control, self._committer, given, leader.warn)
            self._announce(state)
            self._process(state, reader, reading, commits)
        finally:
            with suppress(MotifstreamError):
                self._committer.wait()  # if the last commit goes through, the graph is kept
            if commits.is_ahead:
                leader.state = None  # a graph that holds an aborted batch must never be used
                leader.batch_size.note_failure()

    def _store_initial_graph(self) -> None:
        leader, control, writer = self._leader, self._control, self._committer.wait()
        if leader.first_start.store(
            self._identity,
            control,
            self._claim,
            self._checkpoints,
            writer,
            leader.stop,
            leader.accept_loss,
        ):
            if (stored := control.identity("last")) is None:
                raise TransientError("the pipeline's identity was not read back")
            self._open_topics(stored)

    def _open_publisher(self, output: Topic) -> Publisher:
        leader, client, identity = self._leader, self._client, self._identity
        chosen = leader.leader_config.record_format
        if chosen is None or identity.partition is None:  # an instance has chosen for its graphs
            chosen = choose_format(
                client, self._control, self._committer, output, chosen, leader.warn
            )
        return Publisher(
            client.admin, output, chosen, identity.settings, identity.initial, identity.partitions
        )

    def _open_input(self, state: State, offsets: dict[int, int]) -> InputReader:
        leader, guard = self._leader, None
        config = leader.leader_config
        if config.reading.max_jump is not None:
            never_stops = leader.config.accept_loss or config.max_refused == 0
            guard = JumpGuard(config.reading.max_jump, state.processor.clock, never_stops)
        reader = InputReader(
            self._client,
            self._input,
            offsets,
            config.decoder,
            leader.batch_size,
            guard,
            config.schemas,
        )
        return self._resources.enter_context(closing(reader))

    def _restore(self) -> State:
        leader = self._leader
        recovery = Recovery(
            self._client, self._pipeline.journal, self._snapshots, self._checkpoints
        )
        takeover = Takeover(self._client, self._pipeline.journal, self._control, recovery)
        state = leader.state = takeover.restore(self._identity, leader.state, leader.accept_loss)
        takeover.catch_up(state, self._committer.wait(), leader.stop, leader.pending)
        if not leader.stop.is_set():
            takeover.check_workers(state, self._identity)
            check_topics(state.position.identity, self._identity, leader.accept_loss)
        return state

    def _announce(self, state: State) -> None:
        """Fixes where --until-end will stop, and reports that the leader is ready."""
        leader, admin = self._leader, self._client.admin
        if leader.config.until_end and leader.end_offsets is None:
            leader.end_offsets = input_ends(admin, self._input)
        output = self._output or self._pipeline.journal
        leader.monitor.observe(state.processor)
        leader.report_ready()
        _log.info("ready at seq %s: %s -> %s", state.position.seq, self._input.name, output.name)

    def _process(
        self, state: State, reader: InputReader, reading: StoredReading, commits: LeaderCommitter
    ) -> None:
        leader, keep = self._leader, self._resources.enter_context
        every = leader.leader_config.checkpoint_every
        saver = Saver(leader.pending, self._checkpoints, self._snapshots, self._committer, every)
        keep(closing(saver))
        watches = keep(closing(self._start_watches()))
        guard = self._refusal_guard(state, reader, reading)
        loop = LeaderLoop(leader, reader, guard, reading, commits, self._committer, saver, watches)
        loop.run(state, leader.end_offsets)

    def _refusal_guard(
        self, state: State, reader: InputReader, reading: StoredReading
    ) -> RefusalGuard:
        leader, config = self._leader, self._leader.leader_config
        if leader.first_seq is None:
            leader.first_seq = state.position.seq
        max_refused = config.max_refused
        # --accept-loss is the way past a run of wrong dates or lost schemas, not of wrong fields.
        if max_refused is None and leader.config.accept_loss and not reading.has_new_fields:
            max_refused = 0
        guarding = GuardConfig(
            topic=self._input.name,
            fields=config.reading.fields,
            max_refused=max_refused,
            stall_timeout=leader.config.stall_timeout,
            until=leader.end_offsets,
            has_accepted=state.position.seq > leader.first_seq,
            strict_because=reading.strict_because,
        )
        read_ends = partial(self._client.admin.offsets_hint, self._input, "stable")
        return RefusalGuard(guarding, reader.next_batch, read_ends)

    def _start_watches(self) -> LeaderWatches:
        output = [self._output] if self._output else []
        return LeaderWatches(
            self._client.admin,
            self._leader.config.name,
            self._input,
            [*self._pipeline.topics, *output],
            self._leader.monitor.backlog,
            partial(self._control.check_claim, self._claim, may_be_stale=True),
        )
