"""The sample of events that the predictor learns from, and what each one teaches."""

from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.history import RECEIVED, find_pair_row
from motifstream.stream.jit.compiling import Array, expanded, inlined, signed, step, unsigned
from motifstream.stream.jit.hashing import mix
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.predictor.calibration import record_outcome
from motifstream.stream.predictor.features import INPUTS, write_features
from motifstream.stream.predictor.network import (
    backward,
    forward,
    observe,
    sigmoid,
    standardise,
    update_averages,
)
from motifstream.stream.predictor.prediction import uncalibrated
from motifstream.stream.predictor.state import PredictorState

WARM_UP = 16_384
_SPARSEST = 32
_REPEATS_PER_PAIR = 8
_NEWCOMER_DOUBT = 0.35
_NEW_LINK_WEIGHT = 3.0
_DRILLED_PAIRS, _DRILL_RIVALS = 8192, 3
_EARLIER_PAIR_EVERY, _EARLIER_PAIR_WEIGHT = 10, 0.3
_AVERAGE_MEMORY = 1000  # lessons
_SAMPLING, _DESTINATION, _COMPARING, _EARLIER_PAIR, _RIVALS = range(5)  # what a draw is for
_PURPOSES = _RIVALS + _DRILL_RIVALS


@inlined
def _draw(state: PredictorState, add: int, purpose: int) -> int:
    """A function of the seed and the add's number, so there is no generator for a query to move."""
    return mix(unsigned(mix(state.control[0]["seed"])) + unsigned(add * _PURPOSES + purpose))


@inlined
def _draw_destination(state: PredictorState, add: int, purpose: int) -> int:
    choices = state.history.totals[0]["destinations"]
    return signed(state.history.destinations[_draw(state, add, purpose) % choices])


@inlined
def _is_lesson(state: PredictorState, add: int) -> bool:
    """Every add at first, then ever fewer. Repeats count less, as they leave lessons cheap."""
    experience = signed(state.history.totals[0]["pairs_made"]) + add // _REPEATS_PER_PAIR
    return _draw(state, add, signed(_SAMPLING)) % min(experience + 1, _SPARSEST * WARM_UP) < WARM_UP


@inlined
def _is_newcomer(state: PredictorState, node: int) -> bool:
    return bool(state.history.node_traces[node, RECEIVED]["count"] == 0)


@step
def _describe_pair(state: PredictorState, u: int, v: int, now: float, example: Array) -> int:
    """Returns 1 if the pair is linked, which is also the number of its network."""
    closures = count_closures(state.graph, state.scratch, u, v)
    write_features(state.graph, state.history, u, v, now, closures, example[:INPUTS])
    return closures.linked


@step
def _outrank(
    state: PredictorState, u: int, v: int, now: float, real_logit: float, weight: float
) -> float:
    """Teach that the arrival beats this pair. Returns the slope that is left for the arrival."""
    networks, example = state.networks, state.examples[1]
    linked = _describe_pair(state, u, v, now, example)
    standardise(networks, example)
    slope = weight * sigmoid(forward(networks, linked, example) - real_logit)
    backward(networks, linked, example, slope)
    return -slope


@expanded
def _outrank_earlier_pair(state: PredictorState, now: float, add: int, real_logit: float) -> float:
    """Random destinations alone never show that one old pair is likelier than another."""
    history = state.history
    row = _draw(state, add, signed(_EARLIER_PAIR)) % history.totals[0]["pair_rows"]
    u, v = signed(history.pairs[row]["u"]), signed(history.pairs[row]["v"])
    if u == v:  # a self-loop, or a row that the window has freed
        return 0.0
    return _outrank(state, u, v, now, real_logit, _EARLIER_PAIR_WEIGHT)


@expanded
def _take_lesson(state: PredictorState, u: int, v: int, other: int, now: float, add: int) -> None:
    """Set an arrival against `other`, a random destination seen before it."""
    networks, control = state.networks, state.control[0]
    real, drawn = state.examples[0], state.examples[1]
    linked = _describe_pair(state, u, v, now, real)
    drawn_linked = _describe_pair(state, u, other, now, drawn) if u != v else 0
    observe(networks, drawn if u != v and add & 1 else real, signed(control["lessons"]))
    control["lessons"] += 1
    standardise(networks, real)
    if u == v:  # no link, so it says nothing against other destinations
        backward(networks, linked, real, sigmoid(forward(networks, linked, real)) - 1)
        return
    standardise(networks, drawn)
    newcomer = _is_newcomer(state, v)
    if not newcomer:
        record_outcome(state.margins, uncalibrated(state, linked, real), 1.0)
        record_outcome(state.margins, uncalibrated(state, drawn_linked, drawn), 0.0)
    logit, drawn_logit = forward(networks, linked, real), forward(networks, drawn_linked, drawn)
    # No drawn destination is ever a newcomer, so one would come to look certain. It therefore
    # stands in for a part of the drawn one.
    doubt = _NEWCOMER_DOUBT if newcomer else 0.0
    # New links get more weight, against unlinked pairs only: against others it would bias p.
    both_new = not (newcomer or linked or drawn_linked)
    pull = _NEW_LINK_WEIGHT * sigmoid(drawn_logit - logit) if both_new else 0.0
    backward(networks, drawn_linked, drawn, (1 - doubt) * sigmoid(drawn_logit) + pull)
    slope = (1 + doubt) * sigmoid(logit) - 1 - pull
    if not newcomer and _draw(state, add, signed(_COMPARING)) % _EARLIER_PAIR_EVERY == 0:
        slope += _outrank_earlier_pair(state, now, add, logit)
    backward(networks, linked, real, slope)


@expanded
def _drill(state: PredictorState, u: int, v: int, now: float, add: int) -> None:
    """Rank a new link above more unlinked pairs, since a dense stream has few new links."""
    networks, real = state.networks, state.examples[0]
    linked = _describe_pair(state, u, v, now, real)
    standardise(networks, real)
    logit, slope = forward(networks, linked, real), 0.0
    for purpose in range(_RIVALS, _PURPOSES):
        rival = _draw_destination(state, add, purpose)
        if rival != u and rival != v and not has_edge(state.graph, u, rival):
            slope += _outrank(state, u, rival, now, logit, _NEW_LINK_WEIGHT)
    backward(networks, linked, real, slope)


@step
def learn(state: PredictorState, u: int, v: int, now: float, add: int) -> bool:
    """Learn from an add that is about to be applied. False if it was not in the sample."""
    history, learnt = state.history, False
    if history.totals[0]["destinations"] and _is_lesson(state, add):
        other = _draw_destination(state, add, signed(_DESTINATION))
        if other != v:
            _take_lesson(state, u, v, other, now, add)
            learnt = True
    is_early = history.totals[0]["pairs_made"] < _DRILLED_PAIRS
    if is_early and u != v and not _is_newcomer(state, v) and find_pair_row(history, u, v) < 0:
        _drill(state, u, v, now, add)
        learnt = True
    return learnt


@step
def adopt_lessons(state: PredictorState) -> None:
    """Let the predictions follow what has been learnt: at once early on, later in small steps."""
    control = state.control[0]
    share = (control["lessons"] - control["adopted"]) / min(
        1 + control["lessons"] / 8, _AVERAGE_MEMORY
    )
    if share >= 1 / 64:
        update_averages(state.networks, min(share, 1.0))
        control["adopted"] = control["lessons"]
