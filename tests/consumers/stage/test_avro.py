"""Avro input through the stage, with a stand-in for the registry and with a real one."""

import json
import signal
import subprocess
import tarfile
import urllib.request
from contextlib import suppress

import pytest

from motifstream.consumers.schemas import Schemas
from motifstream.demo.jars import find_java
from motifstream.demo.local_broker import free_port
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import START, committed, running, stream
from tests.kafka.services import avro, framed, record, running_registry
from tests.support import run_cli

TIME = {"type": "long", "logicalType": "timestamp-millis"}
FIRST = record("Edge", src="long", dst="long", ts=TIME)
SECOND = record("Edge", note=["null", "string"], dst=["long", "string"], src="long", ts=TIME)
APICURIO = "io.apicurio:apicurio-registry-app:2.3.1.Final:tar.gz:all"
WITHOUT_THE_EXTRA = [
    "-c",
    "import sys; sys.modules['fastavro'] = None; from motifstream.cli.main import main; main()",
]


@pytest.fixture
def registry():
    with running_registry() as made:
        yield made


def feed(rig, schema_id, schema, count=30, partition=0):
    more = {"note": "é"} if schema is SECOND else {}
    numbers = range(len(rig.fed), len(rig.fed) + count)
    maps = [{"src": n % 7, "dst": n * n % 11, "ts": START + n, **more} for n in numbers]
    rig.fed += maps
    values = [framed(schema_id, avro(schema, m | {"ts": m["ts"] * 1000})) for m in maps]
    rig.feed_raw(values, partition)


@pytest.mark.parametrize("partitions", [pytest.param(1, marks=pytest.mark.long), 2])
def test_a_new_schema_waits_for_a_registry_that_is_down(one_rig, registry, monkeypatch, partitions):
    monkeypatch.setattr("motifstream.consumers.stage.role._STUCK_SECONDS", 0.3)
    monkeypatch.setattr("motifstream.consumers.stage.input_reader._PATIENCE_SECONDS", 0.3)
    rig = one_rig
    rig.create(rig.input, partitions)
    feed(rig, registry.register(FIRST), FIRST)
    leader = rig.leader(until_end=False, schemas=Schemas.of(rig.connection, registry.url))
    with running(leader) as outcome:
        until(lambda: committed(leader) == 30)
        registry.fault = 503, {}
        feed(rig, 1, FIRST)  # a schema that is known needs no registry
        until(lambda: committed(leader) == 60)
        feed(rig, registry.register(SECOND), SECOND, partition=partitions - 1)
        until(lambda: len(registry.requests) > 3)
        assert (leader.monitor.status, committed(leader)) == ("waiting", 60)
        registry.fault = None
        until(lambda: committed(leader) == 90 and leader.monitor.status == "ready")
    outcome.result()
    rig.assert_exact()
    assert rig.dead_letters() == []


@pytest.mark.long
def test_a_stop_or_wrong_credentials_lose_nothing(one_rig, registry):
    rig = one_rig
    feed(rig, registry.register(FIRST), FIRST)
    rig.feed_raw([framed(1, b"\2")])
    with_login = registry.url.replace("//", "//app:tango-foxtrot@")
    down = rig.spawn("score", "--schema-registry", f"http://127.0.0.1:{free_port()}")
    log = down.wait_for("cannot reach the schema registry").signal(signal.SIGTERM).exits(0, 5)
    assert "stopped: committed nothing" in log
    registry.fault = 401, {}
    log = rig.spawn("score", "--schema-registry", with_login).exits(1)
    assert "refused to give schema 1 (HTTP 401)" in log
    assert "tango" not in log
    registry.fault = None
    rig.spawn("score", "-X", f"schema.registry.url={with_login}", "--until-end").exits(0)
    rig.assert_exact()
    (letter,) = rig.dead_letters()
    assert letter.value == framed(1, b"\2")
    assert b"with Avro schema 1" in dict(letter.headers)["motifstream-reason"]


def test_avro_without_a_registry_stops_the_stage_and_loses_nothing(one_rig, registry):
    rig = one_rig
    feed(rig, registry.register(FIRST), FIRST)
    log = rig.spawn("score", "--until-end").exits(1)
    assert f"stopped at offset 0 of {rig.input}, partition 0" in log
    assert "To read it, give --schema-registry." in log
    rig.spawn("score", "--until-end", "--schema-registry", registry.url).exits(0)
    rig.assert_exact()
    assert rig.dead_letters() == []


def test_avro_without_the_extra_stops_a_stage_whose_client_file_names_a_registry(one_rig, registry):
    rig, file = one_rig, one_rig.folder / "client.properties"
    file.write_text(f"schema.registry.url={registry.url}")
    feed(rig, registry.register(FIRST), FIRST)
    flags = ("--until-end", "--client-config", file)
    log = rig.spawn("score", *flags, fresh=True, program=WITHOUT_THE_EXTRA).exits(1)
    assert "To read it, pip install 'motifstream[avro]'." in log
    assert rig.dead_letters() == rig.published() == []


@pytest.mark.long
def test_a_stray_record_that_looks_like_avro_can_be_passed_as_the_error_says(one_rig):
    rig, stray = one_rig, b"\0\1\2\3\4\5"
    broken_json = framed(1, b'{"src":')
    rig.feed_raw([broken_json, stray])
    rig.feed(stream(10))
    log = rig.spawn("score", "--until-end").exits(1)
    assert "stopped at offset 1 of" in log
    assert "If it is not Avro, start once with --accept-loss" in log
    rig.spawn("score", "--until-end", "--accept-loss").exits(0)
    rig.assert_exact()
    assert [letter.value for letter in rig.dead_letters()] == [broken_json, stray]


def test_of_two_versions_of_a_referenced_type_the_first_is_used(one_rig, registry):
    def naming(**versions):
        listed = [{"name": name, "subject": name, "version": n} for name, n in versions.items()]
        return {"references": listed}

    rig = one_rig
    registry.register(record("User", id="long"), "User")
    later = record("User", age="long", id="long")
    registry.routes["/subjects/User/versions/2"] = {"schema": json.dumps(later)}
    registry.register(record("Post", by="User"), "Post", **naming(User=1))
    like = registry.register(record("Like", post="Post", fan="User"), **naming(Post=1, User=2))
    rig.feed_raw([framed(like, b"\2\4")])
    flags = ("--schema-registry", registry.url, "--src", "fan.id", "--dst", "post.by.id")
    rig.spawn("score", "--until-end", *flags).exits(0)
    assert [(event["src"], event["dst"]) for event in rig.published()] == [(2, 1)]


@pytest.fixture
def apicurio(tmp_path):
    """The address of Apicurio Registry's implementation of Confluent's API."""
    fetch = ["mvn", "-B", "-q", "dependency:copy", f"-Dartifact={APICURIO}", "-DoutputDirectory=."]
    subprocess.run(fetch, cwd=tmp_path, check=True, capture_output=True)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(
            tmp_path, **{"filter": "data"} if hasattr(tarfile, "data_filter") else {}
        )
    port = free_port()
    options = ["-Xmx400m", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    command = [find_java(), *options, "-jar", next(tmp_path.glob("*runner.jar"))]
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"

    def answers():
        with suppress(OSError), urllib.request.urlopen(f"{url}/subjects", timeout=5):
            return True

    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as server:
        try:
            until(answers, 120, pause=0.3)
            yield url
        finally:
            server.kill()


@pytest.mark.long
def test_a_real_registry(one_rig, apicurio):
    def register(subject, schema, **more):
        body = json.dumps({"schema": json.dumps(schema), **more}).encode()
        headers = {"Content-Type": "application/vnd.schemaregistry.v1+json"}
        request = urllib.request.Request(f"{apicurio}/subjects/{subject}/versions", body, headers)
        with urllib.request.urlopen(request, timeout=30) as response:
            return json.load(response)["id"]

    rig = one_rig
    feed(rig, register("edges", FIRST), FIRST)
    feed(rig, register("edges", SECOND), SECOND)
    references = [{"name": "Edge", "subject": "edges", "version": 1}]
    wrapped = register("wrapped", record("Wrapped", payload="Edge"), references=references)
    feed(rig, wrapped, FIRST)  # a record that only holds another has the same bytes
    rig.feed_raw([framed(999, b"\2")])
    rig.spawn("score", "--schema-registry", apicurio, "--until-end", "--accept-loss").exits(0)
    rig.assert_exact()
    assert b"not have schema 999" in dict(rig.dead_letters()[0].headers)["motifstream-reason"]
    flags = ["--topic", rig.input, "--schema-registry", apicurio, "--limit", 1]
    shown = json.loads(run_cli("tail", "-b", rig.servers, *flags).stdout)
    assert shown == {"src": 0, "dst": 0, "ts": "2004-11-09T11:33:20+00:00"}
