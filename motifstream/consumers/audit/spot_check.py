"""Checks the kernel against the reference engine, on as many events as a fixed budget allows."""

import math
from typing import Any

from motifstream.stream.events import Event, Op
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.scores import SCORES

# Work is counted in edges that the reference engine looks at.
_STARTING_BUDGET = 200_000
_BUDGET_PER_EVENT = 15
_WORK_PER_CHECK = 200
_ACTIVITY = {score.name for score in SCORES if score.setting in ("activity", "weight")}


class SpotCheck:
    """Scores a sample of events with the slow reference engine, within a budget of work.

    The budget grows with every event, so the checks are spread along the whole stream.
    """

    def __init__(self, reference: ReferenceProcessor) -> None:
        self.checked = 0
        self._reference = reference
        self._budget = _STARTING_BUDGET
        self._knows_activity_after: float | None = None

    def continue_from(self, reference: ReferenceProcessor) -> None:
        """Use an engine that was given a stored graph, and so has not seen the earlier adds."""
        self._reference = reference
        window = reference.settings.window
        is_bounded = window is not None and reference.clock > -math.inf
        self._knows_activity_after = reference.clock + (window or 0) if is_bounded else math.inf

    def expected(self, event: Event, u: str, v: str) -> dict[str, Any] | None:
        """The reference engine's answer, if this event is in the sample."""
        self._budget += _BUDGET_PER_EVENT
        if self._budget < 0 or event.op == Op.RECOMMEND:
            return None
        neighbours = self._reference.graph.neighbours
        near = [*neighbours(u), *neighbours(v)]
        self._budget -= _WORK_PER_CHECK + sum(len(neighbours(node)) for node in near)
        self.checked += 1
        answer, since = self._reference.score(event), self._knows_activity_after
        if since is None or self._reference.clock > since:
            return answer
        return {name: value for name, value in answer.items() if name not in _ACTIVITY}
