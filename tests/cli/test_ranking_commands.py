import csv
import json

import numpy as np
import pytest

from motifstream import Graph
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.ranking.queries import PairScorer
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES
from tests.stream.ranking.graphs import processor_after, random_events
from tests.support import run_cli

EDGES = [("a", "b"), ("b", "c"), ("c", "d"), ("b", "e"), ("e", "d"), ("e", "[red]\x1b[2J")]


def json_lines(path, events):
    path.write_text("".join(json.dumps(event) + "\n" for event in events))
    return path


@pytest.fixture
def graph_file(tmp_path):
    events = [{"src": u, "dst": v, "ts": 1_700_000_000} for u, v in EDGES]
    return json_lines(tmp_path / "graph.jsonl", events)


def test_rank_prints_json_and_counts_the_last_timestamp(graph_file):
    done = run_cli("rank", graph_file, "a", "-k", 2, "--json", "--simultaneous")
    assert json.loads(done.stdout) == [
        {"node": "d", "score": 2},
        {"node": EDGES[-1][1], "score": 1},
    ]


def test_rank_keeps_labels_as_text_in_its_table(graph_file, tmp_path):
    (tmp_path / "wanted").write_text(f"c\r\n\r\nA\r\n{EDGES[-1][1]}\r\n", encoding="utf-8-sig")
    done = run_cli("rank", graph_file, "a", "-k", 2, "--candidates-file", tmp_path / "wanted")
    assert "as nodes without edges: 1, such as 'A'" in done.stderr
    rows = [line.split() for line in done.stdout.splitlines()]
    assert rows == [["rank", "node", "cycle4"], ["1", r"[red]\x1b[2J", "1"], ["2", "c", "0"]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nobody"], "has no node 'nobody'"),
        (["d", "--bipartite"], "only a destination"),
        (["a", "--by", "square"], "choose from triangle"),
    ],
)
def test_rank_names_a_wrong_call(graph_file, arguments, cause):
    assert cause in run_cli("rank", graph_file, *arguments, expect=2).stderr


def test_recommend_events_are_answered_in_a_run(tmp_path):
    asks = [{"op": "recommend", "src": "a", "k": 1}, {"op": "recommend", "src": "a", "by": "p"}]
    file = json_lines(tmp_path / "in.jsonl", [*({"src": u, "dst": v} for u, v in EDGES), *asks])
    *_, best, by_p = map(json.loads, run_cli("run", file).stdout.splitlines())
    assert best["recommendations"] == [{"node": "d", "score": 2}]
    assert len(by_p["recommendations"]) == 4


def test_score_pairs_keeps_order_and_inserts_nothing(graph_file, tmp_path):
    pairs = [("a", "d"), ("b", "a"), ("x", "x"), ("a", "d"), ("new", "b")] * 2000
    file, out = tmp_path / "pairs.csv", tmp_path / "scores.csv"
    file.write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in pairs))
    done = run_cli("score-pairs", graph_file, file, "-o", out, "--with", "higher-order")
    assert "as a node without edges: 4,000" in done.stderr
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    graph = Graph(higher_order=True)
    graph.ingest(EDGES)
    expected = graph.score_pairs(pairs)
    assert [(row["src"], row["dst"]) for row in rows] == pairs
    assert [int(row["seq"]) for row in rows] == list(range(len(pairs)))
    assert [row["status"] for row in rows[:5]] == ["new", "repeat", "self_loop", "new", "new"]
    for name in (*BASIC_SCORES, *HIGHER_ORDER_SCORES):
        assert [float(row[name]) for row in rows] == expected[name].tolist()


def test_score_pairs_will_not_overwrite_its_pairs(graph_file, tmp_path):
    pairs = json_lines(tmp_path / "pairs.jsonl", [{"src": "a", "dst": "d"}])
    assert "is the input" in run_cli("score-pairs", graph_file, pairs, "-o", pairs, expect=2).stderr


@pytest.mark.parametrize("threads", [1, None])
def test_pairs_get_what_queries_would_wherever_batches_are_cut(threads):
    events, rng = random_events(7, 400), np.random.default_rng(0)
    processor = processor_after(events, orbits=True)
    queries = [Event(u, v, op=Op.QUERY) for u, v in rng.integers(200, size=(12_000, 2)).tolist()]
    batches = [EventBatch.from_events(queries[at : at + 1100]) for at in range(0, 12_000, 1100)]
    found = list(PairScorer(processor.engine, threads).score(batches))
    assert [each.first_seq for each in found] == list(range(0, 12_000, 1100))
    for scored, expected in zip(found, map(processor.process, batches), strict=True):
        assert scored.status.tolist() == expected.status.tolist()
        assert scored.scores.tobytes() == expected.scores.tobytes()
