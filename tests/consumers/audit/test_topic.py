"""Audits of topics on real Apache Kafka."""

import json
import random
import re
import signal
import subprocess
import time
from contextlib import closing
from urllib.request import urlopen

import msgspec
import pytest
from prometheus_client.parser import text_string_to_metric_families

from motifstream.cli.audit_sources import audit_topic
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.runs import audit_scored
from motifstream.consumers.audit.scored_topic import ScoredTopic
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import (
    DEFAULTS,
    SMALL,
    found,
    scored,
    social,
    tampered,
    weighted,
)
from tests.consumers.stage.plain_kafka import open_transaction, until
from tests.support import COMMAND, cli_environment, run_cli


@pytest.fixture(scope="module")
def records():
    return scored(social(900))


@pytest.fixture(scope="module")
def client(bootstrap_servers):
    with closing(open_client(Connection(bootstrap_servers, None))) as opened:
        yield opened


@pytest.fixture
def publish(client, topic):
    """Spreads records over three partitions. The one with seq 0 carries any settings given."""
    client.admin.create(topic, 3, {})
    with closing(client.writer()) as writer:

        def send(records, settings=None):
            header = (
                "motifstream-settings",
                msgspec.json.encode(settings and settings.to_stored()),
            )
            for record in records:
                headers = [header] if settings and record["seq"] == 0 else []
                value = msgspec.msgpack.encode(record)
                writer.send_one(topic, value, None, record.get("src", 0) % 3, headers)
            writer.flush()

        yield send


def test_one_dropped_one_doubled_and_one_altered_event(records, publish, topic, kafka_flags):
    publish(tampered(records, drop=200, double=400, alter=600))
    done = run_cli("audit", *kafka_flags, "--topic", topic, "--json", expect=1)
    expected = [("missing", 200), ("duplicate", 400), ("altered", 600)]
    assert found(json.loads(done.stdout)) == expected


def test_workers_blocks_are_merged_and_the_settings_read(publish, topic, connection):
    settings = Settings(
        window=40_000, simultaneous=True, seed=4, directed=True, weight="n", model=1
    )
    records = scored(weighted(social(900), "n"), settings)
    blocks = [records[start : start + 100] for start in range(0, 900, 100)]
    random.Random(0).shuffle(blocks)
    publish([record for block in blocks for record in block], settings)
    result = audit_topic(connection, topic, DEFAULTS, SMALL, None)
    assert (result["passed"], result["check"]["matching"]) == (True, 900)
    assert result["settings"] == settings.to_stored() | {"model": settings.model}


def test_retention_is_told_from_loss(records, publish, client, topic, bootstrap_servers):
    connection = Connection(bootstrap_servers, None)
    publish(records[:800])
    client.admin.trim(topic, {0: 20, 1: 90})
    result = audit_topic(connection, topic, DEFAULTS, SMALL, None)
    assert (result["check"]["result"], found(result)) == ("unverifiable", [])
    assert not result["passed"]
    assert "settings that scored the stream are unknown" in " ".join(result["hints"])
    lenient = Plan(sample=200, allow_partial=True)
    assert audit_topic(connection, topic, DEFAULTS, lenient, None)["passed"]
    publish(records[801:])
    result = audit_topic(connection, topic, DEFAULTS, lenient, None)
    assert (result["passed"], found(result)) == (False, [("missing", 800)])


def test_an_emptied_partition_is_no_loss(records, publish, client, topic, bootstrap_servers):
    publish(records)
    ends = client.admin.offsets(client.admin.describe(topic), "last")
    client.admin.trim(topic, {2: ends[2]})
    result = audit_topic(Connection(bootstrap_servers, None), topic, DEFAULTS, SMALL, None)
    assert (result["check"]["result"], found(result)) == ("unverifiable", [])


def test_gaps_that_a_live_topic_is_still_filling_are_no_fault(records, publish, client, topic):
    publish(records[:700] + records[750:800])
    source = ScoredTopic(client, topic, SMALL, lambda: False)
    publish(records[700:750] + records[850:])
    result = audit_scored(source, DEFAULTS, SMALL)
    assert (result["passed"], result["check"]["matching"]) == (True, 800)


def test_a_topic_of_unscored_events_is_refused(publish, topic, bootstrap_servers):
    publish([{"src": 1, "dst": 2}])
    with pytest.raises(InputError, match=r"no scored events.*partition 1, offset 0"):
        audit_topic(Connection(bootstrap_servers, None), topic, DEFAULTS, SMALL, None)


def scrape_until(url, name, value):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with urlopen(url) as reply:
            families = text_string_to_metric_families(reply.read().decode())
        samples = {
            " ".join(
                [each.name.removeprefix("motifstream_audit_"), *each.labels.values()]
            ): each.value
            for family in families
            for each in family.samples
        }
        if samples.get(name) == value:
            return samples
        time.sleep(0.1)
    pytest.fail(f"{name} never reached {value}: {samples}")


def test_follow_exports_figures_and_ends_with_a_summary(records, publish, topic, bootstrap_servers):
    publish(records[:500])
    flags = ["--topic", topic, "--follow", "--metrics-port", "0", "--gap-timeout", "2s"]
    with subprocess.Popen(
        [*COMMAND, "audit", "-b", bootstrap_servers, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=cli_environment(),
    ) as audit:
        try:
            url = re.search(r"http://127\.0\.0\.1\S+", audit.stderr.readline())[0]
            before = scrape_until(url, "events_total", 500)
            publish(records[501:])
            after = scrape_until(url, "events_total", 899)
            publish([records[500]])
            scrape_until(url, "faults_total late", 1)
            audit.send_signal(signal.SIGTERM)
            summary, log = audit.communicate(timeout=60)
        finally:
            audit.kill()
    assert (before["matching_total"], before["faults_total missing"]) == (500, 0)
    assert after["faults_total missing"] == 1
    assert 0.5 < after["auc recency all"] != before["auc recency all"]
    assert {"ap p new", "calibration_error", "mrr p all"} <= after.keys()
    assert "seq 500: missing" in log
    assert summary.startswith("The scores are not right")
    assert audit.returncode == 1


def test_a_follower_that_is_stopped_before_the_end_does_not_pass(
    records, publish, topic, bootstrap_servers
):
    publish(records)
    still_open = open_transaction(bootstrap_servers, topic, [b"{}"])
    command = [*COMMAND, "audit", "-b", bootstrap_servers, "--topic", topic, "--follow", "--json"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": cli_environment()}
    with subprocess.Popen([*command, "--metrics-port", "0"], text=True, **options) as audit:
        address = re.search(r"http://\S+", audit.stderr.readline())[0]
        until(lambda: re.search(r"events\S* 900", urlopen(address).read().decode()), pause=0.2)
        audit.terminate()
        result, log = audit.communicate()
    still_open.abort_transaction()
    assert (audit.returncode, json.loads(result)["passed"]) == (1, False)
    assert "only a part was audited" in log
