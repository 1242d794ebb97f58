"""Count the edges among common and exclusive neighbours, scanning the cheaper endpoint.

`counting` defines the classes T, U and V.
"""

from typing import NamedTuple

from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import (
    BLOCK,
    LIGHT,
    GraphArrays,
    Scratch,
    degree,
    hub_has,
    hub_slot,
    neighbours,
    run_start,
)
from motifstream.stream.graph.prefetching import prefetch_run
from motifstream.stream.jit.compiling import inlined, invariant, signed, step, unsigned

# The marks lie three bits apart, so that those of a block add up to three separate counts.
IN_U, IN_V, IN_T = 1, 8, 64
invariant(BLOCK == 4, "`_walk_run` reads four neighbours at a time")
RUN_OVERHEAD = 24  # starting on a run costs about as much as reading this many of its entries
_PROBE_COST = 3  # probing a bit set costs about as much as reading this many


class Classes(NamedTuple):
    """What has to be counted around a pair. All its orbits follow from these numbers."""

    t: int  # the size of T
    linked: int  # 1 if u and v are neighbours
    degree_sum: int  # over the neighbours of u, plus over those of v
    tt: int  # edges within T; the next two likewise
    tu_tv: int
    uv: int


@inlined
def _degree_sum(graph: GraphArrays, node: int) -> int:
    total = 0
    for neighbour in neighbours(graph, node):
        total += degree(graph, neighbour)
    return total


@inlined
def _set_marks(graph: GraphArrays, scratch: Scratch, node: int, mark: int) -> None:
    for neighbour in neighbours(graph, node):
        scratch.marks[neighbour] = mark


@inlined
def _split_run(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> tuple[int, int]:
    """Mark u's neighbours as T or U, and list T from the front of `members` and U from the back.

    Returns t and a. Unless v is a hub, its neighbours must be marked `IN_V` already.
    """
    slot, last = hub_slot(graph, v), len(scratch.members) - 1
    t = a = 0
    for node in neighbours(graph, u):
        if node != v:
            prefetch_run(graph, node)
            common = (
                signed(scratch.marks[node] != 0) if slot == LIGHT else hub_has(graph, slot, node)
            )
            scratch.marks[node] = IN_U + common * (IN_T - IN_U)
            scratch.members[unsigned(t)] = scratch.members[unsigned(last - a)] = node
            t += common
            a += 1 - common
    return t, a


@inlined
def _walk_run(graph: GraphArrays, scratch: Scratch, node: int) -> tuple[int, int, int]:
    """Count the node's neighbours in T, U and V. This loop is where the kernel spends its time."""
    pool, marks = graph.pool, scratch.marks
    position = run_start(graph, node)
    end = position + degree(graph, node)
    in_t = in_u = in_v = 0
    while position < end:
        block = (
            signed(marks[pool[unsigned(position)]])
            + signed(marks[pool[unsigned(position + 1)]])
            + signed(marks[pool[unsigned(position + 2)]])
            + signed(marks[pool[unsigned(position + 3)]])
        )
        in_t += block >> 6
        in_u += block & 7 * IN_U
        in_v += block & 7 * IN_V
        position += BLOCK
    return in_t, in_u, in_v >> 3


@inlined
def _probe_hub(
    graph: GraphArrays, scratch: Scratch, slot: int, end: int, mark: int
) -> tuple[int, int]:
    """Count the neighbours of `end` that are next to the hub: in T, and in the class `mark`."""
    in_t = in_class = 0
    for node in neighbours(graph, end):
        found = signed(scratch.marks[node]) * hub_has(graph, slot, node)
        in_t += found == IN_T
        in_class += found == mark
    return in_t, in_class


@inlined
def _should_probe(graph: GraphArrays, node: int, probes: int) -> bool:
    slot = hub_slot(graph, node)
    if slot == LIGHT:
        return False
    return degree(graph, node) > _PROBE_COST * probes or signed(graph.hubs[slot]["stale"]) == 1


@inlined
def classes_of_light_pair(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> Classes:
    """For two light nodes. Marks the neighbours of both, and walks the end with less to read."""
    u_sum, v_sum = _degree_sum(graph, u), _degree_sum(graph, v)
    if u_sum + RUN_OVERHEAD * degree(graph, u) > v_sum + RUN_OVERHEAD * degree(graph, v):
        u, v = v, u
    _set_marks(graph, scratch, v, IN_V)
    linked = signed(scratch.marks[unsigned(u)] != 0)
    scratch.marks[unsigned(u)] = 0
    t, a = _split_run(graph, scratch, u, v)
    twice_tt = tu_tv = uv = 0
    for node in scratch.members[:t]:
        if _should_probe(graph, node, degree(graph, u) + degree(graph, v)):
            in_t, in_u = _probe_hub(graph, scratch, hub_slot(graph, node), u, IN_U)
            in_v = _probe_hub(graph, scratch, hub_slot(graph, node), v, IN_V)[1]
        else:
            in_t, in_u, in_v = _walk_run(graph, scratch, node)
        twice_tt += in_t
        tu_tv += in_u + in_v
    for node in scratch.members[len(scratch.members) - a :]:
        if _should_probe(graph, node, degree(graph, v)):
            uv += _probe_hub(graph, scratch, hub_slot(graph, node), v, IN_V)[1]
        else:
            uv += _walk_run(graph, scratch, node)[2]
    _set_marks(graph, scratch, u, 0)
    _set_marks(graph, scratch, v, 0)
    return Classes(t, linked, u_sum + v_sum, twice_tt >> 1, tu_tv, uv)


@inlined
def _shared_with_hub(graph: GraphArrays, slot: int, node: int) -> int:
    if hub_slot(graph, node) != LIGHT:
        return signed(graph.hub_shared[unsigned(slot), unsigned(hub_slot(graph, node))])
    shared = 0
    for neighbour in neighbours(graph, node):
        shared += hub_has(graph, slot, neighbour)
    return shared


@step
def classes_with_hub(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> Classes:
    """For a pair in which v is a hub. The hub's own neighbour list is never read.

    The paths u - x - y - v number UV + TU + TV + 2 TT, and are the neighbours that each x shares
    with v. The triangles of v are not needed to find TV: the paths through T give TV + 2 TT.
    """
    slot = hub_slot(graph, v)
    refresh_run(graph, u)
    linked = hub_has(graph, slot, u)
    t, a = _split_run(graph, scratch, u, v)
    twice_tt = tu = paths_through_t = paths_through_u = 0
    for node in scratch.members[:t]:
        if _should_probe(graph, node, degree(graph, u)):
            in_t, in_u = _probe_hub(graph, scratch, hub_slot(graph, node), u, IN_U)
        else:
            in_t, in_u, _ = _walk_run(graph, scratch, node)
        twice_tt += in_t
        tu += in_u
        paths_through_t += _shared_with_hub(graph, slot, node) - linked
    for node in scratch.members[len(scratch.members) - a :]:
        paths_through_u += _shared_with_hub(graph, slot, node) - linked
    _set_marks(graph, scratch, u, 0)
    degree_sum = _degree_sum(graph, u) + signed(graph.hubs[slot]["degree_sum"])
    tu_tv = tu + paths_through_t - twice_tt
    return Classes(t, linked, degree_sum, twice_tt >> 1, tu_tv, paths_through_u - tu)


@inlined
def any_degree_sum(graph: GraphArrays, node: int) -> int:
    slot = hub_slot(graph, node)
    return _degree_sum(graph, node) if slot == LIGHT else signed(graph.hubs[slot]["degree_sum"])
