"""`--max-jump` for data sets: leaves out events that are dated far after all before them."""

from collections.abc import Iterable, Iterator

import numpy as np

from motifstream.files.readers.report import Report, counted
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import Clock, jump_reason, jumps, name_event, name_time
from motifstream.stream.events import EventBatch

_SHOWN = 10


def without_jumps(
    batches: Iterable[EventBatch], limit: float, report: Report
) -> Iterator[EventBatch]:
    clock, kept, refused = Clock(), 0, 0
    for batch in batches:
        if found := jumps(batch, clock.time, limit):
            for number, row in zip(range(refused, _SHOWN), found, strict=False):
                reason = jump_reason(batch.ts[row], found[row], limit)
                report.damaged(f"jump {number}", f"refused {name_event(batch, row)}: {reason}")
            report.flush()
            batch = batch.select(np.delete(np.arange(len(batch)), list(found)))
        clock, kept, refused = clock.after(batch), kept + len(batch), refused + len(found)
        if len(batch):
            yield batch
    if refused > kept:
        raise InputError(
            f"--max-jump refused {refused:,} of {counted(refused + kept, 'event')}, since the "
            f"clock stayed at {name_time(clock.time)}, set by {clock.set_by}. Mend that date if "
            "it is wrong, or else raise --max-jump above the gap that follows it"
        )
    if refused:
        total = counted(refused, "event")
        report.warn("jumps", f"--max-jump refused {total} in all (--strict stops at the first)")
        report.flush()
