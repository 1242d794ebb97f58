"""Directions, activity and weights, against the reference engine and against brute force."""

import math
import random
from itertools import cycle, permutations

import numpy as np
import pytest

from motifstream import InputError
from motifstream.stream.events import Event, EventBatch, Op, Request
from motifstream.stream.graph.layout import BLOCK, LIGHT
from motifstream.stream.processor import Processor
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.scores import DIRECTED_SCORES
from motifstream.stream.settings import Settings
from tests.stream.streams import (
    TUNINGS,
    as_rows,
    check_invariants,
    cut_at_random,
    process_all,
    random_events,
)

MODES = {
    "directed": {"directed": True},
    "activity": {"activity": True},
    "directed-window": {"directed": True, "window": 60},
    "weight-window": {"weight": "w", "window": 60},
    "bipartite": {"directed": True, "weight": "w", "bipartite": True},
    "all": {"directed": True, "weight": "w", "window": 60, "simultaneous": True},
}


def weighted_events(seed, **options):
    """Weights of every size and sign, some as text and some missing."""
    draw, events = random.Random(seed), []
    for event in random_events(seed, **options):
        any_size = draw.uniform(-1, 1) * 10 ** draw.uniform(-40, 30)
        weight = draw.choice([None, draw.randrange(-3, 4), str(draw.random()), any_size])
        events.append(event._replace(attrs={"w": weight} if draw.random() < 0.9 else None))
    return events


def check_arcs(engine):
    arcs, rows = engine.arcs, []
    bits = np.unpackbits(arcs.hub_bits, axis=1, bitorder="little")
    for block, degree, _, slot in arcs.nodes.tolist():
        run = arcs.pool[block * BLOCK :][:degree] if slot == LIGHT else np.flatnonzero(bits[slot])
        assert run.tolist() == sorted(set(run.tolist()))
        assert len(run) == degree
        rows.append(set(run.tolist()))
    assert all(
        row // 2 in rows[2 * node + 1 - row % 2] for row, each in enumerate(rows) for node in each
    )
    hubs = arcs.hubs["node"][: arcs.totals[0]["hubs"]].tolist()
    for (slot, row), (other_slot, other) in permutations(enumerate(hubs), 2):
        assert arcs.hub_shared[slot, other_slot] == len(rows[row] & rows[other])


@pytest.mark.parametrize("tuning", ["default", "hubs", "lazy-hubs", "few-slots"])
@pytest.mark.parametrize("mode", MODES)
def test_equals_the_reference_across_cuts_and_restarts(mode, tuning):
    settings = Settings(predict=False, **MODES[mode])
    for seed in range(2):
        processor, reference = Processor(settings, TUNINGS[tuning]), ReferenceProcessor(settings)
        batches = cut_at_random(weighted_events(seed, nodes=16, drift=0.1 * seed), seed)
        for batch, restart in zip(batches, cycle([False, False, True])):
            if restart:
                processor = Processor.load(processor.dump(), TUNINGS[tuning])
            assert as_rows(processor.process(batch)) == [reference.process(each) for each in batch]
            if TUNINGS[tuning].spare == 1:
                check_invariants(processor.engine)
                if settings.directed:
                    check_arcs(processor.engine)


def brute_force(arcs, nodes, u, v):
    others = [] if u == v else [node for node in nodes if node not in (u, v)]

    def count(*shape):
        """The ways to choose the nodes x and y, such that the arcs of `shape` all exist."""
        size = 2 if "y" in "".join(shape) else 1
        choices = (dict(zip("uvxy", (u, v, *c), strict=False)) for c in permutations(others, size))
        return sum(all((at[a], at[b]) in arcs for a, b in shape) for at in choices)

    degrees = [sum(arc[end] == node for arc in arcs) for node in (u, v) for end in (0, 1)]
    triangles = count("ux", "xv"), count("vx", "xu"), count("xu", "xv"), count("ux", "vx")
    return [int((v, u) in arcs), *degrees, *triangles, count("vx", "xy", "yu")]


@pytest.mark.parametrize("tuning", ["default", "hubs", "lazy-hubs", "few-slots"])
@pytest.mark.parametrize("window", [None, 70])
def test_equals_brute_force(window, tuning):
    events = random_events(5, count=400, nodes=11, disorder=0)
    processor = Processor(Settings(directed=True, predict=False, window=window), TUNINGS[tuning])
    added, most_paths = {}, 0
    for event, row in zip(events, process_all(processor, events), strict=True):
        arc = int(event.src), int(event.dst)
        live = {each for each, ts in added.items() if ts > event.ts - (window or math.inf)}
        assert [row[name] for name in DIRECTED_SCORES] == brute_force(live, range(11), *arc)
        assert (row["status"] in ("repeat", "removed")) == (arc in live)
        most_paths = max(most_paths, row["cycle4_directed"])
        if event.op == Op.REMOVE:
            added.pop(arc, None)
        elif event.op == Op.ADD and arc[0] != arc[1]:
            added[arc] = event.ts
    assert most_paths > 3


def test_one_unfollow_leaves_a_mutual_link():
    events = [Event("a", "b"), Event("b", "a"), Event("b", "c"), Event("a", "b", op=Op.REMOVE)]
    events += [Event("a", "c", op=Op.QUERY), Event("b", "a", op=Op.REMOVE), Event("a", "c")]
    processor = Processor(Settings(directed=True))
    rows = process_all(processor, events)
    assert [(row["status"], row["reciprocal"]) for row in rows[:2]] == [("new", 0), ("new", 1)]
    assert (rows[4]["triangle"], rows[6]["triangle"], processor.edge_count) == (1, 0, 2)


def test_activity_is_that_of_the_adds_in_the_window():
    adds = [Event("a", "b", ts, attrs={"w": w}) for ts, w in [(0, 1e30), (4, 0.1), (8, None)]]
    asked = [Event("b", "a", ts, Op.QUERY) for ts in (9, 10, 14, 18)]
    rows = process_all(Processor(Settings(weight="w", window=10)), adds + asked)[3:]
    found = [(row["reverse_count"], row["reverse_age"], row["reverse_weight"]) for row in rows]
    assert found == [(3, 1, 5e29), (2, 2, 0.1), (1, 6, None), (0, None, None)]


def test_a_mean_weight_is_the_correctly_rounded_sum_over_the_count():
    draw = random.Random(0)
    weights = [draw.choice([-1, 1]) * 10 ** draw.uniform(-9, 20) for _ in range(300)]
    events = [Event(1, 2, ts, attrs={"w": w}) for ts, w in enumerate(weights)]
    rows = process_all(Processor(Settings(weight="w", window=4)), events)
    expected = [math.fsum(weights[row - 3 : row]) / 3 for row in range(3, 300)]
    assert [row["pair_weight"] for row in rows[3:]] == expected


def test_a_recommend_has_the_sources_activity_and_no_destinations():
    settings = Settings(directed=True, weight="w", predict=False)
    events = [Event(1, 2, 0), Event(2, 1, 1), Event(1, None, 5, Op.RECOMMEND, request=Request())]
    reference, rows = ReferenceProcessor(settings), process_all(Processor(settings), events)
    assert rows == [reference.process(event) for event in events]
    assert (rows[2]["src_out"], rows[2]["src_sent_age"], rows[2]["dst_sent_count"]) == (1, 5, 0)


def test_these_settings_change_no_other_score_of_a_stream_of_adds():
    events = weighted_events(3, ops=(4, 0, 1))
    plain = process_all(Processor(Settings(window=60)), events)
    rows = process_all(Processor(Settings(window=60, directed=True, weight="w")), events)
    names = plain[0].keys() - {"status"}
    assert [[row[name] for name in names] for row in rows] == [[r[n] for n in names] for r in plain]


@pytest.mark.parametrize("weight", ["much", [1], 1e31, 10**400, "inf", b"1", "1_0"])
def test_a_bad_weight_names_its_event_and_changes_nothing(weight):
    processor = Processor(Settings(weight="w"))
    with pytest.raises(InputError, match=r"'c' -> 'd' \(seq 1\), w is .*a weight"):
        processor.process(
            EventBatch.from_events([Event("a", "b"), Event("c", "d", attrs={"w": weight})])
        )
    assert processor.seq == processor.edge_count == 0


@pytest.mark.parametrize("mode", ["directed", "all"])
def test_one_event_at_a_time_equals_batches(mode):
    settings, events = Settings(**MODES[mode]), random_events(6, count=900, drift=0.3)
    whole = Processor(settings).process(EventBatch.from_events(events)).scores
    processor = Processor(settings, TUNINGS["outgrown-matrix"])
    for row, (src, dst, ts, op, *_) in enumerate(events):
        if row % 400 == 399:
            scores = processor.process(EventBatch.from_events([events[row]])).scores
        else:
            scores = processor.process_one(src, dst, math.nan if ts is None else ts, op)
        assert scores.tobytes() == whole[row].tobytes()


def test_reading_between_events_sees_what_a_query_would_and_changes_nothing():
    settings, events = Settings(**MODES["all"]), weighted_events(7, count=150, nodes=8)
    whole, processor = process_all(Processor(settings), events), Processor(settings)
    draw = random.Random(0)
    for event, expected in zip(events, whole, strict=True):
        assert process_all(processor, [event]) == [expected]
        if draw.random() < 0.6:
            times = np.array([processor.clock + 30, math.nan, event.ts or 0, processor.clock])
            found = processor.query([0] * 4, [1] * 4, times)
            for ts, scores in zip(times.tolist(), found, strict=True):
                query = EventBatch.from_events([Event(0, 1, ts, Op.QUERY)])
                by_event = Processor.load(processor.dump()).process(query).scores
                assert by_event.tobytes() == scores.tobytes()
                assert by_event.tobytes() == processor.query([0], [1], ts).tobytes()


def test_weights_can_begin_in_the_middle_of_a_stream():
    events = weighted_events(8)
    events[:200] = [event._replace(attrs=None) for event in events[:200]]
    options = {"window": 60, "simultaneous": True}
    processor = Processor(Settings(activity=True, **options))
    processor.apply(EventBatch.from_events(events[:200]))
    whole = process_all(Processor(Settings(weight="w", **options)), events)
    assert process_all(processor.with_weight("w"), events[200:]) == whole[200:]
