"""The learned ranking of a node's likely new partners, with reasons."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from motifstream.stream.events import Label
from motifstream.stream.graph.arcs import IN, OUT
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.partners import checked_request, top_k
from motifstream.stream.ranking.reasons import Reason, reasons
from motifstream.stream.ranking.scorers import scorer
from motifstream.stream.ranking.walks import neighbours_of


class Recommendation(NamedTuple):
    """A likely new partner. `score` is `p`, or `blend` on a graph without a predictor."""

    node: Label
    score: float
    reasons: list[Reason]


def recommend(
    engine: Engine,
    src: Label,
    k: int = 10,
    candidates: Iterable[Label] | None = None,
    ts: float = math.nan,
) -> list[Recommendation]:
    """The best `k` nodes that `src` has no edge to, best first. Changes no later result."""
    by = "p" if engine.settings.predict else "blend"
    request = checked_request(k, by, candidates, engine.settings.predict)
    ranking, followers = top_k(engine, src, request, ts), []
    if engine.directed and engine.arcs is not None:
        engine.directed.arcs.refresh()
        source = int(engine.find_nodes([src], [src])[0, 0])
        nodes = neighbours_of(engine.arcs, 2 * source + IN)
        nodes = nodes[[node not in neighbours_of(engine.arcs, 2 * source + OUT) for node in nodes]]
        listed = request.candidates and set(map(str, request.candidates))
        for node, score in zip(nodes, scorer(engine, source, by, ts)(nodes), strict=True):
            if listed is None or str(engine.labels.label(node)) in listed:
                followers.append(engine.labels.label(node))
                ranking.append((followers[-1], float(score)))
    return [
        Recommendation(node, score, reasons(engine, src, node, node in followers))
        for node, score in sorted(ranking, key=lambda partner: -partner[1])[:k]
    ]
