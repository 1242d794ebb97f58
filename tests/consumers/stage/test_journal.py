"""The journal's reader, against a scripted client."""

from unittest.mock import Mock

import pytest

from motifstream.consumers.stage.entries import Columns, EncodedEntry, Entry, Position
from motifstream.consumers.stage.journal import JournalReader
from motifstream.consumers.stage.merge import no_events
from motifstream.files.envelope import DamagedError, checksum
from motifstream.kafka.interface import Records, Topic
from tests.consumers.stage.test_formats import IDENTITY


def stored_entry(number, previous):
    entry = Entry(number, previous, True, Columns.of(no_events(), keep_attrs=False), {})
    return EncodedEntry.of(entry, 0).data


def test_the_first_entry_follows_only_from_the_graph_that_the_pipeline_began_with():
    client = Mock()
    records = Records(0, [0], [0], [b"0/0/1"], [stored_entry(0, previous=4711)], [None])
    client.reader.return_value.poll.return_value = [records]
    entries = JournalReader(client, Topic("j", "1" * 32, 1, 1), Position(IDENTITY)).poll(0)
    with pytest.raises(DamagedError, match="did not begin with the same --initial graph"):
        next(entries)


def test_an_entry_from_another_history_does_not_follow_from_the_state():
    first = stored_entry(0, previous=0)
    second = stored_entry(1, previous=checksum(first))
    foreign = stored_entry(2, previous=checksum(second) ^ 1)
    keys, client = [b"0/0/1", b"1/0/1", b"2/0/1"], Mock()
    records = Records(0, [0, 1, 2], [0] * 3, keys, [first, second, foreign], [None] * 3)
    client.reader.return_value.poll.return_value = [records]
    entries = JournalReader(client, Topic("j", "1" * 32, 1, 1), Position(IDENTITY)).poll(0)
    assert [next(entries)[1].entry for _ in range(2)] == [1, 2]
    with pytest.raises(DamagedError, match=r"journal j .* entry 2 does not follow from the state"):
        next(entries)
