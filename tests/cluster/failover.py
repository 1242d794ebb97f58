"""Pipelines on three brokers, which lose the leader of a topic at the worst moments."""

import json
import signal
from contextlib import contextmanager
from threading import Event

from confluent_kafka import Producer

from motifstream.stream.kafka.background import in_background
from motifstream.stream.kafka.config import Connection
from tests.stage.plain_kafka import until
from tests.stage.rig import Rig, stream

LEADERS = {"journal": 1, "control": 2, "input": 3}
MOMENTS = ("restore", "rebalance", "commit")
_FOR_EVER = {"retention_ms": -1, "retention_bytes": -1}
_COMMON = ["-X", "session.timeout.ms=6000", "--snapshot-interval", "5s"]


class Stage:
    """`score`, or `sequence` and two workers. Nothing restarts a process that has ended."""

    def __init__(self, cluster, client, has_workers, folder, **options):
        folder.mkdir()
        self.rig = rig = Rig(Connection(cluster.servers, client), folder)
        self._options = {"hold": folder, **options}
        self._leading = ["sequence", "--partitions", "2"] if has_workers else ["score"]
        cluster.create(rig.journal, LEADERS["journal"], 1 + has_workers, **_FOR_EVER)
        cluster.create(f"{rig.name}-control", LEADERS["control"], 3, cleanup_policy="compact")
        cluster.create(rig.input, LEADERS["input"])
        self.leader = self._spawn_leader()
        self.workers = [self._spawn_worker() for _ in range(2 * has_workers)]
        self._leaving = []

    def _spawn_leader(self):
        flags = [*_COMMON, "--checkpoint-every", "1500"]
        return self.rig.spawn(*self._leading, *flags, **self._options)

    def _spawn_worker(self):
        return self.rig.spawn("work", *_COMMON, **self._options)

    def _replace_worker(self):
        self._leaving.append((self.workers.pop(0).signal(signal.SIGTERM), 0))
        self.workers.append(self._spawn_worker())

    def _holds(self, moment, processes):
        return sum(each.log.count(f"held at {moment}") for each in processes)

    def approach(self, moment):
        """Returns a test of whether the moment has come."""
        if moment == "rebalance":
            return lambda: True
        until(self.rig.snapshots)
        (self.rig.folder / moment).touch()
        if moment == "restore":
            self.leader.kill()
            self.leader = self._spawn_leader()
            if self.workers:
                self._replace_worker()
        # A `sequence` that is held gives its workers nothing more to commit, so they come first.
        watched = self.workers if moment == "commit" and self.workers else [self.leader]
        earlier = self._holds(moment, watched)
        return lambda: self._holds(moment, watched) > earlier or self._has_failed()

    def go_on(self, moment):
        if moment != "rebalance":
            (self.rig.folder / moment).unlink()
        elif self.workers:
            self._replace_worker()
        else:  # `score` has no group: its counterpart is an instance that takes over
            self._leaving.append((self.leader, 1))
            self.leader = self._spawn_leader()

    def _has_failed(self):
        for each in (self.leader, *self.workers):
            assert not each.has_ended(), each.log
        return False

    def wait_for_output(self):
        """Until all that has been fed so far is out, from the processes that are meant to run."""
        self.leader.wait_for("ready at")
        for worker in self.workers:
            worker.wait_for("assigned")
        while self._leaving:
            process, code = self._leaving.pop()
            process.exits(code)
        fed = len(self.rig.fed)
        until(lambda: self._has_failed() or self._has_published(fed), 180, pause=0.5)

    def _has_published(self, count):
        return {event["seq"] for event in self.rig.published()} >= set(range(count))


@contextmanager
def feeding(servers, rigs):
    """Twenty events a second for each pipeline, from a producer that outlasts a broker."""
    producer = Producer({"bootstrap.servers": servers, "enable.idempotence": True, "log_level": 0})
    stop = Event()

    def run():
        for event in stream(30_000, nodes=200):
            for rig in rigs:
                producer.produce(rig.input, json.dumps(event).encode(), partition=0)
                rig.fed.append(event)
            if stop.wait(0.05):
                break
        assert producer.flush(120) == 0

    running = in_background(run)
    try:
        yield
    finally:
        stop.set()
        running.result()


def break_cluster(cluster, stages, faults):
    """Kills the leader of a topic at a moment, for each such pair, and checks the output."""
    with feeding(cluster.servers, [stage.rig for stage in stages]):
        for stage in stages:
            stage.wait_for_output()
        for topic, moment in faults:
            cluster.heal()
            for has_come in [stage.approach(moment) for stage in stages]:
                until(has_come, 120)
            cluster.brokers[LEADERS[topic]].kill()
            for stage in stages:
                stage.go_on(moment)
            for stage in stages:  # on two brokers
                stage.wait_for_output()
    for stage in stages:
        stage.wait_for_output()
        stage.rig.assert_exact(in_order=not stage.workers)
