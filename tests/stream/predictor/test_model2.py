import random
from collections import defaultdict

import numpy as np
import pytest

from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.jit.compiling import entry, signed
from motifstream.stream.jit.hashing import mix
from motifstream.stream.jit.references import by_reference
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.predictor.model2.features import FEATURES, INPUTS, write_features
from motifstream.stream.predictor.model2.negatives import chance_of, draw_negative
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.stream.ranking.graphs import processor_after
from tests.stream.streams import process_all, random_events
from tests.support import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "processor-v2.npz"
STORED = Settings(window=200, directed=True, weight="amount", model=2)
WEIGHTS = np.round(240 / np.arange(1, 17)) / np.round(240 / np.arange(1, 17)).sum()


@entry
def describe(arrays, u, v, out):
    state = by_reference(arrays)
    write_features(state, u, v, 0.0, count_closures(state.graph, state.scratch, u, v), out)
    return chance_of(state.history, out)


@entry
def count_draws(arrays, u, draws, counts):
    for draw in range(draws):
        counts[draw_negative(by_reference(arrays), u, mix(signed(draw)))] += 1


def features_of(engine, src, dst):
    out = np.zeros(INPUTS, np.float32)
    chance = describe(engine.state, *engine.find_nodes([src], [dst])[0], out)
    return dict(zip(FEATURES, out.tolist(), strict=False)), chance


def plain_closures(events, u, v):
    """The walks and timed triangles of a pair, from the list of events alone."""
    latest, last_add, adds = defaultdict(list), {}, 0
    for src, dst, _, op, *_ in events:
        for node, partner in {(src, dst), (dst, src)} - {(src, src)}:
            rest = [each for each in latest[node] if each != partner]
            latest[node] = [partner, *rest][:16] if op == Op.ADD else rest
        if op == Op.ADD:
            last_add[src, dst], adds = adds, adds + 1

    def step(node, partner):
        return WEIGHTS[latest[node].index(partner)] if partner in latest[node] else 0

    def fade(*arc):
        return 1000 / (1000 + adds - last_add[arc]) if arc in last_add else 0

    common = [w for w in latest[u] if w in latest[v]]
    onward = [(step(u, x) * step(x, y), y) for x in latest[u][:8] for y in latest[x] if y != u]
    return {
        "walk_meeting": 1000 * sum(step(u, w) * step(v, w) for w in common),
        "walk_forward": 1000 * sum(chance for chance, y in onward if y == v),
        "walk_three_steps": 3000 * sum(chance * step(v, y) for chance, y in onward),
        "timed_transitive": 30 * sum(fade(u, w) * fade(w, v) for w in common[:4]),
        "timed_cycle": 30 * sum(fade(v, w) * fade(w, u) for w in common[:4]),
        "timed_shared_source": 30 * sum(fade(w, u) * fade(w, v) for w in common[:4]),
        "timed_shared_target": 30 * sum(fade(u, w) * fade(v, w) for w in common[:4]),
    }


def skewed_events(count, nodes, removals=0.0):
    draw = random.Random(0)
    return [
        Event(
            *(int(nodes * draw.random() ** 2) for _ in range(2)),
            op=Op.REMOVE if draw.random() < removals else Op.ADD,
        )
        for _ in range(count)
    ]


def test_walks_and_timed_triangles_equal_brute_force():
    events = skewed_events(350, 40, removals=0.2)
    processor, totals = processor_after(events, model=2), defaultdict(float)
    for u, v in np.ndindex(3, 40):
        if u != v and not processor.at().has_edge(u, v):
            found, expected = features_of(processor.engine, u, v)[0], plain_closures(events, u, v)
            assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
            for name, value in expected.items():
                totals[name] += value
    assert min(totals.values()) > 30


def test_a_query_dated_ahead_sees_no_walk_over_an_expired_edge():
    pairs = [("a", "old", 0), ("old", "b", 0), ("a", "new", 8), ("new", "b", 8)]
    processor = processor_after([Event(*pair) for pair in pairs], window=10, model=2)
    meetings = [
        features_of(processor.at(ts).engine, "a", "b")[0]["walk_meeting"] for ts in (9, 12, 9)
    ]
    both, one = 1000 * (WEIGHTS[:2] ** 2).sum(), 1000 * WEIGHTS[0] ** 2
    assert meetings == pytest.approx([both, one, both])


def test_negatives_are_drawn_with_the_chances_that_the_loss_corrects_for():
    events = [event for event in skewed_events(3000, 200) if event.src != event.dst]
    engine, draws = processor_after(events, model=2).engine, 1_000_000
    counts = np.zeros(len(engine.first_seen))
    count_draws(engine.state, engine.find_nodes([20], [20])[0, 0], draws, counts)
    errors = []
    for dst in {event.dst for event in events} - {20}:
        share = counts[engine.find_nodes([20], [dst])[0, 1]] / draws
        errors.append(abs(20 * share / features_of(engine, 20, dst)[1] - 1))
    assert np.mean(errors) < 0.05
    assert max(errors) < 0.25  # the ages of recent adds are drawn from a coarse table


def test_an_unseen_destination_is_likely_only_from_a_source_that_goes_to_such():
    draw = random.Random(0)
    events = [
        Event("scout", f"new{row}") if row % 20 == 0 else Event(*draw.sample(range(60), 2))
        for row in range(20_000)
    ]
    asked = [Event(src, "unseen", op=Op.QUERY) for src in ("scout", *range(60))]
    scout, *others = (row["p"] for row in process_all(processor_after(events, model=2), asked))
    assert scout > 0.8
    assert max(others) < 0.25


def weighted_events():
    events = random_events(7, count=400, nodes=12)
    return [event._replace(attrs={"amount": row % 7}) for row, event in enumerate(events)]


def stored_processor():
    processor = Processor(STORED)
    processor.apply(EventBatch.from_events(weighted_events()[:300]))
    return processor


def test_a_state_of_version_2_carries_on_exactly():
    loaded, later = Processor.load(FIXTURE.read_bytes()), weighted_events()[300:]
    assert (loaded.settings, loaded.settings.version, loaded.seq) == (STORED, 2, 300)
    assert process_all(loaded, later) == process_all(stored_processor(), later)


if __name__ == "__main__":
    FIXTURE.write_bytes(stored_processor().dump())
