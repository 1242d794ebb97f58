import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from motifstream import Graph
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.ranking import recommend
from motifstream.stream.ranking.queries import PairScorer
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES
from tests.stream.ranking.graphs import processor_after, random_events
from tests.support import ROOT, run_cli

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


def test_recommend_prints_reasons_as_text_and_serves_a_newcomer(graph_file):
    done = run_cli("recommend", graph_file, "a", "nobody", "--simultaneous")
    assert "has no node 'nobody', so it gets the popular and the recent" in done.stderr
    assert "Shares 1 neighbour with a: b." in done.stdout
    assert r"a - b - e - [red]\x1b[2J." in done.stdout
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == ["a"] * 4 + ["nobody"] * 6


def test_rank_by_auto_is_the_ranking_of_recommend(graph_file):
    ranked = json.loads(run_cli("rank", graph_file, "a", "--by", "auto", "--json").stdout)
    listed = json.loads(run_cli("recommend", graph_file, "a", "--json").stdout)["recommendations"]
    assert ranked == [{"node": each["node"], "score": each["score"]} for each in listed] != []


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["jsonl", "csv", "parquet"])
def test_recommend_all_writes_the_list_of_every_node_in_order(suffix, tmp_path):
    events = [Event(f"=n{n}", f"=n{(n * n + 1) % 600}", float(n)) for n in range(600)]
    records = [{"src": each.src, "dst": each.dst, "ts": each.ts} for each in events]
    file = json_lines(tmp_path / "graph.jsonl", records)
    out, engine = tmp_path / f"out.{suffix}", processor_after(events).engine
    run_cli("recommend", file, "--all", "-o", out)
    sources = dict.fromkeys(node for event in events for node in event[:2])
    expected = [(src, *each) for src in sources for each in recommend(engine, src)]
    if suffix == "jsonl":
        lists = map(json.loads, out.read_text().splitlines())
        rows = [{"src": line["src"], **each} for line in lists for each in line["recommendations"]]
    elif suffix == "csv":
        rows = list(csv.DictReader(out.read_text().splitlines()))
        assert {row[name][:2] for row in rows for name in ("src", "node")} == {"'="}
        rows = [row | {name: row[name][1:] for name in ("src", "node")} for row in rows]
    else:
        rows = pytest.importorskip("pyarrow.parquet").read_table(out).to_pylist()
    parse = (lambda reasons: reasons) if suffix == "jsonl" else json.loads
    found = [(row["src"], row["node"], float(row["score"]), parse(row["reasons"])) for row in rows]
    assert found == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "or give --all"),
        (["a", "--all"], "one or the other"),
        (["a", "--json", "--output-format", "csv"], "contradicts"),
        (["--all", "-o", "out.xlsx"], "cannot write .xlsx"),
        (["--all", "-o", "graph.jsonl"], "is the input"),
    ],
)
def test_recommend_refuses_what_it_cannot_do(graph_file, arguments, cause):
    done = run_cli("recommend", graph_file, *arguments, cwd=graph_file.parent, expect=2)
    assert not done.stdout
    assert cause in done.stderr


def test_a_worker_that_dies_is_an_error_and_not_a_shorter_file():
    program = (
        "import os\n"
        "from motifstream.cli.forked_map import forked_map\n"
        "with forked_map(lambda n: os._exit(1) if n == 3 else bytes(n), range(9), 2) as results:\n"
        "    for result in results: print(len(result))\n"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.split() == ["0", "1", "2"]
    assert "a worker process ended early" in done.stderr
