"""The one process that orders a pipeline's input: `score`, or with no output, `sequence`."""

import logging
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

from motifstream.consumers.stage.batch_size import BatchSize
from motifstream.consumers.stage.checkpoints import Checkpoints
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Claim, Control
from motifstream.consumers.stage.dead_letters import DeadLetters
from motifstream.consumers.stage.end_marker import ForeignStateError
from motifstream.consumers.stage.intake import Intake, starting_offsets
from motifstream.consumers.stage.journal import has_reached
from motifstream.consumers.stage.jump_guard import JumpGuard
from motifstream.consumers.stage.leader_watches import LeaderWatches
from motifstream.consumers.stage.ledger import Ledger
from motifstream.consumers.stage.origin import (
    Origin,
    TopicRef,
    check_journal,
    check_settings,
    check_topics,
)
from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.role import Role, RoleConfig
from motifstream.consumers.stage.saving import Saver, Unsaved
from motifstream.consumers.stage.state import State
from motifstream.consumers.stage.takeover import Takeover
from motifstream.kafka.interface import Client, Offsets
from motifstream.kafka.topics import ensure_topic
from motifstream.producers.publisher import Publisher, record_bytes
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)

# The broker finishes a transaction after it has confirmed it. One that begins before then is told
# to try again, which costs 20 ms.
_REST_SECONDS = 0.005


@dataclass(frozen=True)
class LeaderConfig:
    input: str
    decoder: Decoder
    checkpoint_every: int | None = None
    output: str | None = None  # None leaves scoring to the workers
    record_format: str = "msgpack"
    partitions: int = 1  # of the journal, at least
    max_jump: float | None = None


class Leader(Role):
    def __init__(self, config: RoleConfig, leading: LeaderConfig) -> None:
        super().__init__(config)
        self.leading = leading
        self.claim: Claim | None = None
        self.batch_size = BatchSize()
        self.unsaved = Unsaved()
        self.end_offsets: Offsets | None = None  # of the input, under --until-end

    def run_connected(self, client: Client, resources: ExitStack) -> None:
        try:
            _Term(self, client, resources).run()
        except ForeignStateError:  # the next connection tries what is on disk and in Kafka
            self.state = self.unsaved.upload = None
            raise


class _Term:
    """A leader's work over one connection."""

    def __init__(self, leader: Leader, client: Client, resources: ExitStack) -> None:
        self._leader = leader
        self._client = client
        self._resources = resources
        admin, config, leading = client.admin, leader.config, leader.leading
        self._topics = topics = leader.topics(client)
        self._pipeline = topics.pipeline()
        self._control = Control(client, self._pipeline.control)
        self._snapshots = leader.snapshots(self._pipeline.journal)
        stored = self._control.origin("stable")
        used_input, used_output = (stored.input, stored.output) if stored else (None, None)
        self._input = topics.user_topic("input", leading.input, used_input, leader.accept_loss)
        self._publisher = None
        if leading.output is not None:
            output = topics.user_topic("output", leading.output, used_output, leader.accept_loss)
            self._publisher = Publisher(admin, output, leading.record_format, config.settings)
        self._origin = Origin(
            config.settings,
            admin.cluster_id(),
            TopicRef.of(self._pipeline.journal),
            TopicRef.of(self._pipeline.control),
            TopicRef.of(self._input),
            TopicRef.of(self._publisher.topic) if self._publisher else None,
        )
        if stored is not None:
            self._check_before_fencing(stored)
        self._take_over()

    def _take_over(self) -> None:
        leader, admin, config = self._leader, self._client.admin, self._leader.config
        letters = self._topics.dead_letters()
        if leader.claim is None:
            Processor(config.settings).warm_up()
            leader.claim = self._control.claim(leader.instance)
        self._claim = leader.claim
        self._control.check_claim(self._claim)
        limits = [record_bytes(admin, letters)]
        limits += [self._publisher.record_bytes] if self._publisher else []
        self._dead_letters = DeadLetters(letters.name, self._input.name, limits[0])
        # Nothing may be read before this: it settles the transaction of a dead instance.
        committer = Committer(self._client, f"{config.name}-leader", min(limits))
        self._committer = self._resources.enter_context(closing(committer))
        journal = ensure_topic(admin, self._pipeline.journal.name, leader.leading.partitions)
        self._pipeline = replace(self._pipeline, journal=journal)
        self._checkpoints = Checkpoints(self._client, self._pipeline, self._control)

    def _check_before_fencing(self, stored: Origin) -> None:
        """A wrong call must not stop a healthy instance."""
        check_journal(stored.journal, self._origin.journal)
        check_settings(stored.settings, self._origin.settings)
        if not self._leader.accept_loss:
            check_topics(stored, self._origin, accept_loss=False)

    def run(self) -> None:
        leader = self._leader
        state = self._restore()
        if leader.stop.is_set():
            return
        offsets = starting_offsets(
            self._client.admin, self._input, state.position, leader.accept_loss
        )
        ledger = Ledger(
            state,
            self._committer,
            leader.monitor,
            self._pipeline.journal,
            self._dead_letters,
            self._publisher,
        )
        leader.monitor.backlog.start(offsets)
        decoder, max_jump, guard = leader.leading.decoder, leader.leading.max_jump, None
        if max_jump is not None:
            guard = JumpGuard(max_jump, state.processor.clock, leader.config.accept_loss)
        intake = Intake(self._client, self._input, offsets, decoder, leader.batch_size, guard)
        self._resources.enter_context(closing(intake))
        try:
            if state.position.entry == 0:
                self._warn_of_earlier_output()
            stored = state.position.origin, state.position.input_offsets
            if state.position.entry == 0 or stored != (self._origin, offsets):
                ledger.record_origin(self._control, self._origin, offsets)
            leader.accept_loss = False
            self._announce(state)
            self._process(state, intake, ledger)
        finally:
            with suppress(MotifstreamError):
                self._committer.settle()  # if the last commit goes through, the graph is kept
            if ledger.is_ahead:
                leader.state = None  # a graph that holds an aborted batch must never be used
                leader.batch_size.note_failure()

    def _warn_of_earlier_output(self) -> None:
        if self._publisher is not None:
            output = self._publisher.topic
            if any(self._client.admin.offsets(output, "last").values()):
                _log.warning(
                    "topic %s is not empty, and this pipeline starts at seq 0", output.name
                )

    def _restore(self) -> State:
        leader = self._leader
        leader.monitor.phase = "restoring"
        recovery = Recovery(
            self._client, self._pipeline.journal, self._snapshots, self._checkpoints
        )
        takeover = Takeover(self._client, self._pipeline.journal, self._control, recovery)
        state = leader.state = takeover.restore(self._origin, leader.state, leader.accept_loss)
        takeover.catch_up(state, self._committer.settle(), leader.stop, leader.unsaved)
        if not leader.stop.is_set():
            takeover.check_workers(state, self._origin)
            check_topics(state.position.origin, self._origin, leader.accept_loss)
        return state

    def _announce(self, state: State) -> None:
        leader, admin = self._leader, self._client.admin
        if leader.config.until_end and leader.end_offsets is None:
            last = admin.offsets(self._input, "last")
            leader.end_offsets = admin.offsets(self._input, "stable")
            if any(leader.end_offsets[part] < offset for part, offset in last.items()):
                _log.warning(
                    "another producer has a transaction open on %s: --until-end stops before it",
                    self._input.name,
                )
        output = self._publisher.topic if self._publisher else self._pipeline.journal
        leader.monitor.observe(state.processor)
        leader.report_ready()
        _log.info("ready at seq %s: %s -> %s", state.position.seq, self._input.name, output.name)

    def _process(self, state: State, intake: Intake, ledger: Ledger) -> None:
        leader, keep = self._leader, self._resources.enter_context
        every = leader.leading.checkpoint_every
        saver = Saver(leader.unsaved, self._checkpoints, self._snapshots, self._committer, every)
        keep(closing(saver))
        watches, rest = keep(closing(self._start_watches())), None
        while not (leader.stop.is_set() or self._is_at_end(state)):
            taken = rest or intake.take()
            watches.check()
            has_moved = taken.offsets != state.position.input_offsets
            if len(taken.events) or has_moved or taken.tombstones:
                rest = ledger.record(taken)
                leader.monitor.observe(state.processor)
            else:
                leader.check_is_not_stuck(self._input)
            if not taken.is_backlog:
                # Whatever arrives during this commit makes up the next batch.
                self._committer.settle()
                time.sleep(_REST_SECONDS if len(taken.events) else 0)
            saver.poll(state)
        self._committer.settle()
        saver.finish(state, leader.stop, watches.check)
        watches.finish()

    def _start_watches(self) -> LeaderWatches:
        output = [self._publisher.topic] if self._publisher else []
        return LeaderWatches(
            self._client.admin,
            self._leader.config.name,
            self._input,
            [*self._pipeline.topics, *output],
            self._leader.monitor.backlog,
            lambda: self._control.check_claim(self._claim),
        )

    def _is_at_end(self, state: State) -> bool:
        ends = self._leader.end_offsets
        return ends is not None and has_reached(state.position.input_offsets, ends)
