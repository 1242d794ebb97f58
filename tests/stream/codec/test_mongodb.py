import json

import pytest

from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op
from motifstream.stream.settings import Settings

DOCUMENT = {"fan": {"id": 1}, "star": 2, "stars": 5}


def events(op, after=DOCUMENT, weight=None, **more):
    text = after if isinstance(after, str) else json.dumps(after)
    envelope = {"op": op, "before": None, "after": text, "source": {"ts_ms": 9000}, **more}
    return Decoder(FieldMap("fan.id", "star"), Settings(weight=weight)).events(envelope)


def updating(*names, removed=None):
    fields = json.dumps(dict.fromkeys(names, 5))
    return {"updateDescription": {"updatedFields": fields, "removedFields": removed}}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ({"$numberInt": "7"}, 7),
        ({"$numberDouble": "0.5"}, 0.5),
        ({"$numberDecimal": "12.50"}, "12.50"),
        ({"$date": "2024-03-01T00:00:00Z"}, "2024-03-01T00:00:00Z"),
        ({"$date": {"$numberLong": "-86400000"}}, "1969-12-31T00:00:00+00:00"),
        ({"$date": 2**62}, {"$date": 2**62}),
        ({"$binary": "AQI=", "$type": "00"}, "AQI="),
        ({"$binary": {"base64": "AQI=", "subType": "00"}}, "AQI="),
        ([{"$ref": "users", "$id": {"$oid": "ab"}}], [{"$ref": "users", "$id": "ab"}]),
        ({"$numberLong": "seven"}, {"$numberLong": "seven"}),
    ],
)
def test_typed_values(typed, plain):
    assert events("c", DOCUMENT | {"stars": typed}) == [Event(1, 2, 9, Op.ADD, {"stars": plain})]


@pytest.mark.parametrize("text", ["", "[1]", '{"fan":', "[" * 100_000], ids=range(4))
def test_text_that_is_no_document(text):
    with pytest.raises(InputError, match="after is text, and not a document"):
        events("c", text)


def test_an_update_of_other_fields_needs_no_old_document():
    assert events("u", **updating("stars", "fan.name")) == []
    assert events("u", weight="stars", **updating("note")) == []
    assert events("u", weight="stars", **updating("stars")) == events("c")


@pytest.mark.parametrize(
    "update", [updating("star"), updating("fan"), updating(removed=["fan.id"]), {}]
)
def test_an_update_that_may_move_the_edge_needs_the_old_document(update):
    with pytest.raises(InputError, match=r"no 'before' row.*pre_image"):
        events("u", **update)
    moved = events("u", before=json.dumps(DOCUMENT | {"star": 3}), **update)
    assert [(event.op, event.dst) for event in moved] == [(Op.REMOVE, 3), (Op.ADD, 2)]
