"""`inspect`, `run` and `read_edges`, as users call them."""

import gzip
import json
import re
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import fields

import pytest

from motifstream import Graph, InputError, read_edges
from motifstream.files.readers import ReadOptions
from tests.files.calling import call, cli
from tests.support import COMMAND, cli_environment, run_cli

CALLS = (
    "from,to,when,cost\nbob,cy,2024-01-02,2\nann,bob,2024-01-01,1\noops\n"
    "cy,ann,2024-01-03,3\nbob,ann,2024-01-04,4\nzoë,zoë,2024-01-11,5\n"
)


@pytest.fixture
def calls(tmp_path):
    (tmp_path / "calls.csv").write_text(CALLS, encoding="utf-8")
    return tmp_path / "calls.csv"


@contextmanager
def started(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, bufsize=0, env=cli_environment(), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_inspect_shows_the_reading_the_counts_the_span_and_the_first_rows(calls):
    done = run_cli("inspect", calls, env={"LC_ALL": "C", "PYTHONUTF8": "0"})
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {
        "format comma-separated, header on line 1",
        "time column 3 'when' (dates)",
        "events 5",
        "nodes 4",
        "edges 3 (distinct, undirected)",
        "self-loops 1",
        "skipped 1",
        "time span 2024-01-01 00:00:00 to 2024-01-11 00:00:00 UTC (10.0 days)",
        'add zoë zoë 2024-01-11 00:00:00 {"cost": 5}',
    } <= set(lines)


def test_inspect_reads_a_compressed_pipe_and_prints_json():
    with started("inspect", "-", "--json", "--bipartite") as process:
        output, errors = process.communicate(gzip.compress(CALLS.encode()))
    facts = json.loads(output)
    assert [facts[key] for key in ("events", "nodes", "edges", "self_loops")] == [5, 8, 5, 0]
    assert errors.startswith(b"standard input: gzip, comma-separated")


def test_run_states_its_reading_and_scores_in_time_order(calls):
    done = run_cli("run", calls, env={"PYTHONPROFILEIMPORTTIME": "1"})
    events = list(map(json.loads, done.stdout.splitlines()))
    assert [(e["src"], e["status"], e["triangle"], e["attrs"]["cost"]) for e in events] == [
        ("ann", "new", 0, 1),
        ("bob", "new", 0, 2),
        ("cy", "new", 1, 3),
        ("bob", "repeat", 1, 4),
        ("zoë", "self_loop", 0, 5),
    ]
    lines = done.stderr.splitlines()
    reading, bad_line, *_, last = (line for line in lines if not line.startswith("import time:"))
    assert "src = column 1 'from'" in reading
    assert "sorted by time" in reading
    assert "skipped line 4" in bad_line
    assert last.endswith("4 nodes and 3 edges; 1 unreadable skipped")
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numba" in imported
    assert imported.isdisjoint({"kafka", "confluent_kafka", "jinja2", "pyarrow", "rich.console"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--strict"], "calls.csv: line 4: 1 where 4 columns were expected"),
        (["--time", "none", "--window", "1d"], "--window needs times"),
        (["-o", "calls.csv"], "calls.csv is the input"),
    ],
)
def test_a_refusal_exits_2_and_writes_nothing(calls, arguments, cause):
    done = run_cli("run", calls, "-o", "out.csv", *arguments, expect=2, cwd=calls.parent)
    assert cause in done.stderr.splitlines()[-1]
    assert [path.read_text(encoding="utf-8") for path in calls.parent.iterdir()] == [CALLS]


def test_a_closed_pipe_ends_run_quietly(tmp_path):
    (tmp_path / "path").write_text("".join(f"{n} {n + 1}\n" for n in range(30_000)))
    with started("run", tmp_path / "path") as process:
        assert json.loads(process.stdout.readline())["seq"] == 0
        process.stdout.close()
        said = [line for line in process.stderr if not line.startswith(b"Compiling")]
        assert (process.wait(), len(said)) == (0, 1)


def test_run_answers_a_live_pipe_line_by_line():
    with started("run", "-", "--order", "file") as process:
        process.stdin.write(b"source,target\n")
        for line, triangles in ((b"a,b\n", 0), (b"b,c\n", 0), (b"a,c\n", 1)):
            process.stdin.write(line)
            assert json.loads(process.stdout.readline())["triangle"] == triangles
        process.stdin.close()
        assert process.wait() == 0


def test_a_terminated_run_leaves_no_partial_output(tmp_path):
    with started("run", "-", "--order", "file", "-o", tmp_path / "out.jsonl") as process:
        process.stdin.write(b"a b\n")
        process.stderr.readline()
        assert len(list(tmp_path.iterdir())) == 1
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_read_edges_gives_pairs_that_carry_their_events(calls):
    edges = read_edges(calls)
    first = next(iter(edges))
    assert first == ("ann", "bob") == (first.src, first.dst)
    assert (first.ts, first.op, first.attrs) == (1_704_067_200, "add", {"cost": 1})
    assert (len(list(edges)), edges.skipped) == (5, 1)
    assert Graph().ingest(edges)["triangle"].tolist() == [0, 0, 1, 1, 0]
    assert next(iter(read_edges(str(calls), src="to", dst=1, order="file"))) == ("cy", "bob")
    with pytest.raises(InputError, match="line 4"):
        read_edges(calls, strict=True)


def test_every_reading_option_has_a_flag():
    flags = {option.name for option in cli().commands["inspect"].params}
    assert {field.name for field in fields(ReadOptions)} <= flags


FRIENDS = [(f"n{n}", f"n{(n + step) % 30}") for step in (1, 2, 5) for n in range(30)]


@pytest.mark.parametrize(
    ("ends", "flags"),
    [(("source", "target"), []), (("y", "x"), ["--src", "y", "--dst", "x"])],
    ids=["detected", "named"],
)
@pytest.mark.parametrize(
    "command",
    [
        "run FILE",
        "run FILE --weight stars",
        "rank FILE n1 --json",
        "score-pairs FILE FILE",
        pytest.param("recommend FILE n1 --json", marks=pytest.mark.slow),
        pytest.param("evaluate FILE --seeds 1 --json", marks=pytest.mark.slow),
        pytest.param("audit FILE --json", marks=pytest.mark.slow),
    ],
)
def test_the_names_of_json_fields_change_no_answer(tmp_path, command, ends, flags):
    def answer(src, dst, flags):
        records = [{dst: v, src: u, "stars": 3} for u, v in FRIENDS]
        (tmp_path / "friends").write_text("\n".join(map(json.dumps, records)))
        words = [str(tmp_path / "friends") if word == "FILE" else word for word in command.split()]
        output = call([*words, *flags]).output
        return re.sub(r'_pair": [\d.e-]+', "", output)  # without the timings of `evaluate`

    usual = answer("src", "dst", [])
    assert usual
    assert answer(*ends, flags) == usual
