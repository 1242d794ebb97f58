import json

import pytest

from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.decoding.weights import read_weights
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.stream.codec.decoder_checks import check_records, decode

EDGE = {"src": 1, "dst": 2}


def records(*maps):
    return [json.dumps(each).encode() for each in maps]


def decoder(field="w"):
    return Decoder(settings=Settings(weight=field))


@pytest.mark.parametrize("other", [{}, {"nested": {"so": "not on the fast path"}}])
@pytest.mark.parametrize("bad", ["high", "inf", "1_0", 1e31, -(10**40), [1], {"a": 1}])
def test_a_bad_weight_rejects_an_add_and_nothing_else(bad, other):
    weights = [{"w": "1.5"}, {"w": bad}, {"w": bad, "op": "remove"}, {"w": None}]
    values = records(*(EDGE | other | each for each in weights))
    check_records(values, decoder())
    decoded = decode(values, decoder())
    assert [(row, "a weight" in reason) for row, reason in decoded.rejections] == [(1, True)]
    assert str(read_weights(decoded.batch, "w", 0).tolist()) == "[1.5, nan, nan]"


@pytest.mark.parametrize("path", ["w", "after.w", "payload.after.w"])
def test_a_debezium_column_is_named_as_the_endpoints_are(path):
    changes = ({"payload": {"op": "c", "after": EDGE | {"w": w}}} for w in (4, "bad"))
    decoded = decode(records(*changes), decoder(path))
    assert read_weights(decoded.batch, path, 0).tolist() == [4]
    assert [row for row, _ in decoded.rejections] == [1]


@pytest.mark.parametrize(("field", "warnings"), [("w", 0), ("wieght", 1)])
def test_a_field_that_the_first_adds_lack_gets_one_warning(caplog, field, warnings):
    reading = decoder(field)
    for maps in ([EDGE | {"op": "query"}], [EDGE, EDGE | {"w": 1}], [EDGE]):
        decode(records(*maps), reading)
    assert caplog.text.count(f"no field {field!r} (--weight)") == warnings


def test_the_weight_cannot_be_an_endpoint_or_the_time():
    with pytest.raises(InputError, match="--weight cannot name the field 'ts'"):
        decoder("ts")
