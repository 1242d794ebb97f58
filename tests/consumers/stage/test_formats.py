"""Stored formats: today's code reads what was stored, and refuses damage and newer formats.

`python -m tests.consumers.stage.test_formats` writes the fixtures of a new format version.
"""

from io import BytesIO

import numpy as np
import pytest
from msgspec.structs import replace

from motifstream.consumers.stage.control import Checkpoint, Progress, Reading, Redriven
from motifstream.consumers.stage.entries import Columns, EncodedEntry, Entry, Position
from motifstream.consumers.stage.identity import Identity, Initial, TopicRef
from motifstream.consumers.stage.per_partition.layout import share_of
from motifstream.consumers.stage.state import encode_state, read_state
from motifstream.files import envelope
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.errors import MotifstreamError
from motifstream.stream.events import Event, EventBatch, Op, Request
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
TOPICS = [TopicRef(name, f"{n:032x}") for n, name in enumerate(["j", "c", "edges", "scored"])]
IDENTITY = Identity(Settings(window=60.0, model=1).to_stored(), "cluster", *TOPICS)
LATER = Identity(Settings(directed=True, weight="n", model=1).to_stored(), "cluster", *TOPICS)
WITH_INITIAL = replace(IDENTITY, initial=Initial("follows.csv", 9, 5, 7))
PARTITIONED = replace(IDENTITY, partitions=8)
ONE_GRAPH = replace(PARTITIONED, partition=5)
EVENTS = [
    Event("a", 2**64 - 1, 1.5, attrs={"w": [1, None, 0.5]}),
    Event("a", "007", None),
    Event(-7, "é", 3.0, Op.REMOVE),
    Event("a", None, 4.0, Op.RECOMMEND, request=Request(3, "path4", ("x", 7))),
]


def entry():
    batch = EventBatch.from_events(EVENTS)
    batch.partition, batch.offset = np.zeros(4, np.int32), np.arange(4) + 2**40
    return Entry(0, 0, False, Columns.of(batch, keep_attrs=True), {0: 2**40 + 4}, IDENTITY)


def position():
    return Position(IDENTITY, 1, 4, 99, 300, {0: 1}, {0: 2**40 + 4}, {0: 0})


def control_values():
    return "host/1/abc", IDENTITY, [Checkpoint(position(), 0, 2, 1000)], Progress(1, TOPICS[3])


def stored_options():
    reading = Reading(FieldMap("user.id", "item", "at", "ms"), 60.0, 3600.0)
    return reading, True, "json", Redriven(TOPICS[0], {0: 9, 2: 2**40})


def snapshot():
    processor = Processor(IDENTITY.settings)
    processor.apply(entry().events.batch())
    return b"".join(encode_state(position(), processor.archive()))


def later_entry():
    batch = entry().events.batch()
    batch.weight = np.array([2.5, np.nan, np.nan, np.nan])
    return Entry(0, 0, True, Columns.of(batch, keep_attrs=False), {0: 2**40 + 4}, LATER)


def later_snapshot():
    processor = Processor(LATER.settings)
    processor.apply(later_entry().events.batch())
    return b"".join(encode_state(replace(position(), identity=LATER), processor.archive()))


def test_a_stored_journal_entry():
    stored = EncodedEntry.read(
        (FIXTURES / "journal-entry-v1.bin").read_bytes(), 0, "the entry"
    ).entry
    assert list(stored.events.batch()) == EVENTS
    assert stored == entry()


def test_stored_control_values():
    stored = (FIXTURES / "control-v1.bin").read_bytes()
    shape = tuple[str, Identity, list[Checkpoint], Progress]
    assert envelope.unpack(b"MSCT", stored, shape, "the values") == control_values()


def test_stored_options_and_the_progress_of_redrive():
    stored = (FIXTURES / "control-options-v1.bin").read_bytes()
    shape = tuple[Reading, bool, str, Redriven]
    assert envelope.unpack(b"MSCT", stored, shape, "the values") == stored_options()


def test_stored_progress_inside_an_entry_is_refused_by_a_reader_of_version_1():
    stored = (FIXTURES / "control-v2.bin").read_bytes()
    assert envelope.unpack(b"MSCT", stored, Progress, "the value", 2) == Progress(1, TOPICS[3], 40)
    with pytest.raises(MotifstreamError, match="has format 2"):
        envelope.unpack(b"MSCT", stored, Progress, "the value", 1)


def test_values_that_use_no_new_field_are_written_as_version_1_wrote_them():
    assert envelope.pack(b"MSCT", control_values()) == (FIXTURES / "control-v1.bin").read_bytes()
    assert EncodedEntry.of(entry(), 0).data == (FIXTURES / "journal-entry-v1.bin").read_bytes()
    stored = (FIXTURES / "state-v1.snapshot").read_bytes()
    assert snapshot().startswith(stored[: 4 + int.from_bytes(stored[:4])])


def test_stored_values_with_later_settings():
    data = (FIXTURES / "journal-entry-v2.bin").read_bytes()
    assert EncodedEntry.read(data, 0, "the entry").entry == later_entry()
    assert EncodedEntry.of(later_entry(), 0).data[4:6] == data[4:6] == b"\0\2"
    data = (FIXTURES / "control-identity-v2.bin").read_bytes()
    assert envelope.unpack(b"MSCT", data, Identity, "the value") == LATER
    data = (FIXTURES / "state-v2.snapshot").read_bytes()
    assert later_snapshot()[8:10] == data[8:10] == b"\0\2"
    processor = read_state(BytesIO(data), "the snapshot").processor
    scores = processor.process(EventBatch.from_events([Event(2**64 - 1, "a", 5.0)])).scores
    assert (scores["reciprocal"][0], scores["reverse_weight"][0]) == (1, 2.5)


def test_a_stored_identity_with_an_initial_graph():
    data = (FIXTURES / "control-initial-v2.bin").read_bytes()
    assert envelope.unpack(b"MSCT", data, Identity, "the value") == WITH_INITIAL
    assert (IDENTITY.version, WITH_INITIAL.version) == (1, 2)


def test_the_stored_identities_of_a_pipeline_with_a_graph_for_each_partition():
    data, shape = (FIXTURES / "control-partitions-v3.bin").read_bytes(), tuple[Identity, Identity]
    assert envelope.unpack(b"MSCT", data, shape, "the values") == (PARTITIONED, ONE_GRAPH)
    assert envelope.pack(b"MSCT", (PARTITIONED, ONE_GRAPH), PARTITIONED.version) == data
    with pytest.raises(MotifstreamError, match="has format 3"):
        envelope.unpack(b"MSCT", data, shape, "the values", 2)


def test_the_partitions_that_hold_a_graphs_state():
    expected = {"p-journal": [5], "p-checkpoints": [5], "p-control": [13, 14, 2]}
    assert share_of("p", 5).renumbered == expected


def test_a_stored_snapshot_or_checkpoint():
    state = read_state(BytesIO((FIXTURES / "state-v1.snapshot").read_bytes()), "the snapshot")
    scored = state.processor.process(EventBatch.from_events([Event("007", 2**64 - 1, 5.0)]))
    assert state.position == position()
    assert (scored.first_seq, scored.scores["triangle"][0]) == (4, 1)


def test_every_flipped_or_missing_byte_is_noticed():
    data = EncodedEntry.of(entry(), 0).data
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(envelope.DamagedError):
                EncodedEntry.read(damaged, 0, "the entry")


def test_a_newer_format_is_refused_and_not_taken_for_damage(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(envelope, "VERSION", envelope.NEWEST + 1)
        data = snapshot()
    with pytest.raises(MotifstreamError, match=r"has format 4, .* upgrade") as refusal:
        read_state(BytesIO(data), "the snapshot")
    assert not isinstance(refusal.value, envelope.DamagedError)


if __name__ == "__main__":
    for name, data in {
        "journal-entry-v2.bin": EncodedEntry.of(later_entry(), 0).data,
        "control-v2.bin": envelope.pack(b"MSCT", Progress(1, TOPICS[3], 40), 2),
        "control-identity-v2.bin": envelope.pack(b"MSCT", LATER, 2),
        "control-initial-v2.bin": envelope.pack(b"MSCT", WITH_INITIAL, 2),
        "control-partitions-v3.bin": envelope.pack(b"MSCT", (PARTITIONED, ONE_GRAPH), 3),
        "control-options-v1.bin": envelope.pack(b"MSCT", stored_options()),
        "state-v2.snapshot": later_snapshot(),
    }.items():
        if not (FIXTURES / name).exists():
            (FIXTURES / name).write_bytes(data)
