"""Hints that explain a result: what was not verified, and why many values may differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from motifstream.consumers.audit.auditor import Auditor
from motifstream.consumers.audit.comparison import Comparison
from motifstream.consumers.audit.published import Published
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.scores import COUNTS
from motifstream.stream.settings import Settings

_OTHER_SETTINGS = "This may be different settings rather than damage"
_SUSPECTS_SHOWN = 8
_TIED_SHARE_FOR_HINT = 0.2


def all_hints(auditor: Auditor) -> list[str]:
    comparison, settings = auditor.comparison, auditor.settings
    found = []
    if comparison.consequences:
        found.append(_consequences_hint(comparison))
    if comparison.has_diverged and not auditor.knows_settings:
        found.append(_settings_hint(auditor.head, settings, comparison.graph_differs))
    found += [each["text"] for each in comparison.coverage.unverified()]
    if comparison.has_diverged and auditor.pipeline is None and comparison.graph_differs:
        found.append(
            "A pipeline that began with --initial can be verified only with its checkpoints: audit "
            "its topic, with the right to read them."
        )
    if comparison.lacks_state:
        found += _remedy(auditor)
    if comparison.lacks_state and auditor.statuses:
        found.append(
            "The figures grade a fresh start on the events that are left, not the published "
            "scores. --allow-partial accepts that."
        )
    if comparison.lacks_state and not auditor.knows_settings:
        window = "no --window" if settings.window is None else f"--window {settings.window:g}s"
        found.append(
            f"The settings that scored the stream are unknown, and those given here ({window}, "
            f"--seed {settings.seed}) cannot be checked. Under others the figures mean nothing: "
            "give its --window, --simultaneous, --bipartite and --seed."
        )
    found += auditor.remarks
    if comparison.unknown_attrs:
        found.append(
            f"The attrs of {comparison.unknown_attrs:,} events were not checked: their input "
            "records are gone or cannot be read (Avro needs --schema-registry), or they were "
            "published as `truncated`."
        )
    tied = auditor.replay.history.tied / (auditor.statuses.total() or 1)
    if tied > _TIED_SHARE_FOR_HINT and not settings.simultaneous:
        found.append(
            f"{tied:.0%} of the events share a timestamp with the one before, and see it. That "
            "can flatter the figures; scoring with --simultaneous rules it out."
        )
    return found


def _remedy(auditor: Auditor) -> list[str]:
    """How to get a verdict where the graph cannot be rebuilt."""
    if "earlier" in auditor.comparison.coverage.spans:
        return [
            "If `run --resume` wrote this file, give --resume with the state that it started from, "
            "or audit the output of all the runs, joined. If not, the file has lost its start."
        ]
    if auditor.pipeline is None or auditor.remarks:
        return []
    return [
        "The pipeline has scored nothing since its checkpoint, and has deleted the journal before "
        "that. Audit again once it has scored more events, or keep `audit --follow --state-dir DIR`"
        " running, which verifies each event as it comes."
    ]


def _consequences_hint(comparison: Comparison) -> str:
    hint = (
        f"From seq {comparison.first_consequence} on, {comparison.consequences:,} more cannot be "
        "verified: they differ, as they could after the fault before them."
    )
    if not comparison.suspects:
        return f"{hint} They differ in p alone."
    seqs = ", ".join(map(str, comparison.suspects[:_SUSPECTS_SHOWN]))
    if len(comparison.suspects) > _SUSPECTS_SHOWN:
        return f"{hint} Counts differ at seq {seqs} and more."
    return f"{hint} Counts differ only at seq {seqs}."


def _settings_hint(head: Sequence[Published], settings: Settings, graph_differs: bool) -> str:
    """Suggest the settings that scored the stream.

    The boolean settings are tried on the stream's first events. The others cannot be guessed.
    """
    if not graph_differs:
        return (
            f"{_OTHER_SETTINGS}: only p differs. Give the --seed (and any --model, --window or "
            "--simultaneous) that scored the stream."
        )
    if not _reproduces(head, settings):
        for flags in ["simultaneous"], ["bipartite"], ["simultaneous", "bipartite"]:
            flipped: dict[str, Any] = {flag: not getattr(settings, flag) for flag in flags}
            if _reproduces(head, replace(settings, **flipped)):
                advice = [f"{'with' if on else 'without'} --{flag}" for flag, on in flipped.items()]
                return (
                    f"{_OTHER_SETTINGS}: the counts of the first {len(head):,} events match "
                    f"{' and '.join(advice)}."
                )
    return (
        "If the stream was scored with --window, --simultaneous or --bipartite, give the same "
        "here. If not, the first altered event has probably had its src, dst, ts or op changed."
    )


def _reproduces(head: Sequence[Published], settings: Settings) -> bool:
    processor = Processor(replace(settings, predict=False, higher_order=False, weight=None))
    scores = processor.process(EventBatch.from_events(each.event for each in head)).scores
    return all(scores[name].tolist() == [each.record.get(name) for each in head] for name in COUNTS)
