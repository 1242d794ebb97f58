"""`motifstream broker`."""

import logging
import signal
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

_log = logging.getLogger(__name__)


def command(
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="Port on 127.0.0.1; 0 takes a free one.")
    ] = 9092,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep topics here. Without it they go with the broker."),
    ] = None,
) -> None:
    """Run a single-node Apache Kafka on loopback, for trials and tests. Needs Java and Maven.

    Prints its address once it is ready, and runs until Ctrl-C or SIGTERM.
    """
    from motifstream.demo.jars import KAFKA_VERSION
    from motifstream.demo.local_broker import LocalBroker

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _log.info("starting Apache Kafka %s in %s", KAFKA_VERSION, folder)
        broker = stack.enter_context(LocalBroker(folder, port))
        _log.info("Kafka is ready; Ctrl-C stops it")
        print(broker.bootstrap_servers, flush=True)
        while broker.running:
            time.sleep(0.2)
        raise broker.failure()
