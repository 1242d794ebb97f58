"""`ingest_frame` and `score_frame`: which columns are the events, and in which order they apply."""

from typing import Any

import numpy as np

from motifstream.api.driver import Driver
from motifstream.api.frame_times import Spelling
from motifstream.api.frames import Frame
from motifstream.api.options import to_read_options
from motifstream.api.pairs import with_times
from motifstream.api.rows import Rows
from motifstream.api.values import shown
from motifstream.stream.errors import InputError


class FrameCall:
    """One call with a data frame. Every column is checked before the graph changes."""

    def __init__(
        self, native: Any, src: Any, dst: Any, time: Any, prefix: str, *spelling: str | None
    ) -> None:
        if not isinstance(prefix, str):
            raise InputError(f"prefix must be text, not {shown(prefix)}")
        self._time, self._prefix, self._spelling = time, prefix, Spelling(*spelling)
        to_read_options(self._spelling._asdict())
        self._frame = Frame(native)
        self._ends = self._frame.labels(src, "src"), self._frame.labels(dst, "dst")
        if src == dst:
            raise InputError(f"src and dst both name the column {src!r}")

    def ingest(self, driver: Driver, weight: Any, op: Any) -> Any:
        frame, settings = self._frame, driver.processor.settings
        ts = frame.times(self._time, self._spelling, driver.processor.clock)
        if ts is None and (settings.window is not None or settings.simultaneous):
            option = "simultaneous=True" if settings.window is None else "a window"
            raise InputError(f"a graph with {option} needs times; time= names their column")
        weight = driver.weight_field(weight)
        weights = None if weight is None else frame.weights(weight)
        rows = Rows(*self._ends, ts, frame.ops(op), weights)
        field = None if weight is None else str(weight)

        driver.warn_anew()
        if ts is None and self._time is None and (dated := frame.likely_time()) is not None:
            driver.warn(
                "order",
                f"the rows are applied in the frame's order; give time={dated!r} if that column "
                "is their time, or time=False",
            )
        if ts is None or (order := frame.time_order(self._time, ts)) is None:
            return frame.with_scores(driver.run(rows, field, scoring=True), self._prefix)
        scores = driver.run(rows.take(order), field, scoring=True)
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return frame.with_scores(scores.take(places), self._prefix)

    def score(self, driver: Driver, ts: Any, threads: int | None) -> Any:
        rows = Rows(*self._ends)
        if ts is None:
            clock = driver.processor.clock
            rows = rows._replace(ts=self._frame.times(self._time, self._spelling, clock))
        elif self._time is None or self._time is False:
            rows = with_times(rows, ts)
        else:
            raise InputError("give time=, which names a column, or ts=, but not both")
        return self._frame.with_scores(driver.query(rows, threads), self._prefix)
