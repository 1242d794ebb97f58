"""Functions built from IEEE arithmetic alone, so that every machine gets the same bits."""

import math

import numpy as np

from motifstream.stream.jit.compiling import inlined, single


@inlined
def log1p(value: float) -> float:
    """ln(1 + value) within 0.001. Maths libraries round differently, so this uses none."""
    bits = np.float32(value + single(1)).view(np.int32)
    fraction = single(np.int32(bits & 0x7FFFFF)) * single(2.0**-23)
    bend = fraction * (single(1) - fraction) * (single(0.4209) - single(0.1564) * fraction)
    return (single(np.int32(bits - (127 << 23))) * single(2.0**-23) + bend) * single(0.6931)


@inlined
def odds(logit: float) -> float:
    """exp(logit) for a logit from 0 to 30, by a short series and six squarings."""
    x = min(logit, 30.0) / 64
    power = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(6):
        power *= power
    return power


@inlined
def sigmoid(logit: float) -> float:
    """1 / (1 + exp(-logit)). Never 0 or 1."""
    power = odds(math.fabs(logit))
    return (power if logit > 0 else 1.0) / (1 + power)
