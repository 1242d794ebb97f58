"""Small seeded streams, in engines whose hub thresholds are low enough to be met."""

import random

from hypothesis import strategies as st

from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.graph.graph_store import Tuning
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

TUNINGS = st.sampled_from([Tuning(), Tuning(hub_degree=4, lazy_degree=6, matrix_nodes=0, spare=2)])
SEEDS = st.integers(0, 2**32)


def random_events(seed, most_nodes=40):
    """Sparse or dense, even or skewed, with repeats, loops and removals."""
    draw = random.Random(seed)
    nodes, skew = draw.randint(2, most_nodes), draw.choice([1, 2, 4])
    events = []
    for time in range(draw.choice([1, 2, 4, 12]) * nodes):
        u, v = int(nodes * draw.random() ** skew), draw.randrange(nodes)
        events.append(Event(u, v, float(time), Op.REMOVE if draw.random() < 0.1 else Op.ADD))
    return events


def processor_after(events, tuning=None, **settings):
    processor = Processor(Settings(**settings), tuning)
    processor.apply(EventBatch.from_events(events))
    return processor


def edges_after(events):
    edges = set()
    for event in events:
        (edges.add if event.op == Op.ADD else edges.discard)(tuple(sorted(event[:2])))
    return {(u, v) for u, v in edges if u != v}
