"""Everything that the event loop reads and changes, as one argument."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.history import History
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array
from motifstream.stream.predictor.models import Examples, Networks

CHANGE = np.dtype([("u", "u4"), ("v", "u4"), ("op", "i8")])
CONTROL = np.dtype(
    [
        ("window", "f8"),  # NaN for none
        ("simultaneous", "i8"),
        ("bipartite", "i8"),
        ("predict", "i8"),
        ("keeps_history", "i8"),
        ("seed", "i8"),
        ("training_steps", "i8"),
        ("averaged_steps", "i8"),  # the training steps that the averaged networks reflect
        ("clock", "f8"),  # the greatest time of any add or remove; -inf before the first
        ("late", "i8"),  # the adds and removes that were older than the clock
        ("waiting", "i8"),  # changes held back until their timestamp is over
        ("waiting_ts", "f8"),
        ("waiting_learnt", "i8"),  # these two let `_release_waiting` resume after making room
        ("waiting_applied", "i8"),
        ("touches", "i8"),  # the entries ever written to `State.touched`
    ]
)


class State(NamedTuple):
    """All the arrays of one graph and its predictor. `Engine` owns them, and grows them."""

    graph: GraphArrays
    scratch: Scratch
    first_seen: Array  # int64, by node: 1 for the first node seen, and so on; 0 for a free id
    history: History
    touched: Array  # uint32: a ring of the latest adds' nodes, a power of two long; not stored
    networks: Networks  # their class says which model predicts
    margins: Array  # MARGIN: the calibration of p near 0, then near 1
    examples: Examples  # the networks' working space
    waiting: Array  # CHANGE
    control: Array  # CONTROL, one row
