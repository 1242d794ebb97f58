import json
import random

import networkx as nx
import pytest

from motifstream.stream.codec.decoding.fields import FieldMap
from motifstream.stream.codec.decoding.maps import plain_event
from motifstream.stream.codec.encoding import decode_scored, encode_records
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch, Op, Request
from motifstream.stream.processor import Processor
from motifstream.stream.ranking import leaders, recommend, shortlist, top_k
from motifstream.stream.ranking.blend import training
from motifstream.stream.settings import MODELS, Settings
from tests.stream.ranking.graphs import processor_after, random_events
from tests.stream.streams import TUNINGS, cut_at_random

AUTO = Request(by="auto")


def growing_stream(count, seed=0, removals=0.05):
    """Groups of 20 among ever-new nodes, and a few hubs: too many nodes to list them all."""
    draw, events = random.Random(seed), []
    for row in range(count):
        src = row // 8 + draw.randrange(900)
        dst = src // 20 * 20 + draw.randrange(20) if draw.random() < 0.85 else draw.randrange(5)
        events.append(Event(src, dst, row // 2))
        if draw.random() < removals:
            events.append(draw.choice(events[-200:])._replace(ts=row // 2, op=Op.REMOVE))
    return events


def check_reason(reason, graph, src, dst, adds):
    kind, count, through, text = reason.values()
    simple = graph.to_undirected()
    of_src, of_dst = set(simple[src]) - {dst}, set(simple[dst]) - {src}
    instances = {
        "triangle": [[w] for w in of_src & of_dst],
        "cycle4": [[x, y] for x in of_src - of_dst for y in of_dst - of_src if y in simple[x]],
    }.get(kind, [])
    assert len({tuple(each) for each in through}) == len(through) == min(3, len(instances))
    assert all(each in instances for each in through)
    assert all(str(node) in text for each in through[:1] for node in each)
    assert count == 1 or kind == "new" or str(count) in text
    if kind == "reciprocal":
        assert graph.has_edge(dst, src)
    elif kind == "active":
        assert [dst in add[:2] for add in adds[-count:]] == [True] + [False] * (count - 1)
    else:
        assert count == (len(instances) if kind in ("triangle", "cycle4") else simple.degree[dst])


def check_lists(seed, tuning, **settings):
    """Returns the kinds of reason that were given."""
    events, kinds = random_events(seed, most_nodes=25), set()
    engine = processor_after(events, tuning, **settings).engine
    graph, adds = nx.DiGraph() if settings.get("directed") else nx.Graph(), []
    for event in events:
        if event.op == Op.ADD:
            graph.add_edge(*event[:2])
            adds.append(event)
        elif graph.has_edge(*event[:2]):
            graph.remove_edge(*event[:2])
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    for src in list(graph)[:6]:
        best = recommend(engine, src, 100)
        assert sorted(each.node for each in best) == sorted(set(graph) - {src, *graph[src]})
        assert [each.score for each in best] == sorted((each.score for each in best), reverse=True)
        for node, _, reasons in best:
            assert json.loads(json.dumps(reasons)) == reasons != []
            for reason in reasons:
                check_reason(reason, graph, src, node, adds)
                kinds.add(reason["kind"])
    return kinds


def test_lists_and_reasons_equal_brute_force():
    assert {"triangle", "cycle4"} <= check_lists(4, TUNINGS["lazy-hubs"]) | check_lists(
        5, TUNINGS["runs"], directed=True
    )


@pytest.mark.parametrize("tuning", ["default", "lazy-hubs"])
def test_every_kind_of_reason_is_true(tuning):
    kinds = [check_lists(seed, TUNINGS[tuning], directed=seed % 2 == 1) for seed in range(24)]
    assert set().union(*kinds) == {"reciprocal", "triangle", "cycle4", "active", "popular", "new"}


def test_a_worked_example_of_the_sentences():
    pairs = [("ann", each) for each in ("bob", "cat", "dan", "eve", "fay")]
    pairs += [(each, "zed") for each in ("bob", "cat", "dan", "eve", "gus")] + [("fay", "gus")]
    engine = processor_after([Event(*pair) for pair in [*pairs, ("zed", "ann")]], directed=True)
    [(node, _, reasons)] = recommend(engine.engine, "ann", candidates=["zed", "bob", "ann"])
    assert [node, *(reason["text"] for reason in reasons)] == [
        "zed",
        "Already has an edge to ann.",
        "Shares 4 neighbours with ann: bob, cat, dan and 1 more.",
        "Closes 1 cycle of four nodes: ann - fay - gus - zed.",
        "Active lately: in the latest add.",
    ]


@pytest.mark.parametrize(
    "settings",
    [{"model": model} for model in MODELS] + [{"bipartite": True}, {"predict": False}],
    ids=str,
)
def test_the_shortlist_holds_nearly_all_of_the_exact_best(settings):
    events = growing_stream(8000)
    engine = processor_after(events, **settings).engine
    by, shared = "p" if engine.settings.predict else "blend", []
    for src in [event.src for event in events[-(20 if by == "p" else 3) :]]:
        source = int(engine.find_nodes([src], [src])[0, 0])
        assert len(shortlist.shortlist(engine, source, 10)) < 300 < engine.node_count / 5
        exact = top_k(engine, src, Request(5, by))
        listed = [each[:2] for each in recommend(engine, src, 5)]
        shared += [partner in listed for partner in exact]
    assert sum(shared) >= 0.85 * len(shared)


@pytest.mark.parametrize(
    "settings",
    [
        Settings(model=1, window=900),
        Settings(window=900, simultaneous=True, directed=True),
        Settings(bipartite=True),
        Settings(predict=False),
        Settings(predict=False, window=900),
    ],
    ids=["model-1", "directed", "bipartite", "blend", "blend-window"],
)
def test_every_worker_gives_the_same_answers(settings, monkeypatch):
    """Whatever its ids, its batches, the requests that it has skipped and its restarts."""
    monkeypatch.setattr("motifstream.stream.ranking.blend.classifier._STEPS", 10)
    events, draw = growing_stream(5000), random.Random(1)
    for row in range(len(events) - 1, 1500, -40):
        ts = events[row].ts + draw.choice([0, 0, 300])
        events.insert(row, Event(events[row].src, None, ts, Op.RECOMMEND, request=AUTO))
    whole = Processor(settings).process(EventBatch.from_events(events))
    worker, compared = Processor(settings, TUNINGS["lazy-hubs"]), 0
    for batch in cut_at_random(events, 0, longest=200):
        if draw.random() < 0.1:
            worker = Processor.load(worker.dump(), TUNINGS["hubs"])
        if draw.random() < 0.4:
            worker.apply(batch)
            continue
        scored = worker.process(batch)
        for row in batch.requests:
            assert scored.reply(row) == whole.reply(scored.first_seq + row)
            compared += len(scored.reply(row))
    assert compared > 300


def test_expired_nodes_are_not_recommended_and_a_call_changes_nothing():
    processor = processor_after(growing_stream(3000), window=600)
    before, late = processor.dump(), processor.clock + 590
    engine = processor.at(late).engine
    nodes = [each.node for each in recommend(engine, "nobody", 1000, ts=late)]
    assert sorted(nodes) == sorted(dict(top_k(engine, "nobody", Request(1000, "p"), late)))
    assert 0 < len(nodes) < 60
    assert recommend(processor.at().engine, 7) == recommend(Processor.load(before).engine, 7)


@pytest.mark.parametrize("predict", [True, False])
def test_a_source_without_a_history_gets_the_popular_and_the_recent(predict):
    engine = processor_after(growing_stream(5000), predict=predict).engine
    best = recommend(engine, "nobody")
    assert len(best) == 10
    assert {reason["kind"] for each in best for reason in each.reasons} <= {"popular", "active"}
    assert recommend(Processor(Settings(predict=predict)).engine, "nobody") == []


def test_a_long_list_is_full_even_for_a_source_linked_to_all_the_leaders():
    events = [Event(node, node) for node in range(3000)] + [Event("hub", n) for n in range(2000)]
    best = recommend(processor_after(events).engine, "hub", 900)
    assert len({each.node for each in best}) == 900
    assert min(each.node for each in best) >= 2000


def test_listed_candidates_are_ranked_as_top_k_ranks_them():
    engine = processor_after(growing_stream(2000)).engine
    listed = ["unseen", *range(0, 400, 7), "14", "other"]
    best = recommend(engine, 21, 100, listed)
    assert [each[:2] for each in best] == top_k(engine, 21, Request(100, "p", tuple(listed)))
    assert recommend(engine, 21, candidates=[]) == recommend(engine, 21, 0) == []
    with pytest.raises(InputError, match="k must be"):
        recommend(engine, 21, -1)


def test_calls_between_adds_take_no_pass_over_the_graph(monkeypatch):
    events, passes = growing_stream(6000), []
    processor = processor_after(events[:-300])
    recommend(processor.engine, 3)
    monkeypatch.setattr(leaders.Leaders, "_rebuild", lambda *_: passes.append(1))
    for event in events[-300:]:
        processor.process_one(*event[:4], scoring=False)
        best = recommend(processor.engine, event.src)
    assert not passes
    monkeypatch.undo()
    assert best == recommend(Processor.load(processor.dump()).engine, events[-1].src)


def test_blend_is_trained_again_only_once_the_graph_has_changed_by_a_tenth(monkeypatch):
    sizes, train = [], training.train
    monkeypatch.setattr(training, "train", lambda own: sizes.append(own.edge_count) or train(own))
    processor = processor_after([Event(n, n + 1) for n in range(100)], predict=False)
    for node in range(100, 115):
        recommend(processor.engine, 5)
        processor.process_one(node, node + 1)
    assert sizes == [100, 111]
    assert not processor.engine.blend_of_stream


@pytest.mark.parametrize("format", ["json", "msgpack"])
def test_an_event_by_auto_is_answered_with_reasons(format):
    records = [{"op": "recommend", "src": 3, "k": 2, "by": by} for by in ("auto", None)]
    processor = processor_after(growing_stream(500))
    batch = EventBatch.from_events(plain_event(each, FieldMap(), None) for each in records)
    auto, usual = map(decode_scored, encode_records(processor.process(batch), format))
    assert auto["recommendations"] == [each._asdict() for each in recommend(processor.engine, 3, 2)]
    assert [set(each) for each in usual["recommendations"]] == [{"node", "score"}] * 2
