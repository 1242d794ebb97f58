"""Were the published scores right?"""

import random
from dataclasses import replace

import pytest

from motifstream.stream.errors import MotifstreamError
from motifstream.stream.events import Event, Op, Request
from motifstream.stream.reference import ReferenceGraph
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import (
    SMALL,
    audit_events,
    audit_records,
    found,
    scored,
    social,
    tampered,
    unruly,
)

EVERY_FIELD = Settings(orbits=True, higher_order=True)


@pytest.fixture(scope="module")
def clean():
    return scored(social(900))


@pytest.fixture
def records(clean):
    return [dict(record) for record in clean]


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(window=40, seed=3),
        Settings(bipartite=True, predict=False),
        Settings(window=40, simultaneous=True, bipartite=True),
        Settings(simultaneous=True, orbits=True, higher_order=True),
        Settings(window=40, directed=True, activity=True),
    ],
)
def test_a_correct_stream_passes_and_is_graded_as_its_data_set(settings):
    events = unruly(900)
    events.insert(500, Event(3, None, 166.0, Op.RECOMMEND, request=Request(by="triangle")))
    told_by_fields = dict.fromkeys(["orbits", "higher_order", "directed", "activity"], False)
    given = replace(settings, **told_by_fields, predict=True)
    result = audit_records(scored(events, settings), given)
    assert found(result) == []
    assert result["passed"]
    assert result["check"]["matching"] == len(events)
    assert result["check"]["reference_checked"] > 100
    direct = audit_events(events, settings, cut=77)
    assert (result["breakdown"], result["all_nodes"]) == (direct["breakdown"], direct["all_nodes"])


def test_order_of_arrival_does_not_matter(records, monkeypatch):
    monkeypatch.setattr("motifstream.consumers.audit.scored_file._BATCH", 50)
    expected = audit_records(records)
    random.Random(0).shuffle(records)
    assert audit_records(records) == expected


@pytest.mark.parametrize(
    ("drop", "double", "alter"), [(100, 400, 700), (700, 100, 400), (0, 899, 450)]
)
def test_three_faults_give_three_findings(records, drop, double, alter):
    result = audit_records(tampered(records, drop, double, alter))
    assert set(found(result)) == {("missing", drop), ("duplicate", double), ("altered", alter)}
    assert result["check"]["consequences"] > 0
    assert not result["passed"]
    assert "different settings" not in " ".join(result["hints"])


@pytest.mark.parametrize(
    "drop",
    [10, 410, *(pytest.param(n, marks=pytest.mark.long) for n in (110, 210, 310, 510, 610, 710))],
)
def test_a_dropped_event_is_the_only_finding(records, drop):
    del records[drop]
    assert found(audit_records(records)) == [("missing", drop)]


def test_a_change_after_a_gap_is_found_at_a_first_link_too():
    events = [*social(300), *(Event("hub", node) for node in range(5)), Event("hub", "newcomer")]
    result = audit_records(tampered(scored(events), drop=100, double=0, alter=305))
    assert ("altered", 305) in found(result)


def test_a_change_that_a_lost_edge_could_explain_is_named_as_a_suspect(records):
    records[800]["path4"] += 1
    drop = next(each["seq"] for each in records[300:] if each["status"] == "repeat")
    del records[drop]
    result = audit_records(records)
    assert (found(result), result["check"]["suspects"]) == ([("missing", drop)], [800])
    assert "Counts differ only at seq 800." in result["hints"][0]


def test_a_failed_check_praises_nothing(records):
    draw = random.Random(0)
    random_p = [record | {"p": draw.random()} for record in records]
    result = audit_records(random_p, plan=replace(SMALL, min_auc=0.5))
    assert result["verdict"][0].startswith("The scores are not right")
    assert result["verdict"][1].startswith("The predictions are not judged")
    assert "is met" not in result["verdict"][2]


def test_a_run_of_faults_is_one_finding(records):
    result = audit_records(records[:800] + records[850:] + records[:300])
    ranges = [(each["kind"], each["seq"], each["last_seq"]) for each in result["check"]["findings"]]
    assert ranges == [("duplicate", 0, 299), ("missing", 800, 849)]
    assert "50 events missing (first at seq 800)" in result["verdict"][0]


def test_every_field_is_checked():
    records = scored(social(400), EVERY_FIELD)
    fields = [*BASIC_SCORES, *HIGHER_ORDER_SCORES, "p"]
    for index, name in enumerate(fields):
        records[200 + 2 * index][name] += 1 if name in BASIC_SCORES[:7] else 1e-4
    records[300]["orbits"][0] += 1
    del records[310]["star4"]
    records[320]["status"] = "absent"
    findings = audit_records(records)["check"]["findings"]
    named = [finding["detail"].split()[0] for finding in findings]
    assert named == [*fields, "orbits", "star4", "status"]


def test_fractions_may_differ_in_their_last_digits_alone(records):
    for record in records:
        record["p"] += 1e-9
        record["adamic_adar"] *= 1 + 1e-15
    records[600]["adamic_adar"] += 1e-6
    assert found(audit_records(records)) == [("altered", 600)]


def test_an_altered_endpoint_is_one_finding(records):
    records[300]["dst"] = "someone else"
    result = audit_records(records)
    assert found(result) == [("altered", 300)]
    assert result["check"]["consequences"] > 0


@pytest.mark.parametrize(
    "damage",
    [
        {"seq": -1},
        {"seq": "5"},
        {"seq": 2**70},
        {"op": []},
        {"src": None},
        {"ts": "noon"},
        {"ts": 10**400},
    ],
)
def test_a_damaged_record_is_named_by_its_place(records, damage):
    records[50] |= damage
    result = audit_records(records[:60])
    assert found(result) == [("unreadable", None), ("missing", 50)]
    assert "line 51" in result["check"]["findings"][0]["detail"]


def test_a_newer_format_is_refused(records):
    with pytest.raises(MotifstreamError, match="version 2"):
        audit_records([records[0] | {"v": 2}])


@pytest.mark.parametrize(
    ("last", "offset", "expected"),
    [
        (Event(1, 3), 1, [("reread", 3)]),
        (Event(1, 2), 0, [("reread", 3)]),
        (Event(8, 9), 0, []),  # the start of another input topic
    ],
)
def test_an_input_record_scored_twice_is_found(last, offset, expected):
    events = [Event(1, 2), Event(1, 2, op=Op.REMOVE), Event(1, 3), last]
    records = [
        record | {"partition": 0, "offset": place}
        for record, place in zip(scored(events), [0, 1, 1, offset], strict=True)
    ]
    assert found(audit_records(records)) == expected


def test_disagreement_between_the_engines_is_found(monkeypatch):
    monkeypatch.setattr(ReferenceGraph, "_weight", lambda graph, node: 1.0)
    result = audit_events([Event(1, 2), Event(2, 3), Event(1, 3)])
    assert found(result) == [("engine", 2)]
    assert not result["passed"]


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        (Settings(simultaneous=True), "match with --simultaneous."),
        (Settings(bipartite=True), "match with --bipartite."),
        (Settings(seed=5), "Give the --seed"),
        (Settings(window=86_400), "If the stream was scored with --window"),
    ],
)
def test_other_settings_earn_a_hint(settings, hint):
    result = audit_records(scored(social(900), settings))
    assert hint in " ".join(result["hints"])
    assert "or were made with other settings" in result["verdict"][0]
    assert len(found(result)) < 30
    assert not result["passed"]
