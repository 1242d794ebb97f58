"""Real Apache Kafka for tests.

The shared broker is the one that MOTIFSTREAM_TEST_BROKER names, else a container where Docker
runs, else a local broker. A test that uses any of these fixtures is marked `kafka`.
"""

import os
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from motifstream.demo.jars import (
    KAFKA_VERSION,
    KafkaUnavailableError,
    find_java,
    kafka_jars,
)
from motifstream.demo.local_broker import LocalBroker
from motifstream.kafka.config import CLIENTS, Connection
from tests.support import lacking

OLDEST_KAFKA = "3.6.2"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"bootstrap_servers", "start_broker", "cluster"} & set(
            getattr(item, "fixturenames", ())
        ):
            item.add_marker(pytest.mark.kafka)


def require_local_kafka(version=KAFKA_VERSION):
    try:
        find_java()
        kafka_jars(version)
    except KafkaUnavailableError as error:
        lacking(str(error))


@contextmanager
def running_broker(data_dir, **options):
    require_local_kafka(options.get("version", KAFKA_VERSION))
    broker = LocalBroker(data_dir, **options)
    broker.start()
    try:
        yield broker
    finally:
        broker.kill()


def docker_runs():
    if not (os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()):
        return False
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


def kafka_container():
    from testcontainers.kafka import KafkaContainer

    container = KafkaContainer().with_kraft()
    for setting in ("REPLICATION_FACTOR", "MIN_ISR", "NUM_PARTITIONS"):
        container.with_env(f"KAFKA_TRANSACTION_STATE_LOG_{setting}", "1")
    return container.with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")


@pytest.fixture(scope="session")
def bootstrap_servers(tmp_path_factory):
    """HOST:PORT of the broker that all tests share. Never stop it: use `start_broker`."""
    if address := os.environ.get("MOTIFSTREAM_TEST_BROKER"):
        yield address
    elif docker_runs():
        with kafka_container() as container:
            yield container.get_bootstrap_server()
    else:
        with running_broker(tmp_path_factory.mktemp("kafka")) as broker:
            yield broker.bootstrap_servers


@pytest.fixture
def start_broker(tmp_path_factory):
    """Starts a LocalBroker of the test's own, to `kill`, `stop` and `start` again."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            running_broker(tmp_path_factory.mktemp("kafka"), **options)
        )


@pytest.fixture(params=CLIENTS)
def client_name(request):
    """Runs the test once with each client."""
    return request.param


@pytest.fixture
def connection(bootstrap_servers, client_name):
    return Connection(bootstrap_servers, client_name)


@pytest.fixture
def kafka_flags(bootstrap_servers, client_name):
    """The same connection, as a command's arguments."""
    return ["-b", bootstrap_servers, "--client", client_name]


def unique_name(prefix="topic"):
    """A name for a topic or a stage that no other test or run has used."""
    return f"{prefix}-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def topic():
    return unique_name()
