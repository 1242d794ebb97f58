"""The state of `audit --follow` on disk, so that a restart carries on where it stopped."""

import logging
from pathlib import Path
from time import monotonic
from typing import Any

from msgspec import Struct

from motifstream.consumers.audit.auditor import Auditor
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.inference import Inferred, check_flags
from motifstream.consumers.audit.ordering import ReorderBuffer
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.stage.identity import TopicRef
from motifstream.consumers.stage.snapshots import state_folder
from motifstream.files import envelope
from motifstream.files.writers.atomic import atomic_file
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_KIND, _VERSION = b"MSAU", 1
_SAVE_SECONDS = 30.0
_MOST_SAVING_SHARE = 0.05  # of the time
_MOST_HELD = 200_000  # events that wait for their turn; with more, saving waits too
_SAMPLING = ("sample", "negatives", "all_nodes_sample")


class Saved(Struct, frozen=True):
    """The stored form. It is MessagePack in an envelope, and holds no pickle."""

    topic: TopicRef
    offsets: dict[int, int]  # where reading resumes
    settings: dict[str, Any]
    notes: list[str]
    knows_settings: bool
    sampling: dict[str, int]
    buffer: dict[str, Any]
    auditor: dict[str, Any]

    def restore(self, name: str, plan: Plan, findings: Findings, buffer: ReorderBuffer) -> Auditor:
        inferred = Inferred(Settings.from_stored(self.settings), self.notes, self.knows_settings)
        auditor = Auditor(name, inferred, plan, findings)
        auditor.restore(self.auditor)
        buffer.restore(self.buffer)
        return auditor


class FollowState:
    """The file in --state-dir that belongs to one topic."""

    def __init__(self, state_dir: Path, topic: TopicRef) -> None:
        self.path = state_folder(state_dir, "audits", "") / f"{topic.name[:200]}.audit"
        self._topic = topic
        self._next_due = monotonic() + _SAVE_SECONDS
        self._offsets: dict[int, int] | None = None

    def load(self, given: Settings, plan: Plan) -> Saved | None:
        """None if there is no file. One that does not fit is refused, since it may list faults."""
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            return None
        try:
            saved = envelope.unpack(_KIND, data, Saved, "it", _VERSION)
            if saved.topic != self._topic:
                raise InputError(f"it is of another topic named {saved.topic.name}")
            check_flags(given, Settings.from_stored(saved.settings), "it")
            for name, value in saved.sampling.items():
                if getattr(plan, name) != value:
                    raise InputError(f"it was made with --{name.replace('_', '-')} {value}")
        except MotifstreamError as error:
            raise InputError(
                f"the audit cannot go on from {self.path}: {error}. Delete it to start afresh"
            ) from None
        return saved

    def is_due(self) -> bool:
        return monotonic() >= self._next_due

    def save(self, auditor: Auditor, buffer: ReorderBuffer, offsets: dict[int, int]) -> None:
        """Every record before `offsets` must be in the auditor or in the buffer."""
        started = monotonic()
        if offsets != self._offsets and buffer.size() <= _MOST_HELD:
            saved = Saved(
                *(self._topic, offsets, auditor.settings.to_stored()),
                *(auditor.notes, auditor.knows_settings),
                {name: getattr(auditor.plan, name) for name in _SAMPLING},
                *(buffer.export(), auditor.export()),
            )
            try:
                with atomic_file(self.path) as file:
                    file.write(envelope.pack(_KIND, saved, _VERSION))
                self._offsets = dict(offsets)
            except (InputError, OSError) as error:
                _log.warning("the audit's state was not saved: %s", error)
        pause = max(_SAVE_SECONDS, (monotonic() - started) / _MOST_SAVING_SHARE)
        self._next_due = monotonic() + pause
