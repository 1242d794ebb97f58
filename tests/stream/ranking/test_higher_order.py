import math
import random

import pytest
from hypothesis import given, settings

from motifstream import Graph
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.scores import HIGHER_ORDER_SCORES
from motifstream.stream.settings import Settings
from tests.stream.ranking.graphs import SEEDS, TUNINGS, edges_after, processor_after, random_events

FIELDS = list(HIGHER_ORDER_SCORES)


@settings(max_examples=40)
@given(SEEDS, TUNINGS)
def test_equal_to_the_reference_engine(seed, tuning):
    events, options = random_events(seed, most_nodes=16), Settings(higher_order=True)
    reference = ReferenceProcessor(options)
    scores = Processor(options, tuning).process(EventBatch.from_events(events)).scores
    for event, row in zip(events, scores[FIELDS].tolist(), strict=True):
        expected = reference.process(event)
        assert row == pytest.approx(tuple(expected[name] for name in FIELDS), rel=1e-14, abs=0)


@settings(max_examples=30)
@given(SEEDS, TUNINGS)
def test_no_bit_depends_on_numbering_or_on_which_end_is_first(seed, tuning):
    edges = sorted(edges_after(random_events(seed)))
    shuffled = random.Random(seed).sample(edges, len(edges))
    pairs = [(u, v) for u in range(8) for v in range(8)]

    def score(edges, pairs, tuning):
        processor = processor_after([Event(*edge) for edge in edges], tuning, higher_order=True)
        queries = EventBatch.from_events(Event(u, v, op=Op.QUERY) for u, v in pairs)
        return processor.process(queries).scores[FIELDS].tolist()

    assert score(edges, pairs, None) == score(shuffled, [pair[::-1] for pair in pairs], tuning)


def test_a_large_star_loses_no_precision():
    leaves, graph = 70_000, Graph(higher_order=True)
    graph.add_pairs([("hub", leaf) for leaf in range(leaves)])
    (scores,) = graph.score_pairs([("hub", "new")])
    expected = leaves * (leaves - 1) / 2 / math.log(2) ** 2
    assert scores["adamic_adar_star4"] == pytest.approx(expected, rel=1e-15)
    assert (scores["jaccard_star4"], scores["adamic_adar_path4"]) == (1, 0)
