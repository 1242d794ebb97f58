"""Everything that the event loop reads and changes, as one argument."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.history import History
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array
from motifstream.stream.predictor.network import Networks

CHANGE = np.dtype([("u", "u4"), ("v", "u4"), ("op", "i8")])
CONTROL = np.dtype(
    [
        ("window", "f8"),  # NaN for none
        ("simultaneous", "i8"),
        ("predict", "i8"),
        ("seed", "i8"),
        ("lessons", "i8"),
        ("adopted", "i8"),  # the lessons that the averaged networks have taken in
        ("clock", "f8"),  # the greatest time of any add or remove; -inf before the first
        ("late", "i8"),
        ("waiting", "i8"),  # changes held back until their timestamp is over
        ("waiting_ts", "f8"),
        ("waiting_learnt", "i8"),  # how far their release got before it needed room
        ("waiting_applied", "i8"),
    ]
)


class State(NamedTuple):
    graph: GraphArrays
    scratch: Scratch
    born: Array  # int64, by node: 1 for the first node added, and so on; 0 for no node
    history: History
    networks: Networks
    margins: Array  # MARGIN: at 0, then at 1
    examples: Array  # the networks' working space
    waiting: Array  # CHANGE
    control: Array  # CONTROL, one row
