"""`motifstream redrive`."""

import signal
from contextlib import closing
from typing import Annotated

import typer

from motifstream.cli.kafka_options import KafkaOptions


def command(
    kafka: KafkaOptions,
    name: Annotated[str, typer.Option(help="The pipeline's name.")] = "motifstream",
) -> None:
    """Publish a pipeline's dead letters to its input again, each once."""
    from motifstream.consumers.redrive import Redrive
    from motifstream.kafka.connect import open_client

    connection = kafka.connection()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(open_client(connection)) as client:
        Redrive(client, name).run()
