"""Gives checked events to a processor, and speaks up when their times or weights are amiss."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from motifstream.api.options import DEFAULT_WEIGHT
from motifstream.api.rows import Rows
from motifstream.stream.codec.decoding.weights import read_weights
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import name_time
from motifstream.stream.events import EventBatch, Label, Op
from motifstream.stream.graph.label_store import label_text
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.output import new_scores
from motifstream.stream.kernel.single_pair import SinglePair
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)

_ADD, _REMOVE = Op.ADD.value, Op.REMOVE.value


class Driver:
    """The processor of one `Graph`. A call that is refused changes nothing. Not thread-safe."""

    def __init__(self, processor: Processor) -> None:
        self.processor = processor
        # Whether the pair u, v differs from v, u.
        self.is_ordered = processor.settings.bipartite or processor.settings.keeps_directions
        self._warned: set[str] = set()

    def weight_field(self, given: Any) -> Any:
        """The field that a call's `weight` names. None and True are the graph's, and False none."""
        own = self.processor.settings.weight
        if given is True:
            return own or DEFAULT_WEIGHT
        return own if given is None else None if given is False else given

    def run(self, rows: Rows, field: str | None, *, scoring: bool) -> Array:
        """`field` names the weights, where the caller has asked for them."""
        if rows.unread_time is not None:
            self.warn(
                "unread",
                f"the events' {rows.unread_time!r} is not read as their time; name it ts, or "
                "give the times as ts=",
            )
        size = len(rows.src)
        if size == 1:  # setting up a batch costs several times as much as one event
            return self._run_one(rows, field, scoring)
        batch = rows.batch()
        self._check_times(batch)
        if field is not None:
            self._prepare_weights(field, rows.weight is not None or not size or batch.op.all())
        return self._process(batch, scoring)

    def run_batch(self, batch: EventBatch, field: str | None, *, scoring: bool) -> Array:
        self._check_times(batch)
        if field is not None:  # it may differ from the name that the graph has stored
            batch = replace(batch, weight=read_weights(batch, field, self.processor.seq))
            self._prepare_weights(field, True)
        return self._process(batch, scoring)

    def change(self, u: Label, v: Label, op: int, ts: float, weight: float | None) -> bool:
        """Add or remove one edge. True for an add that is new, or a remove that finds its edge."""
        self._check_time(ts)
        if weight is not None:
            self._prepare_weights(DEFAULT_WEIGHT, True)
        processor, weight = self.processor, math.nan if weight is None else weight
        settings, engine = processor.settings, processor.engine
        if settings.window is None and not settings.simultaneous:
            store = engine.directed.arcs if engine.directed and settings.directed else engine.graph
            before = store.totals["edges"]
            processor.process_one(u, v, ts, op, weight, scoring=False)
            return bool(store.totals["edges"] != before)
        engine.move_to(ts)  # the event is about to do so, and `at` then needs no copy
        existed = bool(processor.at(ts).has_edge(u, v))
        processor.process_one(u, v, ts, op, weight, scoring=False)
        is_loop = not settings.bipartite and label_text(u) == label_text(v)
        return not (existed or is_loop) if op == _ADD else existed

    def at(self, ts: float) -> SinglePair:
        if ts == ts:
            self._warn_if_past(ts)
        return self.processor.at(ts)

    def query(self, rows: Rows, threads: int | None) -> Array:
        ts: float | Array = math.nan
        settings = self.processor.settings
        uses_time = settings.window or settings.simultaneous or settings.activity
        # Release 1 had none of those options, and gave a file's pairs the `p` of the clock.
        if rows.ts is not None and len(rows.ts) and (uses_time or not rows.from_file):
            self._warn_if_past(np.fmin.reduce(rows.ts))
            if uses_time or settings.predict:  # one time for all lets the pairs share the cores
                ts = float(rows.ts[0]) if (rows.ts == rows.ts[0]).all() else rows.ts
        return self.processor.query(rows.src, rows.dst, ts, threads)

    def joined(self, parts: Iterable[Array]) -> Array:
        return np.concatenate([*parts, new_scores(0, self.processor.settings)])

    def warn_anew(self) -> None:
        """Each warning is given once, so that a loop does not repeat it, until this is called."""
        self._warned.clear()

    def _run_one(self, rows: Rows, field: str | None, scoring: bool) -> Array:
        src, dst, times, ops, weights = rows[:5]
        ts = math.nan if times is None else times[0]
        op = _ADD if ops is None else int(ops[0])
        if op <= _REMOVE:
            self._check_time(ts)
        if field is not None:
            self._prepare_weights(field, weights is not None or op != _ADD)
        weight = math.nan if weights is None else weights[0]
        scores = self.processor.process_one(src[0], dst[0], ts, op, weight, scoring=scoring)
        # `copy` goes field by field, which takes several times as long.
        return np.frombuffer(bytearray(scores.view(np.uint8)), scores.dtype)

    def _process(self, batch: EventBatch, scoring: bool) -> Array:
        if scoring:
            return self.processor.process(batch).scores
        self.processor.apply(batch)
        return new_scores(0, self.processor.settings)

    def _prepare_weights(self, field: str, are_there: object) -> None:
        if self.processor.settings.weight is None:
            if not are_there:
                raise InputError(f"weight={field!r} is not a field or a column of these events")
            self.processor, self.is_ordered = self.processor.with_weight(field), True
        elif not are_there:
            self.warn(
                "weights", f"these events have no {field!r}, so they are left out of its means"
            )

    def _check_time(self, ts: float) -> None:
        if ts != ts:
            if self.processor.settings.window is not None and self.processor.clock == -math.inf:
                raise InputError(
                    "a graph with a window needs times; give ts=, or events that have one"
                )
        elif ts < (clock := self.processor.clock):
            self._warn_of_late(ts, clock)

    def _check_times(self, batch: EventBatch) -> None:
        times = batch.ts[batch.op <= _REMOVE] if np.count_nonzero(batch.op) else batch.ts
        clock = self.processor.clock
        if not len(times) or (times[0] >= clock and (times[1:] >= times[:-1]).all()):
            return
        if np.isnan(times).all():
            self._check_time(math.nan)
            return
        clocks = np.fmax.accumulate(np.concatenate(([clock], times[:-1])))
        if (is_late := times < clocks).any():
            self._warn_of_late(times[is_late][0], clocks[is_late][0])

    def _warn_of_late(self, ts: float, clock: float) -> None:
        window = self.processor.settings.window
        expired = ", and it is already out of the window" if window and ts <= clock - window else ""
        self.warn(
            "late",
            f"an event dated {name_time(ts)} comes after one dated {name_time(clock)}, so its "
            f"scores see later events{expired}; give events in time order",
        )

    def _warn_if_past(self, ts: float) -> None:
        if ts < (clock := self.processor.clock):
            self.warn(
                "past",
                f"a pair is scored at {name_time(ts)}, but the graph holds events up to "
                f"{name_time(clock)}, and the scores see them. For scores as of an earlier "
                "time, put the pair among the events, with the op 'query'",
            )

    def warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            _log.warning("warning: %s", message)
