"""An audit from start to end, of a data set or of scored events."""

from collections.abc import Callable, Iterable

from motifstream.consumers.audit.auditor import Auditor, Plan
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.ordering import in_order
from motifstream.consumers.audit.published import ScoredSource, infer_settings
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import warn_of_expired
from motifstream.stream.events import EventBatch
from motifstream.stream.settings import Settings


def audit_data_set(
    name: str,
    batches: Iterable[EventBatch],
    settings: Settings,
    plan: Plan,
    advance: Callable[[int], None] = lambda count: None,
) -> Json:
    auditor = Auditor(name, settings, plan, Findings())
    for batch in warn_of_expired(batches, settings.window):
        auditor.take_events(batch)
        advance(len(batch))
    return auditor.result()


def audit_scored(
    source: ScoredSource,
    given: Settings,
    plan: Plan,
    advance: Callable[[int], None] = lambda count: None,
    watch: Callable[[Auditor], None] = lambda auditor: None,
) -> Json:
    """`watch` is called after each batch, and while a live source is idle."""
    findings, auditor = Findings(), None
    for batch in in_order(source, findings, plan.gap_timeout if plan.follow else None):
        if auditor is None and batch:
            settings = infer_settings(batch, given, source.stored_settings)
            auditor = Auditor(source.name, settings, plan, findings)
        if auditor is not None:
            auditor.take_published(batch, source.deleted_before)
            advance(len(batch))
            watch(auditor)
    if auditor is None:
        first = f"; the first record is {findings.listed[0].detail}" if findings.listed else ""
        raise InputError(f"{source.name} has no scored events to audit{first}")
    return auditor.result()
