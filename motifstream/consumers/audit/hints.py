"""Hints that explain why many values differ: a lost event, or different settings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from motifstream.consumers.audit.comparison import Comparison
from motifstream.consumers.audit.published import Published
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.scores import COUNTS
from motifstream.stream.settings import Settings

_OTHER_SETTINGS = "This looks like different settings, not damage"
_SUSPECTS_SHOWN = 8


def consequences_hint(comparison: Comparison) -> str:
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


def settings_hint(head: Sequence[Published], settings: Settings, graph_differs: bool) -> str:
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
