"""Whatever the network does to requests and answers, each event is published once."""

import json
import random
import signal
import time
from collections import Counter
from contextlib import closing

import pytest

from motifstream.demo.jars import KAFKA_VERSION
from motifstream.kafka.config import Connection
from tests.consumers.stage.cluster.brokers import Cluster
from tests.consumers.stage.per_partition.rig import GraphsRig
from tests.consumers.stage.plain_kafka import produce, read_topic, until
from tests.consumers.stage.rig import unplaced
from tests.kafka.proxy import (
    END_TXN,
    FENCED,
    TXN_OFFSET_COMMIT,
    BadNetwork,
    LateEnd,
    Proxy,
    deliver,
)
from tests.kafka_fixtures import OLDEST_KAFKA, require_local_kafka, running_broker
from tests.support import run_cli

LONG = [pytest.mark.long, pytest.mark.timeout(3600)]
COMMANDS = {
    "score": [["score"]],
    "workers": [["sequence", "--partitions", 3], ["work"], ["work"]],
    "per-partition": [["score", "--per-partition"]] * 2,
}


@pytest.fixture(
    scope="module",
    params=[
        KAFKA_VERSION,
        pytest.param(OLDEST_KAFKA, marks=LONG),
        pytest.param("three-brokers", marks=LONG),
    ],
)
def servers(request, bootstrap_servers, tmp_path_factory):
    if request.param == KAFKA_VERSION:
        yield bootstrap_servers
    elif request.param == "three-brokers":
        require_local_kafka()
        with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
            yield cluster.servers
    else:
        with running_broker(tmp_path_factory.mktemp("kafka"), version=request.param) as broker:
            yield broker.bootstrap_servers


class Pipeline:
    """The commands of one layout, which reach Kafka only through a proxy."""

    def __init__(self, layout, connection, folder, proxy, most=600):
        self._layout, self._proxy = layout, proxy
        self.rig = GraphsRig(connection, folder, 2 if layout == "per-partition" else 1, most)
        self.rig.create(self.rig.output, 3)
        self.processes = {}

    def start(self, number, *flags):
        """Starts one of the layout's commands."""
        own = ["-b", self._proxy.servers, "--state-dir", self.rig.folder / f"state-{number}"]
        command = COMMANDS[self._layout][number]
        self.processes[number] = self.rig.spawn(*command, *own, *flags)
        return self.processes[number]

    def retries(self):
        return sum(each.log.count("trying again") for each in self.processes.values())

    def is_all_published(self):
        return len(self.rig.published()) >= sum(self.rig.sent)

    def score(self, count):
        self.rig.advance(count)
        until(self.is_all_published, pause=0.1)

    def assert_equals_run(self):
        published = self.rig.by_graph()
        for part in range(self.rig.graphs):
            source = self.rig.folder / f"input-{part}.jsonl"
            source.write_text("".join(json.dumps(each) + "\n" for each in self.rig.maps(part)))
            expected = run_cli("run", source, "--order", "file").stdout.splitlines()
            events = sorted(published[part], key=lambda event: event["seq"])
            assert [event["seq"] for event in events] == list(range(len(expected)))
            assert unplaced(events) == list(map(json.loads, expected))

    def close(self):
        self.rig.close()


@pytest.mark.parametrize(
    ("layout", "writer"),
    [
        ("score", "leader"),
        ("workers", "leader"),
        ("workers", "worker"),
        ("per-partition", "leader-1"),
    ],
)
def test_a_commit_that_arrives_after_its_retry(servers, client_name, layout, writer, tmp_path):
    with (
        closing(LateEnd(servers)) as proxy,
        closing(Pipeline(layout, Connection(servers, client_name), tmp_path, proxy)) as pipeline,
    ):
        for number in range(2 if layout == "workers" else 1):
            pipeline.start(number)
        pipeline.score(50)
        retries = pipeline.retries()  # a start on a busy machine may need some
        proxy.hold_next(f"{pipeline.rig.name}-{writer}")
        while proxy.error_code is None:
            pipeline.score(50)
        assert proxy.error_code in FENCED
        pipeline.rig.assert_exact(in_order=False)
        # The graph was kept, and so a cluster whose every commit is slow still makes progress.
        assert pipeline.retries() == retries


def test_an_abort_that_arrives_after_its_retry(servers, client_name, tmp_path):
    """A leader's first transaction holds the markers at the journal's end, which it aborts."""
    with (
        closing(LateEnd(servers)) as proxy,
        closing(Pipeline("score", Connection(servers, client_name), tmp_path, proxy)) as pipeline,
    ):
        proxy.hold_next(f"{pipeline.rig.name}-leader")
        pipeline.start(0)
        pipeline.score(50)
        assert proxy.error_code in FENCED
        pipeline.rig.assert_exact(in_order=False)


def test_a_gateway_that_repeats_a_commit_by_itself_is_reported(servers, client_name, tmp_path):
    with (
        closing(LateEnd(servers, is_copy=True)) as proxy,
        closing(Pipeline("score", Connection(servers, client_name), tmp_path, proxy)) as pipeline,
    ):
        stage = pipeline.start(0)
        pipeline.score(50)
        while proxy.error_code != 0:  # the copy of a commit that happens to be slow is refused
            proxy.hold_next(f"{pipeline.rig.name}-leader")
            pipeline.score(20)
            pipeline.rig.advance(20)
            until(lambda: proxy.error_code is not None)
        stage.wait_for("part of a batch may have been committed: run `motifstream audit`")


@pytest.mark.long
def test_a_late_claim_does_not_let_a_replaced_leader_write(servers, client_name, tmp_path):
    """A claim that timed out is made again, and the first can arrive after the successor's."""
    with (
        closing(LateEnd(servers)) as proxy,
        closing(Pipeline("score", Connection(servers, client_name), tmp_path, proxy)) as pipeline,
    ):
        rig, replaced = pipeline.rig, pipeline.start(0)
        pipeline.score(50)
        control = f"{rig.name}-control"
        claim = next(each for each in read_topic(servers, control) if each.key == b"owner")
        proxy.hold_next(f"{rig.name}-leader")  # so that its next transaction takes a new epoch
        pipeline.score(1)
        replaced.signal(signal.SIGSTOP)
        rig.advance(50)
        rig.spawn("score", "--until-end").exits(0)
        produce(servers, control, [claim.value], claim.partition, claim.key)
        replaced.signal(signal.SIGCONT)
        until(lambda: replaced.has_ended() or len(rig.published()) > sum(rig.sent), pause=0.1)
        rig.assert_exact(in_order=False)
        assert "has taken over" in replaced.exits(1)


@pytest.mark.long
def test_offsets_that_arrive_after_their_transaction(servers, client_name, tmp_path):
    """Kafka 3.6 takes them as the start of a transaction, which nothing then ends."""
    with (
        closing(Proxy(servers)) as proxy,
        closing(Pipeline("workers", Connection(servers, client_name), tmp_path, proxy)) as pipeline,
    ):
        pipeline.start(0)
        worker = pipeline.start(1)
        pipeline.score(50)
        time.sleep(1)  # for the commit's marker to reach the group's offsets
        deliver(proxy.latest[TXN_OFFSET_COMMIT])
        worker.signal(signal.SIGTERM).exits(0)
        pipeline.start(2)
        for _ in range(3):  # an entry for each partition of the journal
            pipeline.score(50)
        pipeline.rig.assert_exact(in_order=False)


@pytest.mark.parametrize("layout", COMMANDS)
@pytest.mark.parametrize("count", [25, pytest.param(1000, marks=LONG)])
def test_random_faults(servers, client_name, layout, count, tmp_path):
    seed, is_long = f"{client_name} {layout} {count}", count > 100
    draw, connection = random.Random(seed), Connection(servers, client_name)
    with (
        # In the long form, a silence can outlast the time-outs of transactions and of sessions.
        closing(BadNetwork(servers, seed, longest_silence=20 if is_long else 1)) as proxy,
        closing(Pipeline(layout, connection, tmp_path, proxy, most=100 * count)) as pipeline,
    ):
        flags = ["--snapshot-interval", 2]

        def start(number):
            is_worker = COMMANDS[layout][number] == ["work"]
            pipeline.start(number, *flags, *([] if is_worker else ["--checkpoint-every", 500]))

        def restart_stopped():
            for number, process in pipeline.processes.items():
                if process.has_ended():  # only a process's first connection is not tried again
                    assert "cannot reach Kafka" in process.exits(1).splitlines()[-1]
                    start(number)

        for number in range(len(COMMANDS[layout])):
            start(number)
        pipeline.score(10)
        while proxy.injected.total() < count:
            proxy.inject(END_TXN if draw.random() < 0.2 else None)
            for _ in range(3):
                pipeline.rig.advance(5)
                time.sleep(0.04)
            if is_long and draw.random() < 0.005:  # so that the faults meet a start too
                number = draw.choice(list(pipeline.processes))
                restart_stopped()
                pipeline.processes[number].close()
                start(number)
            restart_stopped()
        proxy.heal()
        until(lambda: (restart_stopped(), pipeline.is_all_published())[1], 180, pause=0.5)
        pipeline.score(10)
        by_api = Counter(api for api, _, _ in proxy.injected.elements())
        print(f"{sum(pipeline.rig.sent)} events; faults by type of request: {dict(by_api)}")
        pipeline.assert_equals_run()
        assert by_api[END_TXN]
