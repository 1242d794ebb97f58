"""The checks on a client's answers, against scripted ones."""

from unittest.mock import Mock

import pytest

from motifstream.kafka.checked.admin import CheckedAdmin
from motifstream.kafka.checked.reader import CheckedReader
from motifstream.kafka.errors import RefusedError, TooFewBrokersError, TransientError
from motifstream.kafka.interface import Records, Topic
from motifstream.kafka.replication import Replication
from motifstream.stream.errors import InputError

TOPIC = Topic("edges", "1" * 32, 2, 3)
TRUE = {0: 5, 1: 7}


def admin_that_answers(call, *answers):
    """The last answer is given for ever."""
    return CheckedAdmin(Mock(**{f"{call}.side_effect": [*answers, *answers[-1:] * 1000]}))


@pytest.mark.parametrize("before", range(3))
@pytest.mark.parametrize(
    "wrong",
    [{0: -1001, 1: 7}, {0: -1, 1: -1}, {0: 5}, {}, {0: 0, 1: 0}, {0: 5, 1: 9}, TransientError()],
)
def test_one_wrong_offset_is_never_believed(wrong, before):
    assert (
        admin_that_answers("offsets", *[TRUE] * before, wrong, TRUE).offsets(TOPIC, "last") == TRUE
    )


def test_the_end_of_a_busy_topic_is_found():
    answers = ({0: count, 1: 0} for count in range(10, 20))
    assert admin_that_answers("offsets", *answers).offsets(TOPIC, "last") == {0: 11, 1: 0}


def test_answers_that_stay_wrong_end_in_an_error(monkeypatch):
    monkeypatch.setattr("motifstream.kafka.checked.admin._PATIENCE_SECONDS", 0)
    with pytest.raises(TransientError, match="topic edges, partition 1: its leader may be down"):
        admin_that_answers("offsets", {0: 5, 1: -1001}).offsets_hint(TOPIC, "first")
    admin = admin_that_answers("offsets", TRUE, TRUE, TRUE, {0: 4, 1: 7})
    admin.offsets(TOPIC, "last")
    with pytest.raises(TransientError, match=r"offset 5 of topic edges.* the lower offset 4"):
        admin.offsets(TOPIC, "last")


@pytest.mark.parametrize("before", range(3))
@pytest.mark.parametrize("wrong", [None, TOPIC._replace(partitions=1), TOPIC._replace(id="0")])
def test_one_wrong_description_is_never_believed(wrong, before):
    admin = admin_that_answers("describe", *[TOPIC] * before, wrong, TOPIC)
    assert [admin.describe("edges") for _ in range(3)] == [TOPIC] * 3


def test_a_refusal_is_not_asked_again():
    with pytest.raises(RefusedError):
        admin_that_answers("config", RefusedError("no"), {"a": "b"}).config("edges")


def records(*offsets, partition=0):
    return Records(partition, list(offsets), *[[None] * len(offsets)] * 4)


def reader_that_gives(polls, positions):
    script = {"poll.side_effect": polls, "positions.side_effect": positions}
    return CheckedReader(Mock(**script), "edges", {0: 3})


@pytest.mark.parametrize(
    "wrong", [records(2, 3), records(4, 4), records(3, partition=1), records(3)._replace(values=[])]
)
def test_repeated_foreign_and_incomplete_records_are_refused(wrong):
    with pytest.raises(TransientError, match="topic edges, partition"):
        reader_that_gives([[wrong]], [{0: 9}]).poll(10, 0)


@pytest.mark.parametrize(("claims", "believed"), [((9, 5), 5), ((-1001, 5), 5), ((6, 6), 6)])
def test_a_position_past_the_last_record_must_be_given_twice(claims, believed):
    reader = reader_that_gives([[records(3, 4)], []], [{0: each} for each in claims])
    assert reader.poll(10, 0) == [records(3, 4)]
    assert reader.positions() == {0: believed}


def created(placeable, size, config=None, **options):
    """The replicas and settings of a new topic, on a cluster that can place so many."""

    def create(topic, partitions, config, replicas):
        if replicas > placeable:
            raise TooFewBrokersError("too few")

    script = {"cluster_size.return_value": size, "broker_config.return_value": config or {}}
    admin = Mock(**script, create=Mock(side_effect=create))
    Replication(admin, **options).create("edges", 1, {}, {})
    _, _, settings, replicas = admin.create.call_args.args
    return replicas, settings.get("min.insync.replicas")


def test_a_new_topic_gets_the_replicas_that_the_cluster_calls_for():
    assert created(placeable=1, size=1) == (1, None)
    assert created(placeable=2, size=2) == (2, None)
    assert created(placeable=3, size=2) == (3, "2")  # only the controller knows the third
    assert created(9, 9, {"default.replication.factor": "4", "min.insync.replicas": "3"}) == (
        4,
        None,
    )
    assert created(3, 3, {"min.insync.replicas": "2"}, requested=1) == (1, "1")
    assert created(1, 1, {"transaction.state.log.replication.factor": "3"}) == (1, None)


@pytest.mark.parametrize(
    ("size", "config", "reason"),
    [
        (3, {}, "the cluster has 3 brokers"),
        (2, {"default.replication.factor": "3"}, "default.replication.factor"),
        (2, {"transaction.state.log.replication.factor": "3"}, "lower that setting"),
    ],
)
def test_a_broker_that_is_down_is_waited_for(size, config, reason):
    with pytest.raises(TransientError, match=f"needs 3 replicas, since .*{reason}"):
        created(2, size, config, transactional=True)


def test_more_replicas_than_brokers_is_a_usage_error():
    with pytest.raises(InputError, match="--replication-factor 4 is more than the cluster's 3"):
        created(3, 3, requested=4)
