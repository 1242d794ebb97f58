"""The state of one audit, which takes events in order and can give its result at any time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from motifstream.consumers.audit import grading, hints, verdict
from motifstream.consumers.audit.comparison import Comparison, describe, differences
from motifstream.consumers.audit.findings import KINDS, Findings
from motifstream.consumers.audit.grading import Json
from motifstream.consumers.audit.inference import HEAD_EVENTS
from motifstream.consumers.audit.published import Published
from motifstream.consumers.audit.replay import Degrees, Replay
from motifstream.consumers.audit.samples import RANKING_NEGATIVES
from motifstream.consumers.audit.surprises import Surprises
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.settings import Settings

_RESULT_VERSION = 1
_CHUNK = 1024  # events processed at a time; each can add about 80 queries for its negatives
_TIED_SHARE_FOR_HINT = 0.2


@dataclass(frozen=True)
class Plan:
    """What the user asked of the audit."""

    sample: int = 20_000
    min_auc: float | None = None
    follow: bool = False
    gap_timeout: float = 120.0
    allow_partial: bool = False


class Auditor:
    """Recomputes a stream's scores, compares them with the published ones, and grades them."""

    def __init__(self, name: str, settings: Settings, plan: Plan, findings: Findings) -> None:
        self.findings = findings
        self.notes: list[str] = []  # sentences on where the settings came from
        self.replay = Replay(settings, plan.sample, plan.follow)
        self.statuses: Counter[str] = Counter()
        self._name = name
        self._settings = settings
        self._plan = plan
        self.comparison = Comparison(findings)
        self._surprises = Surprises()
        self._head: list[Published] = []

    def take_events(self, batch: EventBatch) -> None:
        """Score and grade the events of a data set, which has no published scores to check."""
        for start in range(0, len(batch), _CHUNK):
            events, first = list(batch.slice(start, start + _CHUNK)), self.statuses.total()
            self._recompute(range(first, first + len(events)), events)

    def take_published(self, batch: Sequence[Published], deleted_before: int = 0) -> None:
        """Check and grade published events, which must come in `seq` order."""
        self._head += batch[: HEAD_EVENTS - len(self._head)]
        for start in range(0, len(batch), _CHUNK):
            chunk = batch[start : start + _CHUNK]
            seqs, events = [each.seq for each in chunk], list(map(self._usable_event, chunk))
            self.comparison.check(chunk, *self._recompute(seqs, events), deleted_before)

    def _usable_event(self, published: Published) -> Event:
        """No event with an invalid weight is ever scored, so one that has it was altered."""
        seq, event, _ = published
        if self._settings.weight is not None and event.op == Op.ADD:
            try:
                read_weight(event.attrs, self._settings.weight)
            except InputError as error:
                self.findings.add("altered", seq, str(error))
                return event._replace(attrs=None)
        return event

    def _recompute(
        self, seqs: Sequence[int], events: Sequence[Event]
    ) -> tuple[dict[str, list[Any]], list[Degrees]]:
        recomputed = self.replay.run(seqs, events)
        columns = recomputed.columns()
        self.statuses.update(columns["status"])
        for row, expected in recomputed.by_reference.items():
            if different := differences({name: columns[name][row] for name in expected}, expected):
                self.findings.add("engine", seqs[row], describe(different))
        if self._settings.predict:
            self._surprises.update(seqs, events, recomputed)
        return columns, recomputed.degrees

    def result(self) -> Json:
        """Build the result that `--json` prints and that the summary and the report show."""
        samples, scorers = self.replay.samples, self.replay.scorers
        check, breakdown = self._check(), grading.breakdown(samples, scorers)
        headline = breakdown["all"]["random"]["scorers"]
        gate = self._gate(headline)
        accepted = ("right", "unverifiable") if self._plan.allow_partial else ("right",)
        model = {"model": self._settings.model} if self._settings.predict else {}
        return {
            "v": _RESULT_VERSION,
            "source": self._name,
            "passed": check["result"] in accepted and (gate is None or gate["passed"]),
            "verdict": [
                self._on_correctness(check),
                verdict.on_quality(breakdown),
                *([verdict.on_gate(gate)] if gate else []),
            ],
            "hints": self._hints(),
            "settings": self._settings.to_stored() | model,
            "settings_notes": self.notes,
            "events": self.statuses.total(),
            "statuses": dict(self.statuses),
            "nodes": self.replay.processor.node_count,
            "edges": self.replay.processor.edge_count,
            "check": check,
            "gate": gate,
            "protocol": self._protocol(),
            "scorers": headline,
            "breakdown": breakdown,
            "rolling": {key: grading.rolling(own, scorers) for key, own in samples.paired.items()},
            "calibration": grading.calibration(samples.calibration, scorers),
            "surprises": self._surprises.edges,
        }

    def _on_correctness(self, check: Json) -> str:
        faults = self.findings.phrases()
        if self.comparison.has_diverged:
            return verdict.on_divergence(faults, self.comparison.consequences)
        return verdict.on_correctness(check, self.statuses.total(), faults)

    def _check(self) -> Json:
        unverifiable = self.comparison.head_deleted
        faulty = self.findings.counts.total()
        return {
            "result": "wrong" if faulty else "unverifiable" if unverifiable else "right",
            "published": bool(self._head),
            "matching": self.comparison.matching,
            "reference_checked": self.replay.spot_check.checked,
            "counts": {kind: self.findings.counts[kind] for kind in KINDS},
            "findings": [
                {**asdict(finding), "text": str(finding)}
                for finding in sorted(self.findings.listed, key=lambda each: each.seq or -1)
            ],
            "consequences": self.comparison.consequences,
            "suspects": self.comparison.suspects,
        }

    def _gate(self, scorers: Json) -> Json | None:
        if self._plan.min_auc is None:
            return None
        name = verdict.headline_scorer(scorers)
        auc = scorers[name]["auc"]
        passed = auc is not None and auc >= self._plan.min_auc
        return {"min_auc": self._plan.min_auc, "scorer": name, "auc": auc, "passed": passed}

    def _protocol(self) -> Json:
        samples = self.replay.samples
        return {
            "seed": self._settings.seed,
            "sample": self._plan.sample,
            "negatives": 1,
            "ranking_negatives": RANKING_NEGATIVES,
            "gradable": {segment: own.offered for segment, own in samples.paired.items()},
            "unseen_destinations": samples.calibration.offered - samples.paired["all"].offered,
        }

    def _hints(self) -> list[str]:
        comparison, found = self.comparison, []
        lost = self.findings.counts["missing"]
        if comparison.consequences:
            found.append(hints.consequences_hint(comparison))
        if comparison.has_diverged:
            found.append(hints.settings_hint(self._head, self._settings, comparison.graph_differs))
        if comparison.head_deleted:
            found.append(
                "The figures grade a fresh start on the events that are left, not the published "
                "scores. --allow-partial accepts that; retention.ms=-1 on the topic prevents it."
            )
        elif lost or comparison.consequences:
            found.append("The figures grade the recomputed scores, not the published ones.")
        tied = self.replay.history.tied / (self.statuses.total() or 1)
        if tied > _TIED_SHARE_FOR_HINT and not self._settings.simultaneous:
            found.append(
                f"{tied:.0%} of the events share a timestamp with the one before, and see it. That "
                "can flatter the figures; scoring with --simultaneous rules it out."
            )
        return found
