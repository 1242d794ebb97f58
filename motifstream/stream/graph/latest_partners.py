"""Each node's latest partners, which tell a recent common neighbour from an old one.

A row holds 16-bit tags, newest first, and 0 in unused places.
"""

from motifstream.stream.jit.compiling import Array, inlined, signed, unsigned

LATEST = 16


@inlined
def partner_tag(first_seen: int) -> int:
    """Made from the order in which nodes were first seen, since no result may depend on ids."""
    return first_seen % 0xFFFF + 1


@inlined
def move_to_front(partners: Array, node: int, tag: int) -> None:
    carried = tag
    for place in range(LATEST):
        displaced = signed(partners[unsigned(node), place])
        partners[unsigned(node), place] = carried
        if displaced == tag:
            return
        carried = displaced


@inlined
def recent_triangles(partners: Array, u: int, v: int) -> float:
    """A weighted count of the latest partners that both share. The newest of both counts 4."""
    total = 0
    for place in range(LATEST):
        tag = partners[unsigned(u), place]
        if tag == 0:
            break
        for other in range(LATEST):
            if partners[unsigned(v), other] == tag:
                total += (LATEST - place) * (LATEST - other)
                break
    return total * (4 / LATEST**2)
