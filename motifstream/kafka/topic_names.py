"""Listing a cluster's topics, over a short connection of its own."""

from contextlib import closing

from motifstream.kafka.config import Connection
from motifstream.kafka.connect import client_name
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import REQUEST_SECONDS


def topic_names(connection: Connection) -> set[str]:
    """Those that this user may see."""
    is_confluent = client_name(connection) == "confluent-kafka"
    try:
        return _with_confluent(connection) if is_confluent else _with_kafka_python(connection)
    except Exception as error:  # each library has errors of its own
        raise TransientError(connection.redact(f"cannot list the topics: {error}")) from None


def _with_confluent(connection: Connection) -> set[str]:
    from confluent_kafka.admin import AdminClient

    admin = AdminClient({"log_level": 0, **connection.confluent_options("admin")})
    admin.poll(0)  # serves a callback for tokens, if there is one
    return set(admin.list_topics(timeout=REQUEST_SECONDS).topics)


def _with_kafka_python(connection: Connection) -> set[str]:
    from kafka import KafkaAdminClient

    with closing(KafkaAdminClient(**connection.kafka_python_options("admin"))) as admin:
        return set(admin.list_topics())
