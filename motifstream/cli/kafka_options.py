"""The options that say how to reach Kafka, the same on every command that does."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motifstream.cli.address_space import exit_at_limit

if TYPE_CHECKING:
    from motifstream.kafka.config import Connection


def _option(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Kafka", **details)


ReplicationFactor = Annotated[
    int | None,
    _option(
        min=1,
        max=32_767,
        metavar="N",
        help="Of the topics that it creates. Default: 3, or the size of a smaller cluster.",
    ),
]

SchemaRegistryUrl = Annotated[
    str | None,
    _option(metavar="URL", help="For Avro records. Default: the property schema.registry.url."),
]


@dataclass(frozen=True)
class KafkaOptions:
    """The brokers, the client library and its properties, as given on the command line."""

    bootstrap_servers: Annotated[
        str | None,
        _option("-b", "--bootstrap-servers", metavar="HOST:PORT", help="Brokers, comma-separated."),
    ] = None
    client: Annotated[
        str | None,
        _option(
            metavar="NAME", help="kafka-python, or confluent-kafka (the default if installed)."
        ),
    ] = None
    client_config: Annotated[
        Path | None,
        _option(metavar="FILE", help="Client properties, such as TLS and SASL: key=value lines."),
    ] = None
    client_properties: Annotated[
        list[str] | None,
        _option("-X", "--client-property", metavar="KEY=VALUE", help="One client property."),
    ] = field(default=None, repr=False)

    def connection(self) -> "Connection":
        from motifstream.kafka.config import Connection
        from motifstream.kafka.properties import parse_assignment, read_file

        exit_at_limit()
        properties = read_file(self.client_config) if self.client_config else {}
        for name, value in map(parse_assignment, self.client_properties or ()):
            properties.pop(name, None)  # move it to the end, where it also wins over a synonym
            properties[name] = value
        listed = properties.get("bootstrap.servers") or properties.get("metadata.broker.list")
        return Connection(self.bootstrap_servers or listed or "", self.client, properties)
