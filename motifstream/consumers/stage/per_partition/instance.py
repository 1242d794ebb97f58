"""One process of `score --per-partition`: it leads the graphs that the group assigns to it."""

import gc
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NamedTuple
from uuid import uuid4

from motifstream.consumers.partitions import listed
from motifstream.consumers.stage.committer import Committer
from motifstream.consumers.stage.control import Claim, Control, FencedError
from motifstream.consumers.stage.identity import check_partitions
from motifstream.consumers.stage.leader_setup import LeaderConfig, input_ends
from motifstream.consumers.stage.monitor import Monitor
from motifstream.consumers.stage.per_partition.claims import claim
from motifstream.consumers.stage.per_partition.connecting import Connector
from motifstream.consumers.stage.per_partition.graph_leader import GraphLeader
from motifstream.consumers.stage.per_partition.layout import share_of
from motifstream.consumers.stage.per_partition.monitor import InstanceMonitor
from motifstream.consumers.stage.per_partition.progress import committed_offsets
from motifstream.consumers.stage.per_partition.resources import map_large_blocks, return_free_memory
from motifstream.consumers.stage.per_partition.setup import Opened, open_pipeline
from motifstream.consumers.stage.role import Role, RoleConfig
from motifstream.consumers.stage.stored_options import choose_format
from motifstream.consumers.stage.timers import Timer
from motifstream.consumers.stage.watches import Watch
from motifstream.kafka.background import in_background
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import BATCH_BYTES, Assignment, Client, Offsets, Topic
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.warm_up import warm_up

_log = logging.getLogger(__name__)

TRIM_SECONDS = 5.0
_CHECK_SECONDS = 1.0
_RETRY_SECONDS = 60.0  # after a graph has failed; long, since each try restores it
_QUIET_REFUSALS = 3  # a claim is refused whenever a rebalance has just begun, which is no fault


class _Failure(NamedTuple):
    """A graph that has met a reason to stop."""

    error: MotifstreamError
    monitor: Monitor
    retry_at: float


class Instance(Role):
    """The role that takes part in the group, and starts and stops a leader for each partition.

    Its own thread only talks to the group, so no restore can get it expelled. The leaders outlast
    a rebalance, and this role's connection: each goes on until its partition is assigned elsewhere,
    or another instance has claimed it.

    A graph that fails ends the instance only if no other is running. Otherwise its partition would
    pass from one instance to the next, and stop them all.
    """

    monitor: InstanceMonitor

    def __init__(self, config: RoleConfig, leader_config: Callable[[], LeaderConfig]) -> None:
        """`leader_config` is called for each graph, since a decoder serves one thread."""
        super().__init__(config)
        self.monitor = InstanceMonitor(config.stall_timeout)
        self._make_config = leader_config
        if self._leader_config().initial is not None:
            raise InputError(
                "--initial loads one graph, and --per-partition keeps several. Publish the file "
                "with `motifstream replay --partition-by FIELD` instead"
            )
        self._connector = Connector(config.connection)
        self._transactional_id = f"{config.name}-instance-{uuid4().hex}"
        self._leaders: dict[int, tuple[GraphLeader, Future[None]]] = {}
        self._assigned: set[int] | None = None
        self._started: set[int] = set()  # the partitions for which --accept-loss has been used up
        self._ends: Offsets | None = None  # of the input, under --until-end
        self._finished: set[int] = set()  # the partitions that are committed up to there
        self._failed: dict[int, _Failure] = {}
        self._crash: BaseException | None = None  # an error that no graph should ever raise
        self._refusals = 0

    def _leader_config(self) -> LeaderConfig:
        return replace(self._make_config(), per_partition=True)

    def run(self) -> None:
        map_large_blocks()
        try:
            super().run()
        finally:
            self._stop_leaders()
            self._connector.close()
        if self._crash is not None:
            raise self._crash
        if self._failed:
            raise self._failed[min(self._failed)].error

    def run_connected(self, client: Client, resources: ExitStack) -> None:
        opened = open_pipeline(self, client, self._leader_config())
        self.accept_loss = False
        self._store_format(client, opened)
        if self.config.until_end and self._ends is None:
            self._ends = input_ends(client.admin, opened.input)
        if self._assigned is None:
            warm_up(opened.identity.settings)
        self.monitor.phase = "restoring"
        # The journal is subscribed to because, unlike the input, no one else adds partitions to it.
        group, journal = f"{self.config.name}-instances", opened.pipeline.journal
        member = resources.enter_context(closing(client.member(group, journal.name, True)))
        watch = Watch(lambda: _check_input(client, opened), _CHECK_SECONDS)
        resources.enter_context(closing(watch))
        end_checks, trims = Timer(_CHECK_SECONDS), Timer(TRIM_SECONDS)
        while not self.stop.is_set():
            assignment = member.poll()
            watch.poll()
            self._collect_ended()
            if trims.is_due():
                return_free_memory()
            if assignment is None:
                if self._missing():  # it may be that no instance scores them
                    self.monitor.phase = "waiting"
            elif self._crash is None:
                self._follow(client, opened, assignment)
            if self._crash is not None or (self._failed and not self._leaders):
                break
            if not self._leaders and end_checks.is_due() and self._has_finished(opened.input):
                break
        # Before leaving the group, so that no successor fences a last commit.
        self._stop_leaders()

    def _store_format(self, client: Client, opened: Opened) -> None:
        """The output's format is the whole pipeline's, and not each graph's."""
        control = Control(client, opened.pipeline.control)
        given = self._leader_config().record_format
        with closing(Committer(client, self._transactional_id, BATCH_BYTES)) as committer:
            choose_format(client, control, committer, opened.output, given, self.warn)

    def _follow(self, client: Client, opened: Opened, assignment: Assignment) -> None:
        """Stops the leaders of the partitions that are lost, and starts those of the new ones."""
        assigned = {part for part in assignment.partitions if part < opened.input.partitions}
        if assigned != self._assigned:
            self._assigned = assigned
            _log.info("assigned %s", listed(assigned))
        for part in self._leaders.keys() - assigned:
            self._leaders[part][0].stop.set()
        if self._failed.keys() - assigned:
            self._failed = {part: each for part, each in self._failed.items() if part in assigned}
            self._report_graphs()
        if new := self._missing():
            self._take(client, opened, assignment, new)
        else:
            self.report_ready()

    def _missing(self) -> set[int]:
        """The partitions of the last assignment that should have a leader now, and have none."""
        resting = {part for part, each in self._failed.items() if time.monotonic() < each.retry_at}
        return (self._assigned or set()) - self._leaders.keys() - self._finished - resting

    def _take(self, client: Client, opened: Opened, assignment: Assignment, new: set[int]) -> None:
        self.monitor.phase, control = "restoring", opened.pipeline.control
        try:
            # Read now, since an instance can stand by while others change it.
            stored_format = Control(client, control).output_format()
            claims = claim(client, control, self._transactional_id, self.instance, assignment, new)
        except TransientError as error:
            self._refusals += 1
            if self._refusals > _QUIET_REFUSALS:
                _log.warning("cannot take %s yet: %s; trying again", listed(new), error)
                self.stop.wait(_CHECK_SECONDS)
            return
        self._refusals = 0
        for part, each in sorted(claims.items()):
            self._start(opened, part, each, stored_format)
        self._report_graphs()

    def _start(
        self, opened: Opened, partition: int, claimed: Claim, stored_format: str | None
    ) -> None:
        config = self._leader_config()
        config = replace(config, record_format=config.record_format or stored_format)
        leader = GraphLeader(self.config, config, opened, self._connector, partition, claimed)
        leader.warned = self.warned
        leader.accept_loss &= partition not in self._started
        leader.end_offsets = self._ends and {partition: self._ends[partition]}
        self._failed.pop(partition, None)
        self._leaders[partition] = leader, in_background(leader.run)

    def _collect_ended(self) -> None:
        """Frees the graphs whose leaders have ended, and notes why each did."""
        ended = [part for part, (_, running) in self._leaders.items() if running.done()]
        for part in ended:
            self._collect(part)
        if ended:
            self._report_graphs()
            gc.collect()  # an error's traceback is in a cycle, and may hold a graph

    def _collect(self, partition: int) -> None:
        leader, running = self._leaders.pop(partition)
        self.monitor.add_totals(leader.monitor)
        if not leader.accept_loss:
            self._started.add(partition)
        error = running.exception()
        if error is None:
            if not leader.stop.is_set():
                self._finished.add(partition)
        elif isinstance(error, FencedError):
            _log.info("partition %s has passed to another instance", partition)
        elif isinstance(error, TransientError):  # of its first connection, which it does not retry
            _log.warning("partition %s: %s; trying again", partition, error)
        elif isinstance(error, MotifstreamError):
            self._note_failure(partition, error, leader.monitor)
        else:
            self._crash = self._crash or error

    def _note_failure(self, partition: int, error: MotifstreamError, monitor: Monitor) -> None:
        kind = InputError if isinstance(error, InputError) else MotifstreamError
        named, monitor.phase = kind(f"partition {partition}: {error}"), "failed"
        self._failed[partition] = _Failure(named, monitor, time.monotonic() + _RETRY_SECONDS)
        if self._leaders:
            _log.warning("%s. It is not scored; trying again in %g s", named, _RETRY_SECONDS)

    def _report_graphs(self) -> None:
        running = {part: leader.monitor for part, (leader, _) in self._leaders.items()}
        self.monitor.graphs = running | {part: each.monitor for part, each in self._failed.items()}

    def _stop_leaders(self) -> None:
        self.monitor.phase = "stopping"
        for leader, _ in self._leaders.values():
            leader.stop.set()
        wait([running for _, running in self._leaders.values()])
        self._collect_ended()

    def _has_finished(self, source: Topic) -> bool:
        """Whether, under --until-end, every partition is done, including those of other instances.

        A partition that a dead instance holds may yet be assigned to this one.
        """
        if (ends := self._ends) is None:
            return False
        for part in sorted(ends.keys() - self._finished):
            with closing(self._connector.open(share_of(self.config.name, part), self.stop)) as view:
                self._connector.end_turn(part)
                if committed_offsets(view, self.config.name, source).get(part, -1) < ends[part]:
                    return False
            self._finished.add(part)
        return True


def _check_input(client: Client, opened: Opened) -> None:
    """Each leader checks this too, but an instance may have none. An outage is left to them."""
    try:
        found = client.admin.describe(opened.input.name)
    except TransientError:
        return
    if found is not None:
        check_partitions(opened.identity, found)
