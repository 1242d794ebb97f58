"""Opens the file or topic that `audit` was given, and audits it."""

import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import cast

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.progress import progress
from motifstream.consumers.audit.auditor import Plan
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.runs import audit_data_set, audit_scored
from motifstream.consumers.audit.scored_file import SIGNATURE_FIELDS, open_if_scored
from motifstream.files.readers import DataSet, ReadOptions, open_data_set
from motifstream.kafka.config import Connection
from motifstream.stream.errors import InputError
from motifstream.stream.events import EventBatch
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)


def check_choice(file: str | None, kafka: KafkaOptions, follow: bool) -> None:
    if file is None and not (
        kafka.bootstrap_servers or kafka.client_config or kafka.client_properties
    ):
        raise InputError("name a FILE to audit, or a topic with -b HOST:PORT --topic NAME")
    from_environment = os.environ.get("MOTIFSTREAM_BOOTSTRAP_SERVERS")
    if file is not None and kafka.bootstrap_servers not in (None, from_environment):
        raise InputError("audit takes a FILE or a topic (-b), not both")
    if file is not None and follow:
        raise InputError("--follow is for a topic (-b), not a file")


def audit_file(file: str, reading: ReadOptions, settings: Settings, plan: Plan) -> Json:
    with ExitStack() as stack:
        scored = None
        if file == "-":
            scored = open_if_scored("standard input", cast(io.BufferedReader, sys.stdin.buffer))
        elif os.access(file, os.R_OK) and Path(file).is_file():
            scored = open_if_scored(Path(file).name, stack.enter_context(Path(file).open("rb")))
        if scored is not None:
            with progress("Auditing") as advance:
                return audit_scored(scored, settings, plan, advance)
    data_set = open_data_set(file, reading, seed=settings.seed, bipartite=settings.bipartite)
    if settings.window is not None:
        data_set.require_times("--window")
    with progress("Auditing", data_set.total) as advance:
        return audit_data_set(data_set.name, _unscored(data_set), settings, plan, advance)


def _unscored(data_set: DataSet) -> Iterator[EventBatch]:
    """Yield the data set's batches, but refuse one that holds scored events.

    Their scores would be read as attrs, and so pass the audit without being checked.
    """
    for batch in data_set.batches():
        if batch.attrs.get(0, {}).keys() >= set(SIGNATURE_FIELDS):
            raise InputError(
                f"{data_set.name} holds scored events, but not as `run` writes them: give them as "
                "JSON Lines, CSV or Parquet, in a file or on standard input (-), or score them "
                "afresh with --no-attrs"
            )
        yield batch


def audit_topic(
    connection: Connection,
    topic: str,
    settings: Settings,
    plan: Plan,
    metrics_address: tuple[str, int] | None,
) -> Json:
    from motifstream.consumers.audit.monitor import Monitor
    from motifstream.consumers.audit.scored_topic import ScoredTopic
    from motifstream.kafka.connect import open_client

    with ExitStack() as stack:
        client = stack.enter_context(closing(open_client(connection)))
        stop = threading.Event()
        source = ScoredTopic(client, topic, plan, stop.is_set)
        if not plan.follow:
            return audit_scored(source, settings, plan, stack.enter_context(progress("Auditing")))
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda number, frame: stop.set())
        monitor = Monitor()
        if metrics_address:
            stack.enter_context(monitor.serving(*metrics_address))
        result = audit_scored(source, settings, plan, watch=monitor.watch)
        if source.has_caught_up():
            return result
        _log.warning(
            "warning: stopped before the end of topic %s, so only a part was audited", topic
        )
        return result | {"passed": False}
