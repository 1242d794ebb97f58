from collections import Counter

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from motifstream import InputError
from motifstream.evaluation import experiment
from motifstream.evaluation.experiment import evaluate
from motifstream.evaluation.holdout import Protocol, Split, split
from motifstream.stream.events import Event
from motifstream.stream.ranking.blend.closures import Closures
from motifstream.stream.ranking.blend.edge_set import EdgeSet
from motifstream.stream.ranking.blend.scorer import Blend
from tests.stream.ranking.graphs import processor_after

CLUSTERED = nx.powerlaw_cluster_graph(300, 4, 0.7, seed=1)


def edge_set(graph, bipartite=False):
    events = [Event(*edge) for edge in nx.convert_node_labels_to_integers(graph).edges]
    return EdgeSet.from_engine(processor_after(events, bipartite=bipartite).engine)


def as_set(pairs):
    distinct = set(map(tuple, pairs.tolist()))
    assert len(distinct) == len(pairs)
    return distinct


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("bipartite", [False, True])
@pytest.mark.parametrize("graph", [CLUSTERED, nx.gnm_random_graph(20, 100, seed=1)])
def test_a_split_keeps_its_parts_apart(graph, bipartite, noise):
    whole = edge_set(graph, bipartite)
    parts = split(whole, Protocol(noise=noise), np.random.default_rng(0))
    real, remaining = as_set(whole.edges), as_set(parts.remaining.edges)
    assert len(real) == graph.number_of_edges()
    assert len(parts.positives) == len(parts.negatives) == round(len(real) / 10)
    assert as_set(parts.positives) == real - remaining
    assert len(remaining - real) == round(noise * len(real))
    assert not as_set(parts.negatives) & (real | remaining)
    for u, v in remaining | as_set(parts.negatives):
        assert u < whole.source_count <= v if bipartite else u < v


@pytest.mark.parametrize("graph", [nx.star_graph(6), nx.gnm_random_graph(7, 14, seed=1)])
def test_non_edges_are_uniform(graph):
    whole, rng = edge_set(graph), np.random.default_rng(0)
    draws = 150 * whole.non_edge_count
    counts = Counter(pair for _ in range(draws) for pair in as_set(whole.draw_non_edges(2, rng)))
    assert len(counts) == whole.non_edge_count
    assert all(240 < count < 360 for count in counts.values())


def test_figures_equal_networkx_graded_by_scikit_learn():
    whole, protocol = edge_set(CLUSTERED), Protocol(seeds=1, seed=3)
    parts = split(whole, protocol, np.random.default_rng(3).spawn(2)[0])
    remaining = nx.empty_graph(whole.node_count)
    remaining.add_edges_from(parts.remaining.edges.tolist())
    pairs = [*parts.positives.tolist(), *parts.negatives.tolist()]
    scores = [score for _, _, score in nx.jaccard_coefficient(remaining, pairs)]
    truth = np.arange(len(pairs)) < len(parts.positives)
    grades = evaluate("g", whole, protocol).scorers["jaccard"]
    assert grades.map == pytest.approx(average_precision_score(truth, scores))
    assert grades.auc == pytest.approx(roc_auc_score(truth, scores))


def test_a_score_that_is_always_zero_gets_a_half():
    grades = evaluate("g", edge_set(nx.grid_2d_graph(9, 9)), Protocol(seeds=1)).scorers["clique4"]
    assert {grades.map, grades.auc, grades.coverage, *grades.precision_at_k} == {0.5}


def test_an_edge_has_the_features_that_it_would_have_if_held_out():
    whole, rng = edge_set(nx.powerlaw_cluster_graph(40, 2, 0.5, seed=1)), np.random.default_rng(0)
    present = Blend(Closures(whole), rng).features(whole.edges)
    for row in range(0, len(whole.edges), 19):
        without = whole.with_edges(np.delete(whole.edges, row, axis=0))
        absent = Blend(Closures(without), rng).features(whole.edges[[row]])
        assert absent[0].tolist() == present[row].tolist()


def test_no_held_out_edge_reaches_blend(monkeypatch):
    """Two graphs that differ only in what is held out must teach it the very same things."""
    remaining, *hidden = split(edge_set(CLUSTERED), Protocol(), np.random.default_rng(0))
    probes, answers = np.concatenate(hidden), []

    def recording(closures, rng):
        blend = Blend(closures, rng)
        answers.append(blend.score(probes).tolist())
        return blend

    monkeypatch.setattr(experiment, "Blend", recording)
    aucs = []
    for parts in Split(remaining, *hidden), Split(remaining, *hidden[::-1]):
        monkeypatch.setattr(experiment, "split", lambda *_, parts=parts: parts)
        whole = remaining.with_edges(remaining.edges, parts.positives)
        aucs.append(evaluate("g", whole, Protocol(seeds=1)).scorers["blend"].auc)
    assert answers[0] == answers[1]
    assert aucs[0] > 0.8
    assert sum(aucs) == pytest.approx(1)


def test_blend_finds_nothing_in_a_random_graph():
    whole = edge_set(nx.gnm_random_graph(1000, 10_000, seed=1))
    assert evaluate("g", whole, Protocol(seeds=2)).scorers["blend"].auc == pytest.approx(
        0.5, abs=0.03
    )


@pytest.mark.parametrize(
    "graph", [nx.powerlaw_cluster_graph(1000, 3, 0.6, seed=1), nx.hexagonal_lattice_graph(20, 20)]
)
def test_blend_beats_every_single_score(graph):
    assert evaluate("g", edge_set(graph), Protocol(seeds=2)).best("map") == ["blend"]


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        (nx.path_graph(2), {}, "at least 2 edges"),
        (nx.complete_graph(5), {}, "too dense"),
        (nx.path_graph(5), {"noise": 1e308}, "or --noise"),
        (nx.path_graph(5), {"noise": float("nan")}, "--noise must"),
        (nx.path_graph(5), {"holdout": 10}, "--holdout must"),
        (nx.path_graph(5), {"seeds": 0}, "--seeds must"),
    ],
)
def test_an_impossible_experiment_is_refused(graph, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate("g", edge_set(graph), Protocol(**options))


def test_the_smallest_graph_can_be_evaluated():
    result = evaluate("g", edge_set(nx.path_graph(3)), Protocol(seeds=1))
    assert all(0.5 <= grades.map <= 1 for grades in result.scorers.values())
