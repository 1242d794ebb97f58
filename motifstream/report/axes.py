"""Linear axes with round ticks."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

Range = tuple[float, float]
Format = Callable[[float], str]


def plain_number(value: float) -> str:
    """Format a tick label without floating-point noise.

    >>> plain_number(1250000.0), plain_number(0.1 + 0.2)
    ('1,250,000', '0.3')
    """
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@dataclass(frozen=True)
class Axis:
    """Maps the values `low`..`high` onto the pixels `start`..`end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def fitting(cls, values: Iterable[float], fixed: Range | None, pixels: Range) -> "Axis":
        finite = [value for value in values if math.isfinite(value)]
        low, high = fixed or (min(finite, default=0.0), max(finite, default=1.0))
        if math.isclose(low, high, rel_tol=1e-12):
            high = low + max(1.0, abs(low) * 1e-9)
        return cls(low, high, *pixels)

    def widened(self) -> "Axis":
        """Extend the axis so that both of its ends fall on ticks."""
        step = self._step()
        low, high = math.floor(self.low / step + 1e-9), math.ceil(self.high / step - 1e-9)
        return Axis(low * step, high * step, self.start, self.end)

    def pixel(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[float]:
        """
        >>> Axis(1, 40, 0, 100).ticks()
        [10.0, 20.0, 30.0, 40.0]
        """
        step = self._step()
        first, last = math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9)
        return [index * step for index in range(first, last + 1)]

    def _step(self) -> float:
        rough = (self.high - self.low) / 6
        power = 10.0 ** math.floor(math.log10(rough))
        return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * 0.999)
