"""`sequence` and `work` give exactly the single stage's events."""

import random
import shutil
import signal
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest

from motifstream.kafka.connect import open_client
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings
from tests.consumers.stage import plain_kafka
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import committed, running, stream
from tests.consumers.stage.test_faults import trickle
from tests.support import run_cli

# The least that a broker allows by default.
HASTY = ["-X", "session.timeout.ms=6000", "-X", "transaction.timeout.ms=5000"]


@pytest.fixture(autouse=True)
def _small_entries(monkeypatch, caplog):
    monkeypatch.setattr("motifstream.consumers.stage.leader_committer._DELEGATED_EVENTS", 50)
    caplog.set_level("INFO", "motifstream")


def sequence_more(rig, count=600, **changes):
    rig.feed(stream(len(rig.fed) + count, nodes=90)[len(rig.fed) :])
    rig.leader(partitions=4, **changes).run()


def shares(caplog, count):
    lines = [line for line in caplog.messages if line.startswith("assigned")][-count:]
    return [line.count(",") + 1 for line in lines]


@pytest.mark.parametrize(("client_name", "count"), [("confluent-kafka", 4), ("kafka-python", 2)])
def test_workers_share_the_work(rig, count, caplog):
    rig.settings = Settings(window=500.0, seed=5)
    sequence_more(rig, 0)
    workers = [rig.worker(until_end=False, settings=Settings()) for _ in range(count)]
    with ExitStack() as stack:
        for worker in workers:
            stack.enter_context(running(worker))
        until(lambda: shares(caplog, count) == [4 // count] * count)
        sequence_more(rig, 3000)
        until(lambda: sum(map(committed, workers)) == 3000)
    assert min(map(committed, workers)) > 1500 / count
    rig.assert_exact(in_order=False)


def test_a_worker_goes_back_for_a_partition_that_is_behind(rig, caplog):
    """A member that never scores holds half of the partitions, and then leaves."""
    sequence_more(rig, checkpoint_every=1)
    rig.worker().run()
    sequence_more(rig, 0)
    trimmed_to = rig.offsets(rig.journal, "first")
    assert any(trimmed_to.values())

    client = open_client(rig.connection)
    idler = client.member(f"{rig.name}-workers", rig.journal)
    until(idler.poll)
    worker = rig.worker(until_end=False)
    with running(worker, meanwhile=idler.poll):
        sequence_more(rig, 1000, checkpoint_every=1)
        until(lambda: (idler.poll(), worker.state.position.seq == 1600)[1])
        sequence_more(rig, 0)
        assert rig.offsets(rig.journal, "first") == trimmed_to
        caplog.clear()
        idler.close()
        until(lambda: committed(worker) == 1000)
    client.close()
    assert "restored seq 600 from" in caplog.text
    sequence_more(rig, 0)
    assert plain_kafka.read_topic(rig.servers, rig.journal) == []
    rig.assert_exact(in_order=False)


def test_score_moves_to_workers_and_back(rig, caplog):
    rig.feed(stream(600, nodes=90))
    rig.score(checkpoint_every=500)
    sequence_more(rig)
    with pytest.raises(MotifstreamError, match="motifstream work --until-end"):
        rig.score()
    shutil.rmtree(rig.state_dir)
    caplog.clear()
    rig.worker().run()
    assert "from the checkpoint in Kafka" in caplog.text
    plain_kafka.delete_group(rig.servers, f"{rig.name}-workers")  # as after a quiet week
    sequence_more(rig)
    rig.worker().run()
    rig.feed(stream(2000, nodes=90)[1800:])
    rig.score()
    rig.worker().run()
    rig.assert_exact(in_order=False)


def test_a_lost_control_topic_is_not_accepted_once_workers_have_published(one_rig):
    sequence_more(one_rig, 10)
    one_rig.worker().run()
    plain_kafka.delete_topic(one_rig.servers, f"{one_rig.name}-control")
    with pytest.raises(MotifstreamError, match="what the workers have published"):
        sequence_more(one_rig, 10, accept_loss=True)


def test_a_worker_refuses_what_does_not_match(one_rig):
    with pytest.raises(InputError, match="run `sequence` first"):
        one_rig.worker().run()
    sequence_more(one_rig, 10)
    with pytest.raises(InputError, match="--bipartite was False, now True"):
        one_rig.worker(settings=replace(one_rig.settings, bipartite=True)).run()
    one_rig.worker().run()
    one_rig.output += "-other"
    with pytest.raises(MotifstreamError, match=r"output topic is .*-out, not"):
        one_rig.worker().run()


def test_a_killed_workers_open_transaction_is_not_counted(one_rig):
    sequence_more(one_rig, 300)
    doomed = one_rig.spawn("work", *HASTY, crash_at="send_offsets")
    until(lambda: one_rig.offsets(f"{one_rig.name}-control", "stable")[2])
    sequence_more(one_rig, 300)
    doomed.exits(-signal.SIGKILL)
    one_rig.spawn("work", "--until-end").exits(0)
    one_rig.assert_exact(in_order=False)


def assert_audit_passes(rig):
    run_cli("audit", "-b", rig.servers, "--topic", rig.output, "--json", timeout=900)


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("window", [None, 3000.0])
def test_any_number_of_worker_processes(rig, count, window):
    rig.settings = Settings(window=window)
    rig.feed(stream(30_000))
    rig.spawn("sequence", "--until-end", *(["--window", window] if window else [])).exits(0)
    for worker in [rig.spawn("work", "--until-end") for _ in range(count)]:
        worker.exits(0)
    rig.assert_exact(in_order=False)


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_workers_killed_added_and_paused_and_the_sequencer_killed(rig):
    draw, rig.settings = random.Random(8), Settings(window=3000.0)
    leader_flags = ["--window", "3000", "--checkpoint-every", "2000", "--partitions", "6"]
    working = [*HASTY, "--snapshot-interval", "2s"]
    sequencer = rig.spawn("sequence", *leader_flags).wait_for("ready")
    workers = [rig.spawn("work", *working) for _ in range(2)]
    with trickle(rig.feed, iter(stream(200_000))):
        for action in ["add", "kill", "sequencer", "pause", "stop", "add"] * 2:
            time.sleep(draw.uniform(1, 4))
            victim = workers[draw.randrange(len(workers))].wait_for("assigned")
            if action == "add":
                workers.append(rig.spawn("work", *working))
            elif action == "sequencer":
                sequencer.kill()
                sequencer = rig.spawn("sequence", *leader_flags)
            elif action == "pause":
                victim.signal(signal.SIGSTOP)
                time.sleep(12)  # long enough to lose its partitions
                victim.signal(signal.SIGCONT)
            else:
                victim.kill() if action == "kill" else victim.signal(signal.SIGTERM).exits(0, 10)
                workers.remove(victim)
    until(lambda: len(rig.published()) >= len(rig.fed), 300, pause=2)
    for process in (*(each.wait_for("assigned") for each in workers), sequencer):
        process.signal(signal.SIGTERM).exits(0, seconds=10)
    rig.assert_exact(in_order=False)
    assert any(rig.offsets(rig.journal, "first").values())
    assert_audit_passes(rig)
