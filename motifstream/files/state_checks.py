"""Checks a dumped processor before it is restored.

Compiled code does not check bounds. A checksum shows only that the bytes are those that were
written, so every length, and every number that serves as an index, is checked here.
"""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.events import WEIGHT_LIMIT, Op
from motifstream.stream.graph.history import RECEIVED
from motifstream.stream.graph.labels import FREE
from motifstream.stream.graph.layout import FIRST_NODE, UNSEEN
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.snapshot import export_state
from motifstream.stream.processor import STATE_VERSION
from motifstream.stream.ranking.blend.training import is_trained
from motifstream.stream.settings import Settings

Stored = dict[str, Array]

_COUNTERS = ("late", "lessons", "adopted", "nodes", "births", "adds", "pairs_made")
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_MALFORMED = (AttributeError, KeyError, TypeError, ValueError)


def check_dump(dump: bytes) -> None:
    """Raises `InputError` for what `Processor.load` must not be given."""
    try:
        with np.load(io.BytesIO(dump), allow_pickle=False) as archive:
            stored = dict(archive)
        header = json.loads(stored["header"].tobytes())
        if header["version"] > STATE_VERSION:
            return  # `Processor.load` says so, and reads no further
        settings = Settings.from_stored(header["settings"])
        _require(type(header["seq"]) is int and header["seq"] >= 0, "seq")
        empty = export_state(Engine(settings))
    except InputError:
        raise
    except (*_UNREADABLE, *_MALFORMED):
        raise InputError("the state is damaged: its content cannot be read") from None
    _check_layout(stored, empty)
    _check_nodes(stored)
    edges = _check_edges(stored)
    _check_waiting(stored, settings)
    if "pairs" in empty:
        _check_history(stored, settings)
    if "latest_links" in empty:
        _check_latest(stored)
    if any(name.startswith("blend_") for name in stored):
        _require(is_trained(stored), "blend_weights")
    if "arc_degrees" in empty:
        _check_arcs(stored, edges)
    if "adds_queue" in empty:
        _check_adds(stored, settings)


def _require(holds: object, name: str) -> None:
    if not holds:
        raise InputError(f"the state is damaged: {name!r} does not fit the rest")


def _within(numbers: Array, start: float, stop: float) -> bool:
    return bool(((numbers >= start) & (numbers < stop)).all())


def _cells(dtype: np.dtype[Any]) -> list[np.dtype[Any]]:
    """Stored fields are restored by position, so their names do not matter."""
    return [dtype[name] for name in dtype.names] if dtype.names else [dtype]


def _check_layout(stored: Stored, empty: Stored) -> None:
    """Each array has the type and the row shape that it has in a new engine."""
    for name, model in empty.items():
        array = stored.get(name)
        _require(isinstance(array, np.ndarray), name)
        assert array is not None
        _require(_cells(array.dtype) == _cells(model.dtype), name)
        _require((array.ndim, array.shape[1:]) == (model.ndim, model.shape[1:]), name)
        if len(model):  # what is not empty in a new engine has a fixed length, or a row a node
            length = len(model)
            if len(model) in (FIRST_NODE, 2 * FIRST_NODE) and not _is_predictors(name):
                length = max(length, length // FIRST_NODE * np.size(stored.get("born", ())))
            _require(len(array) == length, name)
    for name in stored.keys() - empty.keys():  # it would be restored, with no check of its shape
        _require(not name.startswith(("adds_", "latest_")), name)
    for name in _COUNTERS:
        _require(name not in stored or _within(stored[name], 0, 2**62), name)
    _require(stored["clock"][0] < np.inf, "clock")


def _is_predictors(name: str) -> bool:
    return name == "margins" or name.startswith("network_")


def _check_nodes(stored: Stored) -> None:
    lengths, sides, born = stored["label_lengths"], stored["label_sides"], stored["born"]
    _require(lengths.min() >= 0 and lengths.sum() == len(stored["label_text"]), "label_lengths")
    _require(_within(sides, FREE, 2) and (sides[:FIRST_NODE] == FREE).all(), "label_sides")
    _require(_within(born, 0, stored["births"][0] + 1) and not born[sides == FREE].any(), "born")
    _require(np.count_nonzero(born) == stored["nodes"][0], "nodes")
    _require(stored["triangles"].min() >= 0, "triangles")


def _runs(stored: Stored, prefix: str) -> tuple[Array, Array]:
    """The row and the neighbour of each entry in an adjacency list, which must be sorted."""
    degrees, ids = stored[f"{prefix}degrees"], len(stored["born"])
    neighbours = stored[f"{prefix}neighbours"].astype(np.int64)
    _require(degrees.min() >= 0 and degrees.sum() == len(neighbours), f"{prefix}degrees")
    rows = np.repeat(np.arange(len(degrees)), degrees)
    is_valid = _within(neighbours, FIRST_NODE, ids) and stored["born"][neighbours].all()
    _require(is_valid and (np.diff(rows * ids + neighbours) > 0).all(), f"{prefix}neighbours")
    return rows, neighbours


def _check_edges(stored: Stored) -> Array:
    """Returns each edge in both directions, as sorted keys."""
    (u, v), ids = _runs(stored, ""), len(stored["born"])
    edges: Array = u * ids + v
    _require((u != v).all() and np.array_equal(edges, np.sort(v * ids + u)), "neighbours")
    return edges


def _check_arcs(stored: Stored, edges: Array) -> None:
    (rows, v), ids = _runs(stored, "arc_"), len(stored["born"])
    u, direction = np.divmod(rows, 2)
    mirrored = np.sort((2 * v + 1 - direction) * ids + u)
    _require(np.array_equal(rows * ids + v, mirrored), "arc_neighbours")
    _require(np.array_equal(_distinct(u * ids + v), edges), "arc_neighbours")


def _distinct(keys: Array) -> Array:
    """`np.unique`, which is several times slower on millions of keys."""
    keys = np.sort(keys)
    distinct: Array = keys[np.diff(keys, prepend=-1) > 0]
    return distinct


def _check_waiting(stored: Stored, settings: Settings) -> None:
    waiting = stored["waiting"]
    _require(waiting.dtype.names == ("u", "v", "op"), "waiting")
    _require(settings.simultaneous or not len(waiting), "waiting")
    _require(_within(waiting["op"], Op.ADD, Op.REMOVE + 1), "waiting")
    for end in (waiting["u"], waiting["v"]):
        _require(_within(end, 0, len(stored["born"])), "waiting")
        _require((stored["label_sides"][end[waiting["op"] == Op.ADD]] != FREE).all(), "waiting")


def _check_history(stored: Stored, settings: Settings) -> None:
    pairs, ids = stored["pairs"], len(stored["born"])
    _require(pairs.dtype.names == ("u", "v", "serial"), "pairs")
    is_free = pairs["u"] == UNSEEN
    _require((pairs["v"][is_free] == UNSEEN).all(), "pairs")
    u, v = (pairs[end][~is_free].astype(np.int64) for end in "uv")
    for end in (u, v):
        _require(_within(end, FIRST_NODE, ids) and stored["born"][end].all(), "pairs")
    _require(len(_distinct(np.minimum(u, v) * ids + np.maximum(u, v))) == len(u), "pairs")
    _require(np.array_equal(np.sort(stored["free_pairs"]), np.flatnonzero(is_free)), "free_pairs")
    _require(settings.window is not None or not is_free.any(), "free_pairs")
    _require(len(stored["pair_traces"]) == len(pairs), "pair_traces")
    for name in ("pair_traces", "node_traces"):
        traces = stored[name]
        _require({"time", "add", "count"} <= set(traces.dtype.names or ()), name)
        _require(_within(traces["add"], 0, stored["adds"][0] + 1), name)
        _require(_within(traces["count"], 0, np.inf), name)
        _require(_within(traces["time"], -np.inf, np.inf), name)
    received = np.flatnonzero(stored["node_traces"]["count"][:, RECEIVED])
    _require(np.array_equal(np.sort(stored["destinations"]), received), "destinations")


def _check_latest(stored: Stored) -> None:
    _require(_within(stored["latest_links"], 0, len(stored["born"])), "latest_links")
    _require(_within(stored["recent_pairs"], 0, max(len(stored["pairs"]), 1)), "recent_pairs")


def _check_adds(stored: Stored, settings: Settings) -> None:
    queue, pairs = stored["adds_queue"], len(stored.get("pairs", ()))
    _require({"pair", "direction", "weight"} <= set(queue.dtype.names or ()), "adds_queue")
    _require(settings.window is not None or not len(queue), "adds_queue")
    _require(_within(queue["pair"], 0, pairs) and _within(queue["direction"], 0, 2), "adds_queue")
    _require(len(stored["adds_waiting_weights"]) == len(stored["waiting"]), "adds_waiting_weights")
    for weights in (queue["weight"], stored["adds_waiting_weights"]):
        _require(not (np.abs(weights) > WEIGHT_LIMIT).any(), "weight")
    for name in ("adds_pair_counts", "adds_pair_weights"):
        _require(name not in stored or len(stored[name]) == pairs, name)
