"""`score_pairs` against other people's code: ORCA for the orbits, NetworkX for the triangles."""

import networkx as nx
import numpy as np
import orbit_count

from motifstream import Graph, read_edges
from tests.support import data_file


def assert_agrees(graph):
    edges = list(graph.edges)
    ours = Graph.from_networkx(graph, orbits=True)
    expected = orbit_count.edge_orbit_counts(graph, edge_list=edges)
    np.testing.assert_array_equal(ours.score_pairs(edges)["orbits"], expected)

    draw, nodes = np.random.default_rng(0), list(graph)
    drawn = ((nodes[u], nodes[v]) for u, v in draw.integers(len(nodes), size=(500, 2)) if u != v)
    absent = [pair for pair in drawn if not graph.has_edge(*pair)]
    pairs = absent + edges[:500]
    scores = ours.score_pairs(pairs)
    assert scores["triangle"].tolist() == [len(nx.common_neighbors(graph, *pair)) for pair in pairs]
    weights = [score for *_, score in nx.adamic_adar_index(graph, pairs)]
    np.testing.assert_allclose(scores["adamic_adar"], weights, rtol=1e-12)
    # For a linked pair NetworkX counts u and v in the union; here the edge is as if absent.
    shares = [score for *_, score in nx.jaccard_coefficient(graph, absent)]
    assert scores["jaccard"][: len(absent)].tolist() == shares


def read_graph(path):
    return nx.Graph((str(u), str(v)) for u, v in read_edges(path) if str(u) != str(v))


def test_a_clustered_graph_with_hubs():
    graph = nx.powerlaw_cluster_graph(1500, 5, 0.6, seed=0)
    graph.add_edges_from((hub, leaf) for hub in (0, 1) for leaf in range(2, 1500, 2))
    assert_agrees(graph)


def test_facebook_combined():
    assert_agrees(read_graph(data_file("large/facebook_combined.txt")))


def test_the_papers_graphs():
    paths = sorted(data_file("paper").iterdir())
    assert len(paths) >= 17
    for path in paths:
        assert_agrees(read_graph(path))
