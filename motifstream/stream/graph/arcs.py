"""Directed edges (arcs), kept beside the undirected graph under `--directed`.

They use the undirected graph's layout, with two rows for each node: its successors and its
predecessors. A long row is a hub, and `hub_shared` holds the overlap of every two such rows.
"""

from motifstream.stream.graph.adjacency import add_neighbour, drop_neighbour, has_room, is_listed
from motifstream.stream.graph.hubs import flip_bit
from motifstream.stream.graph.layout import (
    LIGHT,
    GraphArrays,
    degree,
    hub_has,
    hub_slot,
    neighbours,
)
from motifstream.stream.jit.compiling import entry, inlined, signed, step

OUT, IN = 0, 1


@inlined
def row_of(node: int, direction: int) -> int:
    return 2 * signed(node) + direction


@step
def has_arc(arcs: GraphArrays, u: int, v: int) -> bool:
    return is_listed(arcs, row_of(u, signed(OUT)), v)


@inlined
def has_room_for_arc(arcs: GraphArrays, u: int, v: int) -> bool:
    return has_room(arcs, row_of(u, signed(OUT)), row_of(v, signed(IN)))


@inlined
def _add_overlap(arcs: GraphArrays, slot: int, other: int, change: int) -> None:
    arcs.hub_shared[slot, other] += change
    arcs.hub_shared[other, slot] += change


@step
def _update_overlaps(arcs: GraphArrays, slot: int, node: int, change: int) -> None:
    """Change the overlap of the hub in `slot` with each hub that lists `node`."""
    hubs, first = arcs.totals[0]["hubs"], row_of(node, signed(OUT))
    is_light = hub_slot(arcs, first) == hub_slot(arcs, first + 1) == LIGHT
    if is_light and degree(arcs, first) + degree(arcs, first + 1) < hubs:
        for direction in range(2):
            for partner in neighbours(arcs, first + direction):
                other = hub_slot(arcs, row_of(partner, 1 - direction))
                if other != LIGHT:
                    _add_overlap(arcs, slot, other, change)
    else:
        for other in range(hubs):
            if hub_has(arcs, other, node):
                _add_overlap(arcs, slot, other, change)


@inlined
def _account_for_arc(arcs: GraphArrays, u: int, v: int, change: int) -> None:
    """Call it while the arc is absent."""
    for row, node in ((row_of(u, signed(OUT)), v), (row_of(v, signed(IN)), u)):
        if hub_slot(arcs, row) != LIGHT:
            _update_overlaps(arcs, hub_slot(arcs, row), node, change)
    arcs.totals[0]["edges"] += change


@step
def add_arc(arcs: GraphArrays, u: int, v: int) -> None:
    """Insert u -> v if it is absent and not a self-loop. Needs `has_room_for_arc`."""
    if u != v and not has_arc(arcs, u, v):
        _account_for_arc(arcs, u, v, signed(1))
        for row, node in ((row_of(u, signed(OUT)), v), (row_of(v, signed(IN)), u)):
            add_neighbour(arcs, row, node)


@step
def remove_arc(arcs: GraphArrays, u: int, v: int) -> bool:
    """Remove u -> v, and say whether it was there."""
    if not has_arc(arcs, u, v):
        return False
    for row, node in ((row_of(u, signed(OUT)), v), (row_of(v, signed(IN)), u)):
        drop_neighbour(arcs, row, node)
    _account_for_arc(arcs, u, v, signed(-1))
    return True


@entry
def promote_row(arcs: GraphArrays, row: int) -> None:
    """Make the row a hub, in the next slot, which must be zeroed."""
    slot = arcs.totals[0]["hubs"]
    arcs.hubs[slot]["node"] = row
    for node in neighbours(arcs, row):
        _update_overlaps(arcs, slot, signed(node), signed(1))
        flip_bit(arcs, slot, signed(node))
    arcs.nodes[row]["hub"] = slot
    arcs.totals[0]["hubs"] += 1
