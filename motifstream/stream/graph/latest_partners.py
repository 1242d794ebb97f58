"""Each node's latest partners, which tell a live common neighbour from one of long ago.

A row holds 16-bit tags, newest first, and 0 in unused places.
"""

from motifstream.stream.jit.compiling import Array, inlined, signed, unsigned

LATEST = 16


@inlined
def partner_tag(birth: int) -> int:
    """From the node's birth and not its id, on which no result may depend."""
    return birth % 0xFFFF + 1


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
    """The latest partners that both nodes have. One that is newest for both counts 4."""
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
