"""The merge of input partitions, without Kafka."""

import heapq

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.merge import PartitionBuffer, merge
from motifstream.stream.events import Event, EventBatch


def deliver(buffer, partition, times, offsets=None):
    offsets = offsets or list(range(buffer.read_to, buffer.read_to + len(times)))
    events = [
        Event(partition, at, ts, attrs={"at": at}) for at, ts in zip(offsets, times, strict=True)
    ]
    batch = EventBatch.from_events(events)
    batch.partition, batch.offset = np.full(len(times), partition, np.int32), np.array(offsets, int)
    buffer.add(batch, [], len(times))
    buffer.read_to = offsets[-1] + 1 if offsets else buffer.read_to


@given(st.data(), st.lists(st.integers(0, 3), max_size=40), st.integers(1, 9))
def test_it_is_a_merge_by_time_however_records_arrive(data, homes, limit):
    times = data.draw(st.permutations(range(len(homes))))  # not in order within a partition
    topic = [[ts for ts, home in zip(times, homes, strict=True) if home == p] for p in range(4)]
    buffers, horizon = (
        {p: PartitionBuffer(0) for p in range(4)},
        {p: len(topic[p]) for p in range(4)},
    )
    merged = []
    while len(merged) < len(times):
        waiting = [p for p, buffer in buffers.items() if buffer.read_to < horizon[p]]
        if waiting:
            p = data.draw(st.sampled_from(waiting))
            deliver(buffers[p], p, topic[p][buffers[p].read_to :][: data.draw(st.integers(1, 5))])
        batch = merge(buffers, horizon, limit)
        assert len(batch) <= limit
        assert [event.attrs["at"] for event in batch] == list(batch.dst) == batch.offset.tolist()
        merged += batch.ts.tolist()
    assert merged == list(heapq.merge(*topic))


@given(st.data(), st.lists(st.integers(0, 2), max_size=30), st.integers(1, 9))
def test_ties_in_time_go_by_log_position_however_records_arrive(data, homes, limit):
    topic = [[n for n, home in enumerate(homes) if home == p] for p in range(3)]
    buffers, ends = {p: PartitionBuffer(0) for p in range(3)}, dict(enumerate(map(len, topic)))
    merged = []
    while len(merged) < len(homes):
        if waiting := [p for p, buffer in buffers.items() if buffer.read_to < ends[p]]:
            p = data.draw(st.sampled_from(waiting))
            changes = topic[p][buffers[p].read_to :][: data.draw(st.integers(1, 12))]
            for offset, n in enumerate(changes, buffers[p].read_to):
                buffers[p].positions[offset] = bytes([n % 10 * 25, 1])  # time comes first
            deliver(buffers[p], p, [n // 10 for n in changes])
        merged += [topic[event.src][event.dst] for event in merge(buffers, ends, limit)]
    assert merged == list(range(len(homes)))
    assert not any(buffer.positions for buffer in buffers.values())


def test_a_partition_with_late_times_is_not_starved_by_new_records():
    buffers = {0: PartitionBuffer(0), 1: PartitionBuffer(0)}
    deliver(buffers[0], 0, [1, 2, 3, 4, 5])
    deliver(buffers[1], 1, [1000])
    assert merge(buffers, {0: 2, 1: 1}, 100).ts.tolist() == [1, 2, 1000]


def test_a_record_of_two_events_is_never_split():
    buffers = {0: PartitionBuffer(0), 1: PartitionBuffer(0)}
    deliver(buffers[0], 0, [1, 2, 2, 3], offsets=[0, 1, 1, 2])
    assert merge(buffers, {0: 3, 1: 0}, 2).offset.tolist() == [0, 1, 1]
    assert buffers[0].next_offset == 2


def test_a_dead_letter_is_committed_with_its_offset():
    buffer = PartitionBuffer(0)
    deliver(buffer, 0, [1, 2, 3], offsets=[0, 1, 3])
    buffer.dead_letters.append(DeadLetter(0, 2, None, b"", "bad"))
    buffer.take(1)
    assert buffer.take_dead_letters() == []
    buffer.take(1)
    assert ([letter.offset for letter in buffer.take_dead_letters()], buffer.next_offset) == (
        [2],
        3,
    )
