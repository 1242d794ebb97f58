"""The settings that change the processor's results, and so are stored with its state."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from motifstream.stream.errors import InputError, MotifstreamError

NEWEST_MODEL = 2
MODELS = range(1, NEWEST_MODEL + 1)

_SECONDS = {"ms": 0.001, "": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
FLAGS = {
    "orbits": "--with orbits",
    "higher_order": "--with higher-order",
    "predict": "--predict/--no-predict",
    "directed": "--directed",
    "activity": "--with activity",
    "weight": "--weight",
}
# What a stored state means when it lacks a setting, because an earlier release wrote it.
_IF_ABSENT = {"directed": False, "activity": False, "weight": None, "model": 1}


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
    directed: bool = False
    activity: bool = False
    weight: str | None = None  # the field that holds an event's weight; it implies `activity`
    model: int = NEWEST_MODEL  # the predictor's version
    # Not stored. Unless the user has chosen the model, a stored state keeps its own.
    model_is_chosen: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if self.window is not None and not 0 < self.window < math.inf:
            raise InputError(f"the window must be a positive length of time, not {self.window}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must be between 0 and 2**63 - 1, not {self.seed}")
        if self.model not in MODELS:
            raise InputError(
                f"the model must be from 1 to {NEWEST_MODEL}, not {self.model!r}; a later one "
                "needs a later motifstream"
            )
        if self.weight is not None:
            if not isinstance(self.weight, str) or not self.weight:
                raise InputError(f"the weight must be the name of a field, not {self.weight!r}")
            object.__setattr__(self, "activity", True)

    @property
    def keeps_directions(self) -> bool:
        """Whether any score tells u -> v from v -> u."""
        return self.directed or self.activity

    @property
    def version(self) -> int:
        """The lowest format version that can store these settings."""
        return 1 if self.to_stored().keys().isdisjoint(_IF_ABSENT) else 2

    def as_dict(self) -> dict[str, Any]:
        """Every setting, as it is shown to a user."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}

    def to_stored(self) -> dict[str, Any]:
        """Later settings are left out while they are off, so that earlier releases can read it."""
        values = ((name, getattr(self, name)) for name in self._names())
        return {name: value for name, value in values if (name, value) not in _IF_ABSENT.items()}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Settings":
        if unknown := sorted(stored.keys() - {each.name for each in fields(cls)}):
            raise MotifstreamError(
                f"the stored state has the setting {unknown[0]!r}, which this motifstream does not "
                "know; upgrade it"
            )
        values: dict[str, Any] = {**_IF_ABSENT, **stored}
        if not values.get("predict", True):
            del values["model"]
        return cls(**values)

    def continuing(self, stored: "Settings") -> "Settings":
        """These settings, for carrying on a stored state: with its model unless one was chosen."""
        return self if self.model_is_chosen else replace(self, model=stored.model)

    def laid_over(self, stored: "Settings") -> "Settings":
        """`stored`, with those of these settings that are not at their defaults, or were chosen."""
        defaults = Settings().as_dict()
        given = {name: value for name, value in self.as_dict().items() if value != defaults[name]}
        given["model"] = self.continuing(stored).model
        return replace(stored, **given)

    def differences(self, stored: "Settings") -> list[str]:
        """One phrase for each setting that differs from `stored`, named by its flag."""
        return [
            f"{FLAGS.get(name, f'--{name}')} was {getattr(stored, name)}, now {getattr(self, name)}"
            for name in self._names()
            if name in stored._names()
            if getattr(self, name) != getattr(stored, name)
        ]

    def _names(self) -> list[str]:
        """The settings that can change a result."""
        names = list(self.as_dict())
        return names if self.predict else [name for name in names if name != "model"]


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
