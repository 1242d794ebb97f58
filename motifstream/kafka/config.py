"""Where a Kafka cluster is and how to reach it, in the terms of either client."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from motifstream.kafka import kafka_python_options
from motifstream.kafka.properties import for_role, normalise, of_registry, redact
from motifstream.kafka.tokens import JAVA_LOGIN_PROPERTIES, TokenSource, token_source
from motifstream.stream.errors import InputError

Role = Literal["consumer", "producer", "admin"]
CLIENTS = ("kafka-python", "confluent-kafka")


@dataclass(frozen=True)
class Connection:
    """A cluster's address, the client library to use, and the user's client properties.

    `properties` accepts librdkafka's names and Java's, and is stored under librdkafka's. Those
    of the schema registry are moved to `registry`.

    The options that the methods return hold only the address and what the user asked for. They
    override an adapter's own tuning, and the settings that exactly-once needs override them.
    """

    bootstrap_servers: str
    client: str | None = None  # one of CLIENTS; None takes the faster of those installed
    properties: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    registry: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)

    def __post_init__(self) -> None:
        if self.client not in (None, *CLIENTS):
            raise InputError(f"--client takes {' or '.join(CLIENTS)}, not {self.client!r}")
        object.__setattr__(self, "bootstrap_servers", _addresses(self.bootstrap_servers))
        object.__setattr__(self, "registry", {**of_registry(self.properties), **self.registry})
        object.__setattr__(self, "properties", normalise(self.properties))

    @cached_property
    def tokens(self) -> TokenSource | None:
        """What gives both clients their OAUTHBEARER tokens, if they need any."""
        return token_source(self.properties, self.bootstrap_servers)

    def with_defaults(self, properties: Mapping[str, str]) -> "Connection":
        """This connection with more properties, under librdkafka's names. The user's own win."""
        tuned = copy(self)
        object.__setattr__(tuned, "properties", {**properties, **self.properties})
        return tuned

    def _for_role(self, role: Role) -> dict[str, str]:
        options = for_role(self.properties, role)
        withheld: tuple[str, ...] = JAVA_LOGIN_PROPERTIES
        if self.tokens is not None:
            withheld += self.tokens.PROPERTIES
            options["sasl.mechanism"] = "OAUTHBEARER"  # MSK too takes its signature as a token
        return {name: value for name, value in options.items() if name not in withheld}

    def kafka_python_options(self, role: Role) -> dict[str, Any]:
        """Keyword arguments for KafkaConsumer, KafkaProducer or KafkaAdminClient."""
        properties = self._for_role(role)
        if properties.get("sasl.mechanism") == "OAUTHBEARER" and self.tokens is None:
            raise InputError(
                "OAUTHBEARER with kafka-python needs sasl.oauthbearer.token.endpoint.url, "
                "client.id and client.secret; other grants, or one login for each kind of client, "
                "need --client confluent-kafka"
            )
        options = kafka_python_options.translate(properties, role)
        if source := self.tokens:
            from motifstream.kafka.kafka_python.tokens import TokenProvider

            options["sasl_oauth_token_provider"] = TokenProvider(source)
        return {"bootstrap_servers": self.bootstrap_servers.split(","), **options}

    def confluent_options(self, role: Role) -> dict[str, Any]:
        """The configuration of a confluent-kafka Consumer, Producer or AdminClient."""
        options: dict[str, Any] = self._for_role(role)
        if options:
            self._check_with_librdkafka(options)
        if source := self.tokens:
            options["oauth_cb"] = lambda _: (*source.token(), "motifstream", source.extensions)
        return {"bootstrap.servers": self.bootstrap_servers, **options}

    def redact(self, text: str) -> str:
        """`text`, such as a client's error message, without this connection's secrets."""
        return redact(text, {**self.properties, **self.registry})

    def _check_with_librdkafka(self, options: dict[str, str]) -> None:
        from confluent_kafka import KafkaException, Producer

        try:
            Producer({**options, "log_level": 0})  # has no address, so it reaches no broker
        except (KafkaException, ValueError, TypeError) as error:
            cause = error.args[0].str() if isinstance(error, KafkaException) else str(error)
            raise InputError(f"client properties: {self.redact(cause)}") from None


def _addresses(text: str) -> str:
    """
    >>> _addresses("SASL_SSL://one:9093, two")
    'one:9093,two'
    """
    addresses = [part.strip().rpartition("://")[2] for part in text.split(",") if part.strip()]
    if "@" in text:
        raise InputError("-b takes HOST:PORT; give credentials with --client-config or -X")
    if not addresses:
        raise InputError("name a Kafka broker with -b HOST:PORT")
    for address in addresses:
        _, colon, port = address.rpartition("]")[2].rpartition(":")
        if colon and not (port.isascii() and port.isdigit() and 0 < int(port) < 65_536):
            raise InputError(f"-b takes HOST:PORT, and {address!r} has no valid port")
    return ",".join(addresses)
