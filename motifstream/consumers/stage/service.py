"""Running a role as a process: its log, its signals and its exit."""

import gc
import json
import logging
import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import wait
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from motifstream.consumers.partitions import PARTITION, log_prefix
from motifstream.kafka.background import in_background

if TYPE_CHECKING:
    from motifstream.consumers.stage.role import Role

_log = logging.getLogger(__name__)

_GRACE_SECONDS = 8.0
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
_signalled: list[float] = []


class LogFormat(logging.Formatter):
    """Formats each message as one line, whatever text a record or a broker has put in it."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self.redact: Callable[[str], str] = str

    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), self.redact(record.getMessage())
        if self._as_json:
            place = {} if (partition := PARTITION.get()) is None else {"partition": partition}
            return json.dumps({"time": when, "level": level, **place, "message": message})
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in message)
        return f"{when} {'warning: ' if level == 'warning' else ''}{log_prefix()}{text}"


def use_log_format(*, as_json: bool) -> LogFormat:
    """Formats the log as a service's from now on."""
    formatter = LogFormat(as_json)
    for handler in logging.getLogger("motifstream").handlers:
        handler.setFormatter(formatter)
    return formatter


def catch_signals() -> None:
    def note(*details: object) -> None:
        _signalled.append(time.monotonic())  # even `Event.set` could deadlock in a handler

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, note)


def tune_collector() -> None:
    """Makes garbage collections rare, and exempts the objects that exist now from them.

    A batch makes tens of thousands of short-lived objects, and numba has left many lasting ones. By
    default the collector would walk both several times in each batch.
    """
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS, 2, 2)


def run_until_signalled(role: "Role") -> None:
    """Runs the role on a thread of its own, so that a stop is never stuck behind a blocked call."""
    running, is_tuned = in_background(role.run), False
    while not wait([running], 0.05).done:
        if not is_tuned and role.monitor.phase in ("restoring", "ready"):  # the kernel is loaded
            tune_collector()
            is_tuned = True
        if _signalled and not role.stop.is_set():
            _log.info("stopping")
            role.stop.set()
        if _signalled and time.monotonic() - _signalled[0] > _GRACE_SECONDS:
            _log.warning(
                "stopped while %s, without waiting longer; the next start carries on from the "
                "last commit",
                role.monitor.phase.replace("ready", "waiting for a commit"),
            )
            os._exit(0)
    running.result()
