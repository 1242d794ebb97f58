"""Small neural networks, trained online by AdaGrad.

Unlinked and linked pairs have one each, or the many repeats would outweigh the few new links. Each
has a running average of its weights, which is steadier and makes the predictions.

Unit 0 is linear and the others are rectified. The last input is a constant, which gives each unit
its bias. Only IEEE arithmetic is used, in a fixed order, so every machine gets the same bits.
"""

import math
from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined, invariant, single, step, unsigned
from motifstream.stream.predictor.features import BIAS, INPUTS

UNITS = 32
AVERAGED = 2  # networks 0 (unlinked) and 1 (linked) are trained; add this for their averages
MEAN, VARIANCE, SCALE = range(3)
_RATE, _LINEAR_RATE = 0.05, 0.015
_FORGETTING = 0.99998  # of AdaGrad's sums, so that learning never stops
_MOMENT_MEMORY = 8192  # examples
_TINY = 1e-12  # keeps a constant input's moments from fading into slow subnormal floats
invariant(INPUTS % 4 == 0, "`forward` reads four inputs at a time")


class Networks(NamedTuple):
    """The weights of all networks, and the running statistics that standardise their inputs."""

    weights: Array  # float32 [network, input, unit]
    outputs: Array  # float32 [network, unit]
    squares: Array  # float32 [network, into or out of the unit, unit]: summed squared gradients
    moments: Array  # float32 [MEAN, VARIANCE or SCALE, input]


def new_networks(seed: int) -> Networks:
    # A bit generator's raw output is the one stream that NumPy promises never to change.
    bits = np.random.PCG64(seed).random_raw((AVERAGED, INPUTS, UNITS))
    uniform = np.tile((bits >> np.uint64(40)) / 2**23 - 1, (2, 1, 1)).astype(np.float32)
    weights, outputs = uniform * np.float32(0.125), uniform[:, -1] * np.float32(0.25)
    weights[:, -1] = weights[:, :, 0] = 0
    outputs[:, 0] = 1
    moments = np.zeros((3, INPUTS), np.float32)
    moments[VARIANCE] = 1
    return Networks(weights, outputs, np.ones((AVERAGED, 2, UNITS), np.float32), moments)


def new_examples(count: int) -> Array:
    """Working space. A row holds an example's inputs, then its units' values."""
    return np.zeros((count, INPUTS + UNITS), np.float32)


@step
def observe(networks: Networks, example: Array, seen: int) -> None:
    """Fold raw inputs into the running means and variances, which rest on `seen` examples."""
    share, moments = single(1 / min(seen + 2, _MOMENT_MEMORY)), networks.moments
    for feature in range(moments.shape[1]):
        error = example[feature] - moments[MEAN, feature]
        variance = (single(1) - share) * (moments[VARIANCE, feature] + share * error * error)
        moments[MEAN, feature] += share * error + single(_TINY)
        moments[VARIANCE, feature] = variance + single(_TINY)
        moments[SCALE, feature] = single(1) / np.sqrt(variance + single(0.1))


@step
def standardise(networks: Networks, example: Array) -> None:
    moments = networks.moments
    for feature in range(moments.shape[1]):
        value = (example[feature] - moments[MEAN, feature]) * moments[SCALE, feature]
        example[feature] = min(max(value, single(-6)), single(6))
    example[BIAS] = 1


@step
def forward(networks: Networks, number: int, example: Array) -> float:
    """The logit of a standardised example."""
    weights, outputs = networks.weights[unsigned(number)], networks.outputs[unsigned(number)]
    units = example[INPUTS:]
    for unit in range(len(units)):
        units[unit] = 0
    for first in range(0, INPUTS, 4):
        a, b = example[unsigned(first)], example[unsigned(first + 1)]
        c, d = example[unsigned(first + 2)], example[unsigned(first + 3)]
        for unit in range(len(units)):
            units[unit] += (
                a * weights[unsigned(first), unit] + b * weights[unsigned(first + 1), unit]
            ) + (c * weights[unsigned(first + 2), unit] + d * weights[unsigned(first + 3), unit])
    logit = units[0]
    for unit in range(1, UNITS):
        units[unit] = max(units[unit], single(0))
        logit += units[unit] * outputs[unit]
    return float(logit)


@step
def backward(networks: Networks, number: int, example: Array, gradient: float) -> None:
    """One AdaGrad step after `forward`, given the loss's gradient with respect to the logit.

    A unit's incoming weights share one sum of squares, so there is one square root for each unit.
    """
    weights, outputs = networks.weights[unsigned(number)], networks.outputs[unsigned(number)]
    squares = networks.squares[unsigned(number)]
    units, error, energy = example[INPUTS:], single(gradient), single(0)
    for feature in range(INPUTS):
        energy += example[feature] * example[feature]
    energy /= single(INPUTS)
    for unit in range(len(units)):
        inward = error * outputs[unit] if unit == 0 or units[unit] > 0 else single(0)
        outward = error * units[unit] if unit else single(0)
        inward_sum = _accumulate(squares[0, unit], inward * inward * energy)
        outward_sum = _accumulate(squares[1, unit], outward * outward)
        squares[0, unit], squares[1, unit] = inward_sum, outward_sum
        outputs[unit] -= single(_RATE) * outward / np.sqrt(outward_sum)
        units[unit] = single(_RATE if unit else _LINEAR_RATE) * inward / np.sqrt(inward_sum)
    for feature in range(INPUTS):
        value = example[feature]
        for unit in range(len(units)):
            weights[feature, unit] -= units[unit] * value


@inlined
def _accumulate(total: float, square: float) -> float:
    """The constant holds the sum at 1 or more, so that no step is huge after small gradients."""
    return total * single(_FORGETTING) + square + single(1 - _FORGETTING)


@inlined
def _move_towards(average: Array, latest: Array, share: float) -> None:
    for unit in range(len(average)):
        average[unit] += single(share) * (latest[unit] - average[unit])


@step
def update_averages(networks: Networks, share: float) -> None:
    weights, outputs = networks.weights, networks.outputs
    for number in range(AVERAGED):
        _move_towards(outputs[AVERAGED + number], outputs[number], share)
        for feature in range(INPUTS):
            _move_towards(weights[AVERAGED + number, feature], weights[number, feature], share)


@inlined
def sigmoid(logit: float) -> float:
    """1 / (1 + exp(-logit)), by a short series and six squarings. Never 0 or 1."""
    x = min(math.fabs(logit), 30.0) / 64
    odds = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(6):
        odds *= odds
    return (odds if logit > 0 else 1.0) / (1 + odds)
