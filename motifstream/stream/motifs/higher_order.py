"""Jaccard and Adamic/Adar for each 4-node motif. The classes are those of `counting`.

Adamic/Adar weighs an instance by the degrees of its two other nodes. Degrees keep changing, so no
stored total can stand in for one side, and the neighbours of both ends are walked. Every sum is
exact, so the results depend neither on how nodes are numbered nor on which end comes first.
"""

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
from motifstream.stream.jit.compiling import Array, inlined, signed, step, unsigned
from motifstream.stream.motifs.counting import Closures, inverse_log, motif_counts
from motifstream.stream.motifs.walking import IN_T, IN_U, IN_V

_IN_PAIR = 2
_PROBE_COST = 2  # probing a hub's bit set costs as much as reading this many entries of a run
_ROUNDER = 3.0 * 2**22  # adding this rounds to a multiple of 2**-29
_POINT = 62  # binary places of a `_Total`; the least term is above 2**-10, so none is lost
_UNIT = float(2**_POINT)

_Total = tuple[int, int]  # the whole part and the fraction
_ByClass = tuple[complex, complex, complex, complex]  # weights in T, U, V and O


@inlined
def _weight(graph: GraphArrays, node: int) -> complex:
    """1 / ln(degree) as coarse + fine j. Each part has few bits, and so adds up exactly."""
    weight = inverse_log(degree(graph, node))
    coarse = (weight + _ROUNDER) - _ROUNDER
    return complex(coarse, weight - coarse)


@inlined
def _plus(total: _Total, weight: complex, partners: complex) -> _Total:
    """Add the instances that one node makes with `partners`."""
    term = (weight.real + weight.imag) * (partners.real + partners.imag)
    fraction = total[1] + signed((term - signed(term)) * _UNIT)
    return total[0] + signed(term) + (fraction >> _POINT), fraction & ((1 << _POINT) - 1)


@step
def _walk(graph: GraphArrays, scratch: Scratch, node: int) -> _ByClass:
    refresh_run(graph, node)
    in_t = in_u = in_v = in_o = 0j
    for other in neighbours(graph, node):
        mark, weight = scratch.marks[other], _weight(graph, other)
        if mark == 0:
            in_o += weight
        elif mark == IN_T:
            in_t += weight
        elif mark == IN_U:
            in_u += weight
        elif mark == IN_V:
            in_v += weight
    return in_t, in_u, in_v, in_o


@step
def _probe(
    graph: GraphArrays, scratch: Scratch, u: int, v: int, hub: int, known: Array
) -> _ByClass:
    """`_walk` for a hub. The weight in O is the hub's total, cached in `known`, less the rest."""
    if known[hub] == 0:
        for other in neighbours(graph, hub):
            known[hub] += _weight(graph, other)
    slot = hub_slot(graph, hub)
    in_t = in_u = in_v = in_pair = 0j
    for end in (u, v):
        in_pair += hub_has(graph, slot, end) * _weight(graph, end)
        for other in neighbours(graph, end):
            if hub_has(graph, slot, other):
                mark, weight = scratch.marks[other], _weight(graph, other)
                if mark == IN_U:
                    in_u += weight
                elif mark == IN_V:
                    in_v += weight
                elif mark == IN_T and end == u:
                    in_t += weight
    return in_t, in_u, in_v, known[hub] - in_t - in_u - in_v - in_pair


@inlined
def _linked_weights(
    graph: GraphArrays, scratch: Scratch, u: int, v: int, node: int, known: Array | None
) -> _ByClass:
    """The weight of the node's neighbours in each class."""
    if known is not None:
        probes = degree(graph, u) + degree(graph, v)
        if hub_slot(graph, node) != LIGHT and degree(graph, node) > _PROBE_COST * probes:
            return _probe(graph, scratch, u, v, node, known)
    return _walk(graph, scratch, node)


@inlined
def _mark_classes(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> None:
    for end, mark in ((u, IN_U), (v, IN_V)):
        refresh_run(graph, end)
        for node in neighbours(graph, end):
            scratch.marks[node] = IN_T if scratch.marks[node] else mark
    scratch.marks[unsigned(u)] = scratch.marks[unsigned(v)] = _IN_PAIR


@inlined
def _clear_marks(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> None:
    for end in (u, v):
        scratch.marks[unsigned(end)] = 0
        for node in neighbours(graph, end):
            scratch.marks[node] = 0


@step
def write_adamic_adar(
    graph: GraphArrays, scratch: Scratch, u: int, v: int, known: Array | None, out: Array
) -> None:
    """Fill the six floats of `out` for two distinct nodes.

    An instance is met from both of its other nodes, or counted twice from one, then halved.
    `known` (complex, by node, at first 0) caches the hubs' totals until the graph changes.
    """
    _mark_classes(graph, scratch, u, v)
    all_t, all_u, _, _ = _walk(graph, scratch, u)
    all_v = _walk(graph, scratch, v)[2]
    path = star = cycle = tailed = chordal = clique = (signed(0), signed(0))
    for end in (u, v):
        for node in neighbours(graph, end):
            mark = scratch.marks[node]
            if mark == _IN_PAIR or (mark == IN_T and end == v):
                continue
            weight = _weight(graph, node)
            in_t, in_u, in_v, in_o = _linked_weights(graph, scratch, u, v, signed(node), known)
            if mark == IN_T:
                tailed = _plus(tailed, weight, 2 * (in_o + all_u - in_u + all_v - in_v))
                chordal = _plus(chordal, weight, 2 * (in_u + in_v) + all_t - weight - in_t)
                clique = _plus(clique, weight, in_t)
            else:
                all_near, near = (all_u, in_u) if mark == IN_U else (all_v, in_v)
                all_far, far = (all_v, in_v) if mark == IN_U else (all_u, in_u)
                path = _plus(path, weight, 2 * in_o + all_far - far)
                star = _plus(star, weight, all_near - weight - near)
                cycle = _plus(cycle, weight, far)
                tailed = _plus(tailed, weight, near)
    for motif, (whole, fraction) in enumerate((path, star, cycle, tailed, chordal, clique)):
        out[motif] = (whole + fraction / _UNIT) / 2
    _clear_marks(graph, scratch, u, v)


@step
def write_higher_order(
    graph: GraphArrays, scratch: Scratch, u: int, v: int, closures: Closures, out: Array
) -> None:
    """Fill the twelve floats of `out` in the order of `scores.HIGHER_ORDER_SCORES`.

    Leaves `scratch.members` alone. O(sum of the degrees of both ends' neighbours).
    """
    counts = motif_counts(closures)[1:]
    instances = sum(counts)
    for motif in range(6):
        out[motif] = counts[motif] / max(instances, 1)
        out[6 + motif] = 0.0
    if instances:
        write_adamic_adar(graph, scratch, u, v, None, out[6:])
