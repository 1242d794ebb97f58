import json
import signal
import subprocess
import time
from contextlib import closing

import msgpack
import pytest

from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.scan import Scan
from motifstream.kafka.topics import ensure_topic
from tests.support import COMMAND, cli_environment, run_cli

EVENTS = [{"src": f"n{n % 17}", "dst": f"n{n % 5}", "ts": 1082040961.0 + n} for n in range(300)]


@pytest.fixture
def edges(tmp_path):
    path = tmp_path / "edges.jsonl"
    path.write_text("".join(json.dumps(event) + "\n" for event in EVENTS))
    return path


@pytest.fixture
def client(bootstrap_servers):
    with closing(open_client(Connection(bootstrap_servers))) as client:
        yield client


def read(client, topic):
    return [records for step in Scan(client, topic) for records in step]


def start(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=cli_environment(), **pipes)


def test_replay_then_tail_gives_the_file_back(edges, kafka_flags, topic, client):
    done = run_cli("replay", edges, *kafka_flags, "--topic", topic)
    assert (done.stdout, "already holds" in done.stderr) == ("", False)
    assert "delivered 300 events" in done.stderr
    printed = run_cli("tail", *kafka_flags, "--topic", topic, "--until-end").stdout
    assert [json.loads(line) for line in printed.splitlines()] == EVENTS
    records = read(client, topic)[0]
    assert msgpack.unpackb(records.values[0]) == EVENTS[0]
    assert abs(records.timestamps[0] / 1000 - time.time()) < 3600  # or retention would take them


def test_order_survives_a_topic_of_several_partitions(edges, bootstrap_servers, topic, client):
    ensure_topic(client.admin, topic, 3)
    replay = ("replay", edges, "-b", bootstrap_servers, "--topic", topic, "--format", "json")
    run_cli(*replay, "--limit", 10)
    assert "already holds events (about 10)" in run_cli(*replay).stderr
    values = [json.loads(value) for records in read(client, topic) for value in records.values]
    assert values == EVENTS[:10] + EVENTS


def test_spread_events_keep_each_edge_in_one_partition(edges, bootstrap_servers, topic, client):
    run_cli("replay", edges, "-b", bootstrap_servers, "--topic", topic, "--partitions", 3)
    placed = [
        (frozenset((event["src"], event["dst"])), records.partition)
        for records in read(client, topic)
        for event in map(msgpack.unpackb, records.values)
    ]
    assert len(placed) == len(EVENTS)
    assert len(set(placed)) == len(dict(placed))
    assert {partition for _, partition in placed} == {0, 1, 2}


def test_tail_follows_a_paced_replay_and_both_stop_on_a_signal(edges, bootstrap_servers, topic):
    place = ("-b", bootstrap_servers, "--topic", topic)
    with start("tail", *place) as tail:
        try:
            assert "waiting" in tail.stderr.readline()
            with start("replay", edges, *place, "--speed", 0.001) as replay:
                try:
                    assert json.loads(tail.stdout.readline()) == EVENTS[0]
                finally:
                    replay.send_signal(signal.SIGTERM)
                assert "interrupted; at least the first 1 events" in replay.stderr.read()
        finally:
            tail.send_signal(signal.SIGTERM)
        assert tail.communicate() == ("", "")
    assert (replay.returncode, tail.returncode) == (1, 0)


def test_tail_stops_at_a_limit_or_a_closed_pipe(bootstrap_servers, topic, client):
    ensure_topic(client.admin, topic, 1)
    with closing(client.writer()) as writer:
        writer.send(topic, [b'{"src":1,"dst":2}'] * 20_000)
        writer.flush()
    tail = ("tail", "-b", bootstrap_servers, "--topic", topic)
    assert run_cli(*tail, "--limit", 2).stdout == '{"src":1,"dst":2}\n' * 2
    with start(*tail) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 0)


def test_a_refused_record_fails_the_replay(edges, kafka_flags, topic, client):
    ensure_topic(client.admin, topic, 1, {"cleanup.policy": "compact"})  # which demands keys
    done = run_cli("replay", edges, *kafka_flags, "--topic", topic, expect=1)
    assert topic in done.stderr
    assert "delivered" not in done.stderr


def test_a_topic_with_a_low_size_limit_takes_a_replay(tmp_path, kafka_flags, topic, client):
    """The limit is on batches of records, which the clients would fill to a megabyte."""
    ensure_topic(client.admin, topic, 1, {"max.message.bytes": "100000"})
    path = tmp_path / "edges.txt"
    path.write_text("".join(f"{n:0400} {n + 1:0400}\n" for n in range(3000)))
    assert "delivered 3,000" in run_cli("replay", path, *kafka_flags, "--topic", topic).stderr


def test_the_hint_about_two_kinds_of_node_names_a_flag_that_works(bootstrap_servers, topic):
    replay = ("replay", "-", "-b", bootstrap_servers, "--topic", topic)
    rows = "user_id,item_id\n1,2\n2,1\n1,3\n"
    assert "add --bipartite" in run_cli(*replay, input=rows).stderr
    said = run_cli(*replay, "--bipartite", input=rows).stderr
    assert ("add --bipartite" in said, "give --bipartite to `score`" in said) == (False, True)


def test_wrong_arguments(edges, tmp_path, bootstrap_servers, topic, client):
    place = ("-b", bootstrap_servers, "--topic", topic)
    timeless = tmp_path / "timeless.txt"
    timeless.write_text("a b\nb c\n")
    assert "--speed" in run_cli("replay", timeless, *place, "--speed", 2, expect=2).stderr
    assert "-b HOST:PORT" in run_cli("replay", edges, expect=2).stderr
    assert "does not exist" in run_cli("tail", *place, "--until-end", expect=2).stderr
    assert client.admin.describe(topic) is None


@pytest.mark.parametrize(
    "text",
    [
        "007 7\n7 é\n007 é\n",
        "src,dst,time,op,ts_note\na,b,1969-07-20,add,x\nb,c,1970-01-01T00:00:05,add,y\n",
    ],
    ids=["no times", "early times"],
)
def test_scoring_a_replay_gives_what_run_does(text, tmp_path, bootstrap_servers, topic):
    path = tmp_path / "edges.txt"
    path.write_text(text, encoding="utf-8")
    run_cli("replay", path, "-b", bootstrap_servers, "--topic", topic)
    common = ("-b", bootstrap_servers, "--until-end")
    stage = ("--name", topic, "--state-dir", tmp_path)
    run_cli("score", *common, *stage, "--input", topic, "--output", f"{topic}-out")
    published = run_cli("tail", *common, "--topic", f"{topic}-out").stdout.splitlines()
    expected = map(json.loads, run_cli("run", path).stdout.splitlines())
    placed = [event | {"partition": 0, "offset": event["seq"]} for event in expected]
    assert list(map(json.loads, published)) == placed != []
