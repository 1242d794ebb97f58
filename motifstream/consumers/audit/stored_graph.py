"""Fills a `History` from a processor's state, for an audit that starts in mid-stream."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from motifstream.consumers.audit.history import History
from motifstream.stream.events import Event, Label, Op
from motifstream.stream.graph.arcs import OUT
from motifstream.stream.graph.history import RECEIVED
from motifstream.stream.graph.layout import UNSEEN
from motifstream.stream.kernel.snapshot import export_state
from motifstream.stream.processor import Processor

_Pair = tuple[int, int]


def history_of(processor: Processor) -> History:
    """The graph with each edge's age, and the changes held back. Activity is not carried over."""
    settings, stored = processor.settings, export_state(processor.engine)
    history, label = History(settings), processor.engine.labels.label
    reference, linked, times = history.reference, set(_edges(stored)), _times(stored)
    if not settings.directed:
        is_source = stored["label_sides"] == 0
        linked = {(u, v) for u, v in linked if (is_source[u] if settings.bipartite else u < v)}
        times = _undirected(times, settings.bipartite)
    # Under a window, a removed edge keeps its age.
    pairs = linked if settings.window is None else linked | times.keys()
    reference.settings = replace(settings, simultaneous=False, activity=False, weight=None)
    names: dict[int, str] = {}
    for time, (u, v) in sorted((times.get(pair, processor.clock), pair) for pair in pairs):
        event = Event(label(u), label(v), None if time == -math.inf else time)
        reference.apply(event)
        if (u, v) not in linked:
            reference.apply(event._replace(op=Op.REMOVE))
        names[u], names[v] = reference.pair(event.src, event.dst)
    reference.settings, reference.clock = settings, processor.clock
    labels: dict[str, Label] = {name: label(node) for node, name in names.items()}
    history.labels = labels
    for node, popularity, time in _destinations(stored, linked, processor):
        if node in names:
            history.add_destination(names[node], popularity, time)
    ts = float(stored["waiting_ts"][0])
    for u, v, op in stored["waiting"].tolist():
        if op == Op.ADD or (stored["label_lengths"][[u, v]].all()):  # else it removes nothing
            event = Event(label(u), label(v), None if math.isnan(ts) else ts, Op(op))
            history.advance(event)
            history.apply(event, *reference.pair(event.src, event.dst))
    return history


def _edges(stored: dict[str, Any]) -> list[_Pair]:
    """Each directed edge, or else each undirected one both ways."""
    prefix = "arc_" if "arc_degrees" in stored else ""
    degrees, ends = stored[f"{prefix}degrees"], stored[f"{prefix}neighbours"]
    starts = np.repeat(np.arange(len(degrees)), degrees)
    if prefix:  # a node has two rows there
        starts, ends = starts[starts % 2 == OUT] // 2, ends[starts % 2 == OUT]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def _times(stored: dict[str, Any]) -> dict[_Pair, float]:
    """The latest add in each direction, where the settings have made the kernel keep it."""
    if "pairs" not in stored:
        return {}
    pairs, times = stored["pairs"], dict[_Pair, float]()
    for direction, (start, end) in enumerate([("u", "v"), ("v", "u")]):
        traces = stored["pair_traces"][:, direction]
        rows = (pairs["u"] != UNSEEN) & (pairs["u"] != pairs["v"]) & (traces["count"] > 0)
        keys = zip(pairs[start][rows].tolist(), pairs[end][rows].tolist(), strict=True)
        times.update(zip(keys, traces["time"][rows].tolist(), strict=True))
    return times


def _undirected(times: dict[_Pair, float], bipartite: bool) -> dict[_Pair, float]:
    if bipartite:  # every add went the same way
        return times
    latest: dict[_Pair, float] = {}
    for (u, v), time in times.items():
        pair = min(u, v), max(u, v)
        latest[pair] = max(time, latest.get(pair, time))
    return latest


def _destinations(
    stored: dict[str, Any], linked: set[_Pair], processor: Processor
) -> list[tuple[int, float, float]]:
    """Each node that has received an add, how many, and when the last was."""
    if "node_traces" in stored:
        traces = stored["node_traces"][:, RECEIVED]
        nodes = np.flatnonzero(traces["count"] > 0)
        columns = nodes, traces["count"][nodes], traces["time"][nodes]
        return list(zip(*(each.tolist() for each in columns), strict=True))
    # Without that record, any node that could have is taken to have, once for each of its edges.
    one_way = processor.settings.bipartite or processor.settings.directed
    ends = sorted({node for pair in linked for node in (pair[1:] if one_way else pair)})
    return [(node, float(stored["degrees"][node]), processor.clock) for node in ends]
