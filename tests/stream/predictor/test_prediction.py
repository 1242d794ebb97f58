import random

import numpy as np
import pytest

from motifstream.evaluation import metrics
from motifstream.stream.events import Event, EventBatch, Op, Request
from motifstream.stream.predictor.model2.training import WARM_UP
from motifstream.stream.processor import Processor
from motifstream.stream.scores import COUNTS
from motifstream.stream.settings import MODELS, Settings
from tests.stream.streams import process_all, random_events


def predictions(events, **settings):
    return Processor(Settings(**settings)).process(EventBatch.from_events(events)).scores["p"]


def against_random_destinations(adds, nodes, **settings):
    """The statuses and the p of the later half of the adds, and the p of a negative for each."""
    draw = random.Random(0)
    rows = [
        row for add in adds for row in (add._replace(dst=draw.randrange(nodes), op=Op.QUERY), add)
    ]
    scored = process_all(Processor(Settings(**settings)), rows)[len(adds) // 2 * 2 :]
    p = np.array([row["p"] for row in scored])
    return np.array([row["status"] for row in scored[1::2]]), p[1::2], p[::2]


def in_groups(count, timed):
    """300 nodes in groups of 30, which nine in ten events stay within."""
    draw = random.Random(1)
    for row in range(count):
        src = draw.randrange(300)
        dst = src // 30 * 30 + draw.randrange(30) if draw.random() < 0.9 else draw.randrange(300)
        yield Event(src, dst, 60.0 * row if timed else None)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("timed", [True, False])
def test_it_learns_which_new_links_are_likely_and_is_calibrated(timed, model):
    adds = list(in_groups(6000, timed))
    status, real, drawn = against_random_destinations(adds, 300, model=model)
    assert metrics.auc(real[status == "new"], drawn[status == "new"]) > 0.78
    assert metrics.auc(real, drawn) > 0.85  # knowing the groups gives 0.905
    assert metrics.calibration_error(real, drawn) < 0.04
    assert 0 < min(real.min(), drawn.min()) <= max(real.max(), drawn.max()) < 1


@pytest.mark.parametrize("simultaneous", [False, True])
def test_a_uniformly_random_stream_cannot_be_predicted(simultaneous):
    draw = random.Random(2)
    adds = [Event(draw.randrange(200), draw.randrange(200), row // 5) for row in range(20_000)]
    _, real, drawn = against_random_destinations(adds, 200, simultaneous=simultaneous)
    assert metrics.auc(real, drawn) == pytest.approx(0.5, abs=0.012)  # three standard errors


@pytest.mark.parametrize("settings", [{}, {"simultaneous": True}, {"window": 80}])
def test_later_events_never_change_an_earlier_p(settings):
    events, others = random_events(1, count=600), random_events(2, count=600)
    whole = predictions(events, **settings)
    for cut in (1, 57, 300, 599):
        changed = predictions(events[:cut] + others[cut:], **settings)
        np.testing.assert_array_equal(changed[:cut], whole[:cut])


def test_nothing_is_learnt_from_a_timestamp_until_it_is_over():
    earlier = list(in_groups(2000, timed=True))
    tied = [add._replace(ts=1e6) for add in earlier[:300]]
    asked = [add._replace(op=Op.QUERY) for add in tied]
    for simultaneous in (True, False):
        added, queried = (
            predictions(earlier + last, simultaneous=simultaneous) for last in (tied, asked)
        )
        assert np.array_equal(added, queried) == simultaneous


def test_the_seed_and_nothing_else_moves_it():
    events = list(in_groups(500, timed=True))
    renamed = [event._replace(src=f"n{-event.src}", dst=f"n{-event.dst}") for event in events]
    assert predictions(events, seed=1).tolist() == predictions(renamed, seed=1).tolist()
    assert predictions(events, seed=1).tolist() != predictions(events, seed=2).tolist()


@pytest.mark.parametrize("model", MODELS)
def test_after_the_warm_up_it_learns_from_a_sample(model):
    processor = Processor(Settings(model=model))
    pairs = np.random.default_rng(0).integers(5_000, size=(8 * WARM_UP, 2)).tolist()
    steps = []
    for part in (pairs[: WARM_UP // 2], pairs[WARM_UP // 2 : -WARM_UP], pairs[-WARM_UP:]):
        processor.apply(EventBatch.from_events(Event(*pair) for pair in part))
        steps.append(int(processor.engine.control["training_steps"]))
    assert steps[0] > 0.85 * WARM_UP / 2
    assert 0.1 < (steps[2] - steps[1]) / WARM_UP < 0.14


def test_only_adds_and_queries_have_a_p_and_a_recommend_counts_nothing():
    events = [Event(1, 2), Event(3, 2), Event(3, 1), Event(1, 1, op=Op.QUERY)]
    events += [Event(1, None, op=Op.RECOMMEND, request=Request()), Event(1, 2, op=Op.REMOVE)]
    rows = process_all(Processor(Settings(bipartite=True)), events)
    assert [row["p"] is None for row in rows] == [False] * 4 + [True] * 2
    assert rows[3]["cycle4"] == 1
    assert not any(rows[4][name] for name in COUNTS)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (1, [0.6448847155, 0.9041537655, 0.9096354337]),
        (2, [0.7212571631, 0.9296275489, 0.9083756464]),
    ],
)
def test_p_stays_what_stored_topics_hold(model, values):
    """The audit recomputes p, so a predictor that gives other values must be a new model."""
    p = predictions(list(in_groups(30_000, timed=True)), window=400_000.0, model=model)
    assert p[[10, 1000, -1]].tolist() == pytest.approx(values, abs=1e-9)
