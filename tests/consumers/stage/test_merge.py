"""The merge of input partitions, without Kafka."""

import heapq

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.merge import Lane, merge
from motifstream.stream.events import Event, EventBatch


def deliver(lane, partition, times, offsets=None):
    offsets = offsets or list(range(lane.read_to, lane.read_to + len(times)))
    events = [
        Event(partition, at, ts, attrs={"at": at}) for at, ts in zip(offsets, times, strict=True)
    ]
    batch = EventBatch.from_events(events)
    batch.partition, batch.offset = np.full(len(times), partition, np.int32), np.array(offsets, int)
    lane.add(batch, [], len(times))
    lane.read_to = offsets[-1] + 1 if offsets else lane.read_to


@given(st.data(), st.lists(st.integers(0, 3), max_size=40), st.integers(1, 9))
def test_it_is_a_merge_by_time_however_records_arrive(data, homes, limit):
    times = data.draw(st.permutations(range(len(homes))))  # not in order within a partition
    topic = [[ts for ts, home in zip(times, homes, strict=True) if home == p] for p in range(4)]
    lanes, horizon = {p: Lane(0) for p in range(4)}, {p: len(topic[p]) for p in range(4)}
    merged = []
    while len(merged) < len(times):
        waiting = [p for p, lane in lanes.items() if lane.read_to < horizon[p]]
        if waiting:
            p = data.draw(st.sampled_from(waiting))
            deliver(lanes[p], p, topic[p][lanes[p].read_to :][: data.draw(st.integers(1, 5))])
        batch = merge(lanes, horizon, limit)
        assert len(batch) <= limit
        assert [event.attrs["at"] for event in batch] == list(batch.dst) == batch.offset.tolist()
        merged += batch.ts.tolist()
    assert merged == list(heapq.merge(*topic))


def test_a_partition_with_late_times_is_not_starved_by_new_records():
    lanes = {0: Lane(0), 1: Lane(0)}
    deliver(lanes[0], 0, [1, 2, 3, 4, 5])
    deliver(lanes[1], 1, [1000])
    assert merge(lanes, {0: 2, 1: 1}, 100).ts.tolist() == [1, 2, 1000]


def test_a_record_of_two_events_is_never_split():
    lanes = {0: Lane(0), 1: Lane(0)}
    deliver(lanes[0], 0, [1, 2, 2, 3], offsets=[0, 1, 1, 2])
    assert merge(lanes, {0: 3, 1: 0}, 2).offset.tolist() == [0, 1, 1]
    assert lanes[0].taken_to == 2


def test_a_dead_letter_is_committed_with_its_offset():
    lane = Lane(0)
    deliver(lane, 0, [1, 2, 3], offsets=[0, 1, 3])
    lane.dead_letters.append(DeadLetter(0, 2, None, b"", "bad"))
    lane.take(1)
    assert lane.take_dead_letters() == []
    lane.take(1)
    assert ([letter.offset for letter in lane.take_dead_letters()], lane.taken_to) == ([2], 3)
