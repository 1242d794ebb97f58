"""Model 2's networks: one for each kind of pair, so that repeats cannot outweigh new links.

Each has a running average of its weights, which is steadier and makes the predictions.
"""

from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.arrays import aligned
from motifstream.stream.jit.compiling import Array, inlined, invariant, single, step, unsigned
from motifstream.stream.jit.vectors import LANES, multiply, subtract_outer
from motifstream.stream.predictor.layers import UNITS, new_arrays, step_units
from motifstream.stream.predictor.model2.features import INPUTS, KINDS

AVERAGED = len(KINDS)  # add this to a kind for its averaged network
MOST_EXAMPLES = 12  # in one training step
_RATES = (0.03, 0.1, 0.03)
invariant(UNITS == LANES and INPUTS % 4 == 0, "a layer is whole vectors, read in fours")

EXAMPLE = np.dtype(
    [
        ("dst", "i8"),
        ("kind", "i8"),
        ("chance", "f8"),  # of being drawn as a negative, tempered
        ("draws", "f8", (2,)),  # how often it was drawn for each of the two softmaxes
        ("logit", "f8"),
        ("gradient", "f8"),
    ]
)


class NetworksByKind(NamedTuple):
    """The weights of all networks, and the running statistics that standardise their inputs."""

    weights: Array  # float32 [network, input, unit]
    outputs: Array  # float32 [network, unit]
    squares: Array  # float32 [network, into or out of the unit, unit]: summed squared gradients
    moments: Array  # float32 [MEAN, VARIANCE or SCALE, input]


class Examples(NamedTuple):
    """Working space: a row for each pair of one training step."""

    inputs: Array
    units: Array
    notes: Array  # EXAMPLE


def new_networks(seed: int) -> NetworksByKind:
    return NetworksByKind(*map(aligned, new_arrays(seed, AVERAGED, INPUTS)))


def new_examples() -> Examples:
    inputs, units = (np.zeros((MOST_EXAMPLES, width), np.float32) for width in (INPUTS, UNITS))
    return Examples(aligned(inputs), aligned(units), np.zeros(MOST_EXAMPLES, EXAMPLE))


@inlined
def _dot(one: Array, other: Array, length: int) -> float:
    """In four sums, which the processor can add at the same time."""
    a = b = c = d = single(0)
    for at in range(0, length, 4):
        a += one[unsigned(at)] * other[unsigned(at)]
        b += one[unsigned(at + 1)] * other[unsigned(at + 1)]
        c += one[unsigned(at + 2)] * other[unsigned(at + 2)]
        d += one[unsigned(at + 3)] * other[unsigned(at + 3)]
    return (a + b) + (c + d)


@step
def forward(networks: NetworksByKind, number: int, inputs: Array, units: Array) -> float:
    """The logit of standardised inputs."""
    multiply(networks.weights[unsigned(number)], inputs, units)
    linear = units[0]
    for unit in range(len(units)):
        units[unit] = max(units[unit], single(0))
    units[0] = linear
    return float(_dot(units, networks.outputs[unsigned(number)], UNITS))


@step
def backward(
    networks: NetworksByKind, kind: int, inputs: Array, units: Array, gradient: float
) -> None:
    """One AdaGrad step after `forward`, given the loss's gradient with respect to the logit."""
    number, energy = unsigned(kind), _dot(inputs, inputs, INPUTS) / single(INPUTS)
    outputs, squares = networks.outputs[number], networks.squares[number]
    step_units(outputs, squares, units, single(gradient), energy, _RATES)
    subtract_outer(networks.weights[number], inputs, units)
