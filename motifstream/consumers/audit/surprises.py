"""The arrivals that the prediction least expected."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from motifstream.consumers.audit.replay import Recomputed
from motifstream.stream.events import STATUS_NAMES, Event, Op, Status
from motifstream.stream.scores import BASIC_SCORES

_KEPT = 10


class Surprises:
    """Keeps the adds with the lowest `p`, listing each pair once.

    An unseen destination cannot be predicted, so such adds are listed only after all the others.
    """

    def __init__(self) -> None:
        self.edges: list[dict[str, Any]] = []

    def update(self, seqs: Sequence[int], events: Sequence[Event], found: Recomputed) -> None:
        ranks = _rank(found.scores["p"], np.array(found.is_candidate))
        limit = _edge_rank(self.edges[-1]) if len(self.edges) == _KEPT else np.inf
        rows = np.flatnonzero((ranks < limit) & (found.status != Status.SELF_LOOP))
        lowest: dict[tuple[str, str], int] = {}
        for row in rows[np.argsort(ranks[rows], kind="stable")].tolist():
            if events[row].op == Op.ADD:
                lowest.setdefault((str(events[row].src), str(events[row].dst)), row)
                if len(lowest) == _KEPT:
                    break
        edges = self.edges + [
            {
                "seq": seqs[row],
                "src": events[row].src,
                "dst": events[row].dst,
                "ts": events[row].ts,
                "status": STATUS_NAMES[found.status[row]],
                "known_dst": found.is_candidate[row],
                **{name: found.scores[name][row].item() for name in ("p", *BASIC_SCORES)},
            }
            for row in lowest.values()
        ]
        by_pair: dict[tuple[str, str], dict[str, Any]] = {}
        for edge in sorted(edges, key=_edge_rank):
            by_pair.setdefault((str(edge["src"]), str(edge["dst"])), edge)
        self.edges = list(by_pair.values())[:_KEPT]


def _rank(p: Any, is_known: Any) -> Any:
    """The sort key. Since p is at most 1, adding 2 puts unseen destinations last."""
    return p + np.where(is_known, 0, 2)


def _edge_rank(edge: dict[str, Any]) -> float:
    return float(_rank(edge["p"], edge["known_dst"]))
