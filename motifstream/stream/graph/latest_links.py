"""Each node's latest partners by id, newest first, for walks whose cost is bounded.

Unused places hold 0. A partner is negated while the window hides the pair, and is dropped when the
pair expires or its edge is removed. So a row never names an id that has gone to another node.
"""

from motifstream.stream.jit.compiling import Array, inlined, signed, step, unsigned


@inlined
def partner_at(latest: Array, node: int, place: int) -> int:
    """The partner, or 0 if there is none or it is hidden."""
    return max(signed(latest[unsigned(node), unsigned(place)]), 0)


@step
def flip_hidden(latest: Array, u: int, v: int) -> None:
    """Hide the two nodes in each other's rows, or show them again."""
    for node, partner in ((u, v), (v, u)):
        for place in range(latest.shape[1]):
            if abs(latest[node, place]) == partner:
                latest[node, place] *= -1


@step
def drop_link(latest: Array, u: int, v: int) -> None:
    for node, partner in ((u, v), (v, u)):
        kept = 0
        for place in range(latest.shape[1]):
            entry, latest[node, place] = latest[node, place], 0
            if abs(entry) != partner:
                latest[node, kept] = entry
                kept += 1
