"""The reference engine's directions and activity: plain sets, and sums of exact fractions."""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from motifstream.stream.events import WEIGHT_PLACES


class ReferenceArcs:
    """A directed simple graph."""

    def __init__(self) -> None:
        self._out: dict[str, set[str]] = {}
        self._in: dict[str, set[str]] = {}

    def successors(self, node: str | None) -> set[str]:
        return self._out.get(node, set()) if node is not None else set()

    def predecessors(self, node: str | None) -> set[str]:
        return self._in.get(node, set()) if node is not None else set()

    def add(self, u: str, v: str) -> None:
        self._out.setdefault(u, set()).add(v)
        self._in.setdefault(v, set()).add(u)

    def remove(self, u: str, v: str) -> None:
        if v in self.successors(u):
            for sets, node, partner in (self._out, u, v), (self._in, v, u):
                sets[node].remove(partner)
                if not sets[node]:
                    del sets[node]

    def scores(self, u: str, v: str | None) -> dict[str, int]:
        """`v` is None for a `recommend`."""
        u_out, u_in = self.successors(u), self.predecessors(u)
        v_out, v_in = self.successors(v), self.predecessors(v)
        closed = {
            "triangle_transitive": len(u_out & v_in),
            "triangle_cycle": len(v_out & u_in),
            "triangle_shared_source": len(u_in & v_in),
            "triangle_shared_target": len(u_out & v_out),
            "cycle4_directed": sum(len((self.successors(x) & u_in) - {v}) for x in v_out - {u}),
        }
        return {
            "reciprocal": int(u in v_out),
            "src_out": len(u_out),
            "src_in": len(u_in),
            "dst_out": len(v_out),
            "dst_in": len(v_in),
            **(dict.fromkeys(closed, 0) if u == v else closed),
        }


class Add(NamedTuple):
    """One add, as it is remembered until it expires."""

    time: float
    u: str
    v: str
    weight: float  # NaN for none


@dataclass(slots=True)
class _Trace:
    """The adds of one direction of a pair, or those that one node sent or received."""

    count: int = 0
    latest: float = -math.inf
    weighted: int = 0
    total: int = 0  # in units of 2**-WEIGHT_PLACES


class ReferenceActivity:
    """The count, the latest time and the mean weight of earlier adds."""

    def __init__(self) -> None:
        # By (source, destination), with None for "any".
        self._traces: dict[tuple[str | None, str | None], _Trace] = defaultdict(_Trace)

    def count(self, add: Add, change: int) -> None:
        """Count the add in (1) or out (-1). The oldest go out first, so the latest time stays."""
        for key in (add.u, add.v), (add.u, None), (None, add.v):
            trace = self._traces[key]
            trace.count += change
            trace.latest = max(trace.latest, add.time)
            if not math.isnan(add.weight):
                trace.weighted += change
                trace.total += change * int(Fraction(add.weight) * 2**WEIGHT_PLACES)
            if not trace.count:
                del self._traces[key]

    def scores(self, u: str, v: str | None, now: float) -> dict[str, Any]:
        """`v` is None for a `recommend`."""
        keys = {
            "pair": None if v is None else (u, v),
            "reverse": None if v is None else (v, u),
            "src_sent": (u, None),
            "src_received": (None, u),
            "dst_sent": (v, None),
            "dst_received": (None, v),
        }
        scores: dict[str, Any] = {}
        for name, key in keys.items():
            trace = self._traces[key] if key is not None and key in self._traces else _Trace()
            age, total = now - trace.latest, trace.total / 2**WEIGHT_PLACES
            scores[f"{name}_count"] = trace.count
            scores[f"{name}_age"] = max(age, 0.0) if math.isfinite(age) else None
            scores[f"{name}_weight"] = total / trace.weighted if trace.weighted else None
        return scores
