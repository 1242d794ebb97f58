"""Finding the node of a label. Every label is looked up as UTF-8 text, so 7 and "7" are one."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.events import Op
from motifstream.stream.graph.layout import OTHER_UNSEEN, UNSEEN
from motifstream.stream.jit.compiling import Array, entry, inlined, prefetch, signed, unsigned
from motifstream.stream.jit.hashing import NO_ROW, home, insert, next_match, tag_of

FREE = -1  # the side of an id that no label holds
LABEL = np.dtype([("start", "i8"), ("length", "i4"), ("side", "i2"), ("integer", "i2")])
LABEL_TOTALS = np.dtype(
    [("ids", "i8"), ("free", "i8"), ("text_used", "i8"), ("salt", "i8"), ("dst_side", "i8")]
)
_ADD = int(Op.ADD)
_AHEAD = 4


class LabelArrays(NamedTuple):
    """Every label as text, and a hash index from a label to its node."""

    slots: Array
    records: Array  # LABEL, by node
    text: Array  # uint8
    free: Array  # uint32: a stack of ids to use again
    totals: Array  # LABEL_TOTALS, one row


class Column(NamedTuple):
    """A batch of labels as one block of text, with a separator byte after each."""

    text: Array
    starts: Array  # one more than there are labels
    integer: Array  # bool: whether the label came as an integer


@inlined
def _tag(labels: LabelArrays, name: Array, side: int) -> int:
    digest = unsigned(labels.totals[0]["salt"] + side)
    for position in range(len(name)):
        digest = (digest ^ unsigned(name[position])) * unsigned(0x9E3779B97F4A7C15)
    return tag_of(digest)


@inlined
def _same_text(one: Array, other: Array) -> bool:
    if len(one) != len(other):
        return False
    position = 0
    while position < len(one) and one[unsigned(position)] == other[unsigned(position)]:
        position += 1
    return position == len(one)


@inlined
def _find(labels: LabelArrays, name: Array, side: int, tag: int) -> int:
    position, node = next_match(labels.slots, tag, tag)
    while node != NO_ROW:
        record = labels.records[unsigned(node)]
        stored = labels.text[record["start"] : record["start"] + record["length"]]
        if record["side"] == side and _same_text(stored, name):
            break
        position, node = next_match(labels.slots, tag, position + 1)
    return node


@inlined
def _create(labels: LabelArrays, name: Array, side: int, tag: int) -> int:
    totals = labels.totals[0]
    if totals["free"]:
        totals["free"] -= 1
        node = signed(labels.free[totals["free"]])
    else:
        node = signed(totals["ids"])
        totals["ids"] += 1
    record = labels.records[node]
    record["start"], record["length"], record["side"] = totals["text_used"], len(name), side
    for position in range(len(name)):
        labels.text[totals["text_used"] + position] = name[position]
    totals["text_used"] += len(name)
    insert(labels.slots, tag, node)
    return node


@inlined
def _placeholders(labels: LabelArrays, u: int, v: int, same_text: bool) -> tuple[int, int]:
    """Unseen labels get nodes without edges: two of them, unless the pair is a self-loop."""
    loop = same_text and labels.totals[0]["dst_side"] == 0
    return UNSEEN if u == NO_ROW else u, v if v != NO_ROW else UNSEEN if loop else OTHER_UNSEEN


@inlined
def find_pair(labels: LabelArrays, src: Array, dst: Array) -> tuple[int, int]:
    side = signed(labels.totals[0]["dst_side"])
    u = _find(labels, src, signed(0), _tag(labels, src, signed(0)))
    v = _find(labels, dst, side, _tag(labels, dst, side))
    return _placeholders(labels, u, v, _same_text(src, dst))


@inlined
def _prefetch_look_ups(labels: LabelArrays, tags: Array, row: int, end: int) -> None:
    """A look-up reads a slot, a record and its text. Prefetch each, for three different rows."""
    prefetch(labels.slots, home(labels.slots, tags[unsigned(row + 3 * _AHEAD), end]))
    later, sooner = tags[unsigned(row + 2 * _AHEAD), end], tags[unsigned(row + _AHEAD), end]
    prefetch(labels.records, next_match(labels.slots, later, later)[1])
    node = max(next_match(labels.slots, sooner, sooner)[1], UNSEEN)
    prefetch(labels.text, labels.records[unsigned(node)]["start"])


@entry
def resolve(labels: LabelArrays, src: Column, dst: Column, op: Array, nodes: Array) -> None:
    """Fill `nodes[row]` with each pair's nodes. Only an `add` makes new ones."""
    ends = ((src, signed(0)), (dst, signed(labels.totals[0]["dst_side"])))
    # The tags come first, so that each look-up can start a later one's cache miss.
    for row in range(len(op)):
        for end, (column, side) in enumerate(ends):
            name = column.text[column.starts[row] : column.starts[row + 1] - 1]
            nodes[row, end] = _tag(labels, name, side)
    for row in range(len(op)):
        for end, (column, side) in enumerate(ends):
            if row + 3 * _AHEAD < len(op):
                _prefetch_look_ups(labels, nodes, row, end)
            name = column.text[column.starts[row] : column.starts[row + 1] - 1]
            node = _find(labels, name, side, nodes[row, end])
            if op[row] == _ADD:
                if node == NO_ROW:
                    node = _create(labels, name, side, nodes[row, end])
                labels.records[node]["integer"] = column.integer[row]
            nodes[row, end] = node
        if op[row] != _ADD:
            same_text = _same_text(
                src.text[src.starts[row] : src.starts[row + 1] - 1],
                dst.text[dst.starts[row] : dst.starts[row + 1] - 1],
            )
            nodes[row, 0], nodes[row, 1] = _placeholders(
                labels, nodes[row, 0], nodes[row, 1], same_text
            )


@entry
def index_labels(labels: LabelArrays) -> None:
    """Enter every label into an empty index."""
    for node in range(labels.totals[0]["ids"]):
        record = labels.records[node]
        if record["side"] != FREE:
            name = labels.text[record["start"] : record["start"] + record["length"]]
            insert(labels.slots, _tag(labels, name, signed(record["side"])), node)


@entry
def write_decimals(numbers: Array, text: Array, starts: Array) -> None:
    """Make a `Column`'s text of integers that are not negative."""
    for row in range(len(numbers)):
        number, digits = unsigned(numbers[row]), 1
        while number >= unsigned(10):
            number //= unsigned(10)
            digits += 1
        number = unsigned(numbers[row])
        for place in range(digits - 1, -1, -1):
            text[unsigned(starts[row] + place)] = unsigned(48) + number % unsigned(10)
            number //= unsigned(10)
        starts[row + 1] = starts[row] + digits + 1
