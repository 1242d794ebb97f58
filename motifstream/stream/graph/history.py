"""When and how often each pair and each node was seen, for the window and the predictor."""

import math
from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.latest_links import drop_link
from motifstream.stream.graph.latest_partners import LATEST
from motifstream.stream.graph.layout import UNSEEN
from motifstream.stream.graph.traces import NODE_TRACE, PAIR_TRACE
from motifstream.stream.jit.compiling import Array, inlined, signed, step, unsigned
from motifstream.stream.jit.hashing import NO_ROW, delete, insert, next_match, tag_of

SENT, RECEIVED = 0, 1
RECENT_ADDS = 2048
# The ends in the order of the pair's first add, and the number of that add.
PAIR = np.dtype([("u", "u4"), ("v", "u4"), ("serial", "i8")])
DEADLINE = np.dtype([("time", "f8"), ("serial", "i8"), ("pair", "i4"), ("linked", "i4")])
HISTORY_TOTALS = np.dtype(
    [
        ("adds", "i8"),
        ("latest", "f8"),  # the greatest time of any of them
        ("pairs_made", "i8"),
        ("pair_rows", "i8"),
        ("free_pairs", "i8"),
        ("destinations", "i8"),
        ("queued", "i8"),
        ("hidden", "i8"),
        ("cutoff", "f8"),  # what was last seen at or before this time is hidden; NaN for nothing
    ]
)


class History(NamedTuple):
    """The traces of all pairs and nodes, and the queue in which pairs wait to expire."""

    slots: Array
    pairs: Array  # PAIR, by row
    pair_traces: Array  # PAIR_TRACE [row, direction]; direction 0 is from the row's u to its v
    free_pairs: Array  # uint32: a stack of rows to use again
    node_traces: Array  # NODE_TRACE [node, SENT or RECEIVED]
    # Model 2 keeps `latest` and `recent_pairs`, and any other state `partners`. The rest is empty.
    partners: Array  # uint16 [node, place]: see `latest_partners`
    latest: Array  # int32 [node, place]: see `latest_links`
    recent_pairs: Array  # uint32: the row of each of the latest adds, at its number modulo the size
    destinations: Array  # uint32: each node that has received an edge, to draw negatives from
    destination_places: Array  # uint32, by node: its position in `destinations`
    queue: Array  # DEADLINE: a heap with one entry for each pair, under a window
    hidden: Array  # DEADLINE: a stack of the pairs that the cutoff hides
    totals: Array  # HISTORY_TOTALS, one row


def empty_history(keeps_links: bool) -> History:
    totals = np.zeros(1, HISTORY_TOTALS)
    totals["cutoff"], totals["latest"] = math.nan, -math.inf
    return History(
        slots=np.zeros(2, np.int64),
        pairs=np.zeros(0, PAIR),
        pair_traces=np.zeros((0, 2), PAIR_TRACE),
        free_pairs=np.zeros(0, np.uint32),
        node_traces=np.zeros((2, 2), NODE_TRACE),
        partners=np.zeros((2, 0 if keeps_links else LATEST), np.uint16),
        latest=np.zeros((2, LATEST if keeps_links else 0), np.int32),
        recent_pairs=np.zeros(RECENT_ADDS if keeps_links else 0, np.uint32),
        destinations=np.zeros(0, np.uint32),
        destination_places=np.zeros(0, np.uint32),
        queue=np.zeros(0, DEADLINE),
        hidden=np.zeros(0, DEADLINE),
        totals=totals,
    )


@inlined
def pair_tag(u: int, v: int) -> int:
    return tag_of(min(u, v) << 32 | max(u, v))


@inlined
def _locate(history: History, u: int, v: int) -> tuple[int, int]:
    tag = pair_tag(u, v)
    position, row = next_match(history.slots, tag, tag)
    while row != NO_ROW:
        first, second = history.pairs[unsigned(row)]["u"], history.pairs[unsigned(row)]["v"]
        if (first == u and second == v) or (first == v and second == u):
            break
        position, row = next_match(history.slots, tag, position + 1)
    return position, row


@inlined
def find_pair_row(history: History, u: int, v: int) -> int:
    return _locate(history, u, v)[1]


@inlined
def last_seen(traces: Array, row: int) -> float:
    """The greatest time in a pair's or a node's two traces."""
    latest = -math.inf
    for role in range(2):
        if traces[unsigned(row), role]["count"]:
            latest = max(latest, traces[unsigned(row), role]["time"])
    return latest


@inlined
def is_hidden(history: History, traces: Array, row: int) -> bool:
    return last_seen(traces, row) <= float(history.totals[0]["cutoff"])


@inlined
def create_pair(history: History, u: int, v: int) -> int:
    totals = history.totals[0]
    if totals["free_pairs"]:
        totals["free_pairs"] -= 1
        row = signed(history.free_pairs[totals["free_pairs"]])
    else:
        row = signed(totals["pair_rows"])
        totals["pair_rows"] += 1
    history.pairs[row]["u"], history.pairs[row]["v"] = u, v
    history.pairs[row]["serial"] = totals["adds"]
    totals["pairs_made"] += 1
    insert(history.slots, pair_tag(u, v), row)
    return row


@step
def forget_pair(history: History, row: int) -> None:
    u, v = signed(history.pairs[row]["u"]), signed(history.pairs[row]["v"])
    delete(history.slots, _locate(history, u, v)[0])
    drop_link(history.latest, u, v)
    history.pairs[row]["u"] = history.pairs[row]["v"] = UNSEEN
    history.pair_traces[row, 0]["count"] = history.pair_traces[row, 1]["count"] = 0
    history.free_pairs[history.totals[0]["free_pairs"]] = row
    history.totals[0]["free_pairs"] += 1


@inlined
def list_destination(history: History, node: int) -> None:
    place = history.totals[0]["destinations"]
    history.destinations[place], history.destination_places[node] = node, place
    history.totals[0]["destinations"] += 1


@step
def forget_node(history: History, node: int) -> None:
    if history.node_traces[node, RECEIVED]["count"]:
        history.totals[0]["destinations"] -= 1
        moved = history.destinations[history.totals[0]["destinations"]]
        history.destinations[history.destination_places[node]] = moved
        history.destination_places[moved] = history.destination_places[node]
    history.node_traces[node, SENT]["count"] = history.node_traces[node, RECEIVED]["count"] = 0
    for place in range(history.partners.shape[1]):
        history.partners[node, place] = 0
