"""An event's weight. It stays in `attrs`, so journals and scored events carry it as it came."""

import math

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.codec.decoding.fields import MISSING, take
from motifstream.stream.codec.decoding.values import describe
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import name_event
from motifstream.stream.events import WEIGHT_LIMIT, Attrs, EventBatch, Op


def read_weight(attrs: Attrs | None, field: str) -> float:
    """NaN where the field is missing, null or empty. Text that spells a number is that number.

    >>> read_weight({"order": {"total": "12.50"}}, "order.total"), read_weight({}, "amount")
    (12.5, nan)
    """
    if not attrs:
        return math.nan
    value = attrs[field] if field in attrs else take(dict(attrs), field)
    if value is MISSING or value is None or (isinstance(value, str) and not value.strip()):
        return math.nan
    try:
        if isinstance(value, bytes) or (isinstance(value, str) and "_" in value):
            raise ValueError  # `float` would take these
        weight = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{field} is {describe(value)}; a weight is a number") from None
    except OverflowError:
        weight = math.inf
    if abs(weight) > WEIGHT_LIMIT:
        raise InputError(f"{field} is {weight:g}; a weight lies within ±{WEIGHT_LIMIT:g}")
    return weight


def read_weights(batch: EventBatch, field: str, first_seq: int) -> NDArray[np.float64]:
    """The weight of each add. An error names the event."""
    if batch.weight is not None:
        for row in np.flatnonzero(np.abs(batch.weight) > WEIGHT_LIMIT)[:1].tolist():
            _read_at(batch, row, {field: batch.weight[row]}, field, first_seq)
        return batch.weight
    weights, ops = np.full(len(batch), math.nan), batch.op.tolist()
    for row, attrs in batch.attrs.items():
        if ops[row] == Op.ADD:
            weights[row] = _read_at(batch, row, attrs, field, first_seq)
    return weights


def _read_at(batch: EventBatch, row: int, attrs: Attrs, field: str, first_seq: int) -> float:
    try:
        return read_weight(attrs, field)
    except InputError as error:
        raise InputError(f"in the event {name_event(batch, row, first_seq)}, {error}") from None
