"""A run of refused records stops the stage, and costs no event."""

import json
import random
import signal
from itertools import groupby

import numpy as np
import pytest

from motifstream.consumers.stage import refusals
from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.input_batch import InputBatch
from motifstream.consumers.stage.refusals import GuardConfig, RefusalGuard, TooManyRefusedError
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.events import Event, EventBatch
from tests.consumers.stage.plain_kafka import group_offsets, until
from tests.consumers.stage.rig import NAMES, metric, running, stream

MAPS = stream(1500)


def feed(rig, count):
    rig.feed_renamed(MAPS[len(rig.fed) :][:count])


@pytest.mark.parametrize(
    ("command", "count", "flags"),
    [
        ("score", 1200, []),
        pytest.param("score", 30, [], marks=pytest.mark.long),
        pytest.param("score", 30, ["--accept-loss"], marks=pytest.mark.long),
        pytest.param("sequence", 2, [], marks=pytest.mark.long),
    ],
)
def test_a_restart_without_the_field_names_loses_nothing(one_rig, command, count, flags):
    rig = one_rig
    feed(rig, 20)
    rig.spawn(command, *NAMES, "--until-end").exits(0)
    feed(rig, count)
    log = rig.spawn(command, *flags, "--until-end").exits(2)
    assert "warning: the input is now read in another way: --src was 'follower', now 'src'" in log
    error = log.splitlines()[-1]
    assert "Its fields are 'follower', 'followee', 'ts'" in error
    assert "reads --src 'src', --dst 'dst'" in error
    assert "None of them was committed" in error
    assert rig.dead_letters() == []

    assert "warning" not in rig.spawn(command, *NAMES, "--until-end").exits(0)
    if command == "sequence":
        rig.worker().run()
    rig.assert_exact(in_order=command == "score")


@pytest.mark.long
def test_what_comes_before_a_change_of_schema_is_committed_and_nothing_after_it(one_rig):
    rig = one_rig
    rig.feed(MAPS[:10])
    rig.feed_raw([b"bad"] * 4)
    rig.feed(MAPS[10:20])
    feed(rig, 5)
    log = rig.spawn("score", "--max-refused", 5, "--until-end").exits(2)
    assert f"5 record(s) in a row were refused. At offset 24 of {rig.input}, partition 0" in log
    assert (len(rig.published()), len(rig.dead_letters())) == (20, 4)
    assert group_offsets(rig.servers, rig.name) == {0: 24}
    rig.spawn("score", *NAMES, "--until-end").exits(0)
    rig.assert_exact()


@pytest.mark.long
def test_a_quiet_topic_stops_a_wrong_start_and_no_restart_lets_more_through(one_rig):
    rig = one_rig
    first = rig.spawn("score", "--stall-timeout", "0.3s").wait_for("ready at")
    feed(rig, 9)
    until(lambda: len(rig.dead_letters()) == 9)
    feed(rig, 1)
    assert "The first 9 are dead letters" in first.exits(2)

    second = rig.spawn("score", "--stall-timeout", "0.001s").wait_for("left uncommitted")
    for _ in range(9):
        feed(rig, 1)
    assert "10 record(s) in a row" in second.exits(2)
    assert len(rig.dead_letters()) == 9

    rig.spawn("score", "--max-refused", 0, "--until-end").exits(0)
    assert len(rig.dead_letters()) == 19


def test_a_few_bad_records_become_dead_letters_whatever_follows_them(one_rig):
    rig = one_rig
    rig.feed_raw([b"bad"] * 9)
    rig.score()
    assert len(rig.dead_letters()) == 9
    rig.feed(MAPS[:5])
    rig.feed_raw([b"bad"] * 50)
    leader = rig.leader(until_end=False, stall_timeout=0.3)
    with running(leader) as outcome:
        until(lambda: metric(leader, "dead_letters_total") == 50)
        assert not outcome.done()
    rig.assert_exact()


@pytest.mark.long
def test_no_limit_also_lets_a_run_of_wrong_dates_through(one_rig):
    one_rig.feed([*MAPS[:5], *[{"src": 1, "dst": 2, "ts": 1_500_000_000}] * 150])
    one_rig.spawn("score", "--max-jump", "1h", "--max-refused", 0, "--until-end").exits(0)
    assert len(one_rig.dead_letters()) == 150


@pytest.mark.long
def test_held_records_fail_the_health_check_and_not_the_connection(one_rig, monkeypatch):
    rig = one_rig
    feed(rig, 5)
    rig.spawn("score", *NAMES, "--until-end").exits(0)
    feed(rig, 1)
    monkeypatch.setattr("motifstream.consumers.stage.role._STUCK_SECONDS", 2.0)
    leader = rig.leader(until_end=False, stall_timeout=0.3)
    with running(leader):
        until(lambda: metric(leader, "stalled_seconds") > 4)
        assert (leader.monitor.status, metric(leader, "interruptions_total")) == ("stalled", 0)
    assert rig.dead_letters() == []


@pytest.mark.long
def test_a_stop_commits_no_held_record(one_rig):
    rig = one_rig
    rig.spawn("score", *NAMES, "--until-end").exits(0)
    feed(rig, 3)
    rig.spawn("score").wait_for("left uncommitted").signal(signal.SIGTERM).exits(0)
    rig.spawn("score", *NAMES, "--until-end").exits(0)
    rig.assert_exact()


def batches_of(records, draw):
    """Cuts (partition, offset, is_good) into batches, as the reader gives them."""
    offsets = {part: 0 for part, _, _ in records}
    while True:
        count = draw.choice([0, 1, 2, 5, 30])
        taken, records = records[:count], records[count:]
        good = [(part, offset) for part, offset, is_good in taken if is_good]
        events = EventBatch.from_events(Event(1, 2, 0.0) for _ in good)
        events.partition = np.array([part for part, _ in good], np.int32)
        events.offset = np.array([offset for _, offset in good], np.int64)
        letters = [DeadLetter(p, at, None, b"", "bad") for p, at, is_good in taken if not is_good]
        offsets = offsets | {part: offset + 1 for part, offset, _ in taken}
        yield InputBatch(events, letters, 0, offsets, False)


def guarded(records, limit, draw):
    """The records that are committed, each with its batch's offsets, and whether it stopped."""
    ends = {part: offset + 1 for part, offset, _ in records}
    config = GuardConfig("edges", FieldMap(), limit, stall_timeout=10, until=ends)
    guard = RefusalGuard(config, batches_of(records, draw).__next__, lambda: ends)
    committed = []
    try:
        for batch in guard.batches():
            places = zip(batch.events.partition.tolist(), batch.events.offset.tolist(), strict=True)
            committed += [(*place, True) for place in places]
            committed += [(each.partition, each.offset, False) for each in batch.dead_letters]
            below = [each for each in records if each[1] < batch.offsets[each[0]]]
            assert sorted(committed) == sorted(below)
            if batch.offsets == ends:
                break
    except TooManyRefusedError:
        return sorted(committed), True
    return sorted(committed), False


@pytest.mark.parametrize("partitions", [1, 3])
def test_wherever_batches_are_cut_each_record_is_committed_once_or_left(partitions, monkeypatch):
    monkeypatch.setattr(refusals, "_LETTERS_IN_A_COMMIT", 2)
    outcomes = set()
    for seed in range(300):
        draw, records = random.Random(seed), []
        for offset in range(60):
            records.append((draw.randrange(partitions), offset, draw.random() < 0.4))
        committed, has_stopped = guarded(records, limit := draw.randint(1, 12), draw)
        outcomes.add(has_stopped)
        if partitions == 1:
            runs = [list(run) for is_good, run in groupby(records, lambda r: r[2]) if not is_good]
            end = next((run[0][1] for run in runs if len(run) >= limit), None)
            assert (committed, has_stopped) == (records[:end], end is not None)
        elif not has_stopped:
            assert committed == sorted(records)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("kinds", "stops"),
    [
        ([False] * 9, False),
        ([False] * 10, True),
        ([False] * 999 + [True], False),
        ([True] + [False] * 999, False),
        ([True] + [False] * 1000 + [True], True),
    ],
)
def test_the_default_limits(kinds, stops):
    records = [(0, offset, is_good) for offset, is_good in enumerate(kinds)]
    assert guarded(records, None, random.Random(0))[1] == stops


def test_lone_refusals_in_several_partitions_are_no_run():
    """A batch can end with a refusal in every partition, though good records lay between them."""
    parts = [(part, is_good) for part in range(8) for is_good in (True, False)]
    kinds = parts * 10 + [(part, True) for part in range(8)]
    records = [(part, offset, is_good) for offset, (part, is_good) in enumerate(kinds)]
    for seed in range(20):
        assert guarded(records, 3, random.Random(seed)) == (sorted(records), False)


@pytest.mark.parametrize(("limit", "count"), [(8, 8), (None, 1000)])
def test_refusals_that_end_several_partitions_count_together(limit, count):
    good = [(part, 0, True) for part in range(8)]
    bad = [(n % 8, n + 1, False) for n in range(count)]
    for seed in range(5):
        assert guarded(good + bad, limit, random.Random(seed)) == (good, True)


def test_a_wrong_start_stops_when_it_can_hold_no_more(monkeypatch):
    monkeypatch.setattr(refusals, "_MOST_HELD_BYTES", 10_000)
    records = [(0, offset, False) for offset in range(100)]
    assert guarded(records, None, random.Random(0)) == ([], True)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"user": {"id": 1}, "a\n\x1b[2J": 2}, r"Its fields are 'user.id', 'a\n\x1b[2J'. "),
        ({"schema": {"type": "struct"}, "payload": {"u": 1}}, "Its fields are 'u'. "),
        ({f"f{n}": n for n in range(50)}, "'f11' and more. "),
        ([1, 2], "partition 0: the reason. The stage reads"),
    ],
)
def test_the_error_names_the_fields_as_safe_text(value, words):
    letter = DeadLetter(0, 0, None, json.dumps(value).encode(), "the reason")
    batch = InputBatch(EventBatch.from_events([]), [letter], 0, {0: 1}, False)
    config = GuardConfig("edges", FieldMap(), max_refused=1, stall_timeout=10)
    with pytest.raises(TooManyRefusedError) as stop:
        next(RefusalGuard(config, lambda: batch, dict).batches())
    assert words in str(stop.value)
