"""`motifstream demo`."""

import logging
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.reader_options import ReaderOptions
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)


def command(
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A data set. Default: a seeded synthetic stream."),
    ] = None,
    html: Annotated[
        Path, typer.Option(metavar="OUT", help="Where the audit's report goes.")
    ] = Path("motifstream-report.html"),
    kafka: Annotated[
        bool, typer.Option(help="Go through a local Kafka, where Java and Maven are installed.")
    ] = True,
    save_stream: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Only write the synthetic stream, for other commands."),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Then serve the graph's page on loopback, until Ctrl-C.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65_535, metavar="N", help="For --serve. 0 takes a free one.")
    ] = 0,
) -> None:
    """Start a broker, replay a stream, score it and audit the scores, in one go."""
    from motifstream.demo.synthetic import synthetic_csv
    from motifstream.files.writers.atomic import (
        atomic_file,
        refuse_to_overwrite,
        standard_output,
    )

    settings = scoring.settings()
    if save_stream is not None:
        if file is not None:
            raise InputError("--save-stream writes the synthetic stream, and takes no FILE")
        if serve:
            raise InputError("--save-stream only writes the synthetic stream: leave out --serve")
        with atomic_file(save_stream) as output:
            output.write(synthetic_csv(settings.seed))
        _log.info("wrote a synthetic stream (seed %d) to %s", settings.seed, save_stream)
        return

    from motifstream.cli.demo_serving import DemoServer
    from motifstream.cli.demo_steps import run_demo
    from motifstream.consumers.audit.report import render_report
    from motifstream.consumers.audit.summary import print_summary

    if file is not None:
        refuse_to_overwrite(file, str(html))
    server = DemoServer(settings, port) if serve else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with atomic_file(html) as page:
        result = run_demo(file, reading, settings, kafka, server.watch if server else iter)
        page.write(render_report(result).encode())
    with standard_output():
        source = "".join(each if each.isprintable() else "?" for each in result["source"])
        print(f"\nAudit of {source}\n")
        print_summary(result)
        print(f"\nThe full report, with plots: {html.resolve().as_uri()}")
    if server:
        server.run()
    if not result["passed"]:
        sys.exit(1)
