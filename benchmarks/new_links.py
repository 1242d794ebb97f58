"""How well each score predicts the new links in the second half of a stream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motifstream.evaluation import metrics
from motifstream.stream.events import Event, EventBatch, Op, Status
from motifstream.stream.processor import Processor

COMPARISONS = {
    "any": "every new link, against any destination seen",
    "unlinked": "new links to a destination seen, against one seen and not linked to the source",
}
_CHUNK = 20_000


class Figures(NamedTuple):
    """The accuracy of every score on the second half of one stream."""

    links: dict[str, int]  # by comparison
    auc: dict[str, dict[str, float]]  # by comparison and score
    calibration_error: float  # of p, on all events
    average_precision: float  # likewise


def grade_second_half(events: Sequence[Event], processor: Processor) -> Figures:
    """Grade each event against one negative: its source, with another destination already seen."""
    half = len(events) // 2
    rows, is_seen = _with_negatives(events[:half], events[half:], processor.settings.seed)
    processor.apply(EventBatch.from_events(events[:half]))
    parts = [
        processor.process(EventBatch.from_events(rows[start : start + _CHUNK]))
        for start in range(0, len(rows), _CHUNK)
    ]
    status = np.concatenate([part.status for part in parts]).reshape(-1, 2)
    negatives, positives = np.concatenate([part.scores for part in parts]).reshape(-1, 2).T
    differs = np.array([no.dst != yes.dst for no, yes in zip(rows[::2], rows[1::2], strict=True)])
    usable = differs & (status != Status.SELF_LOOP).all(axis=1)
    new = (status == Status.NEW) & usable[:, None]
    comparisons = {"any": new[:, 1], "unlinked": new.all(axis=1) & is_seen}
    return Figures(
        links={name: int(taken.sum()) for name, taken in comparisons.items()},
        auc={
            name: {
                score: metrics.auc(positives[score][taken], negatives[score][taken])
                for score in positives.dtype.names
            }
            for name, taken in comparisons.items()
        },
        calibration_error=metrics.calibration_error(positives["p"][usable], negatives["p"][usable]),
        average_precision=metrics.average_precision(positives["p"][usable], negatives["p"][usable]),
    )


def _with_negatives(
    earlier: Sequence[Event], later: Sequence[Event], seed: int
) -> tuple[list[Event], list[bool]]:
    """A query before each later event; and for each, whether its own destination had been seen.

    A destination counts as seen once its timestamp is over, as it does for the processor.
    """
    seen = dict.fromkeys(event.dst for event in earlier)
    pool, arriving, time, rows, is_seen = list(seen), {}, None, [], []
    for event, share in zip(later, np.random.default_rng(seed).random(len(later)), strict=True):
        if event.ts is None or event.ts != time:
            pool += arriving
            seen |= arriving
            arriving, time = {}, event.ts
        rows += [Event(event.src, pool[int(share * len(pool))], event.ts, Op.QUERY), event]
        is_seen.append(event.dst in seen)
        if not is_seen[-1]:
            arriving[event.dst] = None
    return rows, is_seen
