"""Starting and reading while one broker of three is down."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.scan import Scan
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import Rig, stream
from tests.support import run_cli


@pytest.fixture
def rigs(cluster, tmp_path):
    first, second = (Rig(Connection(cluster.servers, client), tmp_path) for client in CLIENTS)
    with closing(first), closing(second):
        yield first, second


def side_by_side(work, items):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(work, items))


def test_reading_waits_for_a_dead_leader_and_new_topics_get_three_replicas(cluster, rigs, caplog):
    for rig in rigs:
        cluster.create(rig.input, leader=3)
        cluster.create(rig.output, leader=3)
        rig.feed(stream(100))
        rig.score()
        rig.feed(stream(200)[100:])
    assert "Exactly-once needs" not in caplog.text
    cluster.brokers[3].kill()

    def read(job):
        rig, command = job
        flags = ["-b", rig.servers, "--client", rig.connection.client]
        if command == "tail":
            lines = run_cli("tail", *flags, "--topic", rig.input, "--until-end").stdout.splitlines()
            assert list(map(json.loads, lines)) == rig.fed
        elif command == "audit":
            result = run_cli("audit", *flags, "--topic", rig.output, "--json").stdout
            assert json.loads(result)["events"] >= 100
        else:
            rig.score()

    side_by_side(read, [(rig, command) for rig in rigs for command in ("tail", "audit", "score")])

    until(lambda: 3 not in cluster.metadata().brokers)
    for old in rigs:
        rig = Rig(old.connection, old.folder)
        rig.score()
        own = [f"{rig.name}-{each}" for each in ("checkpoints", "control", "dead-letters")]
        with rig.admin() as admin:
            for topic in (rig.input, rig.output, rig.journal, *own):
                assert admin.describe(topic).replicas == 3
                assert admin.config(topic)["min.insync.replicas"] == "2"
    assert "Exactly-once needs" not in caplog.text

    for old in rigs:
        rig = Rig(old.connection, old.folder)
        cluster.create(rig.output, leader=1, min_insync_replicas=1)
        rig.score(replication_factor=1)
        assert f"topic {rig.output} has min.insync.replicas=1, so" in caplog.text
        for topic in (rig.journal, f"{rig.name}-dead-letters"):
            assert f"topic {topic} has 1 replica(s) on a cluster of 3 brokers" in caplog.text

    cluster.heal()
    for rig in rigs:
        rig.assert_exact()


def test_a_transaction_outlives_its_coordinator(cluster, topic):
    cluster.create(topic, leader=1)
    with ExitStack() as stack:
        writers = []
        for name in CLIENTS:
            patient = Connection(cluster.servers, name, {"transaction.timeout.ms": "60000"})
            client = stack.enter_context(closing(open_client(patient)))
            writers.append(stack.enter_context(closing(client.writer(name))))
        (coordinating,) = cluster.partitions("__transaction_state")
        cluster.brokers[coordinating.leader].kill()

        def write(writer):
            writer.begin()
            writer.send(topic, [b"x"])
            writer.commit()

        side_by_side(write, writers)
        assert [value for step in Scan(client, topic) for run in step for value in run.values] == [
            b"x"
        ] * 2
