"""The settings that change the processor's results, and so are stored with its state."""

import math
import re
from dataclasses import dataclass, fields

from motifstream.stream.errors import InputError

_SECONDS = {"ms": 0.001, "": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
FLAGS = {
    "orbits": "--with orbits",
    "higher_order": "--with higher-order",
    "predict": "--predict/--no-predict",
}


@dataclass(frozen=True)
class Settings:
    """What a processor counts and learns. A stored state carries on only under its own."""

    window: float | None = None  # seconds of event time
    bipartite: bool = False
    simultaneous: bool = False
    orbits: bool = False
    higher_order: bool = False
    predict: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        if self.window is not None and not 0 < self.window < math.inf:
            raise InputError(f"the window must be a positive length of time, not {self.window}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be between 0 and 2**63 - 1, not {self.seed}")

    def differences(self, stored: "Settings") -> list[str]:
        """One phrase for each setting that differs from `stored`, named by its flag."""
        return [
            f"{FLAGS.get(name, f'--{name}')} was {getattr(stored, name)}, now {getattr(self, name)}"
            for name in (field.name for field in fields(self))
            if getattr(self, name) != getattr(stored, name)
        ]


def parse_duration(flag: str, text: str) -> float:
    """Seconds in a length of time such as `30d`; a bare number is seconds.

    >>> parse_duration("--window", "1.5h")
    5400.0
    """
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(ms|[smhdw]?)\s*", text)
    if match is None:
        raise InputError(
            f"{flag}: {text!r} is not a length of time; write a number and one of "
            "ms, s, m, h, d, w, such as 30d"
        )
    return float(match[1]) * _SECONDS[match[2]]
