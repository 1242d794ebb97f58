"""Count the directed triangles and 4-cycles that an arc u -> v closes.

Each count is made of overlaps of two rows of `graph.arcs`. A hub's row is probed and never walked,
unless both ends are hubs.
"""

from motifstream.stream.graph.adjacency import lighter_first
from motifstream.stream.graph.arcs import IN, OUT, has_arc, row_of
from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import (
    LIGHT,
    GraphArrays,
    Scratch,
    degree,
    hub_has,
    hub_slot,
    neighbours,
)
from motifstream.stream.jit.compiling import inlined, signed, step, unsigned


@inlined
def _mark(arcs: GraphArrays, scratch: Scratch, row: int, mark: int) -> None:
    """A hub's bit set serves as its marks."""
    if hub_slot(arcs, row) == LIGHT:
        for node in neighbours(arcs, row):
            scratch.marks[node] = mark


@step
def _overlap(arcs: GraphArrays, scratch: Scratch, marked: int, row: int) -> int:
    """The number of nodes in both rows, the first of which has been marked."""
    marked_slot, slot, shared = hub_slot(arcs, marked), hub_slot(arcs, row), 0
    if marked_slot == slot == LIGHT:
        for node in neighbours(arcs, row):
            shared += signed(scratch.marks[node])
    elif marked_slot != LIGHT and slot != LIGHT:
        shared = signed(arcs.hub_shared[unsigned(marked_slot), unsigned(slot)])
    else:
        light, hub = (row, marked_slot) if slot == LIGHT else (marked, slot)
        for node in neighbours(arcs, light):
            shared += hub_has(arcs, hub, node)
    return shared


@inlined
def _overlaps_with(arcs: GraphArrays, scratch: Scratch, row: int, node: int) -> tuple[int, int]:
    """The row's overlap with the node's successors, and with its predecessors."""
    _mark(arcs, scratch, row, signed(1))
    with_out = _overlap(arcs, scratch, row, row_of(node, signed(OUT)))
    with_in = _overlap(arcs, scratch, row, row_of(node, signed(IN)))
    _mark(arcs, scratch, row, signed(0))
    return with_out, with_in


@inlined
def _paths_back(arcs: GraphArrays, scratch: Scratch, u: int, v: int, reciprocal: bool) -> int:
    """The paths v -> x -> y -> u. They are followed from whichever end has the shorter row."""
    near, far = lighter_first(arcs, row_of(v, signed(OUT)), row_of(u, signed(IN)))
    start, direction, end, paths = near >> 1, near & 1, far >> 1, 0
    refresh_run(arcs, near)
    _mark(arcs, scratch, far, signed(1))
    for node in neighbours(arcs, near):
        if node != end:
            paths += _overlap(arcs, scratch, far, row_of(node, direction))
    if reciprocal:  # then `far` lists `start`, and some of those walks went back through it
        _mark(arcs, scratch, far, signed(0))
        far = row_of(start, 1 - direction)
        _mark(arcs, scratch, far, signed(1))
        paths -= _overlap(arcs, scratch, far, near) - has_arc(arcs, u, v)
    _mark(arcs, scratch, far, signed(0))
    return paths


@step
def count_directed(
    arcs: GraphArrays, scratch: Scratch, u: int, v: int
) -> tuple[int, int, int, int, int, int, int, int, int, int]:
    """In the order of `scores.DIRECTED_SCORES`. A self-loop closes nothing."""
    u_out, u_in = row_of(u, signed(OUT)), row_of(u, signed(IN))
    v_out, v_in = row_of(v, signed(OUT)), row_of(v, signed(IN))
    degrees = degree(arcs, u_out), degree(arcs, u_in), degree(arcs, v_out), degree(arcs, v_in)
    if u == v:
        return (0, *degrees, 0, 0, 0, 0, 0)
    reciprocal = has_arc(arcs, v, u)
    shared_target, transitive = _overlaps_with(arcs, scratch, u_out, v)
    cycle, shared_source = _overlaps_with(arcs, scratch, u_in, v)
    paths = _paths_back(arcs, scratch, u, v, reciprocal)
    return (signed(reciprocal), *degrees, transitive, cycle, shared_source, shared_target, paths)
