"""Following a pipeline from outside, on real Apache Kafka."""

from contextlib import closing
from threading import Event
from types import SimpleNamespace

import pytest
from msgspec.structs import asdict, replace

from motifstream.consumers.follower import Follower, NoPipelineError, TrimmedError
from motifstream.consumers.stage.recovery import NoStateError
from motifstream.consumers.stage.snapshots import Snapshots
from motifstream.files.envelope import DamagedError
from motifstream.kafka.connect import open_client
from motifstream.stream.settings import Settings
from tests.consumers.stage.conftest import one_rig  # noqa: F401
from tests.consumers.stage.rig import running, stream, undisturbed


@pytest.fixture
def pipeline(one_rig):  # noqa: F811
    one_rig.settings = Settings(window=100, seed=3)
    one_rig.feed(stream(200))
    return one_rig


@pytest.fixture
def follow(pipeline):
    with closing(open_client(pipeline.connection)) as client:
        client.writer = client.member = None  # a follower has no use for either
        followers = []
        yield lambda: followers.append(Follower(client, pipeline.name)) or followers[-1]
        for follower in followers:
            follower.close()


def predictions(state, batches):
    found = []
    for batch in batches:
        assert batch.first_seq == state.processor.seq
        scores = state.processor.process(batch.events).scores
        found += [None if p != p else p for p in scores["p"].tolist()]
        state.position = batch.position
    return found


def expected(pipeline, start=0):
    return [event["p"] for event in undisturbed(pipeline.fed, pipeline.settings)[start:]]


def test_it_starts_from_what_kafka_has_and_reports_being_trimmed(pipeline, follow, tmp_path):
    with pytest.raises(NoPipelineError, match=pipeline.name):
        follow()
    pipeline.score()
    follower, snapshots = follow(), Snapshots(tmp_path / "own", 0)
    state = follower.restore()
    assert (follower.settings, state.position.seq) == (pipeline.settings, 0)
    assert predictions(state, follower.batches()) == expected(pipeline)
    snapshots.take(state)
    snapshots.wait()
    assert follower.restore(snapshots=snapshots).position.seq == 200

    pipeline.feed(stream(300)[200:])
    pipeline.score(checkpoint_every=1)
    pipeline.feed(stream(350)[300:])
    pipeline.score()
    with pytest.raises(TrimmedError, match="past seq 200"):
        list(follower.batches())
    state = follower.restore(snapshots=snapshots)
    assert predictions(state, follower.batches()) == expected(pipeline, 300)


def test_earliest_and_newest_differ_while_workers_lag_and_it_follows_for_ever(pipeline, follow):
    pipeline.score(partitions=3, checkpoint_every=1)
    follower, stop = follow(), Event()
    assert follower.restore(newest=True).position.seq == 200
    state, found = follower.restore(), []
    with running(pipeline.leader(partitions=4, until_end=False)):
        pipeline.feed(stream(260)[200:])
        for batch in follower.batches(stop):
            found += predictions(state, [batch])
            if len(found) == 260:
                stop.set()
    assert found == expected(pipeline)


def test_it_refuses_another_history_and_an_empty_start_in_place_of_an_initial_graph(
    pipeline, follow
):
    pipeline.score()
    follower = follow()
    follower.seek(replace(follower.restore().position, previous=1))
    with pytest.raises(DamagedError, match="did not begin with the same"):
        list(follower.batches())
    marked = {"settings": follower.settings, "initial": SimpleNamespace(file="edges.csv")}
    follower.identity = SimpleNamespace(**asdict(follower.identity) | marked)
    for newest in False, True:
        with pytest.raises(NoStateError):
            follower.restore(newest=newest)
