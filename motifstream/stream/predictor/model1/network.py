"""Model 1's networks, trained online by AdaGrad.

Unlinked and linked pairs have one each, or the many repeats would outweigh the few new links. Each
has a running average of its weights, which is steadier and makes the predictions.
"""

from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.compiling import Array, invariant, single, step, unsigned
from motifstream.stream.predictor.layers import UNITS, new_arrays, step_units
from motifstream.stream.predictor.model1.features import INPUTS

AVERAGED = 2  # networks 0 (unlinked) and 1 (linked) are trained; add this for their averages
_RATES = (0.015, 0.05, 0.05)
invariant(INPUTS % 4 == 0, "`forward` reads four inputs at a time")


class Networks(NamedTuple):
    """The weights of all networks, and the running statistics that standardise their inputs."""

    weights: Array  # float32 [network, input, unit]
    outputs: Array  # float32 [network, unit]
    squares: Array  # float32 [network, into or out of the unit, unit]: summed squared gradients
    moments: Array  # float32 [MEAN, VARIANCE or SCALE, input]


def new_networks(seed: int) -> Networks:
    return Networks(*new_arrays(seed, AVERAGED, INPUTS))


def new_examples(count: int) -> Array:
    """Working space. A row holds an example's inputs, then its units' values."""
    return np.zeros((count, INPUTS + UNITS), np.float32)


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
    """One AdaGrad step after `forward`, given the loss's gradient with respect to the logit."""
    weights, outputs = networks.weights[unsigned(number)], networks.outputs[unsigned(number)]
    squares = networks.squares[unsigned(number)]
    units, error, energy = example[INPUTS:], single(gradient), single(0)
    for feature in range(INPUTS):
        energy += example[feature] * example[feature]
    energy /= single(INPUTS)
    step_units(outputs, squares, units, error, energy, _RATES)
    for feature in range(INPUTS):
        value = example[feature]
        for unit in range(len(units)):
            weights[feature, unit] -= units[unit] * value
