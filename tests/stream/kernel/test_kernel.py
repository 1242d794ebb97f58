import numpy as np
import pytest

from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.processor import Processor
from motifstream.stream.reference import ReferenceProcessor
from motifstream.stream.scores import COUNTS
from motifstream.stream.settings import Settings
from tests.oracles import brute_force_scores
from tests.stream.streams import (
    TUNINGS,
    as_rows,
    check_invariants,
    cut_at_random,
    process_all,
    random_events,
)

MODES = {
    "plain": {},
    "bipartite": {"bipartite": True},
    "simultaneous": {"simultaneous": True},
    "window": {"window": 60},
    "all": {"window": 60, "simultaneous": True, "bipartite": True},
}


def test_worked_example():
    table = {
        "a b": (0, 0, 0, 0, 0, 0, 0),
        "b c": (0, 0, 0, 0, 0, 0, 0),
        "c d": (0, 1, 0, 0, 0, 0, 0),
        "a d": (0, 0, 0, 1, 0, 0, 0),
        "a c": (2, 0, 0, 0, 0, 1, 0),
        "d e": (0, 2, 0, 0, 1, 0, 0),
        "b d": (2, 0, 0, 0, 2, 0, 1),
        "c e": (1, 0, 0, 0, 1, 2, 0),
        "e f": (0, 4, 0, 0, 1, 0, 0),
        "b a": (2, 0, 0, 0, 2, 0, 1),
        "b f": (0, 1, 0, 2, 3, 0, 0),
    }
    rows = process_all(Processor(Settings()), [Event(*pair.split()) for pair in table])
    assert [tuple(row[name] for name in COUNTS) for row in rows] == list(table.values())
    assert (rows[7]["jaccard"], rows[7]["adamic_adar"]) == (1 / 3, 0.7213475204444817)
    assert [row["status"] for row in rows] == ["new"] * 9 + ["repeat", "new"]


@pytest.mark.parametrize("tuning", TUNINGS)
@pytest.mark.parametrize("mode", MODES)
def test_equals_the_reference_wherever_batches_are_cut(mode, tuning):
    settings = Settings(orbits=True, predict=False, **MODES[mode])
    for seed in range(3):
        processor, reference = Processor(settings, TUNINGS[tuning]), ReferenceProcessor(settings)
        for batch in cut_at_random(random_events(seed, drift=0.1 * (seed == 2)), seed):
            assert as_rows(processor.process(batch)) == [reference.process(each) for each in batch]
            if TUNINGS[tuning].spare == 1:  # or the arrays are large
                check_invariants(processor.engine)


@pytest.mark.parametrize("tuning", TUNINGS)
def test_equals_brute_force_enumeration(tuning):
    processor, edges = Processor(Settings(orbits=True, predict=False), TUNINGS[tuning]), set()
    events = random_events(7, count=250, nodes=13)
    for event, row in zip(events, process_all(processor, events), strict=True):
        pair = tuple(sorted((str(event.src), str(event.dst))))
        expected = brute_force_scores(edges, *pair)
        del row["status"]
        assert row == {name: expected[name] for name in row}
        if event.op != Op.QUERY:
            (edges.add if event.op == Op.ADD else edges.discard)(pair)


def test_invariants_hold_after_every_operation():
    processor = Processor(Settings(window=40), TUNINGS["few-slots"])
    for event in random_events(11, count=300, nodes=14, drift=0.05):
        processor.process(EventBatch.from_events([event]))
        check_invariants(processor.engine)


def test_hubs_of_more_than_65535_neighbours():
    leaves = 70_000
    shuffled = np.random.default_rng(0).permutation(leaves).tolist()
    events = [Event("a", leaf) for leaf in range(leaves)] + [Event("b", leaf) for leaf in shuffled]
    events += [
        Event(0, 1),
        Event("a", "b"),
        Event("a", 5, op=Op.REMOVE),
        Event("b", "a", op=Op.QUERY),
    ]
    scores = Processor(Settings(predict=False)).process(EventBatch.from_events(events)).scores
    assert scores["star4"][:leaves].tolist() == [n * (n - 1) // 2 for n in range(leaves)]
    assert scores["cycle4"][leaves : 2 * leaves].tolist() == list(range(leaves))
    between_leaves, between_hubs, removal, afterwards = scores[-4:]
    assert between_leaves["tailed_triangle"] == 2 * (leaves - 2)
    assert between_hubs["chordal_cycle"] == leaves * (leaves - 1) // 2 - 1
    assert between_hubs["clique4"] == 1
    assert removal["chordal_cycle"] == leaves - 1
    assert afterwards["triangle"] == leaves - 1
