import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motifstream import Graph, InputError
from motifstream.stream.events import Event, EventBatch, Op, Request, Status
from motifstream.stream.processor import Processor
from motifstream.stream.ranking import partners, top_k
from motifstream.stream.ranking.scorers import scorer
from motifstream.stream.ranking.search import TopKQuery, best_of_shortlist
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES, RANKABLE_SCORES
from motifstream.stream.settings import Settings
from tests.stream.ranking.graphs import SEEDS, TUNINGS, processor_after, random_events

SIZES = st.sampled_from([12, 40, 400])


def query_all(processor, src, labels, ts=None):
    """The labels that would be new partners, and their scores."""
    queries = [Event(src, label, ts, Op.QUERY) for label in labels]
    scored = processor.process(EventBatch.from_events(queries))
    new = scored.status == Status.NEW
    return [label for label, is_new in zip(labels, new, strict=True) if is_new], scored.scores[new]


def sort(labels, scores, k):
    return sorted(zip(labels, scores.tolist(), strict=True), key=lambda item: -item[1])[:k]


def in_order_seen(events, bipartite=False):
    adds = [event for event in events if event.op == Op.ADD]
    return list(dict.fromkeys(label for add in adds for label in add[int(bipartite) : 2]))


@settings(max_examples=300)
@given(SEEDS, SIZES, TUNINGS, st.booleans(), st.sampled_from([1, 2, 5, 100]), st.integers(0, 12))
def test_equals_exhaustive_ranking_for_every_score(seed, size, tuning, bipartite, k, src):
    events = random_events(seed, size)
    processor = processor_after(events, tuning, bipartite=bipartite, higher_order=True)
    found = {by: top_k(processor.engine, src, Request(k, by)) for by in RANKABLE_SCORES}
    labels, scores = query_all(processor, src, in_order_seen(events, bipartite))
    assert found == {by: sort(labels, scores[by], k) for by in RANKABLE_SCORES}


@settings(max_examples=40)
@given(SEEDS, st.booleans(), st.integers(1, 8), st.integers(0, 45))
def test_listed_candidates_may_repeat_or_be_unseen(seed, bipartite, k, src):
    events = random_events(seed)
    listed = tuple(random.Random(seed).choices(range(50), k=30))
    processor = processor_after(events, bipartite=bipartite, higher_order=True)
    seen = [label for label in in_order_seen(events, bipartite) if label in listed]
    labels, scores = query_all(processor, src, list(dict.fromkeys([*seen, *listed])))
    for by in RANKABLE_SCORES:
        assert top_k(processor.engine, src, Request(k, by, listed)) == sort(labels, scores[by], k)


@settings(max_examples=200)
@given(SEEDS, SIZES, TUNINGS, st.integers(0, 12))
def test_no_score_exceeds_its_bounds(seed, size, tuning, src):
    events = random_events(seed, size)
    processor = processor_after(events, tuning, higher_order=True)
    labels, scores = query_all(processor, src, in_order_seen(events))
    engine = processor.engine
    engine.graph.refresh()
    source, *nodes = engine.find_nodes([src] * (len(labels) + 1), [src, *labels])[:, 1]
    first_seen = engine.first_seen_ranks()
    everyone = TopKQuery(
        int(source), np.isin(np.arange(len(first_seen)), nodes), first_seen, len(first_seen)
    )
    for by in (*BASIC_SCORES, *HIGHER_ORDER_SCORES):
        limits = np.zeros(len(first_seen))
        score = scorer(engine, everyone.source, by, math.nan)
        remaining = partners.shortlist(engine.graph.arrays, everyone, by, score)
        limits[remaining.nodes] = remaining.limits
        assert (limits[nodes] >= scores[by]).all(), by


@pytest.mark.parametrize("by", [*BASIC_SCORES, *HIGHER_ORDER_SCORES])
def test_few_candidates_are_scored(by, skewed, monkeypatch):
    sizes = []

    def counting(query, shortlist):
        def score(nodes):
            sizes.append(len(nodes))
            return shortlist.score(nodes)

        return best_of_shortlist(query, shortlist._replace(score=score))

    monkeypatch.setattr(partners, "best_of_shortlist", counting)
    assert len(skewed.top_k(50, by=by)) == 10
    assert 0 < sum(sizes) < skewed.node_count / 10


@pytest.fixture(scope="module")
def skewed():
    graph = Graph()
    graph.add_pairs((3000 * np.random.default_rng(0).random((15_000, 2)) ** 2).astype(int))
    return graph


@settings(max_examples=40)
@given(SEEDS, TUNINGS, st.sampled_from([None, 25.0]), st.booleans(), st.integers(1, 30))
def test_recommend_sees_its_own_moment_and_changes_nothing(seed, tuning, window, together, cut):
    draw = random.Random(seed)
    options = Settings(window=window, simultaneous=together, higher_order=True)
    plain, asked = Processor(options, tuning), Processor(options, tuning)
    events, expected, rows = [], {}, []
    for event in random_events(seed, most_nodes=15):
        if draw.random() < 0.2:
            request = Request(3, draw.choice(RANKABLE_SCORES))
            ts = event.ts + draw.choice([0, 10])
            labels, scores = query_all(plain, event.src, list(range(15)), ts)
            first_seen = plain.engine.first_seen_ranks()[
                plain.engine.find_nodes(labels, labels)[:, 1]
            ]
            order = np.argsort(first_seen)[np.count_nonzero(first_seen == 0) :]
            expected[len(events)] = sort([labels[i] for i in order], scores[request.by][order], 3)
            events.append(Event(event.src, None, ts, Op.RECOMMEND, request=request))
        events.append(event)
        rows.append(plain.process(EventBatch.from_events([event])).scores.tobytes())

    found, others = {}, []
    for start in range(0, len(events), cut):
        scored = asked.process(EventBatch.from_events(events[start : start + cut]))
        found |= {start + row: best for row, best in scored.recommendations.items()}
        others.append(scored.scores[scored.status != Status.RANKED].tobytes())
    assert found == expected
    assert b"".join(others) == b"".join(rows)


@pytest.mark.parametrize("by", [*BASIC_SCORES, *HIGHER_ORDER_SCORES])
@pytest.mark.parametrize("src", ["small", "small 7", "unseen"])
def test_two_large_stars_tie_by_the_thousand(stars, by, src):
    # The first leaves of each star, and so the only ones that can be among the best three.
    labels = [f"{hub}{leaf}" for hub in ("small", "large") for leaf in ("", " 0", " 1", " 2")]
    labels = [label for label in labels if label != src and not stars.has_edge(src, label)]
    scores = stars.score_pairs([(src, label) for label in labels])
    assert stars.top_k(src, 3, by) == sort(labels, scores[by], 3)


@pytest.fixture(scope="module")
def stars():
    graph = Graph(higher_order=True)
    for hub, leaves in ("small", 2_000), ("large", 70_000):
        graph.add_pairs([(hub, f"{hub} {leaf}") for leaf in range(leaves)])
    return graph


def test_a_recommend_by_p_without_prediction_does_not_stop_the_stream():
    ask = Event("a", None, op=Op.RECOMMEND, request=Request(by="p"))
    batch = EventBatch.from_events([Event("a", "b"), Event("b", "c"), ask])
    assert Processor(Settings(predict=False)).process(batch).recommendations == {2: []}


@pytest.fixture
def chain():
    graph = Graph()
    graph.ingest([("a", "b"), ("b", "c"), ("c", 7), ("x", "y"), ("y", "z")])
    return graph


def test_graph_gives_labels_and_counts_as_they_are(chain):
    assert repr(chain.top_k("a", k=2)) == "[(7, 1), ('c', 0)]"
    assert chain.top_k("a", k=2, by="path4") == [("x", 3), ("y", 3)]
    assert chain.top_k("a", candidates=["new", "b", "7", 7, "a"]) == [("7", 1), ("new", 0)]
    assert chain.top_k("a", candidates=np.array([7])) == [(7, 1)]
    assert chain.top_k("a", candidates=[]) == chain.top_k("a", k=0) == Graph().top_k("a") == []
    assert chain.top_k("a", k=10**30, by="jaccard")[0] == ("c", 0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": -1}, "k must be"),
        ({"k": 2.5}, "k must be"),
        ({"by": "square"}, "choose from triangle.*blend"),
        ({"by": "p"}, "prediction is off"),
        ({"candidates": "xy"}, "collection of labels"),
        ({"candidates": [1.5]}, "not float"),
    ],
)
def test_wrong_arguments_are_named(chain, arguments, cause):
    with pytest.raises(InputError, match=cause):
        chain.top_k("a", **arguments)
