"""`motifstream score`."""

from functools import partial
from typing import Annotated

import typer

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.stage_options import InputOptions, OutputOptions, ServiceOptions


def command(
    kafka: KafkaOptions,
    reading: InputOptions,
    writing: OutputOptions,
    service: ServiceOptions,
    scoring: ProcessorOptions,
    per_partition: Annotated[
        bool,
        typer.Option(
            "--per-partition",
            help="Keep a graph for each input partition. Instances with one --name share them out.",
        ),
    ] = False,
) -> None:
    """Score a topic of edge events into another, exactly once."""
    config = service.begin(kafka, scoring, reading.input, writing.output)

    from motifstream.consumers.stage.leader import Leader
    from motifstream.consumers.stage.per_partition.instance import Instance

    leading = partial(
        reading.leader_config, config, output=writing.output, record_format=writing.checked_format()
    )
    service.run(Instance(config, leading) if per_partition else Leader(config, leading()))
