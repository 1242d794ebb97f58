"""Reading while events are applied."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from types import SimpleNamespace

import pytest

from motifstream.consumers.serve import replica as module
from motifstream.consumers.serve.fair_lock import FairLock
from motifstream.consumers.serve.replica import Replica
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.consumers.serve.rig import graph_of, library_scores, replica_of, served
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import START, stream


def batch_of(maps):
    return EventBatch.from_events(event for each in maps for event in Decoder().events(each))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"window": 150, "simultaneous": True}], ids=str)
def test_each_answer_is_that_of_its_seq_and_reading_changes_no_later_one(options):
    events = [each | {"ts": START + n // 5} for n, each in enumerate(stream(6000, 1, 60))]
    pairs, answers, done = [(n, n + 4) for n in range(20)], {}, Event()
    replica = replica_of([], **options)

    def ask():
        while not done.is_set():
            client.get("/recommend", src=3, ts=START + 10_000)
            answer = client.score(pairs)
            assert answers.setdefault(answer["seq"], answer) == answer

    with served(replica) as client, ThreadPoolExecutor(3) as pool:
        asking = [pool.submit(ask) for _ in range(3)]
        try:
            for start in range(0, len(events), 1000):
                replica.apply([batch_of(events[start : start + 1000])])
                until(lambda: replica.seq in answers or any(each.done() for each in asking))
        finally:
            done.set()
    assert [each.result() for each in asking] == [None] * 3
    assert max(answers) == len(events)
    for seq, answer in answers.items():
        assert answer["scores"] == library_scores(graph_of(events[:seq], **options), pairs)


def test_the_lock_is_granted_in_order_even_if_its_holder_asks_again_at_once():
    lock, order = FairLock(), []

    def take(name):
        with lock:
            order.append(name)

    with ThreadPoolExecutor(2) as pool:
        with lock:
            for waiting, name in enumerate("ab", 1):
                pool.submit(take, name)
                until(lambda waiting=waiting: len(lock._waiting) == waiting)
        take("holder")
    assert order == ["a", "b", "holder"]


@pytest.mark.parametrize(("read_seconds", "turns"), [(0, 20), (5, 4)])
def test_a_turn_of_applying_lasts_as_long_as_the_wait_for_it(read_seconds, turns, monkeypatch):
    """On a made-up clock, by which a slice takes a second."""
    clock, taken = [], []

    class Contended:
        def __enter__(self):
            clock.append(read_seconds)
            taken.append(True)

        def __exit__(self, *details):
            pass

    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: sum(clock)))
    replica = Replica()
    replica.hold(
        SimpleNamespace(seq=0, node_count=0, edge_count=0, apply=lambda _: clock.append(1))
    )
    replica._lock = Contended()
    replica.apply([batch_of(stream(20 * module._SLICE_EVENTS))])
    assert (len(taken), clock.count(1)) == (turns, 20)


def test_it_lags_when_it_has_not_been_current_for_too_long():
    replica = Replica(max_lag=100)
    replica.open()
    for seconds, status in ((50, "ready"), (101, "lagging")):
        replica.current_at = time.monotonic() - seconds
        assert replica.status == status


def test_a_wait_for_the_lock_that_runs_out_leaves_the_queue():
    lock = FairLock()
    with lock:
        assert not lock.acquire(0.01)
    assert lock.acquire(0)


@pytest.mark.parametrize(
    ("options", "seq"), [({}, 0), ({"simultaneous": True}, None), ({"predict": False}, None)]
)
def test_a_read_is_done_at_once_only_where_it_cannot_take_long(options, seq):
    replica = Replica()
    replica.hold(Processor(Settings(**options)))
    assert replica.read_at_once(lambda graph: graph.seq) is None
    replica.open()
    assert replica.read_at_once(lambda graph: graph.seq) == seq
    assert replica.use(lambda _: replica.read_at_once(lambda graph: graph.seq)) is None
