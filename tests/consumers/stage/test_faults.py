"""Crashes, outages and second instances. The output must be that of an undisturbed run."""

import math
import random
import shutil
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from threading import Event

import pytest

from motifstream.kafka.background import in_background
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import group_offsets, until
from tests.consumers.stage.rig import Rig, stream, undisturbed, unplaced

STEPS = [
    "begin",
    "send:journal",
    "send:out",
    "send:letters",
    "set_group_offsets",
    "commit",
    "fsync",
    "send:checkpoints",
    "send:control",
    "trim:journal",
    "trim:checkpoints",
]


def assert_follows_the_reference(rig, by_partition):
    """Each input once and in its partition's order, and right in the order that was published."""
    events = rig.published()
    assert [event["seq"] for event in events] == list(range(len(rig.fed)))
    for partition, maps in by_partition.items():
        offsets = [event["offset"] for event in events if event["partition"] == partition]
        assert len(offsets) == len(maps)
        assert offsets == sorted(set(offsets))
    queues = {partition: iter(maps) for partition, maps in by_partition.items()}
    ordered = [next(queues[event["partition"]]) for event in events]
    reference, decoder = ReferenceProcessor(rig.settings), Decoder()
    for event, given in zip(events, ordered, strict=True):
        expected = reference.process(*decoder.events(given))
        for name, value in expected.items():
            assert event[name] == value or math.isclose(event[name], value, rel_tol=1e-12), name
    assert unplaced(events) == undisturbed(ordered, rig.settings)


def spread(rig, maps, by_partition):
    for partition, placed in by_partition.items():
        share = [each for each in maps if each["src"] % len(by_partition) == partition]
        rig.feed(share, partition)
        placed += share


@pytest.mark.parametrize(
    ("client_name", "partitions"),
    [
        ("kafka-python", 1),
        ("confluent-kafka", 3),
        pytest.param("kafka-python", 3, marks=pytest.mark.long),
        pytest.param("confluent-kafka", 1, marks=pytest.mark.long),
    ],
)
def test_a_crash_at_each_step_of_the_commit(rig, partitions):
    rig.settings = Settings(window=400.0)
    rig.create(rig.input, partitions)
    by_partition = {partition: [] for partition in range(partitions)}
    maps = stream(400 * len(STEPS))
    for index, step in enumerate(STEPS):
        rig.feed_raw([b"bad", b"worse"])
        spread(rig, maps[400 * index : 400 * (index + 1)], by_partition)
        flags = ["--window", "400", "--checkpoint-every", "1", "--until-end"]
        rig.spawn("score", *flags, crash_at=step).exits(-signal.SIGKILL)
    rig.score()
    assert_follows_the_reference(rig, by_partition)
    assert [letter.value for letter in rig.dead_letters()] == [b"bad", b"worse"] * len(STEPS)


def test_a_second_instance_fences_the_first_even_if_that_was_paused(rig):
    maps = stream(900)
    rig.feed(maps[:300])
    first = rig.spawn("score").wait_for("ready")
    second = rig.spawn("score").wait_for("ready")
    assert "fenced: another instance" in first.exits(1)
    second.signal(signal.SIGSTOP)
    rig.feed(maps[300:600])
    rig.score()
    rig.feed(maps[600:])
    assert "fenced: another instance" in second.signal(signal.SIGCONT).exits(1)
    rig.score()
    rig.assert_exact()


def test_an_outage_is_waited_out_and_can_be_interrupted(start_broker, tmp_path):
    broker, maps = start_broker(), stream(4000)
    with ExitStack() as stack:
        rigs = []
        for index, client in enumerate(CLIENTS * 2):
            (folder := tmp_path / str(index)).mkdir()
            rig = Rig(Connection(broker.bootstrap_servers, client), folder)
            rigs.append(stack.enter_context(closing(rig)))
            rig.feed(maps[:1000])
        stages = [rig.spawn("score", fresh=index >= 2) for index, rig in enumerate(rigs)]
        for rig, stage in zip(rigs, stages, strict=True):
            stage.wait_for("ready")
            rig.feed(maps[1000:3000])
        broker.kill()
        for stage in stages[2:]:
            stage.signal(signal.SIGTERM)
        for stage in stages[2:]:
            stage.exits(0, seconds=10)
        for stage in stages[:2]:
            stage.wait_for("trying again")
        broker.start()
        for rig in rigs:
            rig.feed(maps[3000:])
        for rig in rigs[2:]:
            rig.score()
        for rig in rigs:
            until(lambda rig=rig: group_offsets(rig.servers, rig.name) == {0: 4000})
            rig.assert_exact()


@contextmanager
def trickle(feed, maps):
    """Feeds a little at a time while the block runs, so that there is always work in hand."""
    stop = Event()

    def run():
        while not stop.wait(0.05) and (some := list(islice(maps, 40))):
            feed(some)

    feeding = in_background(run)
    try:
        yield
    finally:
        stop.set()
        feeding.result()


@pytest.mark.long
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("partitions", [1, 3])
def test_everything_at_once(start_broker, client_name, partitions, tmp_path):
    broker, draw, maps = start_broker(), random.Random(partitions), iter(stream(200_000))
    by_partition = {partition: [] for partition in range(partitions)}
    with closing(Rig(Connection(broker.bootstrap_servers, client_name), tmp_path)) as rig:
        rig.settings = Settings(window=5000.0)
        rig.create(rig.input, partitions)
        flags = ["--window", "5000", "--checkpoint-every", "3000", "--snapshot-interval", "0.2s"]

        def flowing():
            return trickle(lambda some: spread(rig, some, by_partition), maps)

        with flowing():
            for kill in range(30):
                stage = rig.spawn("score", *flags)
                if draw.random() < 0.8:
                    stage.wait_for("ready")
                time.sleep(draw.uniform(0, 1.5))
                stage.kill()
                if kill == 12:
                    shutil.rmtree(rig.state_dir)
                if kill == 20:
                    newest = rig.snapshots()[-1]
                    newest.write_bytes(newest.read_bytes()[: newest.stat().st_size // 2])
            paused = rig.spawn("score", *flags).wait_for("ready")
            time.sleep(0.5)
            paused.signal(signal.SIGSTOP)
            stage = rig.spawn("score", *flags).wait_for("ready")
            assert "fenced" in paused.signal(signal.SIGCONT).exits(1)
        spread(rig, [next(maps) for _ in range(10_000)], by_partition)
        broker.kill()
        stage.wait_for("trying again")
        broker.start()
        with flowing():
            time.sleep(1)
        ends = {partition: len(placed) for partition, placed in by_partition.items()}
        until(lambda: group_offsets(rig.servers, rig.name) == ends, 180)
        stage.signal(signal.SIGTERM).exits(0, seconds=10)
        assert_follows_the_reference(rig, by_partition)
