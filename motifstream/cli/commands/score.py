"""`motifstream score`."""

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.stage_options import InputOptions, OutputOptions, ServiceOptions


def command(
    kafka: KafkaOptions,
    reading: InputOptions,
    writing: OutputOptions,
    service: ServiceOptions,
    scoring: ProcessorOptions,
) -> None:
    """Score a topic of edge events into another, exactly once."""
    config = service.begin(kafka, scoring, reading.input, writing.output)

    from motifstream.consumers.stage.leader import Leader
    from motifstream.stream.codec.encoding import check_format

    leading = reading.leader_config(
        config, output=writing.output, record_format=check_format(writing.format)
    )
    service.run(Leader(config, leading))
