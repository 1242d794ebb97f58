"""Online training: which adds model 2 learns from, and the terms of its loss.

A training step describes an arrival and its negatives once each, sums every term's gradient for
each of them, and then takes one AdaGrad step for each.
"""

import math

import numpy as np

from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.layout import OTHER_UNSEEN, UNSEEN
from motifstream.stream.jit.compiling import (
    Array,
    expanded,
    inlined,
    invariant,
    signed,
    step,
    unsigned,
)
from motifstream.stream.jit.hashing import mix
from motifstream.stream.motifs.counting import count_closures
from motifstream.stream.predictor.arithmetic import odds, sigmoid
from motifstream.stream.predictor.calibration import record_outcome
from motifstream.stream.predictor.layers import observe, standardise, update_averages
from motifstream.stream.predictor.model2.features import (
    SPECIAL,
    UNLINKED,
    take_logarithms,
    write_features,
)
from motifstream.stream.predictor.model2.negatives import any_destination, chance_of, draw_negative
from motifstream.stream.predictor.model2.network import AVERAGED, MOST_EXAMPLES, backward, forward
from motifstream.stream.predictor.state import PredictorState

WARM_UP = 16_384
_LONGEST_INTERVAL = 64
_REPEATS_PER_PAIR = 8
_SHARE_OF_ADDS = 0.75  # during the warm-up
_NEGATIVES = 2
_UNLINKED_NEGATIVES, _EARLY_UNLINKED_NEGATIVES, _EARLY_PAIRS = 3, 5, 8192
_MOST_DRAWS = 48
_NEW_LINK_WEIGHT, _LOGISTIC_WEIGHT = 1.5, 1.25
_EARLIER_PAIR_EVERY, _UNSEEN_EVERY = 9, 50
_LEAST_GRADIENT = 0.08
_CALIBRATING_EVERY = 4  # training steps
_AVERAGE_MEMORY = 2000  # training steps
_ALL, _NEW = range(2)  # the two softmaxes: among all destinations, and among the unlinked
_SAMPLING, _UNIFORM, _EARLIER_PAIR, _UNSEEN_NODE, _ROUNDING, _HARD = range(6)  # random streams
_PURPOSES = _HARD + _MOST_DRAWS
_ARRIVAL, _ABSENT = 0, -1  # as rows of the examples
invariant(4 + _NEGATIVES + _EARLY_UNLINKED_NEGATIVES <= MOST_EXAMPLES, "a step's examples fit")


@inlined
def _bits(state: PredictorState, add: int, purpose: int) -> int:
    """Random bits made from the seed and the add's number, so a query cannot change them."""
    return mix(unsigned(mix(state.control[0]["seed"])) + unsigned(add * _PURPOSES + purpose))


@inlined
def _share(progress: int) -> float:
    """The share of adds to train on: all at first, then ever fewer."""
    return WARM_UP / min(max(progress, WARM_UP), _LONGEST_INTERVAL * WARM_UP)


@step
def _describe(state: PredictorState, u: int, v: int, now: float, row: int) -> None:
    inputs, note = state.examples.inputs[row], state.examples.notes[row]
    closures = count_closures(state.graph, state.scratch, u, v)
    note["dst"], note["kind"] = v, write_features(state, u, v, now, closures, inputs)
    # The power 7/8 leaves a little of the weight on hard negatives, which decide a ranking's top.
    chance = chance_of(state.history, inputs)
    note["chance"], note["gradient"] = chance / math.sqrt(math.sqrt(math.sqrt(chance))), 0.0
    note["draws"][_ALL] = note["draws"][_NEW] = 0
    take_logarithms(inputs)


@inlined
def _find(notes: Array, count: int, v: int) -> int:
    """The row of the destination, which is `count` if it has none yet."""
    for row in range(count):
        if notes[row]["dst"] == v:
            return row
    return count


@expanded
def _draw_negatives(
    state: PredictorState, u: int, now: float, add: int, count: int, wanted: int, unlinked: int
) -> int:
    """Draw `wanted` negatives, and go on until `unlinked` are unlinked. Returns the new count."""
    notes = state.examples.notes
    for purpose in range(_HARD, _PURPOSES):
        if not wanted and not unlinked:
            break
        v = draw_negative(state, u, _bits(state, add, purpose))
        if v == UNSEEN:
            continue
        for_all, for_new = (
            signed(wanted > 0),
            signed(unlinked > 0 and not has_edge(state.graph, u, v)),
        )
        if for_all or for_new:
            row = _find(notes, count, v)
            if row == count:
                _describe(state, u, v, now, row)
                count += 1
            notes[row]["draws"][_ALL] += for_all
            notes[row]["draws"][_NEW] += for_new
            wanted, unlinked = wanted - for_all, unlinked - for_new
    return count


@inlined
def _sampled_odds(note: np.void, softmax: int, greatest: float) -> float:
    """An example stands for as many destinations as it is unlikely to be drawn."""
    draws = note["draws"][softmax]
    return float(draws / (note["chance"] * odds(greatest - note["logit"])) if draws else 0.0)


@step
def _add_softmax(notes: Array, softmax: int, weight: float) -> None:
    notes[_ARRIVAL]["draws"][softmax] += 1
    greatest, total = -math.inf, 0.0
    for row in range(len(notes)):
        if notes[row]["draws"][softmax]:
            greatest = max(greatest, notes[row]["logit"])
    for row in range(len(notes)):
        total += _sampled_odds(notes[row], softmax, greatest)
    for row in range(len(notes)):
        notes[row]["gradient"] += weight * _sampled_odds(notes[row], softmax, greatest) / total
    notes[_ARRIVAL]["gradient"] -= weight


@inlined
def _add_logistic(note: np.void, outcome: float) -> None:
    note["gradient"] += _LOGISTIC_WEIGHT * (sigmoid(note["logit"]) - outcome)


@expanded
def _run_forward(state: PredictorState, count: int) -> None:
    networks, examples, control = state.networks, state.examples, state.control[0]
    steps = signed(control["training_steps"])
    observe(networks.moments, examples.inputs[steps % count], steps)
    control["training_steps"] += 1
    for row in range(count):
        inputs, note = examples.inputs[row], examples.notes[row]
        standardise(networks.moments, inputs)
        note["logit"] = forward(networks, note["kind"], inputs, examples.units[row])


@expanded
def _run_backward(state: PredictorState, count: int, bits: int) -> None:
    """A small gradient is rounded at random to 0, which saves its step, or to the least."""
    examples = state.examples
    for row in range(count):
        kind, gradient = examples.notes[row]["kind"], examples.notes[row]["gradient"]
        luck = mix(unsigned(bits) + unsigned(row)) / 2.0**63
        if math.fabs(gradient) > luck * _LEAST_GRADIENT:
            gradient = math.copysign(max(math.fabs(gradient), _LEAST_GRADIENT), gradient)
            backward(state.networks, kind, examples.inputs[row], examples.units[row], gradient)


@expanded
def _record_outcomes(state: PredictorState, uniform: int) -> None:
    """Tell the calibration how the averaged networks did. This overwrites the units' values."""
    examples = state.examples
    for row in (signed(_ARRIVAL), uniform):
        network = AVERAGED + examples.notes[row]["kind"]
        logit = forward(state.networks, network, examples.inputs[row], examples.units[row])
        record_outcome(state.margins, sigmoid(logit), 1.0 if row == _ARRIVAL else 0.0)


@expanded
def _describe_extras(
    state: PredictorState, u: int, now: float, add: int, count: int
) -> tuple[int, int, int]:
    """Now and then, an unseen destination and an earlier pair. Returns their rows and the count."""
    history, unseen, earlier = state.history, _ABSENT, _ABSENT
    if _bits(state, add, signed(_UNSEEN_NODE)) % _UNSEEN_EVERY == 0:
        _describe(state, u, signed(OTHER_UNSEEN), now, count)
        unseen, count = count, count + 1
    bits = _bits(state, add, signed(_EARLIER_PAIR))
    pair = history.pairs[bits // _EARLIER_PAIR_EVERY % history.totals[0]["pair_rows"]]
    # Equal ends are a self-loop, or a row that the window has freed.
    if bits % _EARLIER_PAIR_EVERY == 0 and pair["u"] != pair["v"]:
        _describe(state, signed(pair["u"]), signed(pair["v"]), now, count)
        earlier, count = count, count + 1
    return unseen, earlier, count


@step
def _training_step(
    state: PredictorState, u: int, v: int, now: float, add: int, as_any: bool, unlinked: int
) -> None:
    """Learn from the add as one of any kind, or against so many unlinked negatives, or both."""
    notes, count = state.examples.notes, signed(1)
    _describe(state, u, v, now, signed(_ARRIVAL))
    is_ranked = notes[_ARRIVAL]["kind"] != SPECIAL
    uniform, unseen, earlier, missing = _ABSENT, _ABSENT, _ABSENT, unlinked
    if as_any:
        other = any_destination(state.history, _bits(state, add, signed(_UNIFORM)))
        if other != v:
            _describe(state, u, other, now, count)
            uniform, count = count, count + 1
            notes[uniform]["draws"][_ALL] = other != u
            if unlinked and notes[uniform]["kind"] == UNLINKED:
                notes[uniform]["draws"][_NEW], missing = 1, unlinked - 1
    if is_ranked:
        count = _draw_negatives(state, u, now, add, count, _NEGATIVES * signed(as_any), missing)
    if as_any:
        unseen, earlier, count = _describe_extras(state, u, now, add, count)
    _run_forward(state, count)

    # A softmax orders one source's destinations, and leaves the level of their logits open.
    if is_ranked and as_any:
        _add_softmax(notes[:count], signed(_ALL), 1.0)
    if unlinked:
        _add_softmax(notes[:count], signed(_NEW), _NEW_LINK_WEIGHT)
    # The logistic loss against a random destination sets that level, as the meaning of p demands.
    if uniform != _ABSENT:
        _add_logistic(notes[_ARRIVAL], 1.0)
        _add_logistic(notes[uniform], 0.0)
    if unseen != _ABSENT:  # or it would only ever be a positive
        _add_logistic(notes[unseen], 0.0)
    if is_ranked and earlier != _ABSENT:  # nothing else compares the pairs of different sources
        gradient = sigmoid(notes[earlier]["logit"] - notes[_ARRIVAL]["logit"])
        notes[earlier]["gradient"] += gradient
        notes[_ARRIVAL]["gradient"] -= gradient
    _run_backward(state, count, _bits(state, add, signed(_ROUNDING)))
    is_due = state.control[0]["training_steps"] % _CALIBRATING_EVERY == 0
    if is_due and is_ranked and uniform != _ABSENT:
        _record_outcomes(state, uniform)


@inlined
def learn(state: PredictorState, u: int, v: int, now: float, add: int) -> bool:
    """Learn from an add that is about to be applied. False if it was not in the sample.

    Repeats lower the share of adds more slowly than pairs do, since they do not make the graph
    costlier to count in. They do not lower that of new links, of which a dense stream has few.
    """
    totals = state.history.totals[0]
    pairs, luck = signed(totals["pairs_made"]), _bits(state, add, signed(_SAMPLING)) / 2.0**63
    if not totals["destinations"] or luck >= _share(pairs):
        return False
    as_any, unlinked = luck < _SHARE_OF_ADDS * _share(pairs + add // _REPEATS_PER_PAIR), signed(0)
    if u != v and state.first_seen[v] and not has_edge(state.graph, u, v):
        unlinked = _EARLY_UNLINKED_NEGATIVES if pairs < _EARLY_PAIRS else _UNLINKED_NEGATIVES
    if as_any or unlinked:
        _training_step(state, u, v, now, add, as_any, unlinked)
    return as_any or unlinked > 0


@inlined
def update_predictions(state: PredictorState) -> None:
    networks = state.networks
    update_averages(networks.weights, networks.outputs, state.control[0], signed(_AVERAGE_MEMORY))
