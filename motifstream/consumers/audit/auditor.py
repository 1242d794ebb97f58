"""The state of one audit, which takes events in order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from motifstream.consumers.audit.comparison import Comparison, describe, differences
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.inference import HEAD_EVENTS, Inferred
from motifstream.consumers.audit.journal_check import Journaled, wrong_fields
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.published import Published
from motifstream.consumers.audit.replay import Recomputed, Replay
from motifstream.consumers.audit.surprises import Surprises
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.errors import InputError
from motifstream.stream.events import STATUS_NAMES, Attrs, Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

# Events processed at a time. The more there are, the fewer are graded only to be evicted again.
CHUNK = 65_536
_ROWS_COMPARED = 4096


def events_of(batch: EventBatch, settings: Settings) -> list[Event]:
    """The batch's events, each with its weight in its attrs."""
    rows = range(len(batch))
    attrs: Iterable[Attrs | None] = map(batch.attrs.get, rows)
    if batch.weight is not None and settings.weight is not None:
        attrs = ({settings.weight: weight} for weight in batch.weight.tolist())
    times = [None if ts != ts else ts for ts in batch.ts.tolist()]
    ops = map(tuple(Op).__getitem__, batch.op.tolist())
    return list(map(Event, batch.src, batch.dst, times, ops, attrs, map(batch.requests.get, rows)))


class Auditor:
    """Recomputes a stream's scores, compares them with the published ones, and grades them."""

    def __init__(self, name: str, inferred: Inferred, plan: Plan, findings: Findings) -> None:
        self.name = name
        self.settings, self.notes, self.knows_settings = inferred
        self.plan = plan
        self.findings = findings
        self.replay = Replay(self.settings, plan)
        self.comparison = Comparison(findings)
        self.surprises = Surprises()
        self.statuses: Counter[str] = Counter()
        self.head: list[Published] = []
        self.pipeline: str | None = None  # the name of the one whose journal is used
        self.remarks: list[str] = []  # on what kept the audit from checking more
        # Whether to grade a fresh start on events whose graph cannot be rebuilt.
        self.grades_fresh_start = True

    def take_events(self, events: Sequence[Event]) -> None:
        """Score and grade the events of a data set, which has no published scores to check."""
        first = self.statuses.total()
        self._recompute(range(first, first + len(events)), events)

    def take_published(self, batch: Sequence[Published], deleted_before: int = 0) -> None:
        """Rebuild the graph from published events, which must come in `seq` order."""
        if not batch:
            return
        comparison = self.comparison
        self.head += batch[: HEAD_EVENTS - len(self.head)]
        comparison.reach(batch[0].seq, deleted_before)
        if comparison.lacks_state and not self.grades_fresh_start:
            for published in batch:
                comparison.check_order(published, deleted_before)
            return
        seqs, events = [each.seq for each in batch], list(map(self._usable_event, batch))
        found = self._recompute(seqs, events, with_degrees=True)
        for start in range(0, len(batch), _ROWS_COMPARED):
            rows = slice(start, start + _ROWS_COMPARED)
            comparison.check(batch[rows], found.columns(rows), found.degrees[rows], deleted_before)

    def take_journaled(self, batch: Sequence[Journaled]) -> None:
        """Go on with the journal's events, which are right whatever was published."""
        if not batch:
            return
        found = self._recompute([each.seq for each in batch], [each.event for each in batch])
        weight = self.settings.weight
        for start in range(0, len(batch), _ROWS_COMPARED):
            columns = found.columns(slice(start, start + _ROWS_COMPARED))
            for row, values in enumerate(zip(*columns.values(), strict=True), start):
                each = batch[row]
                if each.published is None:
                    self.comparison.note_absent(each.seq, each.excuse)
                    continue
                scores = dict(zip(columns, values, strict=True))
                wrong = wrong_fields(each, scores, found.recommendations.get(row), weight)
                self.comparison.unknown_attrs += each.attrs is None or each.is_cut
                self.comparison.note_compared(each.published, wrong)

    def continue_from(self, processor: Processor) -> None:
        """Go on from the pipeline's own state, since the graph built so far is not exact."""
        self.replay.continue_from(processor)
        self.comparison.regain_state()

    def _usable_event(self, published: Published) -> Event:
        """No event with an invalid weight is ever scored, so one that has it was altered."""
        event = published.event
        if self.settings.weight is not None and event.op == Op.ADD:
            try:
                read_weight(event.attrs, self.settings.weight)
            except InputError as error:
                self.findings.add("altered", published.seq, str(error))
                return event._replace(attrs=None)
        return event

    def _recompute(
        self, seqs: Sequence[int], events: Sequence[Event], with_degrees: bool = False
    ) -> Recomputed:
        found = self.replay.run(seqs, events, with_degrees)
        self.statuses.update(map(STATUS_NAMES.__getitem__, found.status.tolist()))
        columns = found.columns(list(found.by_reference))
        for index, (row, expected) in enumerate(found.by_reference.items()):
            own = {name: columns[name][index] for name in expected}
            if different := differences(own, expected):
                self.findings.add("engine", seqs[row], describe(different))
        if self.settings.predict:
            self.surprises.update(seqs, events, found)
        return found

    def export(self) -> dict[str, Any]:
        """All that `restore` needs, in types that MessagePack has."""
        replay = self.replay
        replay.settle()
        return {
            "processor": replay.processor.dump(),
            "history": replay.history.export(),
            "samples": [sample.export() for sample in replay.samples.every],
            "offered": replay.samples.offered,
            "reference_checked": replay.spot_check.checked,
            "findings": self.findings.export(),
            "comparison": self.comparison.export(),
            "statuses": dict(self.statuses),
            "surprises": self.surprises.edges,
        }

    def restore(self, stored: dict[str, Any]) -> None:
        replay = self.replay
        replay.continue_from(Processor.load(stored["processor"]))
        replay.history.restore(stored["history"])
        for sample, own in zip(replay.samples.every, stored["samples"], strict=True):
            sample.restore(own)
        replay.samples.offered = stored["offered"]
        replay.spot_check.checked = stored["reference_checked"]
        self.findings.restore(stored["findings"])
        self.comparison.restore(stored["comparison"])
        self.statuses.update(stored["statuses"])
        self.surprises.edges = stored["surprises"]
