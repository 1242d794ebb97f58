"""What the models' networks share: standardised inputs, AdaGrad's step and averaged weights.

Each network has one hidden layer. Unit 0 is linear and the others are rectified. The last input is
a constant, which gives each unit its bias. Only IEEE arithmetic is used, in a fixed order, so every
machine gets the same bits. Stored topics hold those bits, so a change here needs a new model.
"""

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined, single, step

UNITS = 32
MEAN, VARIANCE, SCALE = range(3)
_FORGETTING = 0.99998  # of AdaGrad's sums, so that learning never stops
_MOMENT_MEMORY = 8192  # examples
_TINY = 1e-12  # keeps a constant input's moments from fading into slow subnormal floats


def new_arrays(seed: int, networks: int, inputs: int) -> tuple[Array, Array, Array, Array]:
    """The fields of a model's `Networks`. The trained networks come first, then their averages."""
    # A bit generator's raw output is the one stream that NumPy promises never to change.
    bits = np.random.PCG64(seed).random_raw((networks, inputs, UNITS))
    uniform = np.tile((bits >> np.uint64(40)) / 2**23 - 1, (2, 1, 1)).astype(np.float32)
    weights, outputs = uniform * np.float32(0.125), uniform[:, -1] * np.float32(0.25)
    weights[:, -1] = weights[:, :, 0] = 0
    outputs[:, 0] = 1
    moments = np.zeros((3, inputs), np.float32)
    moments[VARIANCE] = 1
    return weights, outputs, np.ones((networks, 2, UNITS), np.float32), moments


@step
def observe(moments: Array, example: Array, seen: int) -> None:
    """Fold raw inputs into the running means and variances, which rest on `seen` examples."""
    share = single(1 / min(seen + 2, _MOMENT_MEMORY))
    for feature in range(moments.shape[1]):
        error = example[feature] - moments[MEAN, feature]
        variance = (single(1) - share) * (moments[VARIANCE, feature] + share * error * error)
        moments[MEAN, feature] += share * error + single(_TINY)
        moments[VARIANCE, feature] = variance + single(_TINY)
        moments[SCALE, feature] = single(1) / np.sqrt(variance + single(0.1))


@step
def standardise(moments: Array, example: Array) -> None:
    for feature in range(moments.shape[1]):
        value = (example[feature] - moments[MEAN, feature]) * moments[SCALE, feature]
        example[feature] = min(max(value, single(-6)), single(6))
    example[moments.shape[1] - 1] = 1


@inlined
def _accumulate(total: float, square: float) -> float:
    """The constant holds the sum at 1 or more, so that no step is huge after small gradients."""
    return total * single(_FORGETTING) + square + single(1 - _FORGETTING)


@inlined
def step_units(
    outputs: Array,
    squares: Array,
    units: Array,
    error: float,
    energy: float,
    rates: tuple[float, float, float],
) -> None:
    """AdaGrad's step for `outputs`. Each unit's value becomes the step of its incoming weights.

    Those share one sum of squares, so there is one square root for each unit. `energy` is the
    inputs' mean square, and `rates` are those into unit 0, into the others, and out of them.
    """
    for unit in range(len(units)):
        inward = error * outputs[unit] if unit == 0 or units[unit] > 0 else single(0)
        outward = error * units[unit] if unit else single(0)
        inward_sum = _accumulate(squares[0, unit], inward * inward * energy)
        outward_sum = _accumulate(squares[1, unit], outward * outward)
        squares[0, unit], squares[1, unit] = inward_sum, outward_sum
        outputs[unit] -= single(rates[2]) * outward / np.sqrt(outward_sum)
        units[unit] = single(rates[1] if unit else rates[0]) * inward / np.sqrt(inward_sum)


@inlined
def _move_towards(average: Array, latest: Array, share: float) -> None:
    for unit in range(len(average)):
        average[unit] += single(share) * (latest[unit] - average[unit])


@step
def update_averages(weights: Array, outputs: Array, control: np.void, memory: int) -> None:
    """Move the averaged weights, which predict, towards the trained ones: ever more slowly.

    In the end they are an average over some `memory` training steps.
    """
    steps, trained = control["training_steps"], len(weights) // 2
    share = min((steps - control["averaged_steps"]) / min(1 + steps / 8, memory), 1.0)
    if share < 1 / 64:
        return
    control["averaged_steps"] = steps
    for number in range(trained):
        _move_towards(outputs[trained + number], outputs[number], share)
        for feature in range(weights.shape[1]):
            _move_towards(weights[trained + number, feature], weights[number, feature], share)
