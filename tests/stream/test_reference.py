import random

import pytest

from motifstream.stream.events import Event, Op
from motifstream.stream.reference import ReferenceGraph, ReferenceProcessor
from motifstream.stream.scores import BASIC_SCORES, COUNTS, HIGHER_ORDER_SCORES
from motifstream.stream.settings import Settings
from tests.oracles import brute_force_scores

EXAMPLE = [
    ("ab", 0, 0, 0, 0, 0, 0, 0),
    ("bc", 0, 0, 0, 0, 0, 0, 0),
    ("cd", 0, 1, 0, 0, 0, 0, 0),
    ("ad", 0, 0, 0, 1, 0, 0, 0),
    ("ac", 2, 0, 0, 0, 0, 1, 0),
    ("de", 0, 2, 0, 0, 1, 0, 0),
    ("bd", 2, 0, 0, 0, 2, 0, 1),
    ("ce", 1, 0, 0, 0, 1, 2, 0),
    ("ef", 0, 4, 0, 0, 1, 0, 0),
    ("ab", 2, 0, 0, 0, 2, 0, 1),
    ("bf", 0, 1, 0, 2, 3, 0, 0),
]


def statuses(events, **settings):
    processor = ReferenceProcessor(Settings(**settings))
    return " ".join(processor.process(Event(*event))["status"] for event in events)


def test_both_oracles_give_the_worked_example():
    processor, edges = ReferenceProcessor(Settings()), []
    for (u, v), *counts in EXAMPLE:
        for scores in processor.process(Event(u, v)), brute_force_scores(edges, u, v):
            assert [scores[name] for name in COUNTS] == counts
            if u + v == "ce":
                assert (scores["jaccard"], scores["adamic_adar"]) == (1 / 3, 0.7213475204444817)
        edges.append((u, v))


@pytest.mark.parametrize("share_of_adds", [0.2, 0.5, 0.8])
def test_reference_equals_enumeration(share_of_adds):
    draw, graph, edges = random.Random(1), ReferenceGraph(), set()
    for _ in range(300):
        u, v = draw.randrange(10), draw.randrange(10)
        scores, expected = graph.scores(u, v), brute_force_scores(edges, u, v)
        assert scores.pop("orbits") == expected.pop("orbits")
        assert scores["adamic_adar"] == expected["adamic_adar"]
        assert scores == pytest.approx(expected, rel=1e-14, abs=0)
        if draw.random() < share_of_adds:
            graph.add(u, v)
            edges.add((u, v))
        else:
            graph.remove(u, v)
            edges -= {(u, v), (v, u)}


def test_statuses_and_labels():
    events = [
        (7, "a"),
        ("a", "7"),
        ("007", "a", None, Op.QUERY),
        ("007", "a", None, Op.REMOVE),
        (7, "7"),
        (7, None, None, Op.RECOMMEND),
        ("a", 7, None, Op.REMOVE),
        ("a", 7),
    ]
    assert statuses(events) == "new repeat new absent self_loop ranked removed new"


def test_settings_choose_the_fields():
    plain = ReferenceProcessor(Settings()).process(Event(1, 2))
    full = ReferenceProcessor(Settings(orbits=True, higher_order=True)).process(Event(1, 2))
    assert set(plain) == {"status", *BASIC_SCORES}
    assert set(full) == {*plain, "orbits", *HIGHER_ORDER_SCORES}


def test_bipartite_keeps_the_sides_apart():
    assert statuses([(1, 1), (1, 2), (2, 1), (1, 2)], bipartite=True) == "new new new repeat"


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(1, 2, 0), (1, 2, 9), (1, 2, 18), (1, 2, 28)], "new repeat repeat new"),
        ([(1, 2, 0), (1, 2, 50, Op.QUERY), (1, 2, 5)], "new new repeat"),
        ([(1, 2, 0), (3, 4, 50, Op.REMOVE), (1, 2, 5)], "new absent new"),
        ([(1, 2, 9), (1, 2, 1), (1, 2, 18)], "new repeat repeat"),
        ([(3, 4, 50), (1, 2, 1), (1, 2, 2)], "new new new"),
        ([(3, 4, 50), (1, 2), (1, 2, 59), (1, 2)], "new new repeat repeat"),
        ([(1, 2), (1, 2), (1, 2, 0)], "new repeat new"),
        ([(1, 2, 9), (1, 2, 9, Op.REMOVE), (1, 2, 1), (1, 2, 18)], "new removed new repeat"),
    ],
    ids=["refresh", "query", "remove", "late repeat", "late add", "no time", "no clock", "re-add"],
)
def test_window(events, expected):
    assert statuses(events, window=10) == expected


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(1, 2, 0), (1, 2, 0), (1, 2, 0, Op.QUERY), (1, 2, 1)], "new new new repeat"),
        ([(1, 2, 0), (3, 4, 1, Op.QUERY), (1, 2, 0)], "new new repeat"),
        ([(1, 2, 0), (1, 2, 0, Op.REMOVE), (1, 2, 1)], "new absent new"),
        ([(1, 2), (1, 2)], "new repeat"),
    ],
)
def test_simultaneous(events, expected):
    assert statuses(events, simultaneous=True) == expected


@pytest.mark.parametrize("simultaneous", [False, True])
def test_apply_changes_the_state_as_process_does(simultaneous):
    settings, draw = Settings(window=8, simultaneous=simultaneous), random.Random(2)
    scoring, applying = ReferenceProcessor(settings), ReferenceProcessor(settings)
    for step in range(600):
        time = draw.choice([step // 4] * 6 + [None, step // 4 - 9, step // 4 + 3])
        op = draw.choice([Op.ADD] * 4 + [Op.REMOVE, Op.QUERY])
        event = Event(draw.randrange(8), draw.randrange(8), time, op)
        expected = scoring.process(event)
        if step % 5:
            applying.apply(event)
        else:
            assert applying.process(event) == expected
