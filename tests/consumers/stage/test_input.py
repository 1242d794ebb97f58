"""Whatever the input topic holds, and whatever happens to it."""

import json
import time

import pytest

from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings
from tests.consumers.stage import plain_kafka
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import START, committed, metric, running, stream


def encoded(maps):
    return [json.dumps(each).encode() for each in maps]


def test_missing_topics_are_created_and_an_empty_input_ends_at_once(rig):
    rig.score()
    assert rig.published() == rig.dead_letters() == []
    with rig.admin() as admin:
        assert admin.config(rig.journal)["retention.ms"] == "-1"


def test_other_producers_transactions(rig, caplog):
    """Committed, aborted and open ones. Each leaves a marker as the last offset."""
    maps = stream(30)
    rig.create(rig.input)
    plain_kafka.open_transaction(rig.servers, rig.input, encoded(maps[:10])).commit_transaction()
    plain_kafka.open_transaction(rig.servers, rig.input, encoded(maps[10:20])).abort_transaction()
    still_open = plain_kafka.open_transaction(rig.servers, rig.input, encoded(maps[20:]))
    rig.fed += maps[:10]
    rig.score()
    rig.assert_exact()
    assert "has a transaction open" in caplog.text
    assert plain_kafka.group_offsets(rig.servers, rig.name) == {0: 22}

    still_open.commit_transaction()
    until(lambda: rig.offsets(rig.input, "stable") == {0: 33})
    rig.fed += maps[20:]
    rig.score()
    rig.assert_exact()


def test_compressed_input(rig):
    maps = stream(400)
    for index, codec in enumerate(["gzip", "lz4", "snappy", "zstd"]):
        rig.feed(maps[100 * index : 100 * index + 100], **{"compression.type": codec})
    rig.score()
    rig.assert_exact()


def test_bad_records_become_dead_letters_and_the_rest_go_on(rig):
    rig.settings = Settings(window=3600.0)
    future = json.dumps({"src": "a", "dst": "b", "ts": time.time() + 10**7}).encode()
    binary = (7).to_bytes(8)  # it begins with a zero, but no schema has the id 0
    huge = b"x" * 900_000
    rig.create(f"{rig.name}-dead-letters", max_message_bytes=100_000)
    maps = stream(20)
    rig.feed(maps[:10])
    rig.feed_raw([b"\xff not a map", None, future, binary, huge], key=b"\xfe\x00")
    rig.feed_raw([b"\0\0\0\0\x07" + encoded(maps)[10]])
    rig.fed.append(maps[10])
    rig.feed(maps[11:])
    leader = rig.leader()
    leader.run()

    rig.assert_exact()
    letters = rig.dead_letters()
    notes = [{k.removeprefix("motifstream-"): v.decode() for k, v in r.headers} for r in letters]
    assert [letter.value for letter in letters[:3]] == [b"\xff not a map", future, binary]
    assert {letter.key for letter in letters} == {b"\xfe\x00"}
    assert [(note["topic"], note["partition"], note["offset"]) for note in notes] == [
        (rig.input, "0", offset) for offset in ("10", "12", "13", "14")
    ]
    assert "future" in notes[1]["reason"]
    assert "no four-byte schema id" in notes[2]["reason"]
    assert [note.get("size") for note in notes] == [None, None, None, "900000"]
    assert 90_000 < len(letters[3].value) < 100_000
    assert (metric(leader, "dead_letters_total"), metric(leader, "tombstones_total")) == (4, 1)


def test_a_flood_of_bad_records_does_not_block_its_partition(one_rig, monkeypatch):
    monkeypatch.setattr("motifstream.consumers.stage.input_reader._BUFFER_BYTES", 1000)
    one_rig.feed_raw([b"bad" * 10] * 600, partition=1)
    one_rig.feed(stream(10), partition=1)
    one_rig.score()
    one_rig.assert_exact()
    assert len(one_rig.dead_letters()) == 600


def test_accept_loss_covers_only_what_the_start_finds(one_rig):
    with running(one_rig.leader(until_end=False, accept_loss=True)) as outcome:
        plain_kafka.delete_topic(one_rig.servers, one_rig.input)
        assert "was deleted" in str(outcome.exception(60))


def test_debezium_changes(one_rig):
    def change(op, before, after):
        rows = [row and {"src": row[0], "dst": row[1]} for row in (before, after)]
        return {"op": op, "before": rows[0], "after": rows[1], "source": {}, "ts_ms": START * 1000}

    moved = [change("c", None, "ab"), change("u", "ab", "ac"), change("u", "ac", "ac")]
    one_rig.feed_raw(encoded([*moved, change("d", "ac", None)]))
    one_rig.score()
    assert [(e["status"], e["dst"], e["offset"]) for e in one_rig.published()] == [
        ("new", "b", 0),
        ("removed", "b", 1),
        ("new", "c", 1),
        ("removed", "c", 3),
    ]


def test_an_event_too_large_for_the_output_is_cut_and_marked(rig):
    rig.create(rig.output, max_message_bytes=20_000)
    rig.feed([*stream(500), {"src": "a", "dst": "b", "ts": START, "blob": "x" * 50_000}])
    rig.score()
    events = rig.published()
    assert [event["seq"] for event in events if event.get("truncated")] == [500]
    assert (events[500]["status"], "attrs" in events[500]) == ("new", False)


def test_old_event_times_stay_out_of_record_timestamps(one_rig):
    one_rig.feed(stream(3))
    one_rig.score()
    for topic in (one_rig.output, one_rig.journal):
        stamps = [record.timestamp for record in plain_kafka.read_topic(one_rig.servers, topic)]
        assert min(stamps) / 1000 > time.time() - 3600


def test_records_lost_to_retention_stop_the_stage(rig):
    maps = stream(60)
    rig.feed(maps[:20])
    rig.score()
    rig.feed_raw(encoded(maps[20:]))
    with rig.admin() as admin:
        admin.trim(rig.input, {0: 45})
    with pytest.raises(MotifstreamError, match=r"25 records of .* were deleted.*--accept-loss"):
        rig.score()
    rig.fed += maps[45:]
    rig.score(accept_loss=True)
    rig.score()
    rig.assert_exact()


def test_a_recreated_input_is_refused_while_running_and_at_the_start(rig):
    maps = stream(60)
    rig.feed(maps[:20])
    leader = rig.leader(until_end=False)
    with running(leader) as outcome:
        until(lambda: committed(leader) == 20)
        plain_kafka.delete_topic(rig.servers, rig.input)
        assert f"{rig.input} was deleted. " in str(outcome.exception(60))
    with rig.admin() as admin:
        assert admin.describe(rig.input) is None
    rig.feed(maps[20:])
    with pytest.raises(MotifstreamError, match=r"input topic .* was deleted and created again"):
        rig.score()
    rig.score(accept_loss=True)
    rig.assert_exact()


def test_added_partitions_are_picked_up(rig):
    maps = stream(40)
    rig.feed(maps[:20])
    leader = rig.leader(until_end=False)
    with running(leader):
        until(lambda: committed(leader) == 20)
        rig.feed(maps[20:], partition=2)
        until(lambda: committed(leader) == 40)
    rig.assert_exact()


def test_a_backlog_in_three_partitions_is_merged_by_time(rig, monkeypatch):
    monkeypatch.setattr("motifstream.consumers.stage.input_reader._BUFFER_EVENTS", 500)
    maps = stream(6000)
    # Uneven on purpose: partition 2 has nothing until late, and then everything.
    homes = [2 if index >= 4000 else each["src"] % 2 for index, each in enumerate(maps)]
    for partition in (2, 1, 0):
        rig.feed([m for m, home in zip(maps, homes, strict=True) if home == partition], partition)
    rig.fed = maps
    leader = rig.leader()
    leader.run()
    rig.assert_exact()
    assert metric(leader, "late_events") == 0


def test_late_events_are_applied_and_counted(one_rig):
    one_rig.feed([{"src": 1, "dst": 2, "ts": START}, {"src": 2, "dst": 3, "ts": START - 60}])
    leader = one_rig.leader()
    leader.run()
    assert (metric(leader, "late_events"), metric(leader, "edges")) == (1, 2)


@pytest.mark.parametrize("setting", ["retention_ms", "retention_bytes", "max_message_bytes"])
def test_a_journal_that_the_broker_would_cut_is_refused(one_rig, setting):
    one_rig.create(one_rig.journal, **{"retention_ms": -1, setting: 100_000})
    with pytest.raises(InputError, match=setting.replace("_", ".")):
        one_rig.score()


def test_topics_that_would_lose_records_are_pointed_out(one_rig, caplog):
    one_rig.create(one_rig.output, cleanup_policy="compact")
    one_rig.create(one_rig.journal, retention_ms=-1, unclean_leader_election_enable="true")
    one_rig.create(f"{one_rig.name}-dead-letters", cleanup_policy="compact")
    with pytest.raises(InputError, match=r"dead-letters needs cleanup\.policy=delete"):
        one_rig.score()
    assert f"{one_rig.output} is compacted" in caplog.text
    assert "unclean.leader.election.enable" in caplog.text
