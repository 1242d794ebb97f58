"""`motifstream audit`."""

import logging
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.reader_options import ReaderOptions
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)


def _topic_option(text: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Auditing a topic", **details)


def command(
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    kafka: KafkaOptions,
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A data set, or what `run` wrote; - reads a pipe."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write a self-contained report.")
    ] = None,
    min_auc: Annotated[
        float | None, typer.Option(metavar="X", help="Exit 1 if the AUC of p is below this.")
    ] = None,
    sample: Annotated[
        int, typer.Option(min=100, max=1_000_000, metavar="N", help="Events to grade, at most.")
    ] = 20_000,
    topic: Annotated[str, _topic_option("The scored topic.", metavar="NAME")] = "scored",
    follow: Annotated[bool, _topic_option("Keep reading until Ctrl-C.", "--follow")] = False,
    gap_timeout: Annotated[
        str, _topic_option("How long to wait for a missing seq on a live topic.", metavar="TIME")
    ] = "2m",
    allow_partial: Annotated[
        bool, _topic_option("Pass though retention deleted the oldest events.", "--allow-partial")
    ] = False,
    metrics_port: Annotated[
        int | None,
        _topic_option("Serve --follow's figures to Prometheus.", min=0, max=65535, metavar="PORT"),
    ] = None,
    metrics_host: Annotated[
        str, _topic_option("The address to serve them on.", metavar="HOST")
    ] = "127.0.0.1",
) -> None:
    """Check that scores are right, and grade the predictions. Takes a FILE, or -b and --topic."""
    from motifstream.cli import audit_sources
    from motifstream.consumers.audit.auditor import Plan
    from motifstream.files.writers.atomic import atomic_file, refuse_to_overwrite
    from motifstream.stream.settings import parse_duration

    settings = scoring.settings()
    audit_sources.check_choice(file, kafka, follow)
    if min_auc is not None and not 0 <= min_auc <= 1:
        raise InputError(f"--min-auc takes a number from 0 to 1, such as 0.9, not {min_auc:g}")
    if metrics_port is not None and not follow:
        _log.warning("--metrics-port serves nothing without --follow")
    if file is not None and html is not None:
        refuse_to_overwrite(file, str(html))
    gap_seconds = parse_duration("--gap-timeout", gap_timeout)
    plan = Plan(sample, min_auc, follow, gap_seconds, allow_partial)

    with ExitStack() as stack:
        # Open the report first, so that a path that cannot be written fails before the work.
        page = html and stack.enter_context(atomic_file(html))
        if file is not None:
            result = audit_sources.audit_file(file, reading, settings, plan)
        else:
            address = None if metrics_port is None else (metrics_host, metrics_port)
            result = audit_sources.audit_topic(kafka.connection(), topic, settings, plan, address)
        if page:
            from motifstream.consumers.audit.report import render_report

            page.write(render_report(result).encode())
    _print(result, as_json)
    if html:
        _log.info("wrote the report to %s", html)
    if not result["passed"]:
        sys.exit(1)


def _print(result: dict[str, Any], as_json: bool) -> None:
    import json

    from motifstream.consumers.audit.summary import print_summary
    from motifstream.files.writers.atomic import standard_output

    with standard_output() as output:
        if as_json:
            output.write(json.dumps(result, indent=2, allow_nan=False).encode() + b"\n")
        else:
            print_summary(result)
