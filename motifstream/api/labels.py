"""Python's values as the processor's labels, which are strings and integers, and back."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from motifstream.api.values import Place, is_null, shown
from motifstream.stream.errors import InputError
from motifstream.stream.events import Label, Reason
from motifstream.stream.graph.label_store import Labels

Node = Label | tuple[Any, ...]

# A tuple is stored as this mark and its JSON, so it needs no table beside the saved state. Unicode
# keeps the mark for a program's own use, so no text holds it.
_TUPLE = "\ufdd0"
_PLAIN = frozenset((str, int))


def to_label(value: Any) -> Label:
    """
    >>> to_label(7.0), from_label(to_label((0, ("a", 1.5))))
    (7, (0, ('a', 1.5)))
    """
    if type(value) in _PLAIN or isinstance(value, str):
        return value  # type: ignore[no-any-return]
    if isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64):
        return int(value)
    if isinstance(value, tuple):
        return _TUPLE + json.dumps(_part(value), separators=(",", ":"))
    if isinstance(value, UUID):
        return str(value)
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return int(value)
    if isinstance(value, float | np.floating) and value.is_integer():
        if abs(float(value)) >= _exact_below(np.asarray(value).dtype):
            raise InputError(
                f"the float {shown(value)} is too large to be an exact label, and may have lost "
                "digits; read the ids as integers or as text"
            )
        return int(value)
    raise InputError(
        f"a label is a string, an integer or a tuple, not {type(value).__name__}: {shown(value)}"
    )


def from_label(label: Label) -> Node:
    if isinstance(label, str) and label.startswith(f"{_TUPLE}["):
        try:
            return tuple(map(_tuples, json.loads(label[1:])))
        except ValueError:
            pass
    return label


def from_reason(reason: Reason) -> dict[str, Any]:
    """A recommendation's reason with the caller's own labels, and no mark in its sentence."""
    if _TUPLE not in reason["text"]:
        return dict(reason)
    through = [list(map(from_label, each)) for each in reason["through"]]
    return {**reason, "through": through, "text": reason["text"].replace(_TUPLE, "")}


def to_labels(values: Labels, place: Place) -> Labels:
    """`values` itself where it needs no change. A whole float, as a NaN leaves, is an integer."""
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iuU":
            return values
        if values.dtype.kind == "f":
            is_whole = (np.trunc(values) == values) & (np.abs(values) < _exact_below(values.dtype))
            if is_whole.all():
                return values.astype(np.int64)
        # `tolist` would turn some times into integers, and hide how few digits a float32 has.
        values = list(values) if values.dtype.kind in "fmM" else values.tolist()
    if _PLAIN.issuperset(map(type, values)):
        return values
    labels = []
    for row, value in enumerate(values):
        try:
            labels.append(to_label(value))
        except InputError as error:
            raise InputError(f"{place(row)}{' is null' * is_null(value)}: {error}") from None
    return labels


def to_candidates(values: Any) -> Any:
    """The labels in a collection. Anything else is left for the ranking to accept or refuse."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        return values
    listed = np.atleast_1d(np.asarray(values)) if hasattr(values, "__array__") else values
    return to_labels(list(listed), lambda row: f"candidate {row}")


def _exact_below(dtype: np.dtype[Any]) -> float:
    return float(2 ** min(np.finfo(dtype).nmant + 1, 63))


def _part(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_part, value))
    if isinstance(value, float | np.floating) and np.isfinite(value):
        return int(value) if value.is_integer() else float(value)
    if isinstance(value, bool | np.bool_):
        return int(value)  # equal to it, as a key of a dict
    return None if value is None else to_label(value)


def _tuples(part: Any) -> Any:
    return tuple(map(_tuples, part)) if isinstance(part, list) else part
