"""What `Graph` takes as pairs, times and options."""

import contextlib
import inspect
import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from motifstream import Graph, InputError, read_edges
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.api.streams import EVERYTHING, assert_same, stream


@pytest.mark.parametrize("simultaneous", [False, True])
def test_events_keep_their_times_operations_and_weights_in_every_form(tmp_path, simultaneous):
    frame, options = stream(), {**EVERYTHING, "simultaneous": simultaneous}
    frame.to_csv(tmp_path / "events.csv", index=False)
    edges, maps = read_edges(tmp_path / "events.csv"), frame.to_dict("records")
    events = [Event(m["src"], m["dst"], m["ts"], Op[m["op"].upper()], m) for m in maps]
    expected = Processor(Settings(**options)).process(EventBatch.from_events(events)).scores
    for given in (
        edges,
        pickle.loads(pickle.dumps(edges)),
        list(edges),
        (edge for edge in edges),
        maps,
        events,
        [{**each, "ts": each["ts"] * 1000} for each in maps],
        [SimpleNamespace(**each) for each in maps],
        frame,
        frame[frame.columns[::-1]],
        pl.from_pandas(frame).lazy(),
        frame.itertuples(),
        (row for _, row in frame.iterrows()),
        frame.to_records(),
        list(frame.to_records()),
        frame.to_dict("list"),
    ):
        assert_same(Graph(**options).ingest(given), expected)
    graph = Graph(**options)
    assert_same(np.concatenate([graph.ingest([edge]) for edge in edges]), expected)
    (graph := Graph(**options)).add_pairs(maps[:300])
    assert_same(graph.ingest(maps[300:]), expected[300:])


def test_a_request_for_partners_among_the_events(tmp_path):
    lines = '{"src": 1, "dst": 2}\n{"src": 1, "op": "recommend"}\n{"src": 2, "dst": 3}\n'
    (tmp_path / "events.jsonl").write_text(lines)
    edges = read_edges(tmp_path / "events.jsonl")
    assert_same(Graph(predict=True).ingest(list(edges)), Graph(predict=True).ingest(edges))


def test_times_and_weights_beside_the_pairs():
    frame = stream().assign(op="add")
    expected, pairs = Graph(**EVERYTHING).ingest(frame), frame[["src", "dst"]].to_numpy()
    moments = pd.to_datetime(frame["ts"] * 1000, unit="ms", utc=True).dt.tz_convert("Asia/Tokyo")
    for ts in (frame["ts"], list(frame["ts"] * 1000), moments, pl.from_pandas(moments)):
        assert_same(Graph(**EVERYTHING).ingest(pairs, ts=ts, weight=frame["amount"]), expected)
    graph = Graph(**EVERYTHING)
    for row in frame[:-1].itertuples():
        graph.add(row.src, row.dst, ts=row.ts, weight=row.amount)
    assert_same(graph.score_pairs(pairs[-1:], ts=moments.iloc[-1]), expected[-1:])


@pytest.mark.parametrize(
    "ts",
    [
        86_400,
        np.int32(86_400),
        "1970-01-02",
        date(1970, 1, 2),
        datetime(1970, 1, 2),
        datetime(1970, 1, 2, 3, tzinfo=timezone(timedelta(hours=3))),
        pd.Timestamp("1970-01-02", tz=UTC),
        np.datetime64("1970-01-02"),
    ],
)
def test_one_time_in_any_form(ts):
    graph = Graph(window=np.timedelta64(1, "D"))
    graph.add_pairs([("a", "b"), ("b", "c")], ts=ts)
    assert graph.clock == 86_400
    assert [graph.score("a", "c", ts=at).triangle for at in (ts, 172_800, None)] == [1, 0, 1]
    assert [graph.has_edge("a", "b", ts=at) for at in (172_800, 172_799)] == [False, True]
    assert graph.top_k("a", 1, "triangle", ts=172_800) == []
    assert graph.explain("a", "c", ts=ts)["triangle"] == [("a", "c", "b")]


def test_what_add_and_remove_say():
    graph = Graph(directed=True)
    assert [graph.add(*pair) for pair in ("ab", "ba", "ab", "aa")] == [True, True, False, False]
    assert [graph.remove("a", "b"), graph.remove("a", "b"), graph.edge_count] == [True, False, 1]
    graph = Graph(window=10)
    assert [graph.add("a", "b", ts=ts) for ts in (0, 9, 19)] == [True, False, True]
    assert [graph.add("c", "d", ts=40), graph.remove("a", "b", ts=40)] == [True, False]
    graph = Graph(simultaneous=True)
    assert [graph.add("a", "b", ts=1), graph.edge_count, graph.add("b", "c", ts=1)] == [1, 1, 1]
    assert [graph.score("a", "c", ts=ts).triangle for ts in (1, 2, None)] == [0, 1, 1]
    assert [graph.add("a", "b", ts=2), graph.remove("b", "c", ts=2)] == [False, True]


def test_the_flat_form():
    pairs = stream()[["src", "dst"]]
    options = {"orbits": True, "predict": True}
    nested, table = Graph(**options).ingest(pairs), Graph(**options).ingest(pairs, flat=True)
    table = pd.DataFrame(table)
    np.testing.assert_array_equal(table[[f"orbit{n}" for n in range(12)]], nested["orbits"])
    np.testing.assert_array_equal(table["p"], nested["p"])
    assert pd.DataFrame(Graph(**options).score_pairs([], flat=True)).shape == (0, 22)


@pytest.mark.parametrize(
    ("pairs", "keywords", "complaint"),
    [
        ([{"from": 1, "to": 2}], {}, r"item 0 has no 'src', only \['from', 'to'\]"),
        ({"src": 1, "dst": 2}, {}, "pairs is one map"),
        ([(1, 2), {"src": 1, "dst": 2, "op": "drop"}], {}, "the op of item 1 is 'drop'"),
        ([(1, 2), {"src": 1, "dst": 2, "ts": "soon"}], {}, "the ts of item 1 is 'soon'"),
        ([{"src": 1, "dst": 2, "ts": 1}], {"ts": 2}, "times of their own"),
        ([{"src": 1, "dst": 2}], {"weight": "w"}, "weight='w' is not a field"),
        ([(1, 2, 100)], {}, "give times as ts="),
        ([{1, 2}], {}, "does not say which label is the source"),
        ([(1, 2)], {"ts": [1, 2]}, "2 values for 1 pairs"),
        ([(1, 2), (2, 3)], {"ts": [1, None]}, "item 1 of ts is null"),
        ([(1, 2)] * 3, {"ts": [1.7e9, 1.7e9, 1.7e12]}, "item 2 of ts .* out of line"),
        ([(1, 2), (2, 3)], {"weight": [1, "x"]}, "item 1 of weight is 'x'"),
        (np.ma.masked_equal([[1, 0]], 0), {}, "masked"),
        (pd.DataFrame({"a": [1], "b": [2], "c": [3]}), {}, "ingest_frame"),
        ("edges.csv", {}, "read_edges"),
    ],
)
def test_bad_events_are_refused_before_anything_changes(pairs, keywords, complaint):
    graph = Graph(directed=True)
    with pytest.raises(InputError, match=complaint):
        graph.ingest(pairs, **keywords)
    assert (graph.node_count, graph.options["weight"]) == (0, None)


def test_a_window_needs_times_and_a_late_event_is_warned_of_once(caplog):
    graph = Graph(window="10s", weight="w")
    for pairs in ([(1, 2)], [(1, 2), (2, 3)]):
        with pytest.raises(InputError, match="needs times"):
            graph.ingest(pairs)
    for ts in (100, 5, 6):
        graph.ingest([(1, 2)], ts=ts)
    assert caplog.text.count("already out of the window") == caplog.text.count("have no 'w'") == 1


def test_a_time_under_another_name_is_not_dropped_in_silence(caplog):
    frame = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "timestamp": [5, 6]})
    forms = [frame, frame.to_records(), list(frame.itertuples())]
    forms += [[row for _, row in frame.iterrows()]]
    forms += [[SimpleNamespace(**each) for each in frame.to_dict("records")]]
    for given in (*forms, frame.to_dict("list"), frame.to_dict("records")):
        caplog.clear()
        Graph().ingest(given, ts=frame["timestamp"])
        assert not caplog.text
        Graph().ingest(given)
        assert "'timestamp' is not read as their time" in caplog.text


def test_no_argument_raises_anything_but_an_input_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "ts": [1, 2]})
    frame.to_csv("edges.csv", index=False)
    good = {"u": 1, "v": 2, "node": 1, "pairs": [(1, 2), (2, 3)], "frame": frame, "path": "state"}
    good |= {"graph": nx.path_graph(2), "matrix": sparse.eye(2), "source": "edges.csv"}
    odd = [None, -1, 1.5, np.nan, 10**400, "x", b"x", 1j, object(), [], [[]], [None], {}, {1: 2}]
    odd += [(object(),), np.zeros(()), np.zeros((2, 2, 2)), pd.NA, pd.NaT, frame["ts"], frame, len]
    odd += [pl.col("ts"), ([],)]
    methods = [name for name in dir(Graph) if name[0] != "_" and callable(getattr(Graph, name))]
    calls = [lambda: Graph, lambda: read_edges]
    calls += [lambda name=name: getattr(Graph(activity=True), name) for name in methods]
    raised = []
    for make in calls:
        names = [name for name in inspect.signature(make()).parameters if name != "options"]
        required = {name: good[name] for name in names if name in good}
        if make() is read_edges:
            names += ["src", "time", "delimiter", "columns", "max_jump", "order", "header", "wrong"]
        for name in names:
            for value in odd:
                try:
                    with contextlib.suppress(InputError):
                        make()(**{**required, name: value})
                except Exception as error:
                    raised.append(f"{make().__name__}({name}={value!r:.30}): {error!r:.90}")
    assert not raised, "\n".join(raised)


def test_networkx_nodes_may_be_tuples(tmp_path):
    Graph.from_networkx(nx.grid_2d_graph(3, 3)).save(tmp_path / "grid")
    graph = Graph.load(tmp_path / "grid")
    assert (graph.node_count, graph.edge_count, graph.score((0, 0), (1, 1)).triangle) == (9, 12, 2)
    assert graph.top_k((0, 0), 1, "triangle") == [((1, 1), 2)]
    assert graph.top_k((0, 0), 1, "triangle", [(2, 2), (np.int8(0), 2.0)]) == [((0, 2), 1)]
    assert graph.explain((0, 0), (0, 2))["triangle"] == [((0, 0), (0, 2), (0, 1))]
    assert not graph.has_edge("(0, 0)", "(0, 1)")
    assert len(Graph().ingest(nx.grid_2d_graph(3, 3))) == 12  # its edges, and not its nodes


def test_networkx_directions_times_and_weights():
    source = nx.MultiDiGraph([(1, 2, {"at": 9, "w": 2}), (1, 2, {"at": 5, "w": 4})])
    source.add_edge(3, 1, at=1)
    graph = Graph.from_networkx(source, time="at", weight="w", directed=True, window=8)
    row = graph.score_pairs([(1, 2)])[0]
    assert (row["src_sent_count"], row["pair_weight"], graph.edge_count) == (2, 3, 1)
    assert Graph.from_networkx(nx.path_graph(3), directed=True).edge_count == 4
    with pytest.raises(InputError, match=r"no edge has the attribute 'x', only \['at', 'w'\]"):
        Graph.from_networkx(source, weight="x")


@pytest.mark.parametrize("form", [sparse.coo_array, sparse.csc_matrix, sparse.dok_array])
def test_sparse_matrices(form):
    matrix = form(sparse.coo_array(([1, 2, 5, 0], ([0, 0, 1, 2], [1, 1, 2, 0])), shape=(4, 4)))
    graph = Graph.from_scipy(matrix)
    assert (graph.node_count, graph.edge_count, graph.score(0, 2).triangle) == (4, 2, 1)
    weighted = Graph.from_scipy(matrix, weight=True)
    assert weighted.score_pairs(matrix)["pair_weight"].tolist() == [3, 5]
    assert len(Graph().ingest(matrix)) == 2
    assert Graph.from_scipy(form(np.ones((2, 3))), bipartite=True).node_count == 5
    with pytest.raises(InputError, match="bipartite=True"):
        Graph.from_scipy(form(np.ones((2, 3))))


def test_other_graphs_given_as_pairs_are_read_as_their_own_methods_read_them():
    (graph := Graph(directed=True)).add_pairs(nx.path_graph(3))
    assert graph.edge_count == 4
    source = nx.Graph([("item", "user")])
    nx.set_node_attributes(source, {"user": 0, "item": 1}, "bipartite")
    (graph := Graph(bipartite=True)).add_pairs(source)
    assert graph.has_edge("user", "item")
    with pytest.raises(InputError, match="bipartite=True"):
        Graph().ingest(sparse.csr_array(np.ones((2, 3))))


def test_a_files_pairs_are_scored_at_the_clock_as_in_release_1(tmp_path, caplog):
    stream().assign(op="add").to_csv(tmp_path / "events.csv", index=False)
    edges = read_edges(tmp_path / "events.csv")
    (graph := Graph(predict=True)).add_pairs(edges)
    expected = graph.score_pairs([(u, v) for u, v in edges], threads=1.0)
    for given in (edges, list(edges)):
        assert_same(graph.score_pairs(given), expected)
    assert "warning" not in caplog.text
    graph, first = Graph(activity=True), next(iter(edges))
    graph.add(first.src, "x", ts=1.6e9)
    assert graph.score_pairs([first])["src_sent_age"][0] == first.ts - 1.6e9


def test_flattened_rows_mean_what_they_do_on_a_topic():
    row, graph = {"src": 1, "dst": 2}, Graph()
    for delete in {"__op": "d"}, {"__deleted": "true"}:
        graph.ingest([row | {"__op": "c"}])
        assert graph.has_edge(1, 2)
        graph.ingest([row | delete])
        assert not graph.has_edge(1, 2)
    with pytest.raises(InputError, match="item 1: a flattened update"):
        graph.ingest([row, row | {"__op": "u"}])
