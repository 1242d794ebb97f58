"""What an operator sees: exit codes, signals, logs, metrics and health."""

import json
import logging
import re
import signal
import socket
from threading import Event
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from motifstream.consumers.stage.monitor import Monitor, serve
from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.service import LogFormat
from motifstream.kafka.background import in_background
from motifstream.stream.errors import InputError
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import stream, undisturbed
from tests.support import run_cli


def get(url):
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def address_in(log):
    return re.search(r"http://127\.0\.0\.1:\d+", log)[0]


def scrape(address):
    families = text_string_to_metric_families(get(f"{address}/metrics")[1])
    return {
        (sample.name.removeprefix("motifstream_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


@pytest.mark.parametrize(
    ("client_name", "number"),
    [("kafka-python", signal.SIGTERM), ("confluent-kafka", signal.SIGINT)],
)
def test_a_signal_commits_snapshots_and_exits_cleanly(rig, number):
    rig.feed(stream(20_000))
    stage = rig.spawn("score", fresh=True).wait_for("ready")
    until(lambda: rig.offsets(rig.output, "last")[0])
    log = stage.signal(number).exits(0, seconds=10)
    seq = int(re.search(r"stopped: .* at seq (\d+)", log)[1])
    assert (len(rig.published()), len(rig.snapshots())) == (seq, 1)
    rig.score()
    rig.assert_exact()


def test_metrics_and_json_logs(one_rig):
    one_rig.feed(stream(200))
    one_rig.feed_raw([b"bad"])
    flags = ["--metrics-port", "0", "--log-format", "json", "--snapshot-interval", "0.1s"]
    stage = one_rig.spawn("score", *flags).wait_for("ready")
    address = address_in(stage.log)
    until(lambda: (m := scrape(address))["dead_letters_total",] and m["snapshot_age_seconds",] >= 0)
    until(lambda: scrape(address)["lag",] == 0)  # it is refreshed once a second
    seen = scrape(address)
    statuses = [event["status"] for event in undisturbed(one_rig.fed, one_rig.settings)]
    assert all(seen["events_total", status] == statuses.count(status) for status in set(statuses))
    assert (seen["seq",], seen["dead_letters_total",], seen["ready",]) == (200, 1, 1)
    assert min(seen["nodes",], seen["edges",], seen["batch_seconds_count",]) > 0
    lines = [json.loads(line) for line in stage.signal(signal.SIGTERM).exits(0).splitlines()]
    assert {line["level"] for line in lines} == {"info", "warning"}


def test_health_tells_restoring_from_ready(one_rig, monkeypatch, caplog):
    caplog.set_level("INFO", "motifstream")
    restored, catch_up = Event(), Recovery.catch_up
    monkeypatch.setattr(Recovery, "catch_up", lambda *given: (restored.wait(60), catch_up(*given)))
    leader = one_rig.leader(until_end=False)
    serve(leader.monitor, "127.0.0.1", 0)
    address, outcome = address_in(caplog.text), in_background(leader.run)
    until(lambda: get(f"{address}/health") == (503, '{"status": "restoring"}'))
    assert (get(f"{address}/live")[0], get(f"{address}/other")[0]) == (200, 404)
    restored.set()
    until(lambda: get(f"{address}/health") == (200, '{"status": "ready"}'))
    leader.stop.set()
    outcome.result(60)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="in use"):
        serve(Monitor(lambda: None, 10), "127.0.0.1", taken.getsockname()[1])


def test_a_log_line_stays_one_line_without_secrets():
    text = LogFormat(as_json=False)
    text.redact = lambda message: message.replace("hunter2", "***")
    record = logging.makeLogRecord({"msg": "a\nb \x1b[2J é hunter2", "levelname": "WARNING"})
    assert text.format(record).endswith(r" warning: a\nb \x1b[2J é ***")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--output", "edges"], "both the input and the output"),
        (["--input", "motifstream-journal"], "the pipeline's own use"),
        (["--name", "../up"], "cannot name a Kafka topic"),
        (["--log-format", "xml"], "text or json"),
    ],
)
def test_wrong_arguments_are_refused_before_connecting(flags, complaint):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert complaint in run_cli("score", "-b", address, *flags, expect=2).stderr


@pytest.mark.parametrize("command", [["score", "--name"], ["replay", "-", "--topic"]])
def test_more_replicas_than_brokers_is_a_usage_error(command, topic, kafka_flags):
    done = run_cli(
        *command, topic, *kafka_flags, "--replication-factor", 99, input="a b\n", expect=2
    )
    assert "--replication-factor 99 is more than the cluster's" in done.stderr
