"""Drawing hard negatives, and the chance that each is drawn.

A negative comes from one of five sources. The chance of each follows from the pair's features, so
the loss can correct for it. Without that, the model would learn to avoid what is often drawn.
"""

import numpy as np

from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.history import RECEIVED, RECENT_ADDS, History
from motifstream.stream.graph.latest_links import partner_at
from motifstream.stream.graph.latest_partners import LATEST
from motifstream.stream.graph.layout import UNSEEN
from motifstream.stream.jit.compiling import Array, inlined, signed, step, unsigned
from motifstream.stream.predictor.model2.features import AT, TWO_STEP_SCALE
from motifstream.stream.predictor.model2.walks import FIRST_STEPS, STEP_TOTAL, STEP_WEIGHTS
from motifstream.stream.predictor.state import PredictorState

# Of 20 draws: any destination, a latest partner, an unlinked node two steps away, an end of a
# recent add, and an end of any pair.
_UNIFORM, _PARTNER, _TWO_STEPS, _RECENT, _POPULAR = 3, 5, 4, 5, 3
_DRAWS = _UNIFORM + _PARTNER + _TWO_STEPS + _RECENT + _POPULAR
_PLACES = np.repeat(np.arange(LATEST, dtype=np.uint8), STEP_WEIGHTS)
# Quantiles of an add's age, when its chance fades as a fast count does. A node's fast counts, over
# their sum for all nodes, are then its chance to be an end of the add drawn.
_FADED = np.cumsum(np.cumprod(np.full(RECENT_ADDS, 0.9946)))
_AGES = np.searchsorted(_FADED, (np.arange(1024) + 0.5) / 1024 * _FADED[-1]).astype(np.uint16)
_ALL_FAST_COUNTS = 2 * float(_FADED[-1])


@inlined
def any_destination(history: History, bits: int) -> int:
    return signed(history.destinations[bits % history.totals[0]["destinations"]])


@inlined
def _end_of(history: History, row: int, bits: int) -> int:
    """UNSEEN for a row that the window has freed."""
    return signed(history.pairs[row]["u"] if bits & 1 else history.pairs[row]["v"])


@inlined
def _recent_node(history: History, bits: int) -> int:
    add = history.totals[0]["adds"] - 1 - signed(_AGES[unsigned((bits >> 1) % len(_AGES))])
    if add < 0:
        return UNSEEN
    row = signed(history.recent_pairs[add % RECENT_ADDS])
    is_reused = history.pairs[row]["serial"] > add
    return UNSEEN if is_reused else _end_of(history, row, bits)


@inlined
def _draw(state: PredictorState, u: int, bits: int) -> int:
    history, source, bits = state.history, bits % _DRAWS, bits // _DRAWS
    if source < _UNIFORM:
        return any_destination(history, bits)
    if source < _UNIFORM + _PARTNER + _TWO_STEPS:
        place = signed(_PLACES[unsigned(bits % STEP_TOTAL)])
        partner = partner_at(history.latest, u, place)
        if source < _UNIFORM + _PARTNER:
            return partner
        later = signed(_PLACES[unsigned(bits // STEP_TOTAL % STEP_TOTAL)])
        node = partner_at(history.latest, partner, later)
        return node if place < FIRST_STEPS and not has_edge(state.graph, u, node) else UNSEEN
    if source < _DRAWS - _POPULAR:
        return _recent_node(history, bits)
    return _end_of(history, (bits >> 1) % history.totals[0]["pair_rows"], bits)


@step
def draw_negative(state: PredictorState, u: int, bits: int) -> int:
    """A destination for u, made from random bits; UNSEEN if the draw has failed."""
    node = _draw(state, u, bits)
    if state.control[0]["bipartite"] and not state.history.node_traces[node, RECEIVED]["count"]:
        return UNSEEN
    return node if node != u else UNSEEN


@inlined
def chance_of(history: History, features: Array) -> float:
    """The chance of `draw_negative` giving a pair's destination, times `_DRAWS`.

    A node that has only sent gets the uniform share too, which keeps its weight bounded.
    """
    totals, place = history.totals[0], signed(features[AT[0]["place"]])
    fast = float(
        features[AT[0]["dst_sent_fast_count"]] + features[AT[0]["dst_received_fast_count"]]
    )
    return float(
        _UNIFORM / totals["destinations"]
        + (_PARTNER / STEP_TOTAL * STEP_WEIGHTS[place] if place < LATEST else 0.0)
        + _TWO_STEPS / TWO_STEP_SCALE * float(features[AT[0]["walk_forward"]])
        + _RECENT / _ALL_FAST_COUNTS * fast
        + _POPULAR * float(features[AT[0]["dst_degree"]]) / (2 * totals["pair_rows"])
    )
