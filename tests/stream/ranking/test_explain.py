from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motifstream import Graph, InputError
from motifstream.stream.ranking import explain
from tests.oracles import brute_force_scores
from tests.stream.ranking.graphs import SEEDS, TUNINGS, edges_after, processor_after, random_events


@settings(max_examples=80)
@given(SEEDS, TUNINGS, st.integers(0, 4), st.integers(0, 9))
def test_lists_each_instance_once_and_nothing_else(seed, tuning, u, v):
    events = random_events(seed, most_nodes=12)
    edges, engine = edges_after(events), processor_after(events, tuning).engine
    counts, everything = brute_force_scores(edges, u, v), explain(engine, u, v, 1000)
    for motif, instances in everything.items():
        assert len(set(map(frozenset, instances))) == len(instances) == counts[motif]
        for nodes in instances:
            induced = edges.intersection(combinations(sorted(nodes), 2))
            assert nodes[:2] == (u, v)
            assert brute_force_scores(induced, u, v)[motif] == 1
    assert explain(engine, u, v, 2) == {motif: each[:2] for motif, each in everything.items()}


def test_a_hub_with_billions_of_instances_gives_only_a_few():
    graph = Graph()
    graph.add_pairs([("hub", leaf) for leaf in range(70_000)])
    found = graph.explain("hub", "new", limit=2)
    assert found.pop("star4") == [("hub", "new", 0, 1), ("hub", "new", 0, 2)]
    assert not any(found.values())


def test_a_negative_limit_is_refused():
    with pytest.raises(InputError, match="limit must be"):
        Graph().explain("a", "b", limit=-1)
