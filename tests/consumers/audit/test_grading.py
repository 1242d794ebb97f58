"""Were the predictions any good?"""

import gc
import math
import tracemalloc

import numpy as np
import pytest

from motifstream.consumers.audit import grading
from motifstream.consumers.audit.auditor import Auditor, Plan
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.history import History
from motifstream.consumers.audit.samples import Sample
from motifstream.stream.events import Event, EventBatch
from motifstream.stream.scores import BASIC_SCORES
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import audit_events, scored, social, uniform


@pytest.fixture(scope="module")
def result():
    return audit_events(social(4000), plan=Plan(sample=3000))


def history_of(pairs, **settings):
    history = History(Settings(**settings))
    for event in (Event(*pair) for pair in pairs):
        history.advance(event)
        history.apply(event, *history.reference.pair(event.src, event.dst))
    history.advance(event)
    return history


def test_every_figure_is_there_and_inside_its_interval(result):
    assert result["scorers"] == result["breakdown"]["all"]["random"]["scorers"]
    for segment in "all", "new":
        for kind in "random", "historical", "hard":
            scorers = result["breakdown"][segment][kind]["scorers"]
            assert set(scorers) == {"p", *BASIC_SCORES, "edgebank", "recency"}
            for figures in scorers.values():
                assert set(figures["intervals"]) == set(grading.METRICS)
                for metric, (low, high) in figures["intervals"].items():
                    assert 0 <= low <= figures[metric] <= high <= 1
        assert len(result["rolling"][segment]) == 20


def test_structure_is_found(result):
    assert result["scorers"]["p"]["intervals"]["auc"][0] > 0.75
    assert result["scorers"]["recency"]["intervals"]["auc"][0] > 0.75
    assert result["breakdown"]["new"]["random"]["scorers"]["triangle"]["auc"] > 0.55


def test_new_links_meet_unlinked_negatives_so_the_baselines_tie(result):
    for kind in "random", "hard":
        for name in "edgebank", "recency":
            figures = result["breakdown"]["new"][kind]["scorers"][name]
            assert (figures["auc"], figures["ap"], figures["hits_at_10"]) == (0.5, 0.5, 0)
            assert figures["mrr"] == pytest.approx(1 / 11)


@pytest.mark.slow
def test_nothing_predicts_a_uniformly_random_stream():
    covered = []
    for seed, (nodes, window) in enumerate([(200, None), (3000, 4000)] * 2):
        events = uniform(10_000, nodes, seed)
        result = audit_events(events, Settings(window=window), Plan(sample=4000))
        for segment in "all", "new":
            scorers = result["breakdown"][segment]["random"]["scorers"]
            low, high = scorers["p"]["intervals"]["auc"]
            covered.append(low <= 0.5 <= high)
            assert high - low < 0.05
            assert all(abs(figures["auc"] - 0.5) < 0.025 for figures in scorers.values())
        chance = result["scorers"]["p"]["intervals"]["auc"][0] <= 0.5
        assert ("no better than chance" in result["verdict"][1]) == chance
    assert sum(covered) >= 6  # of 8: one interval in 20 is meant to miss


def test_intervals_cover_the_true_value_95_times_in_100():
    draw, covered = np.random.default_rng(0), 0
    truth = (1 + math.erf(0.5)) / 2  # of two normal distributions, one deviation apart
    for _ in range(300):
        pair = draw.normal(1, size=400), draw.normal(size=400)
        _, (_, (low, high)) = grading._estimate(grading._paired_figures, 2, *pair)
        covered += low <= truth <= high
    assert 0.92 < covered / 300 < 0.99


def test_the_sample_is_uniform_over_the_stream():
    sample, draw = Sample(1000, ("random",), 1, 1), np.random.default_rng(0)
    for seq, chance in enumerate(draw.random(20_000)):
        if (slot := sample.offer(chance)) is not None:
            sample.reserve(slot, (seq, None), [0, 0])
    sample.fill(np.zeros((1, 1)))
    quarters, _ = np.histogram(sample.graded(0)[0][:, 0], 4, (0, 20_000))
    assert quarters.sum() == 1000
    assert all(210 < size < 290 for size in quarters)


def test_each_kind_of_negative_comes_from_its_own_set():
    history = history_of(["ab", "ac", "bc", "cd", "de", "fa"])
    expected = {"random": "cde", "unlinked": "de", "historical": "cf", "hard": "d"}
    for kind, nodes in expected.items():
        assert set(history.negatives(kind, "a", "b", 60)) == set(nodes)
    assert history.negatives("historical", "e", "d", 5) == []


def test_hard_negatives_of_a_bipartite_stream_are_on_the_other_side():
    history = history_of(["ax", "bx", "by", "cz"], bipartite=True)
    assert set(history.negatives("hard", "src a", "dst z", 20)) == {"dst y"}


def test_recency_sees_nothing_of_its_own_timestamp_under_simultaneous():
    pairs = [("a", "b", 1.0), ("a", "b", 5.0), ("a", "c", 5.0)]
    history = history_of(pairs, simultaneous=True)
    assert history.recency("a", "bc") == [-4, -math.inf]
    assert history_of(pairs).recency("b", "a") == [0]
    assert history_of(["ab", "bc", "cd"]).recency("a", "b") == [-2]


def test_surprises_are_the_lowest_p_among_known_destinations(result):
    records = scored(social(4000))
    first_sight = {record["dst"]: record["seq"] for record in reversed(records)}
    known = [record for record in records if record["seq"] > first_sight[record["dst"]]]
    lowest = min(known, key=lambda record: record["p"]) | {"known_dst": True}
    assert result["surprises"][0].items() <= lowest.items()
    assert len({(edge["src"], edge["dst"]) for edge in result["surprises"]}) == 10


@pytest.mark.parametrize("events", [[], [Event(1, 1)], [Event(1, 2), Event(2, 3)]])
def test_too_few_events_are_said_to_be_so_and_fail_a_gate(events):
    result = audit_events(events, plan=Plan(min_auc=0.1))
    assert result["scorers"]["p"]["auc"] is None
    assert "too few events" in result["verdict"][1]
    assert not result["passed"]


def test_tied_timestamps_earn_a_hint(result):
    assert "50% of the events share a timestamp" in result["hints"][0]


@pytest.mark.parametrize("fresh_nodes", [False, True], ids=["repeats", "window"])
def test_memory_levels_off(fresh_nodes):
    settings = Settings(window=500 if fresh_nodes else None)
    auditor, sizes = Auditor("stream", settings, Plan(sample=100), Findings()), []

    def feed(start):
        base = start if fresh_nodes else 0
        events = [Event(base + t % 30, base + t % 37, float(t)) for t in range(start, start + 1000)]
        auditor.take_events(EventBatch.from_events(events))

    feed(0)
    tracemalloc.start()
    for start in range(1000, 9000, 1000):
        feed(start)
        if start % 4000 == 0:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 4000 * 8  # less than a pointer for each event
