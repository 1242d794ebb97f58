"""`tail` and `audit` read MessagePack with msgpack, and must agree with the stage's decoder."""

import random

import msgpack
import pytest
from msgpack import ExtType, Timestamp, packb

from motifstream.consumers.records import decode_record
from motifstream.stream.codec.decoding import parse_record
from motifstream.stream.errors import InputError
from tests.support import ROOT

FIELD = b"\x81\xa1a"  # a map with the key "a", whose value follows
ODD = [
    {"n": [2**64 - 1, -(2**63), 0.1, None, True], "b": b"\xff", "é": {}},
    {1: 2, None: 3, 0.5: 4, b"k": 5, (1, (2, 3)): 6},
    {"x": ExtType(1, b"ab"), "empty": [ExtType(2, b"")]},
    {"t": [Timestamp(5), Timestamp(5, 1500), Timestamp(-5, 999_999_999)], Timestamp(1): 0},
    {"long": ["x" * 100] * 6000},
]


@pytest.mark.parametrize("record", ODD)
def test_unusual_values_are_read_as_the_stage_reads_them(record):
    assert decode_record(packb(record)) == parse_record(packb(record))


def test_release_1s_scored_events_are_read_by_msgpack(monkeypatch):
    monkeypatch.setattr("msgspec.msgpack.decode", None)
    values = msgpack.unpackb((ROOT / "tests/fixtures/scored-v1.msgpack").read_bytes())
    events = [decode_record(value) for value in values]
    assert {event["v"] for event in events} == {1}


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        pytest.param(b"", "empty", id="empty"),
        pytest.param(b"[1]", "a list, not a map", id="list"),
        pytest.param(FIELD + b"\x01\x02\x03", "2 trailing", id="trailing"),
        pytest.param(FIELD, "truncated", id="truncated"),
        pytest.param(FIELD + b"\xdd\xff\xff\xff\xff", "truncated", id="false length"),
        pytest.param(FIELD + b"\xdc\xff\xff" * 500 + bytes(70_000), "truncated", id="many false"),
        pytest.param(FIELD + b"\xc1", "begins no value", id="reserved byte"),
        pytest.param(FIELD + b"\xa1\xff", "not valid UTF-8", id="text"),
        pytest.param(b"\x81\x80\x01", "a key is a map", id="map as key"),
        pytest.param(packb({"t": Timestamp(2**62)}), "out of range", id="timestamp"),
        pytest.param(FIELD + b"\x91" * 1010 + b"\x01", "nested more than 64", id="deep"),
        pytest.param(FIELD + b"\x91" * 100_000 + b"\x01", "nested more than 64", id="deeper"),
    ],
)
def test_a_damaged_record_is_refused_with_its_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        decode_record(value)


def test_both_decoders_agree_on_randomly_damaged_records():
    def outcome(decode, value):
        try:
            return packb(decode(value), datetime=True, default=lambda ext: [ext.code, ext.data])
        except InputError:
            return None

    draw, outcomes = random.Random(0), []
    for _ in range(5000):
        value = bytearray(packb(draw.choice(ODD[:-1])))
        value[draw.randrange(1, len(value))] = draw.randrange(256)
        outcomes.append(outcome(decode_record, bytes(value)))
        assert outcomes[-1] == outcome(parse_record, bytes(value)), value
    assert 500 < outcomes.count(None) < 4500
