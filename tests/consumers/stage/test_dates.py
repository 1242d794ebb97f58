"""One wrong date must not ruin a windowed graph in silence."""

import json
import time

import pytest
from confluent_kafka import Producer

from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.consumers.stage.rig import START, metric, stream

YEAR = 365 * 86_400
WRONG = {"src": "x", "dst": "y", "ts": START + YEAR}


@pytest.fixture
def rig(one_rig):
    one_rig.settings = Settings(window=100.0)
    return one_rig


def reasons(rig):
    return [dict(letter.headers)["motifstream-reason"].decode() for letter in rig.dead_letters()]


def test_a_record_from_a_producer_whose_clock_is_wrong_is_refused(rig):
    maps, ahead = stream(200), time.time() + 10 * YEAR
    rig.create(rig.input, message_timestamp_after_max_ms=2**63 - 1)  # the default before Kafka 4
    rig.feed(maps[:100])
    producer = Producer({"bootstrap.servers": rig.servers})
    for event in ({"src": "x", "dst": "y"}, WRONG | {"ts": ahead}):
        producer.produce(rig.input, json.dumps(event).encode(), timestamp=int(ahead * 1000))
    assert producer.flush(30) == 0
    rig.feed(maps[100:])
    rig.score()
    rig.assert_exact()
    assert ["after this machine's clock" in reason for reason in reasons(rig)] == [True, True]


def test_max_jump_refuses_a_wrong_date_in_history_also_just_after_a_restart(rig):
    maps, wrong = stream(300), json.dumps(WRONG).encode()
    rig.feed(maps[:100])
    rig.feed_raw([wrong], key=b"key")
    rig.feed(maps[100:200])
    flags = ["--window", "100", "--max-jump", "1d", "--until-end"]
    rig.spawn("score", *flags).exits(0)
    rig.feed_raw([wrong], key=b"key")
    rig.feed([WRONG | {"op": "query"}, *maps[200:]])
    rig.spawn("score", *flags).exits(0)
    rig.assert_exact()
    assert [(letter.key, letter.value) for letter in rig.dead_letters()] == [(b"key", wrong)] * 2
    assert all(
        "2005-11-09" in each and "--max-jump allows 86,400 s" in each for each in reasons(rig)
    )


def test_max_jump_neither_refuses_a_quiet_partition_nor_holds_one_back(rig):
    maps = stream(600)
    homes = [2 if index >= 500 else index % 2 for index in range(600)]
    shares = [[m for m, home in zip(maps, homes, strict=True) if home == p] for p in range(3)]
    rig.feed(shares[2], 2)
    rig.feed(shares[1], 1)
    rig.feed(shares[0][:50])
    rig.feed_raw([json.dumps(WRONG).encode()] * 2)
    rig.feed(shares[0][50:])
    rig.fed = maps
    rig.score(max_jump=60)
    rig.assert_exact()
    assert len(rig.dead_letters()) == 2


@pytest.mark.parametrize("partitions", [None, 2], ids=["score", "sequence"])
def test_expired_events_are_counted_and_their_cause_is_named_after_a_restart(
    rig, partitions, caplog
):
    maps = [event for event in stream(300) if "op" not in event]
    rig.feed([*maps[:100], WRONG, *maps[100:150]])
    for more, count in ((maps[150:170], 50), ([], 20)):
        caplog.clear()
        leader = rig.leader(partitions=partitions)
        leader.run()
        assert metric(leader, "expired_events_total") == count
        assert (
            "'x' -> 'y' (seq 100, input partition 0, offset 100) had moved the stream's clock to "
            "2005-11-09"
        ) in caplog.text
        rig.feed(more)


def test_a_new_pipeline_warns_that_its_input_has_lost_its_start(rig, caplog):
    rig.feed(stream(500))
    with rig.admin() as admin:
        admin.trim(rig.input, {0: 400})
    rig.fed = rig.fed[400:]
    rig.score()
    rig.score()
    assert caplog.text.count(f"topic {rig.input} no longer has its first 400 records") == 1
    rig.assert_exact()


@pytest.mark.parametrize("is_gap", [True, False])
def test_a_long_run_of_jumps_stops_the_stage_and_either_advice_works(rig, is_gap):
    early, late = stream(50), [WRONG | {"src": number} for number in range(150)]
    rig.feed(early)
    rig.score()
    rig.feed(late)
    with pytest.raises(InputError, match=r"100 events in a row .* raise --max-jump.*--accept-loss"):
        rig.score(max_jump=60)
    if is_gap:
        rig.score(max_jump=2 * YEAR)
    else:
        rig.fed = early
        rig.score(max_jump=60, accept_loss=True)
    rig.assert_exact()
    assert len(rig.dead_letters()) == (0 if is_gap else 150)
