"""Opens the file or topic that `audit` was given, and audits it."""

import io
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

from motifstream.cli.kafka_options import KafkaOptions
from motifstream.cli.progress import progress
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.pairs_import import PairsFile
from motifstream.consumers.audit.per_partition.file import audit_graphs_in_file
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.published import MixedGraphsError
from motifstream.consumers.audit.result import result_of_pairs
from motifstream.consumers.audit.runs import audit_data_set, audit_scored
from motifstream.consumers.audit.scored_file import SIGNATURE_FIELDS, open_if_scored
from motifstream.files.readers import ReadOptions
from motifstream.files.saved_state import load_processor
from motifstream.files.weighted import open_events
from motifstream.kafka.background import in_background
from motifstream.kafka.config import Connection
from motifstream.stream.errors import InputError
from motifstream.stream.events import EventBatch
from motifstream.stream.settings import Settings

if TYPE_CHECKING:
    from motifstream.consumers.audit.topic_run import Target


def names_a_cluster(kafka: KafkaOptions) -> bool:
    return bool(kafka.bootstrap_servers or kafka.client_config or kafka.client_properties)


def check_choice(file: str | None, kafka: KafkaOptions, follow: bool) -> None:
    if file is None and not names_a_cluster(kafka):
        raise InputError("name a FILE to audit, or a topic with -b HOST:PORT --topic NAME")
    from_environment = os.environ.get("MOTIFSTREAM_BOOTSTRAP_SERVERS")
    if file is not None and kafka.bootstrap_servers not in (None, from_environment):
        raise InputError("audit takes a FILE or a topic (-b), not both")
    if file is not None and follow:
        raise InputError("--follow is for a topic (-b), not a file")


def audit_file(
    file: str, reading: ReadOptions, settings: Settings, plan: Plan, resume: str | None = None
) -> Json:
    if (result := _audit_if_scored(file, settings, plan, resume)) is not None:
        return result
    if plan.has_graphs:
        raise InputError(f"--per-partition and --partition are for scored events, not for {file}")
    if resume is not None:
        raise InputError(f"--resume is for what `run --resume` wrote, and {file} is not that")
    data_set = open_events(file, reading, settings)
    with progress("Auditing", data_set.total) as advance:
        return audit_data_set(
            data_set.name, unscored(data_set.name, data_set.batches()), settings, plan, advance
        )


def _audit_if_scored(file: str, settings: Settings, plan: Plan, resume: str | None) -> Json | None:
    with ExitStack() as stack:
        scored = None
        if file == "-":
            scored = open_if_scored("standard input", cast(io.BufferedReader, sys.stdin.buffer))
        elif os.access(file, os.R_OK) and Path(file).is_file():
            scored = open_if_scored(Path(file).name, stack.enter_context(Path(file).open("rb")))
        if scored is None:
            return None
        advance = stack.enter_context(progress("Auditing"))
        if plan.has_graphs:
            if resume is not None:
                raise InputError("--resume gives the state of one graph, not of each partition")
            return audit_graphs_in_file(scored, settings, plan, advance)
        saved = None if resume is None else load_processor(resume)
        try:
            return audit_scored(scored, settings, plan, advance, saved)
        except MixedGraphsError:
            if file == "-":
                raise
    return _audit_if_scored(file, settings, replace(plan, per_partition=True), resume)


def unscored(name: str, batches: Iterable[EventBatch]) -> Iterator[EventBatch]:
    """Yield the data set's batches, but refuse one that holds scored events.

    Their scores would be read as attrs, and so pass the audit without being checked.
    """
    for batch in batches:
        if batch.attrs.get(0, {}).keys() >= set(SIGNATURE_FIELDS):
            raise InputError(
                f"{name} holds scored events, but not as `run` writes them: give them as "
                "JSON Lines, CSV or Parquet, in a file or on standard input (-), or score them "
                "afresh with --no-attrs"
            )
        yield batch


def audit_pairs(path: Path, plan: Plan) -> Json:
    return result_of_pairs(PairsFile(path), plan)


def audit_topic(
    connection: Connection,
    topic: str,
    settings: Settings,
    plan: Plan,
    metrics_address: tuple[str, int] | None,
    pipeline: str | None = None,
    state_dir: Path | None = None,
    schema_registry: str | None = None,
) -> Json:
    from motifstream.consumers.audit.refused import with_refused
    from motifstream.consumers.audit.topic_run import Target

    target = Target(connection, topic, pipeline, state_dir, schema_registry)
    stop, result = threading.Event(), None
    # A topic that was empty at the start, or had lost its first record, shows its graphs later.
    with suppress(MixedGraphsError):
        result = _audit_target(target, settings, plan, metrics_address, stop)
    if result is None:
        plan = replace(plan, per_partition=True)
        result = _audit_target(target, settings, plan, metrics_address, stop)
    return with_refused(result, connection, plan.partitions)


def _audit_target(
    target: "Target",
    settings: Settings,
    plan: Plan,
    metrics_address: tuple[str, int] | None,
    stop: threading.Event,
) -> Json:
    from motifstream.consumers.audit.monitor import GraphsMonitor, Monitor, serving
    from motifstream.consumers.audit.per_partition.topic import GraphsRun
    from motifstream.consumers.audit.topic_run import SeveralGraphsError, TopicRun

    with ExitStack() as stack:
        run: TopicRun | GraphsRun
        try:
            run = stack.enter_context(closing(TopicRun(target, settings, plan, stop)))
        except SeveralGraphsError as found:
            run = GraphsRun(target, found, settings, plan, stop)
        if not plan.follow:
            advance = stack.enter_context(progress("Auditing"))
            return run.run(lambda auditor, count: advance(count))
        # A handler can interrupt `stop.wait` while that holds the lock that `stop.set` needs.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda number, frame: in_background(stop.set))
        monitor = GraphsMonitor(run.strays) if isinstance(run, GraphsRun) else Monitor()
        if metrics_address:
            stack.enter_context(serving(monitor, *metrics_address))
        return run.run(lambda auditor, count: monitor.watch(auditor))
