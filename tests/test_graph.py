"""The public `Graph`."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import motifstream
from motifstream import Graph, InputError, read_edges


def test_the_public_names():
    assert motifstream.__all__ == [
        "AuditResult",
        "Graph",
        "InputError",
        "MotifstreamError",
        "Recommendation",
        "Scores",
        "audit",
        "read_edges",
    ]
    assert all(getattr(motifstream, name).__name__ == name for name in motifstream.__all__)


def test_add_remove_and_score():
    graph = Graph()
    assert [graph.add(*pair) for pair in ("ab", "bc", "ba", "dd")] == [True, True, False, False]
    assert (graph.score("a", "c").triangle, graph.has_edge("c", "b")) == (1, True)
    assert (graph.remove("c", "b"), graph.remove("c", "b"), graph.remove("x", "y")) == (1, 0, 0)
    assert (graph.score("a", "c").triangle, graph.has_edge("c", "b")) == (0, False)
    assert (graph.node_count, graph.edge_count) == (4, 1)


def test_unseen_nodes_are_scored_as_nodes_without_edges_and_not_kept():
    graph = Graph()
    graph.ingest([("a", "b"), ("a", "c")])
    assert graph.score("a", "new").star4 == graph.score_pairs([("new", "a")])["star4"][0] == 1
    assert not any(graph.score("new", "newer"))
    assert graph.node_count == 3


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        (7, "7", True),
        (np.int32(7), 7, True),
        (-7, "-7", True),
        (2**64 - 1, str(2**64 - 1), True),
        (2**70, str(2**70), True),
        (7, "007", False),
        ("a", "A", False),
        ("a\0b", "a", False),
        ("", "\0", False),
        ("é", "e\u0301", False),
        ("\ud800", "?", False),
    ],
)
def test_which_labels_are_one_node(one, other, same):
    graph = Graph()
    graph.ingest([(one, "hub"), ("x", "hub")])
    assert graph.has_edge(other, "hub") == same
    assert graph.score_pairs([(other, "x"), (one, "x")])["triangle"].tolist() == [same, 1]


def test_every_kind_of_pairs_gives_the_same_scores(tmp_path):
    pairs = np.random.default_rng(0).integers(30, size=(200, 2))
    np.savetxt(tmp_path / "edges.txt", pairs, "%d")
    expected = Graph().ingest(pairs)
    for given in (
        pairs.tolist(),
        (tuple(pair) for pair in pairs),
        pairs.astype(np.uint8),
        pairs.astype(str),
        np.asfortranarray(pairs),
        read_edges(tmp_path / "edges.txt"),
    ):
        np.testing.assert_array_equal(Graph().ingest(given), expected)
    assert Graph().ingest([]).dtype == expected.dtype
    assert expected.dtype.names == motifstream.Scores._fields


@pytest.mark.parametrize(
    ("pairs", "complaint"),
    [
        ([(1, 2), (1, None)], "not NoneType"),
        ([(1, 2), (True, 2)], "not bool"),
        (np.array([[1.5, 2]]), "not float"),
        ([(1, 2), (1, 2, 3)], "item 1 is not a pair"),
        (["ab"], "item 0 is not a pair"),
        (np.zeros((2, 3), int), r"shape \(m, 2\)"),
    ],
)
def test_bad_pairs_are_refused_before_anything_changes(pairs, complaint):
    graph = Graph()
    with pytest.raises(InputError, match=complaint):
        graph.ingest(pairs)
    assert graph.node_count == 0


def test_from_networkx():
    source = nx.MultiDiGraph([(1, 2), (2, 1), (2, 3), (3, 3)])
    source.add_node("alone")
    graph = Graph.from_networkx(source)
    assert (graph.node_count, graph.edge_count, graph.score(1, 3).triangle) == (4, 2, 1)

    two_sided = nx.complete_bipartite_graph(2, 3)
    assert Graph.from_networkx(two_sided, bipartite=True).score(0, 2).cycle4 == 2
    with pytest.raises(InputError, match="`bipartite` attribute"):
        Graph.from_networkx(source, bipartite=True)


def test_threads_give_the_same_scores_and_may_share_a_graph():
    pairs = np.random.default_rng(0).integers(2000, size=(20_000, 2))
    alone, shared = Graph(), Graph()
    alone.add_pairs(pairs)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(shared.ingest, np.split(pairs, 50)))
    np.testing.assert_array_equal(
        shared.score_pairs(pairs, threads=3), alone.score_pairs(pairs, threads=1)
    )


@pytest.mark.parametrize("predict", [True, False])
def test_recommend_gives_the_callers_own_labels_and_changes_nothing(predict):
    graph = Graph(predict=predict)
    graph.add_pairs([((0, 0), (0, 1)), ((0, 1), (1, 1))])
    before = graph.score_pairs([((0, 0), (1, 1))]).tobytes()
    [(node, _, [shared, *_])] = graph.recommend((0, 0))
    assert (node, shared["kind"], shared["through"]) == ((1, 1), "triangle", [[(0, 1)]])
    assert shared["text"] == "Shares 1 neighbour with [0,0]: [0,1]."
    assert graph.score_pairs([((0, 0), (1, 1))]).tobytes() == before
    assert [each.node for each in graph.recommend((0, 0), candidates=["new", (0, 1)])] == ["new"]
