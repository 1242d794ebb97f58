"""An audit from start to end, of a data set or of scored events."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from motifstream.consumers.audit.auditor import Auditor, Plan
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.inference import HEAD_EVENTS, infer_settings, model_note
from motifstream.consumers.audit.ordering import in_order
from motifstream.consumers.audit.published import Published, ScoredSource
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
    auditor.notes = model_note(settings, "as chosen" if settings.model_is_chosen else "the newest")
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
    findings = Findings()
    batches = in_order(source, findings, plan.gap_timeout if plan.follow else None)
    if not (head := _first_events(source, batches)):
        first = f"; the first record is {findings.listed[0].detail}" if findings.listed else ""
        raise InputError(f"{source.name} has no scored events to audit{first}")
    settings, notes = infer_settings(head[:HEAD_EVENTS], given, source.stored_settings)
    auditor = Auditor(source.name, settings, plan, findings)
    auditor.notes = notes
    for batch in chain([head], batches):
        auditor.take_published(batch, source.deleted_before)
        advance(len(batch))
        watch(auditor)
    return auditor.result()


def _first_events(source: ScoredSource, batches: Iterator[list[Published]]) -> list[Published]:
    """Enough events to try settings on, or all that the source has for now."""
    head: list[Published] = []
    for batch in batches:
        head += batch
        if len(head) >= HEAD_EVENTS or (head and not batch and source.has_caught_up()):
            break
    return head
