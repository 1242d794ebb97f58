"""`motifstream serve`."""

import logging
import os
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated, Any

import typer

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.progress import progress
from motifstream.cli.reader_options import ReaderOptions
from motifstream.extras import import_extra
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings, parse_duration

if TYPE_CHECKING:
    from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)


def _http(metavar: str | None, text: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="HTTP", **details)


def _following(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Following a pipeline")


def command(
    *,
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="A data set or a saved graph.")
    ] = None,
    log_format: Annotated[
        str, typer.Option(metavar="FORMAT", help="The log's format: text or json.")
    ] = "text",
    host: Annotated[
        str, _http("HOST", "The address to listen on. Beyond loopback, it needs a token.", "--host")
    ] = "127.0.0.1",
    port: Annotated[
        int, _http("PORT", "The port; 0 takes a free one.", "--port", min=0, max=65_535)
    ] = 8080,
    token_file: Annotated[
        Path | None, _http("FILE", "A file with the bearer token. Or set MOTIFSTREAM_TOKEN.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool, _http(None, "Listen beyond loopback with no token.", "--allow-unauthenticated")
    ] = False,
    allow_host: Annotated[
        list[str] | None, _http("NAME", "Answer this Host header, such as a proxy's name.")
    ] = None,
    name: Annotated[str, _following("NAME", "The pipeline's name.", "--name")] = "motifstream",
    partition: Annotated[
        str | None,
        _following("LIST", "Of `score --per-partition`, hold only these graphs: 0-3,7."),
    ] = None,
    max_lag: Annotated[
        str, _following("TIME", "/health fails when it is this far behind.")
    ] = "10s",
    state_dir: Annotated[
        Path | None, _following("DIR", "For its own snapshots. Default: it keeps none.")
    ] = None,
    snapshot_interval: Annotated[str, _following("TIME", "Between those snapshots.")] = "5m",
    kafka: KafkaOptions,
    scoring: ProcessorOptions,
    reading: ReaderOptions,
) -> None:
    """Answer questions over HTTP, about a FILE or, with -b, a running pipeline. Only reads."""
    from motifstream.consumers.partitions import parse_partitions
    from motifstream.consumers.serve import access
    from motifstream.consumers.stage.service import use_log_format

    _check_choice(file, kafka)
    chosen = parse_partitions(partition)
    if chosen is not None and file is not None:
        raise InputError("--partition is for a pipeline (-b), not a file")
    if log_format not in ("text", "json"):
        raise InputError(f"--log-format takes text or json, not {log_format!r}")
    if not (most_lag := parse_duration("--max-lag", max_lag)):
        raise InputError("--max-lag must be more than 0")
    interval = parse_duration("--snapshot-interval", snapshot_interval)
    scoring.settings()
    formatter = use_log_format(as_json=log_format == "json")
    connection = kafka.connection() if file is None else None
    address = access.resolve(host)
    rules = access.Access(address, access.read_token(token_file), allow_host or ())
    if not (rules.is_loopback or rules.needs_token or allow_unauthenticated):
        raise InputError(
            f"--host {host} would let other machines read the graph. Set {access.TOKEN_VARIABLE} "
            "or --token-file, or pass --allow-unauthenticated"
        )
    for module in ("starlette", "uvicorn"):
        import_extra(module, "serve", "serve")

    from motifstream.consumers.serve import server
    from motifstream.consumers.serve.feeding import PipelineFeed
    from motifstream.consumers.serve.following import FollowingConfig
    from motifstream.consumers.serve.replica import Replica
    from motifstream.consumers.serve.replicas import Replicas

    replicas = Replicas(Replica(most_lag))
    if connection is None:
        feed = server.finished(replicas.single, partial(_load, str(file), reading, scoring))
    else:
        check = partial(_check_settings, scoring, name)
        config = FollowingConfig(connection, name, state_dir, interval, check)
        feed = PipelineFeed(config, replicas, chosen).run
        formatter.redact = connection.redact
    with access.listen(address, port) as listener:
        _log.info("listening on %s", access.page_address(listener))
        server.serve_until_signalled(replicas, feed, rules, listener)


def _check_choice(file: str | None, kafka: KafkaOptions) -> None:
    if file is None and not (
        kafka.bootstrap_servers or kafka.client_config or kafka.client_properties
    ):
        raise InputError("name a FILE to serve, or a pipeline with -b HOST:PORT --name NAME")
    from_environment = os.environ.get("MOTIFSTREAM_BOOTSTRAP_SERVERS")
    if file is not None and kafka.bootstrap_servers not in (None, from_environment):
        raise InputError("serve takes a FILE or a pipeline (-b), not both")


def _check_settings(scoring: ProcessorOptions, name: str, stored: Settings) -> None:
    scoring.check_against(stored, f"the pipeline {name}")


def _load(file: str, reading: ReaderOptions, scoring: ProcessorOptions, stop: Event) -> "Processor":
    from motifstream.files.saved_state import is_saved_state
    from motifstream.files.weighted import open_events
    from motifstream.stream.event_time import warn_of_expired
    from motifstream.stream.processor import Processor

    if is_saved_state(file):
        return scoring.load_saved(file)
    processor = Processor(scoring.settings())
    data_set = open_events(file, reading, processor.settings)
    with progress("Building the graph", data_set.total) as advance:
        for batch in warn_of_expired(data_set.batches(), processor.settings.window):
            processor.apply(batch)
            advance(len(batch))
            if stop.is_set():
                break
    return processor
