"""`motifstream work`."""

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.stage_options import OutputOptions, ServiceOptions


def command(
    kafka: KafkaOptions, writing: OutputOptions, service: ServiceOptions, scoring: ProcessorOptions
) -> None:
    """Score a share of the journal that `sequence` writes, with its settings. Run any number."""
    config = service.begin(kafka, scoring, writing.output)

    from motifstream.consumers.stage.worker import Worker

    service.run(Worker(config, writing.output, writing.checked_format()))
