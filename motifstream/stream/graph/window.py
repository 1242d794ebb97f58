"""Expiring pairs in event time. The cutoff is the stream's clock less the window.

Expiry has two steps. `move_cutoff` takes edges out of the graph and can put them back, so that a
query sees the graph as of its own time and changes nothing. `forget_hidden` makes it final.
"""

import numpy as np

from motifstream.stream.graph.adjacency import has_room, link_if_absent, unlink
from motifstream.stream.graph.history import (
    History,
    forget_node,
    forget_pair,
    is_hidden,
    last_seen,
)
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array, inlined, signed, step


@inlined
def _is_before(entry: np.void, time: float, serial: int) -> bool:
    return bool(entry["time"] < time or (entry["time"] == time and entry["serial"] < serial))


@inlined
def _fill(entry: np.void, time: float, serial: int, row: int) -> None:
    entry["time"], entry["serial"], entry["pair"] = time, serial, row


@step
def enqueue(history: History, row: int) -> None:
    """Ties go by the pair's serial number, so the order of expiry does not depend on ids."""
    queue = history.queue
    time, serial = last_seen(history.pair_traces, row), history.pairs[row]["serial"]
    position = history.totals[0]["queued"]
    history.totals[0]["queued"] += 1
    while position and not _is_before(queue[(position - 1) >> 1], time, serial):
        queue[position] = queue[(position - 1) >> 1]
        position = (position - 1) >> 1
    _fill(queue[position], time, serial, row)


@inlined
def _drop_first(history: History) -> None:
    history.totals[0]["queued"] -= 1
    queue, size = history.queue, history.totals[0]["queued"]
    last, position, child = queue[size], 0, 1
    while child < size:
        left = queue[child]
        child += child + 1 < size and _is_before(queue[child + 1], left["time"], left["serial"])
        if not _is_before(queue[child], last["time"], last["serial"]):
            break
        queue[position] = queue[child]
        position, child = child, 2 * child + 1
    queue[position] = last


@step
def move_cutoff(graph: GraphArrays, scratch: Scratch, history: History, cutoff: float) -> bool:
    """Hide the pairs last seen at or before `cutoff`, and no others. False if it needs room."""
    totals = history.totals[0]
    while totals["hidden"] and not history.hidden[totals["hidden"] - 1]["time"] <= cutoff:
        entry = history.hidden[totals["hidden"] - 1]
        u, v = signed(history.pairs[entry["pair"]]["u"]), signed(history.pairs[entry["pair"]]["v"])
        if entry["linked"]:
            if not has_room(graph, u, v):
                return False
            link_if_absent(graph, scratch, u, v)
        enqueue(history, signed(entry["pair"]))
        totals["hidden"] -= 1
    while totals["queued"] and history.queue[0]["time"] <= cutoff:
        time, row = history.queue[0]["time"], signed(history.queue[0]["pair"])
        _drop_first(history)
        if last_seen(history.pair_traces, row) > time:  # a repeat leaves the queue as it is
            enqueue(history, row)
            continue
        entry, pair = history.hidden[totals["hidden"]], history.pairs[row]
        _fill(entry, time, pair["serial"], row)
        entry["linked"] = unlink(graph, scratch, signed(pair["u"]), signed(pair["v"]))
        totals["hidden"] += 1
    totals["cutoff"] = cutoff
    return True


@step
def forget_hidden(graph: GraphArrays, history: History, first_seen: Array) -> None:
    """Drop the hidden pairs for good, and the nodes that have no other pair."""
    for position in range(history.totals[0]["hidden"]):
        row = signed(history.hidden[position]["pair"])
        for node in (signed(history.pairs[row]["u"]), signed(history.pairs[row]["v"])):
            if first_seen[node] and is_hidden(history, history.node_traces, node):
                forget_node(history, node)
                first_seen[node] = 0
                graph.totals[0]["nodes"] -= 1
        forget_pair(history, row)
    history.totals[0]["hidden"] = 0
