"""Expiring pairs in event time. The cutoff is the stream's clock less the window.

Expiry has two steps. `move_cutoff` takes edges out of the graph and can put them back, so that a
query sees the graph as of its own time and changes nothing. `forget_hidden` makes it final.
"""

from motifstream.stream.graph.adjacency import has_room, link_if_absent, unlink
from motifstream.stream.graph.deadlines import drop_first, push
from motifstream.stream.graph.history import (
    History,
    forget_node,
    forget_pair,
    is_hidden,
    last_seen,
)
from motifstream.stream.graph.latest_links import flip_hidden
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array, signed, step


@step
def enqueue(history: History, row: int) -> None:
    totals, time = history.totals[0], last_seen(history.pair_traces, row)
    position = push(history.queue, totals["queued"], time, history.pairs[row]["serial"])
    history.queue[position]["pair"] = row
    totals["queued"] += 1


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
        flip_hidden(history.latest, u, v)
        enqueue(history, signed(entry["pair"]))
        totals["hidden"] -= 1
    while totals["queued"] and history.queue[0]["time"] <= cutoff:
        time, row = history.queue[0]["time"], signed(history.queue[0]["pair"])
        totals["queued"] -= 1
        drop_first(history.queue, totals["queued"])
        if last_seen(history.pair_traces, row) > time:  # a repeat leaves the queue as it is
            enqueue(history, row)
            continue
        entry, pair = history.hidden[totals["hidden"]], history.pairs[row]
        entry["time"], entry["pair"] = time, row
        entry["linked"] = unlink(graph, scratch, signed(pair["u"]), signed(pair["v"]))
        flip_hidden(history.latest, signed(pair["u"]), signed(pair["v"]))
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
