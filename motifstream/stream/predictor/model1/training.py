"""Online training: which adds the predictor learns from, their negatives, and the loss."""

from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.history import RECEIVED, find_pair_row
from motifstream.stream.jit.compiling import Array, expanded, inlined, signed, step, unsigned
from motifstream.stream.jit.hashing import mix
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.predictor.arithmetic import sigmoid
from motifstream.stream.predictor.calibration import record_outcome
from motifstream.stream.predictor.layers import observe, standardise, update_averages
from motifstream.stream.predictor.model1.features import INPUTS, write_features
from motifstream.stream.predictor.model1.network import backward, forward
from motifstream.stream.predictor.model1.prediction import uncalibrated
from motifstream.stream.predictor.state import PredictorState

WARM_UP = 16_384
_LONGEST_INTERVAL = 32
_REPEATS_PER_PAIR = 8
_UNSEEN_NEGATIVE_SHARE = 0.35
_NEW_LINK_WEIGHT = 3.0
_EARLY_PAIRS, _EXTRA_NEGATIVES = 8192, 3
_EARLIER_PAIR_EVERY, _EARLIER_PAIR_WEIGHT = 10, 0.3
_AVERAGE_MEMORY = 1000  # training steps
_SAMPLING, _DESTINATION, _COMPARING, _EARLIER_PAIR, _NEGATIVES = range(5)  # random streams
_PURPOSES = _NEGATIVES + _EXTRA_NEGATIVES


@inlined
def _draw(state: PredictorState, add: int, purpose: int) -> int:
    """A random number made from the seed and the add's number, so a query cannot change it."""
    return mix(unsigned(mix(state.control[0]["seed"])) + unsigned(add * _PURPOSES + purpose))


@inlined
def _draw_destination(state: PredictorState, add: int, purpose: int) -> int:
    choices = state.history.totals[0]["destinations"]
    return signed(state.history.destinations[_draw(state, add, purpose) % choices])


@inlined
def _is_sampled(state: PredictorState, add: int) -> bool:
    """Whether to train on this add: on every one at first, then on an ever smaller share.

    Repeats lower the share more slowly, since they do not make the graph costlier to count in.
    """
    progress = signed(state.history.totals[0]["pairs_made"]) + add // _REPEATS_PER_PAIR
    return (
        _draw(state, add, signed(_SAMPLING)) % min(progress + 1, _LONGEST_INTERVAL * WARM_UP)
        < WARM_UP
    )


@inlined
def _is_unseen(state: PredictorState, node: int) -> bool:
    return bool(state.history.node_traces[node, RECEIVED]["count"] == 0)


@step
def _describe_pair(state: PredictorState, u: int, v: int, now: float, example: Array) -> int:
    """Write the pair's features. Returns 1 if it is linked and else 0, which picks its network."""
    closures = count_closures(state.graph, state.scratch, u, v)
    write_features(state.graph, state.history, u, v, now, closures, example[:INPUTS])
    return closures.linked


@step
def _ranking_step(
    state: PredictorState, u: int, v: int, now: float, positive_logit: float, weight: float
) -> float:
    """One pairwise ranking (BPR) step. Returns the gradient for the positive's logit."""
    networks, example = state.networks, state.examples[1]
    linked = _describe_pair(state, u, v, now, example)
    standardise(networks.moments, example)
    gradient = weight * sigmoid(forward(networks, linked, example) - positive_logit)
    backward(networks, linked, example, gradient)
    return -gradient


@expanded
def _rank_above_earlier_pair(
    state: PredictorState, now: float, add: int, positive_logit: float
) -> float:
    """Use an earlier pair as a negative: random ones never show which old pair is likelier."""
    history = state.history
    row = _draw(state, add, signed(_EARLIER_PAIR)) % history.totals[0]["pair_rows"]
    u, v = signed(history.pairs[row]["u"]), signed(history.pairs[row]["v"])
    if u == v:  # a self-loop, or a row that the window has freed
        return 0.0
    return _ranking_step(state, u, v, now, positive_logit, _EARLIER_PAIR_WEIGHT)


@expanded
def _training_step(state: PredictorState, u: int, v: int, other: int, now: float, add: int) -> None:
    """One logistic step on an arrival and a negative, whose destination is `other`."""
    networks, control = state.networks, state.control[0]
    positive, negative = state.examples[0], state.examples[1]
    linked = _describe_pair(state, u, v, now, positive)
    negative_linked = _describe_pair(state, u, other, now, negative) if u != v else 0
    observe(
        networks.moments,
        negative if u != v and add & 1 else positive,
        signed(control["training_steps"]),
    )
    control["training_steps"] += 1
    standardise(networks.moments, positive)
    if u == v:  # a self-loop is no evidence against other destinations
        backward(networks, linked, positive, sigmoid(forward(networks, linked, positive)) - 1)
        return
    standardise(networks.moments, negative)
    unseen = _is_unseen(state, v)
    if not unseen:
        record_outcome(state.margins, uncalibrated(state, linked, positive), 1.0)
        record_outcome(state.margins, uncalibrated(state, negative_linked, negative), 0.0)
    logit, negative_logit = (
        forward(networks, linked, positive),
        forward(networks, negative_linked, negative),
    )
    # Negatives are sampled from seen nodes, so an unseen destination would always be a positive.
    # Move part of the negative weight onto it.
    moved = _UNSEEN_NEGATIVE_SHARE if unseen else 0.0
    # A new link also takes a ranking loss against an unlinked negative. Against a linked one,
    # that would bias p.
    both_new = not (unseen or linked or negative_linked)
    ranking_gradient = _NEW_LINK_WEIGHT * sigmoid(negative_logit - logit) if both_new else 0.0
    backward(
        networks,
        negative_linked,
        negative,
        (1 - moved) * sigmoid(negative_logit) + ranking_gradient,
    )
    gradient = (1 + moved) * sigmoid(logit) - 1 - ranking_gradient
    if not unseen and _draw(state, add, signed(_COMPARING)) % _EARLIER_PAIR_EVERY == 0:
        gradient += _rank_above_earlier_pair(state, now, add, logit)
    backward(networks, linked, positive, gradient)


@expanded
def _rank_above_extra_negatives(
    state: PredictorState, u: int, v: int, now: float, add: int
) -> None:
    """Rank a new link above extra unlinked negatives, since a dense stream has few new links."""
    networks, positive = state.networks, state.examples[0]
    linked = _describe_pair(state, u, v, now, positive)
    standardise(networks.moments, positive)
    logit, gradient = forward(networks, linked, positive), 0.0
    for purpose in range(_NEGATIVES, _PURPOSES):
        negative = _draw_destination(state, add, purpose)
        if negative != u and negative != v and not has_edge(state.graph, u, negative):
            gradient += _ranking_step(state, u, negative, now, logit, _NEW_LINK_WEIGHT)
    backward(networks, linked, positive, gradient)


@step
def learn(state: PredictorState, u: int, v: int, now: float, add: int) -> bool:
    """Learn from an add that is about to be applied. False if it was not in the sample."""
    history, learnt = state.history, False
    if history.totals[0]["destinations"] and _is_sampled(state, add):
        other = _draw_destination(state, add, signed(_DESTINATION))
        if other != v:
            _training_step(state, u, v, other, now, add)
            learnt = True
    is_early = history.totals[0]["pairs_made"] < _EARLY_PAIRS
    if is_early and u != v and not _is_unseen(state, v) and find_pair_row(history, u, v) < 0:
        _rank_above_extra_negatives(state, u, v, now, add)
        learnt = True
    return learnt


@inlined
def update_predictions(state: PredictorState) -> None:
    networks = state.networks
    update_averages(networks.weights, networks.outputs, state.control[0], signed(_AVERAGE_MEMORY))
