import networkx as nx
import numpy as np
import pytest

from motifstream import Graph
from motifstream.stream.events import Event
from motifstream.stream.ranking.blend.distances import FARTHEST
from motifstream.stream.ranking.blend.features import HOPS, PATHS, describe
from tests.stream.ranking.graphs import processor_after
from tests.stream.streams import TUNINGS


@pytest.mark.parametrize(
    ("whole", "u", "v"),
    [
        (nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15)), 112, 113),
        (nx.convert_node_labels_to_integers(nx.hexagonal_lattice_graph(8, 8)), 76, 77),
        (nx.connected_caveman_graph(20, 6), 62, 63),
    ],
)
def test_finds_a_missing_edge_whatever_the_motif(whole, u, v):
    graph = Graph.from_networkx(whole)
    assert graph.remove(u, v)
    assert graph.top_k(u, 1, "blend")[0][0] == v


def test_keeps_to_the_other_side_and_to_the_candidates():
    graph = Graph(bipartite=True)
    graph.add_pairs(
        (user, f"item {user // 5}{item}")
        for user in range(60)
        for item in "abcd"
        if user or item > "a"
    )
    ranking = graph.top_k(0, 1000, "blend")
    assert ranking[0][0] == "item 0a"
    assert len(ranking) == 12 * 4 - 3
    listed = graph.top_k(0, by="blend", candidates=["unseen", "item 0b", "item 0a"])
    assert [label for label, _ in listed] == ["item 0a", "unseen"]
    assert listed[0][1] == pytest.approx(ranking[0][1], rel=1e-4)


def test_graphs_with_nothing_to_learn_from():
    graph = Graph()
    assert graph.top_k("a", by="blend") == []
    graph.add("b", "b")
    assert graph.top_k("a", by="blend") == [("b", 0)]
    graph.add("b", "c")
    assert graph.top_k("b", by="blend") == []
    first, second = graph.top_k("a", by="blend")
    assert (first[0], second[0], first[1]) == ("b", "c", second[1])


@pytest.mark.parametrize("graph", [nx.gnm_random_graph(30, 36, seed=1), nx.cycle_graph(34)])
def test_distances_and_degree_profiles_equal_brute_force(graph):
    events = [Event(*edge) for edge in graph.edges]
    engine = processor_after(events, TUNINGS["lazy-hubs"], predict=False).engine
    pairs = np.array([(u, v) for u in range(3) for v in graph if u != v])
    found = describe(engine, engine.find_nodes(pairs[:, 0], pairs[:, 1]), bipartite=True)
    for (u, v), row in zip(pairs.tolist(), found, strict=True):
        rest = nx.restricted_view(graph, [], [(u, v)])
        paths = list(nx.all_shortest_paths(rest, u, v)) if nx.has_path(rest, u, v) else []
        near = paths and len(paths[0]) - 1 <= FARTHEST
        expected = [len(paths[0]) - 1, len(paths)] if near else [FARTHEST + 1, 0]
        assert np.expm1(row[[HOPS, PATHS]]) == pytest.approx(expected)
        for node, profile in zip((u, v), row[-8:].reshape(2, 4), strict=True):
            sizes = np.array([graph.degree[each] for each in rest[node]])
            means = [np.log(sizes).mean(), (1 / sizes).mean()] if len(sizes) else [0, 0]
            assert profile == pytest.approx(
                [np.log1p(len(sizes)), int(not len(sizes)), *means], abs=1e-5
            )
