import re
import shlex
import signal
import subprocess
from collections import defaultdict

import pytest

from motifstream import read_edges
from motifstream.demo.local_broker import free_port
from motifstream.demo.synthetic import synthetic_csv, synthetic_messages
from tests.consumers.serve.rig import Client, assert_equals_library, graph_of
from tests.kafka_fixtures import require_local_kafka
from tests.support import COMMAND, ROOT, cli_environment, run_cli


@pytest.fixture
def edges(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_bytes(b"".join(synthetic_csv(1).splitlines(keepends=True)[:2001]))
    return path


def test_the_synthetic_stream_is_seeded_and_has_structure():
    messages = list(synthetic_messages(0, 10_000))
    assert messages == list(synthetic_messages(0, 10_000)) != list(synthetic_messages(1, 10_000))
    neighbours, repeats, closures = defaultdict(set), 0, 0
    for src, dst, _ in messages:
        repeats += dst in neighbours[src]
        closures += dst not in neighbours[src] and bool(neighbours[src] & neighbours[dst])
        neighbours[src].add(dst)
        neighbours[dst].add(src)
    # Pairs drawn at random would give about 0.3%, 2% and 2.5%.
    assert repeats > 0.25 * len(messages)
    assert closures > 0.1 * len(messages)
    assert sum(src // 50 == dst // 50 for src, dst, _ in messages) > 0.5 * len(messages)


@pytest.mark.kafka
def test_the_demo_goes_through_kafka_and_leaves_only_its_report(edges, tmp_path):
    require_local_kafka()
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    done = run_cli("demo", edges, cwd=tmp_path, env={"TMPDIR": str(scratch)})
    assert re.findall(r"\[\d/4\] (\w+)", done.stderr) == ["broker", "replay", "score", "audit"]
    assert "2,000" in done.stdout
    assert done.stdout.endswith("motifstream-report.html\n")
    report = (tmp_path / "motifstream-report.html").read_text()
    assert "mine.csv, scored through Apache Kafka" in report
    assert not any(scratch.iterdir())


def test_without_java_it_runs_in_process_and_labels_its_stream(tmp_path):
    bare = {"PATH": str(tmp_path), "JAVA_HOME": ""}
    done = run_cli("demo", "--seed", 3, "--html", tmp_path / "out.html", env=bare)
    assert re.search("in-process, without Kafka: .*Java", done.stderr)
    label = "a synthetic stream (seed 3), scored in-process"
    assert label in done.stdout
    assert label in (tmp_path / "out.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "route", ["--no-kafka", pytest.param("--kafka", marks=[pytest.mark.kafka, pytest.mark.long])]
)
def test_with_serve_it_ends_with_the_address_of_a_page(route, edges, tmp_path):
    options = {"cwd": tmp_path, "env": cli_environment(), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "demo", edges, "--serve", route], **options) as demo:
        try:
            line = next(each for each in demo.stdout if "http://" in each)
            client = Client(int(re.search(r" http://127.0.0.1:(\d+)/$", line)[1]))
            assert b"explorer" in client.get("/")
            graph = graph_of(read_edges(edges))
            assert_equals_library(client, graph, 2000, client.get("/info")["examples"])
        finally:
            demo.send_signal(signal.SIGINT)
        assert (demo.stdout.read(), demo.wait()) == ("", 0)
    assert (tmp_path / "motifstream-report.html").exists()


def test_a_wrong_argument_fails_before_a_broker_starts(edges, tmp_path):
    for arguments in (["absent.csv"], [edges, "--html", edges], ["--html", "no/such/folder"]):
        assert "broker" not in run_cli("demo", *arguments, cwd=tmp_path, expect=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == [edges.name]


@pytest.mark.kafka
@pytest.mark.long
def test_the_first_run_page_works_as_written(tmp_path):
    require_local_kafka()
    page = (ROOT / "docs" / "first-run.md").read_text().replace("9092", str(free_port()))
    calls = [shlex.split(line) for line in re.findall(r"^motifstream (.+)$", page, re.M)]
    broker_call = next(call for call in calls if call[0] == "broker")
    options = {"cwd": tmp_path, "env": cli_environment(), "stdout": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *broker_call], **options) as broker:
        try:
            broker.stdout.readline()
            for call in calls:
                if call is not broker_call:
                    run_cli(*call, cwd=tmp_path)
        finally:
            broker.terminate()
    assert (tmp_path / "report.html").exists()
