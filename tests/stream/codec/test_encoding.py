import json

import msgpack
import numpy as np
import pytest

from motifstream.stream.codec.encoding import (
    FORMATS,
    decode_scored,
    encode_records,
    json_lines,
    record_keys,
)
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch, Op, Request, ScoredBatch, Status
from motifstream.stream.scores import BASIC_SCORES, COUNTS
from tests.support import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "scored-v1"
PARSERS = {"msgpack": msgpack.unpackb, "json": json.loads}


def scored_batch():
    events = EventBatch.from_events(
        [
            Event("c", "é", 1082040961.0),
            Event(7, 2**64 - 1, None, Op.REMOVE, {"why": ["spam", None]}),
            Event("7", None, -0.5, Op.RECOMMEND, None, Request()),
        ]
    )
    events.partition, events.offset = np.array([0, 1, 0], "i4"), np.array([7, 2**40, 8])
    layout = [(name, "i8" if name in COUNTS else "f8") for name in (*BASIC_SCORES, "p")]
    scores = np.zeros(3, layout)
    scores[0] = (1, 2**40, 0, 0, 1, 2, 0, 1 / 3, 0.7213475204444817, 0.81)
    scores["p"][1:] = np.nan
    status = np.array([Status.NEW, Status.ABSENT, Status.RANKED], "u1")
    return ScoredBatch(events, 7, status, scores, {2: [("c", 2), (9, 0.5)]})


def stored(format):
    """The values of a scored topic as version 1 wrote them."""
    content = FIXTURE.with_suffix(f".{format}l" if format == "json" else f".{format}").read_bytes()
    return content.splitlines() if format == "json" else msgpack.unpackb(content)


@pytest.mark.parametrize("format", FORMATS)
def test_version_1_is_written_and_read_as_it_was_released(format):
    assert encode_records(scored_batch(), format) == stored(format)
    events = [decode_scored(value) for value in stored(format)]
    assert events == [PARSERS[format](value) for value in stored(format)]
    assert events == [json.loads(line) for line in json_lines(scored_batch()).splitlines()]
    assert [(event["seq"], event["ts"], event["p"]) for event in events] == [
        (7, 1082040961.0, 0.81),
        (8, None, None),
        (9, -0.5, None),
    ]


def test_a_label_has_one_key_whether_integer_or_text():
    assert record_keys(scored_batch()) == [b"c", b"7", b"7"]


def test_a_reply_too_large_for_a_record_is_cut_and_says_so():
    scored = scored_batch()
    scored.recommendations[2] = [(f"{rank:05000}", 1000 - rank) for rank in range(1000)]
    value = encode_records(scored, "json")[2]
    reply = json.loads(value)
    assert len(value) < 300_000
    assert reply["truncated"] is True
    assert [item["score"] for item in reply["recommendations"]] == list(range(1000, 948, -1))


@pytest.mark.parametrize(
    ("value", "message"),
    [(b'{"v":2,"seq":0}', "version 2.*upgrade"), (b'{"src":1}', "not a scored"), (b"\xc1", "UTF")],
)
def test_what_is_not_a_scored_event_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        decode_scored(value)
