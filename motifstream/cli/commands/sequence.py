"""`motifstream sequence`."""

from typing import Annotated

import typer

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.stage_options import InputOptions, ServiceOptions


def command(
    kafka: KafkaOptions,
    reading: InputOptions,
    service: ServiceOptions,
    scoring: ProcessorOptions,
    partitions: Annotated[
        int,
        typer.Option(min=1, metavar="P", help="Of the journal: the most workers that can score."),
    ] = 12,
) -> None:
    """Validate and order edge events into a journal, for `work` processes to score."""
    config = service.begin(kafka, scoring, reading.input)

    from motifstream.consumers.stage.leader import Leader

    service.run(Leader(config, reading.leader_config(config, partitions=partitions)))
