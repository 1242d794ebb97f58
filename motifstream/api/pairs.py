"""Whatever a caller gives as `pairs`, with its `ts` and `weight`, as checked columns."""

import os
from typing import Any

import numpy as np

from motifstream.api import other_graphs
from motifstream.api.items import read_items
from motifstream.api.labels import to_labels
from motifstream.api.rows import Rows, to_ops, to_weight, to_weights
from motifstream.api.times import named_as_time, to_seconds, to_times
from motifstream.api.values import Place, is_single, one_for_each, shown, unmasked
from motifstream.stream.errors import InputError
from motifstream.stream.jit.compiling import Array
from motifstream.stream.processor import Processor

_LISTS = (list, tuple)


def read_pairs(
    pairs: Any, weight: str | None, is_ordered: bool, into: Processor | None = None
) -> Rows:
    """The events in the order given, as the processor `into` needs them. See `read_items`."""
    if type(pairs) in _LISTS:
        return read_items(pairs, weight, is_ordered)
    if isinstance(pairs, np.ndarray):
        return _read_array(unmasked(pairs, "pairs"), weight, is_ordered)
    if isinstance(pairs, dict) and "src" in pairs and "dst" in pairs:
        if is_single(pairs["src"]) or isinstance(pairs["src"], tuple):
            raise InputError("pairs is one map; give a list of events, or a map of lists")
        size = len(pairs["src"]) if hasattr(pairs["src"], "__len__") else 0
        wanted = pairs.keys() & {"src", "dst", "ts", "op", weight, named_as_time(pairs)}
        return _read_columns({n: one_for_each(pairs[n], size, repr(n)) for n in wanted}, weight)
    settings, clock = (None, -np.inf) if into is None else (into.settings, into.clock)
    if other_graphs.is_sparse(pairs):
        return other_graphs.read_sparse(pairs, weight, settings)
    if other_graphs.is_networkx(pairs):  # iterating it would give its nodes
        return other_graphs.read_networkx(pairs, weight, settings)
    if hasattr(type(pairs), "columns"):
        from motifstream.api.frames import Frame

        if Frame.accepts(pairs):
            return Frame(pairs).as_pairs(weight, clock)
    if hasattr(pairs, "__array__"):
        return _read_array(np.asarray(pairs), weight, is_ordered)
    if isinstance(pairs, str | os.PathLike) and pairs != "":
        raise InputError(f"pairs is {shown(pairs)}; for a file, give read_edges(path)")
    try:
        items = iter(pairs)
    except TypeError:
        raise InputError(f"pairs must be a collection of pairs, not {shown(pairs)}") from None
    return read_items(items, weight, is_ordered)


def with_times(rows: Rows, ts: Any) -> Rows:
    """`ts` is one time for all rows, or one for each."""
    if is_single(ts):
        times = np.full(len(rows.src), to_seconds(ts))
    else:
        times = to_times(one_for_each(ts, len(rows.src), "ts"), lambda row: f"item {row} of ts")
    return Rows(rows.src, rows.dst, times, rows.op, rows.weight)


def with_weights(rows: Rows, weight: Any) -> Rows:
    """`weight` is one number for all rows, or one for each."""
    if is_single(weight):
        weights = np.full(len(rows.src), to_weight(weight))
    else:
        values = one_for_each(weight, len(rows.src), "weight")
        weights = to_weights(values, lambda row: f"item {row} of weight")
    return Rows(*rows[:4], weights, rows.unread_time)


def _read_array(table: Array, weight: str | None, is_ordered: bool) -> Rows:
    if table.ndim == 2 and table.shape[1] == 2:
        return Rows(to_labels(table[:, 0], _FIRST), to_labels(table[:, 1], _SECOND))
    if table.ndim != 1:
        raise InputError(f"an array of pairs has the shape (m, 2), not {table.shape}")
    names = table.dtype.names or ()
    if "src" in names and "dst" in names:
        return _read_columns({name: table[name] for name in names}, weight)
    return read_items(table, weight, is_ordered)


def _read_columns(columns: dict[str, Array], weight: str | None) -> Rows:
    src, dst = (to_labels(columns[name], _column(name)) for name in ("src", "dst"))
    return Rows(
        src,
        dst,
        to_times(columns["ts"], _column("ts")) if "ts" in columns else None,
        to_ops(columns["op"].tolist(), _column("op")) if "op" in columns else None,
        to_weights(columns[weight], _column(weight)) if weight in columns else None,
        None if "ts" in columns else named_as_time(columns),
    )


def _column(name: object) -> Place:
    return lambda row: f"row {row} of column {name!r}"


_FIRST, _SECOND = _column(0), _column(1)
