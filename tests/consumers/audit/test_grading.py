"""Were the predictions any good?"""

import gc
import math
import tracemalloc
from itertools import takewhile

import numpy as np
import pytest

from motifstream.consumers.audit import grading
from motifstream.consumers.audit.auditor import Auditor
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.history import History
from motifstream.consumers.audit.inference import Inferred
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.samples import Sample, uniforms
from motifstream.stream.events import Event, Op
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.scores import BASIC_SCORES
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import audit_events, scored, social, uniform, unruly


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
            assert set(scorers) == {
                "p",
                *BASIC_SCORES,
                "edgebank",
                "recency",
                "popularity",
                "latest",
            }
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


@pytest.mark.long
def test_nothing_predicts_a_uniformly_random_stream():
    covered = []
    for seed, (nodes, window) in enumerate([(200, None), (3000, 4000)] * 2):
        events = uniform(10_000, nodes, seed)
        result = audit_events(
            events, Settings(window=window), Plan(sample=4000, all_nodes_sample=100)
        )
        for segment in "all", "new":
            scorers = result["breakdown"][segment]["random"]["scorers"]
            low, high = scorers["p"]["intervals"]["auc"]
            covered.append(low <= 0.5 <= high)
            assert high - low < 0.05
            assert all(abs(figures["auc"] - 0.5) < 0.025 for figures in scorers.values())
        assert "is no better than chance" in result["verdict"][1].split("For new links")[0]
    assert sum(covered) >= 6  # of 8: one interval in 20 is meant to miss


def test_intervals_cover_the_true_value_95_times_in_100():
    draw, covered = np.random.default_rng(0), 0
    truth = (1 + math.erf(0.5)) / 2  # of two normal distributions, one deviation apart
    for _ in range(300):
        pairs = draw.normal([[1], [0]], size=(400, 2, 1))
        found = grading._estimate(grading._paired_figures, grading.PAIRED_METRICS, pairs, ["x"])
        low, high = found["x"]["intervals"]["auc"]
        covered += low <= truth <= high
    assert 0.92 < covered / 300 < 0.99


def test_the_sample_is_uniform_over_the_stream():
    sample = Sample("auc", 1000, ("random",), 1, 1)
    for seq, (priority,) in enumerate(uniforms(0, range(20_000), 1).tolist()):
        if sample.offer(priority):
            sample.add(np.array([[seq, 0, priority]]), np.zeros((1, 1, 2, 1)))
    quarters, _ = np.histogram(sample.graded(0)[0][:, 0], 4, (0, 20_000))
    assert quarters.sum() == 1000
    assert all(210 < size < 290 for size in quarters)


def test_each_kind_of_negative_comes_from_its_own_set():
    history = history_of(["ab", "ac", "bc", "cd", "de", "fa"])
    expected = {"random": "cde", "unlinked": "de", "historical": "cf", "hard": "d"}
    for kind, nodes in expected.items():
        drawn = [history.negatives(kind, "a", "b", 20, shift / 7) for shift in range(7)]
        assert set().union(*drawn) == set(nodes)
    assert history.negatives("historical", "e", "d", 5, 0.3) == []


def test_hard_negatives_of_a_bipartite_stream_are_on_the_other_side():
    history = history_of(["ax", "bx", "by", "cz"], bipartite=True)
    assert set(history.negatives("hard", "src a", "dst z", 20, 0.3)) == {"dst y"}


def test_recency_sees_nothing_of_its_own_timestamp_under_simultaneous():
    pairs = [("a", "b", 1.0), ("a", "b", 5.0), ("a", "c", 5.0)]
    history = history_of(pairs, simultaneous=True)
    assert history.baseline_inputs("a", ["b", "c"])[::3].tolist() == [-4, -math.inf]
    assert history_of(pairs).recency("b")["a"] == 0
    assert history_of(["ab", "bc", "cd"]).recency("a") == {"b": -2}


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


def ranks_by_brute_force(events, settings, is_new):
    """The rank by `cycle4` of each gradable arrival, from the reference engine."""
    reference, seen, ranks = ReferenceProcessor(settings), {}, []
    for seq, event in enumerate(events):
        reference.advance(event)
        u, v = reference.pair(event.src, event.dst)
        is_held = settings.simultaneous and event.ts is not None
        same_time = {seq}
        for step in (-1, 1) if is_held else ():
            others = range(seq, -1 if step < 0 else len(events), step)
            same_time |= set(takewhile(lambda row, ts=event.ts: events[row].ts == ts, others))
        known = {w for w, first in seen.items() if first < min(same_time) and w in reference.graph}
        if event.op == Op.ADD and u != v:
            seen.setdefault(v, seq)
            adds = [reference.pair(*events[i][:2]) for i in same_time if events[i].op == Op.ADD]
            rivals = known - {u} - {dst for src, dst in adds if src == u}
            rivals = [w for w in rivals if not (is_new and reference.has_edge(u, w))]
            if v in known and rivals and not (is_new and reference.has_edge(u, v)):
                own, *rest = (reference.graph.scores(u, w, False)["cycle4"] for w in (v, *rivals))
                ranks.append(1 + sum(each > own for each in rest) + rest.count(own) / 2)
        reference.apply(event)
    return np.array(ranks)


@pytest.mark.parametrize(
    "settings",
    [Settings(), Settings(simultaneous=True, directed=True), Settings(window=60, bipartite=True)],
)
def test_ranks_among_all_nodes_equal_brute_force(settings):
    events = [each._replace(src=int(each.src) % 9, dst=each.dst % 14) for each in unruly(220)]
    result = audit_events(events, settings, Plan(sample=100), cut=7)
    for segment in "all", "new":
        ranks = ranks_by_brute_force(events, settings, segment == "new")
        graded = result["all_nodes"][segment]
        assert graded["events"] == len(ranks) > 10
        assert graded["scorers"]["cycle4"]["mrr"] == pytest.approx(np.mean(1 / ranks))
        assert graded["scorers"]["cycle4"]["hits_at_3"] == pytest.approx(np.mean(ranks <= 3))


@pytest.mark.parametrize(("events", "window"), [(unruly(700), 60), (social(700, 60), None)])
def test_figures_do_not_depend_on_where_chunks_are_cut(monkeypatch, events, window):
    settings = Settings(simultaneous=True, window=window)
    expected = audit_events(events, settings)
    monkeypatch.setattr("motifstream.consumers.audit.runs.CHUNK", 13)
    monkeypatch.setattr("motifstream.consumers.audit.replay._MOST_QUEUED", 200)
    assert audit_events(events, settings, cut=13) == expected


def test_the_baselines_know_what_is_popular_and_what_is_recent():
    popular = [Event(f"s{t}", "star" if t % 3 else t % 40, float(t)) for t in range(600)]
    recent = [Event(f"s{t}", t // 6 % 40, float(t)) for t in range(900)]
    by_popularity, by_time = (
        audit_events(each)["all_nodes"]["new"]["scorers"] for each in (popular, recent)
    )
    assert by_popularity["popularity"]["hits_at_1"] > 0.55 > by_popularity["latest"]["hits_at_1"]
    assert by_time["latest"]["hits_at_1"] > 0.75 > by_time["popularity"]["hits_at_1"]


def test_negatives_sets_the_number_of_sampled_ones():
    result = audit_events(social(600), plan=Plan(sample=2000, negatives=99, all_nodes_sample=0))
    ties = result["breakdown"]["new"]["random"]["scorers"]["edgebank"]
    assert ties["mrr"] == pytest.approx(1 / 50.5)
    assert result["verdict"][1].startswith("Among only 99 random negatives")


def test_the_verdict_goes_by_all_nodes_and_by_paired_intervals(result):
    scorers = result["all_nodes"]["all"]["scorers"]
    assert f"top 10 for {scorers['p']['hits_at_10']:.0%} of events" in result["verdict"][1]
    assert "good" not in result["verdict"][1]
    versus = scorers["star4"]["versus_p"]
    assert versus["mrr"] == pytest.approx(scorers["star4"]["mrr"] - scorers["p"]["mrr"])
    assert versus["intervals"]["mrr"][0] < versus["mrr"] < versus["intervals"]["mrr"][1] < 0
    assert scorers["p"]["versus_p"]["intervals"]["mrr"] == [0, 0]


def test_tied_timestamps_earn_a_hint(result):
    assert "50% of the events share a timestamp" in result["hints"][0]


@pytest.mark.parametrize(
    "fresh_nodes", [False, pytest.param(True, marks=pytest.mark.long)], ids=["repeats", "window"]
)
def test_memory_levels_off(fresh_nodes):
    settings = Settings(window=500 if fresh_nodes else None)
    plan = Plan(sample=100, all_nodes_sample=10)
    auditor, sizes = Auditor("stream", Inferred(settings, [], True), plan, Findings()), []

    def feed(start):
        base = start if fresh_nodes else 0
        events = [Event(base + t % 30, base + t % 37, float(t)) for t in range(start, start + 1000)]
        auditor.take_events(events)

    feed(0)
    tracemalloc.start()
    for start in range(1000, 11_000, 1000):
        feed(start)
        if start in (4000, 10_000):
            auditor.replay.samples.graded()  # drops the evicted events
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 6000 * 8  # less than a pointer for each event
