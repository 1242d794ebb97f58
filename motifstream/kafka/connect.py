"""Choosing a client library, and opening it behind the checks."""

from importlib.util import find_spec

from motifstream.kafka.checked.client import CheckedClient
from motifstream.kafka.config import Connection
from motifstream.kafka.interface import Adapter, Client
from motifstream.stream.errors import InputError, MotifstreamError

# Some older ones report a position past a partition's end, which would skip the next record.
_OLDEST_CONFLUENT = (2, 16)


def client_name(connection: Connection) -> str:
    usable = connection.client != "kafka-python" and _has_usable_confluent()
    name = connection.client or ("confluent-kafka" if usable else "kafka-python")
    if name == "confluent-kafka" and not usable:
        wanted = "{}.{}".format(*_OLDEST_CONFLUENT)
        raise InputError(
            f"confluent-kafka {wanted} or newer is not installed: "
            f"pip install 'confluent-kafka>={wanted}'"
        )
    return name


def _has_usable_confluent() -> bool:
    if find_spec("confluent_kafka") is None:
        return False
    from confluent_kafka import libversion

    return tuple(map(int, libversion()[0].split(".")[:2])) >= _OLDEST_CONFLUENT


def open_client(connection: Connection) -> Client:
    """Connect, or raise within `CONNECT_SECONDS` and say why not."""
    try:
        return CheckedClient(_connect(connection))
    except MotifstreamError as error:
        raise type(error)(connection.redact(str(error))) from None


def _connect(connection: Connection) -> Adapter:
    name = client_name(connection)
    if source := connection.tokens:
        source.token()  # asked here first, since the clients would hide why there is none
    if name == "confluent-kafka":
        from motifstream.kafka.confluent.client import ConfluentClient

        return ConfluentClient(connection)
    from motifstream.kafka.kafka_python.client import KafkaPythonClient

    return KafkaPythonClient(connection)
