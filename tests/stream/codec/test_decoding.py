import json
import re
from datetime import UTC, datetime

import msgpack
import pytest

from motifstream.stream.codec.decoding import Decoder, FieldMap, limits
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, Op, Request
from motifstream.stream.settings import Settings
from tests.stream.codec.decoder_checks import RECORD_TIME, check_records, decode

EDGE = {"src": "a", "dst": "b"}


def as_json(**fields):
    return json.dumps(EDGE | fields).encode()


def as_msgpack(**fields):
    return msgpack.packb(EDGE | fields, datetime=True)


def only_event(value, *arguments, **options):
    (event,) = decode([value], Decoder(*arguments, **options)).batch
    return event


def test_formats_mix_and_every_record_is_accounted_for():
    values = [
        as_json(src=7, dst="007"),
        None,
        as_msgpack(op="remove", ts=5),
        b"nonsense",
        b"\0\0\0\0\x2a" + as_json(op="query", weight=2),
        b"\xef\xbb\xbf \n" + as_json(ts=None, tags=["x"]),
    ]
    decoded = Decoder().decode(values, [2000, 0, 0, 0, -1, 0], [10, 11, 13, 14, 15, 20], 3)
    assert list(decoded.batch) == [
        Event(7, "007", 2.0),
        Event("a", "b", 5.0, Op.REMOVE),
        Event("a", "b", None, Op.QUERY, {"weight": 2}),
        Event("a", "b", None, Op.ADD, {"tags": ["x"]}),
    ]
    assert decoded.batch.offset.tolist() == [10, 13, 15, 20]
    assert decoded.batch.partition.tolist() == [3] * 4
    assert ([row for row, _ in decoded.rejections], decoded.tombstones) == ([3], [1])


@pytest.mark.parametrize(
    ("ts", "seconds"),
    [
        (1082040961, 1082040961),
        (1082040961500, 1082040961.5),
        (1082040961500000, 1082040961.5),
        (1082040961000000000, 1082040961),
        (99_999_999_999, 99_999_999_999),
        (100_000_000_000, 100_000_000),
        (0, 0),
        (-1082040961500, -1082040961.5),
        ("1082040961500", 1082040961.5),
        ("2004-04-15T14:56:01Z", 1082040961),
        ("2004-04-15t14:56:01.5z", 1082040961.5),
        ("2004-04-15 14:56:01", 1082040961),
        ("2004-04-15 14:56:01 UTC", 1082040961),
        ("2004-04-15T16:56:01.250000000+02:00[Europe/Paris]", 1082040961.25),
        ("1585-01-01", -12149395200),
    ],
)
def test_times(ts, seconds):
    assert only_event(as_json(ts=ts)).ts == only_event(as_msgpack(ts=ts)).ts == seconds


def test_a_time_unit_and_a_native_timestamp():
    assert only_event(as_json(ts=1500), FieldMap(time_unit="ms")).ts == 1.5
    assert only_event(as_json(), FieldMap(time_unit="ms")).ts == RECORD_TIME
    assert only_event(as_msgpack(ts=datetime.fromtimestamp(90, UTC))).ts == 90


@pytest.mark.parametrize(("name", "warnings"), [("when", 0), ("ts", 0), ("wehn", 1)])
def test_a_misspelt_time_field_earns_one_warning(name, warnings, caplog):
    decoder = Decoder(FieldMap(time=name))
    for values in ([None], [b"junk", as_json(when=RECORD_TIME)], [as_json()]):
        decode(values, decoder)
    assert caplog.text.count(f"no field {name!r}") == warnings


BAD = [
    (b"", "empty"),
    (b"a b", "not valid JSON or MessagePack"),
    (b"[1, 2]", "is a list, not a map"),
    (as_json()[:-1], "not valid JSON"),
    (as_json() * 2, "not valid JSON"),
    (as_msgpack()[:-1], "not valid MessagePack"),
    (b"\xdf\xff\xff\xff\xff", "not valid MessagePack"),
    (b'{"src":"\xff","dst":"b"}', "UTF-8"),
    (b"\x82\xa3src\xa1\xff\xa3dst\x01", "UTF-8"),
    (b'{"src":"\\ud800","dst":"b","w":NaN}', "src holds half a surrogate"),
    (b"\0\0\0\0\x2a\x02a\x02b", "schema 42.*give --schema-registry"),
    (b'{"from":1,"to":2}', "src is missing .*'from', 'to'.*--src"),
    (as_json(src=None), "src is null"),
    (as_json(dst=1.0), "dst is a float"),
    (as_msgpack(src=True), "src is a boolean"),
    (as_msgpack(src=b""), "src is empty"),
    (as_json(src=["a"]), "src is a list"),
    (as_json(dst=""), "dst is empty"),
    (as_json(src=2**64), "past 64 bits"),
    (as_json(src=-(2**63) - 1), "past 64 bits"),
    (b'{"src":' + b"9" * 100_000 + b',"dst":1}', "out of range"),
    (as_json(src="x" * (limits.LABEL_CHARACTERS + 1)), "8,193 characters"),
    (as_json(ts=float("nan")), "ts is NaN"),
    (as_msgpack(ts=float("nan")), "ts is NaN"),
    (as_msgpack(ts=float("inf")), "ts is too large"),
    (as_json(ts=10**400), "ts is too large"),
    (as_json(ts=True), "ts must be"),
    (as_json(ts="yesterday"), "ts is 'yesterday'"),
    (as_json(op="upsert"), "unknown op: 'upsert'"),
    (as_json(op=["add"]), "unknown op: a list"),
    (as_json(x="y" * limits.RECORD_BYTES), "bytes; the limit is 524,288"),
    (as_msgpack(x="\0" * 100_000), "attrs would take"),
    (b'{"src":1,"dst":2,"x":' + b"[" * 64 + b"]" * 64 + b"}", "nested more than 64"),
    (b'{"x":' + b"[" * 200_000, "nested more than 64"),
    (b'{"y":NaN,"x":' + b"[" * 200_000, "nested more than 64"),
    (b"\x81\xa1x" + b"\x91" * 200_000, "nested more than 64"),
    (as_msgpack(x=msgpack.ExtType(5, b"")), "MessagePack extension"),
    (as_msgpack(x={(1, 2): 3}), "a list for a key"),
    (as_msgpack(x={1: 0, "1": 0}), "two keys"),
    (as_json(op="recommend", k=0), "k must be"),
    (as_json(op="recommend", k=True), "k must be"),
    (as_json(op="recommend", k=1001), "k must be"),
    (as_json(op="recommend", by="luck"), "by is 'luck'.*cycle4"),
    (as_json(op="recommend", candidates="b"), "not a list"),
    (as_json(op="recommend", candidates=[None]), "a candidate is null"),
    (as_json(op="recommend", candidates=[1] * 50_001), "50,001 candidates"),
]


@pytest.mark.parametrize(("value", "reason"), BAD, ids=[reason for _, reason in BAD])
def test_a_bad_record_is_rejected_with_its_cause_and_its_neighbours_stand(value, reason):
    decoded = decode([as_json(src="before"), value, as_msgpack(src="after")])
    assert decoded.batch.src == ["before", "after"]
    ((row, given),) = decoded.rejections
    assert row == 1
    assert re.search(reason, given), given


def test_what_is_just_within_the_limits_is_accepted_and_can_be_published():
    label = "\1" * limits.LABEL_CHARACTERS
    values = [
        as_json(src=2**64 - 1, dst=-(2**63)),
        as_msgpack(src=label, dst=label, x="y" * (limits.RECORD_BYTES - 20_000)),
        b'{"src":1,"dst":2,"x":' + b"[" * 63 + b"]" * 63 + b"}",
    ]
    assert len(decode(values).batch) == 3
    check_records([values[0], values[2]], Decoder())


def test_attrs_that_a_format_cannot_carry_are_converted():
    odd = {1: float("nan"), None: b"\xff", b"k": datetime.fromtimestamp(0, UTC)}
    assert only_event(as_msgpack(x=odd)).attrs == {
        "x": {"1": None, "null": b"\xff", "aw==": "1970-01-01T00:00:00+00:00"}
    }
    attrs = only_event(as_json(w=float("-inf"), n=10**30)).attrs
    assert attrs == {"w": None, "n": str(10**30)}


def test_recommend():
    assert only_event(b'{"op":"recommend","src":1,"dst":null}').request == Request(10, "cycle4")
    value = b'{"op":"recommend","src":1,"k":2,"by":"p","candidates":["a",3],"id":9}'
    request = Request(2, "p", ("a", 3))
    assert only_event(value) == Event(1, None, RECORD_TIME, Op.RECOMMEND, {"id": 9}, request)
    ((_, reason),) = decode([value], Decoder(settings=Settings(predict=False))).rejections
    assert "--no-predict" in reason
    assert only_event(as_json(k=5)).attrs == {"k": 5}


def test_dotted_paths():
    names = FieldMap("user.id", "item.id", "at.ms")
    record = {"user": {"id": 1, "name": "n"}, "item.id": 2, "at": {"ms": 10**12}, "src": "web"}
    before = json.dumps(record)
    attrs = {"user": {"name": "n"}, "src": "web"}
    assert Decoder(names).events(record) == [Event(1, 2, 1e9, Op.ADD, attrs)]
    assert json.dumps(record) == before
    with pytest.raises(InputError, match="three different"):
        FieldMap("id", "id")


@pytest.mark.parametrize(
    ("window", "max_future", "allowed"), [(3600, None, 1800), (30 * 86400, None, 86400), (60, 5, 5)]
)
def test_under_a_window_an_event_from_the_future_is_rejected(window, max_future, allowed):
    decoder = Decoder(settings=Settings(window=window), max_future=max_future)
    ahead = RECORD_TIME + allowed
    values = [as_json(ts=ahead), as_json(ts=ahead + 1), as_json(ts=ahead + 1, op="remove")]
    values += [as_json(ts=ahead + 1, op="query"), as_json(ts=0)]
    rejections = decode(values, decoder).rejections
    assert [row for row, _ in rejections] == [1, 2]
    assert "--max-future" in rejections[0].reason
    assert not decode(values).rejections
