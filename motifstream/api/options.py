"""The keyword arguments of `Graph` and `read_edges`, checked and converted."""

import dataclasses
import os
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from motifstream.api.times import is_number, to_seconds
from motifstream.api.values import shown
from motifstream.files.readers import ReadOptions
from motifstream.stream.errors import InputError
from motifstream.stream.settings import NEWEST_MODEL, Settings, parse_duration

Duration = str | float | timedelta | np.timedelta64

DEFAULT_WEIGHT = "weight"  # the field's name where the caller gives numbers and no name
_TRUTHS = (int, np.integer, np.bool_)


def to_settings(
    *, window: Duration | None, weight: object, model: object, seed: object, **switches: Any
) -> Settings:
    checked: dict[str, Any] = {name: switch(name, value) for name, value in switches.items()}
    return Settings(
        window=None if window is None else duration("window", window),
        weight=_weight_field(weight),
        model=NEWEST_MODEL if model is None else whole_number("model", model),
        model_is_chosen=model is not None,
        seed=whole_number("seed", seed),
        **checked,
    )


def to_read_options(options: Mapping[str, Any]) -> ReadOptions:
    kinds = {field.name: field.type for field in dataclasses.fields(ReadOptions)}
    checked = {}
    for name, value in options.items():
        if name not in kinds:
            raise InputError(f"read_edges has no option {name!r}; it has {', '.join(kinds)}")
        if name == "columns" and isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        elif name == "max_jump" and value is not None and not isinstance(value, str):
            value = f"{duration(name, value):f}"
        elif kinds[name] is bool or (name == "header" and value is not None):
            value = switch(name, value)
        elif isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
            value = int(value)
        if not isinstance(value, kinds[name]):  # type: ignore[arg-type]
            raise InputError(f"{name} cannot be {shown(value)}")
        checked[name] = value
    return ReadOptions(**checked)


def duration(name: str, value: object) -> float:
    """
    >>> duration("window", "1.5h"), duration("window", timedelta(minutes=1)), duration("window", 5)
    (5400.0, 60.0, 5.0)
    """
    if isinstance(value, str):
        return parse_duration(name, value)
    if isinstance(value, timedelta | np.timedelta64) or is_number(value):
        return to_seconds(value, name, "s")
    raise InputError(f"{name} is text such as '30d', seconds or a timedelta, not {shown(value)}")


def switch(name: str, value: object) -> bool:
    """Text is refused, since "no" would be true."""
    if value is None or isinstance(value, _TRUTHS):
        return bool(value)
    raise InputError(f"{name} is True or False, not {shown(value)}")


def whole_number(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    if value < least:
        raise InputError(f"{name} must be {least} or more, not {value}")
    return int(value)


def checked_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in (text := os.fsdecode(path)):
        raise InputError(f"expected a file's path, not {shown(path)}")
    return text


def _weight_field(weight: object) -> str | None:
    if weight is None or isinstance(weight, bool | np.bool_):
        return DEFAULT_WEIGHT if weight else None
    if isinstance(weight, str | int | np.integer):
        return str(weight)
    raise InputError(f"weight must be the name of a field or a column, not {shown(weight)}")
